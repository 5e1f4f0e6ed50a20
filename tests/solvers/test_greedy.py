import numpy as np
import pytest
from hypothesis import given

from cacheopt import Instance, optimize
from cacheopt.formats.instance_file import from_document
from cacheopt.generators.generate import Recipe, generate
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy, lazy_greedy
from tests.reference import EXAMPLE, TINY, algorithm_2, instances, networks


@pytest.mark.parametrize("fill", [False, True])
@given(
    instance=instances(pairs=24, whole=True, sizes=("equal", "small", "decimal", "near ties"))
    | networks(pairs=24, whole=True)
)
def test_picks_are_those_of_algorithm_2(instance, fill):
    picked = greedy.picks(instance, Clock(), fill=fill)
    assert [divmod(pair, instance.files) for pair in picked] == algorithm_2(instance, fill)


def test_stored_greedy_costs():
    for case in TINY:
        assert optimize(from_document(case["instance"]), "greedy").cost == pytest.approx(case["greedy"], abs=1e-3)


@pytest.mark.parametrize(
    ("peer", "by_greedy", "optimum"), [(0, 10550.5, 10550.5), (240, 14870.5, 14870.5), (None, 20684.5, 17622)]
)
def test_the_example(peer, by_greedy, optimum):
    instance = from_document(EXAMPLE).replace(peer=peer)
    assert (optimize(instance, "greedy").cost, optimize(instance).cost) == pytest.approx((by_greedy, optimum))


def test_density_takes_the_better_of_its_two_orders():
    many_small = Instance([10] + [1] * 10, 10, [2] + [1] * 10)
    one_large = Instance([10, 1], 10, [9, 1])
    assert optimize(many_small, "greedy-density").placement.sum() == 10
    assert np.flatnonzero(optimize(one_large, "greedy-density").placement).tolist() == [0]


@pytest.mark.parametrize("topology", ["coverage", "distance", "ring", "tree"])
@pytest.mark.parametrize("fill", [False, True])
def test_keeping_gains_changes_no_pick(monkeypatch, topology, fill):
    instance = generate(Recipe(60, 40, sizes="small", capacity="30%", topology=topology, areas=3000, local=250))
    instance = instance.replace(fill=20, held=optimize(instance, "random").placement)
    orders = []
    for heavy in 0, 10**9:
        monkeypatch.setattr(lazy_greedy, "_HEAVY", heavy)
        orders.append(greedy.picks(instance, Clock(), fill=fill).tolist())
    assert orders[0] == orders[1] and len(orders[0]) > 100
