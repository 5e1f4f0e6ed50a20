"""`auto`'s proved gap where cells overlap, and published optima of facility location."""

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
def test_town(timed, row, speed, seconds, gap):
    result, _ = timed(town(speed, FIRST_SEED), "auto", rounds=1, time_limit=seconds)
    row("towns", f"{speed} m/s")(f"proved gap at {seconds} s", 100 * result.gap, "%", at_most=gap)


@pytest.mark.benchmark(group="auto, roads")
def test_roads(benchmark, family):
    instances = [road(seed) for seed in range(FIRST_SEED, FIRST_SEED + 30)]
    results = benchmark.pedantic(lambda: [optimize(instance, time_limit=10) for instance in instances])
    family("roads", instances, results, median=0.5, worst=2.5)


@pytest.mark.benchmark(group="auto, UflLib")
@pytest.mark.parametrize("name", UNCAPACITATED_OPTIMA)
def test_uncapacitated_facility_location(data, timed, row, name):
    limit = 60 if "GapB" in name else 10
    result, seconds = timed(uncapacitated(data(f"ufllib/{name}.txt.gz")), "auto", rounds=1, time_limit=limit)
    assert result.status == "optimal" and result.cost == pytest.approx(UNCAPACITATED_OPTIMA[name], abs=5e-3)
    row("UflLib", name)("time to prove the published optimum", seconds, "s", at_most=limit)
