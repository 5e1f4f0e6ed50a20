"""Capacitated facility location with 300 sites, against the published optima."""

import pytest

from cacheopt import certified_bound, load, optimize
from tests.reference import LARGE_FACILITY_OPTIMA, large_facility_location

pytestmark = pytest.mark.full


@pytest.fixture(scope="module", autouse=True)
def compiled():
    optimize(load("bw_sites25"), time_limit=1)


@pytest.mark.benchmark(group="auto, Avella and Boccia")
@pytest.mark.parametrize("name", LARGE_FACILITY_OPTIMA)
def test_large_facility_location(data, timed, row, name):
    instance, optimum = large_facility_location(data(f"avella-boccia/{name}.txt.gz")), LARGE_FACILITY_OPTIMA[name]
    result, _ = timed(instance, "auto", rounds=1, time_limit=10)
    assert result.lower_bound <= optimum and optimum * (1 - 1e-5) <= result.cost  # i300_16 can be had for 0.03 less
    figure = row("Avella and Boccia", name)
    figure("cost above the published optimum", max(0, 100 * (result.cost / optimum - 1)), "%", at_most=1)
    figure("certified bound below it", 100 * (1 - certified_bound(instance, result) / optimum), "%", at_most=1)
