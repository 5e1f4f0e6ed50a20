"""`auto`'s proved gap where cells overlap, and published optima of facility location."""

import numpy as np
import pytest

from benchmarks.roads import road, town
from cacheopt import optimize
from tests.reference import UNCAPACITATED_OPTIMA, uncapacitated

pytestmark = pytest.mark.full
FIRST_SEED = 1000
"""No solver was tuned on the seeds from here on."""


@pytest.fixture(scope="module", autouse=True)
def compiled():
    optimize(town(15, side=4, files=40, slots=3, trips=300), time_limit=1)


@pytest.mark.benchmark(group="auto, roads")
@pytest.mark.parametrize(("speed", "seconds", "gap"), [(5, 10, 0.3), (10, 10, 0.8), (20, 10, 3), (20, 60, 0.6)])
def test_town(timed, target, speed, seconds, gap):
    result, _ = timed(town(speed, FIRST_SEED), "auto", rounds=1, time_limit=seconds)
    target(f"a town at {speed} m/s: auto's proved gap at {seconds} s", 100 * result.gap, "%", at_most=gap)


@pytest.mark.benchmark(group="auto, roads")
def test_roads(benchmark, target):
    instances = [road(seed) for seed in range(FIRST_SEED, FIRST_SEED + 30)]
    gaps = np.array(benchmark.pedantic(lambda: [100 * optimize(own, time_limit=10).gap for own in instances]))
    is_equal = np.array([np.ptp(instance.size) == 0 for instance in instances])
    what = "30 roads: auto's proved gap at 10 s"
    target(f"{what}, median", np.median(gaps), "%", at_most=0.5)
    target(f"{what}, ninth decile", np.quantile(gaps, 0.9), "%")
    target(f"{what}, worst", gaps.max(), "%", at_most=2.5)
    target(f"{what}, median of the {is_equal.sum()} with equal sizes", np.median(gaps[is_equal]), "%")
    target(f"{what}, median of the others", np.median(gaps[~is_equal]), "%")


@pytest.mark.benchmark(group="auto, UflLib")
@pytest.mark.parametrize("name", UNCAPACITATED_OPTIMA)
def test_uncapacitated_facility_location(data, timed, target, name):
    limit = 60 if "GapB" in name else 10
    result, seconds = timed(uncapacitated(data(f"ufllib/{name}.txt.gz")), "auto", rounds=1, time_limit=limit)
    assert result.status == "optimal" and result.cost == pytest.approx(UNCAPACITATED_OPTIMA[name], abs=5e-3)
    target(f"UflLib's {name}: auto's time to prove the published optimum", seconds, "s", at_most=limit)
