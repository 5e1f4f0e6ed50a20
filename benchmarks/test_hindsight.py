"""How near `hindsight`'s schedule comes to its bound on real traces, and how long it takes. All need --full."""

import time
from functools import lru_cache

import numpy as np
import pytest

from cacheopt.options.reading import LogOptions
from cacheopt.replay.policies.hindsight import best_schedule
from cacheopt.traces.inputs import load_scenario

pytestmark = [pytest.mark.full, pytest.mark.benchmark(group="hindsight")]
TRACES = {
    "MovieLens": "ml-1m",
    "NASA": "nasa-http/nasa_19950801.tsv",
    "CloudPhysics": "cloudphysics/cloudPhysicsIO.oracleGeneral.bin",
}
MISS, HIT, PERIOD = 563.0, 180.0, 300  # the paper's prices, and the requests in a period


@pytest.fixture(scope="module", autouse=True)
def compiled():
    rng = np.random.default_rng(0)
    best_schedule(rng.integers(200, size=3000), rng.integers(30, 90, 200), 100, np.ones(3000), 0, np.array([0, 3000]))


@lru_cache(1)
def read(path):
    log = load_scenario(LogOptions(str(path))).log
    return log.requests.item, log.size.astype(np.int64)


def measure(benchmark, item, size, percent, storage):
    """Return how far the schedule's cost is above the bound, in percent, and the seconds that both took."""
    capacity, requests = max(1, int(size.sum() * percent / 100)), len(item)
    period_start = np.append(np.arange(0, requests, PERIOD), requests)
    arguments = item, size, capacity, np.full(requests, MISS - HIT), storage, period_start
    began = time.perf_counter()
    keep, most_saved = benchmark.pedantic(best_schedule, arguments, rounds=1)
    seconds = time.perf_counter() - began

    by_file = np.argsort(item, kind="stable")
    place = np.flatnonzero(keep[by_file])
    start, end = by_file[place], by_file[place + 1]
    change = np.zeros(requests, dtype=np.int64)
    change[start] += size[item[start]]
    change[end] -= size[item[start]]
    assert np.array_equal(item[start], item[end]) and change.cumsum().max() <= capacity
    cost = MISS * requests - (MISS - HIT) * len(start) + storage * (end // PERIOD - start // PERIOD).sum()
    bound = MISS * requests - most_saved
    assert bound <= cost
    return 100 * (cost / bound - 1), seconds


@pytest.mark.parametrize("storage", [1.5, 0])
@pytest.mark.parametrize("percent", [30, 5, 0.5, 0.05, 0.015, 0.001])
@pytest.mark.parametrize("trace", TRACES)
def test_gap(benchmark, data, row, trace, percent, storage):
    gap, _ = measure(benchmark, *read(data(TRACES[trace])), percent, storage)
    row("hindsight", f"{percent:g}%")(trace, gap, "%", at_most=0.5)


@pytest.mark.parametrize("sizes", ["equal", "lognormal"])
def test_ten_million_requests(benchmark, row, sizes):
    rng, files = np.random.default_rng(5), 200_000
    share = np.arange(1, files + 1) ** -0.8
    item = rng.choice(files, 10_000_000, p=share / share.sum())
    size = np.ones(files) if sizes == "equal" else np.ceil(rng.lognormal(9, 1.5, files))
    gap, seconds = measure(benchmark, item, size.astype(np.int64), 1, 1.5)
    figure = row("long hindsight", f"{sizes} sizes")
    figure("proved gap", gap, "%", at_most=0.5)
    figure("time", seconds, "s", at_most=30)
