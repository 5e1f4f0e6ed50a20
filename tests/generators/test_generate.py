import numpy as np
import pytest

from cacheopt.generators.generate import Recipe, generate


def test_a_seed_decides_the_instance():
    first, again, other = (generate(Recipe(seed=seed, sizes="small")).content_hash for seed in (1, 1, 2))
    assert first == again != other


def test_the_laws_are_as_stated():
    instance = generate(Recipe(files=20_000, sizes="lognormal", diversity=0, zipf=0.7))
    assert np.median(instance.size) == pytest.approx(700, rel=0.03)
    assert np.log(instance.size).std() == pytest.approx(0.8, rel=0.03)
    assert instance.demand[0, 0] / instance.demand[0, 9] == pytest.approx(10**0.7, rel=1e-4)
    assert instance.capacity[0] == instance.size.sum() // 20


@pytest.mark.parametrize(
    ("topology", "row"),
    [
        ("grid", [0, 240, 330, 240, 330, 0]),
        ("ring", [0, 240, 330, 0, 330, 240]),
        ("clusters", [0, 240, 240, 330, 330, 330]),
    ],
)
def test_peer_prices_by_hops(topology, row):
    assert generate(Recipe(cells=6, topology=topology)).peer[0].tolist() == [price or np.inf for price in row]
