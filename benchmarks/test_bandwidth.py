"""Limited bandwidth: proved gaps on three networks, the general solvers beside them, and published optima."""

import json
from functools import lru_cache

import pytest

from benchmarks.networks import networks
from benchmarks.processes import command
from cacheopt import evaluate, load, optimize, save
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import exact
from tests.reference import FACILITY_OPTIMA, facility_location

full = pytest.mark.full
SHARES = {"coverage": 0.4, "misses": 0.3, "tree": 0.7}
"""Each cell's bandwidth, as a share of all the requested size over the number of cells."""
GAPS = {"coverage": 0.5, "misses": 1.3, "tree": 0.3}
SEEDS = 16, 17, 18  # the solver was tuned on seed 5
made = lru_cache(1)(networks)


def limited(data, name, seed):
    instance = made(data("melbourne"), seed)[name]
    return instance.replace(bandwidth=SHARES[name] * (instance.demand.sum(axis=0) @ instance.size) / instance.cells)


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """So that no measured process spends its memory on compiling."""
    optimize(load("bw_k8_m500"), time_limit=0.5)


@pytest.mark.benchmark(group="auto, limited bandwidth")
@pytest.mark.parametrize(
    ("seed", "name"),
    [
        pytest.param(seed, name, marks=[] if (seed, name) == (SEEDS[0], "tree") else full)
        for seed in SEEDS
        for name in SHARES
    ],
)
def test_gap_at_5_seconds(data, timed, row, name, seed):
    instance = limited(data, name, seed)
    result, _ = timed(instance, "auto", rounds=1, time_limit=5)
    clock = Clock()
    assert 0 < result.lower_bound <= evaluate(instance, result.placement).cost
    figure = row("limited networks", name)
    figure("time to score a placement", clock.elapsed, "s", at_most=1)
    figure("proved gap at 5 s", 100 * result.gap, "%", at_most=GAPS[name])


@full
@pytest.mark.benchmark(group="auto, limited bandwidth")
@pytest.mark.parametrize(("seed", "name"), [(seed, name) for seed in SEEDS for name in SHARES])
def test_gap_at_20_seconds(benchmark, data, row, tmp_path, monkeypatch, name, seed):
    instance = limited(data, name, seed)
    save(instance, tmp_path / "limited.npz")
    usage = benchmark.pedantic(
        command, ("solve", tmp_path / "limited.npz", "--solver=auto", "--time-limit=20", "--json")
    )
    (ours,) = json.loads(usage.out)["results"]
    figure = row("limited networks", name)
    figure("proved gap at 20 s", 100 * ours["gap"], "%", at_most=GAPS[name])
    figure("memory", usage.gigabytes, "GB", at_most=2)
    if seed == SEEDS[0]:
        monkeypatch.setattr(exact, "MAX_ENTRIES", 10**9)  # or the general solvers would skip these as too large
        for solver in "cbc", "cpsat", "highs", "greedy", "greedy-density", "greedy-routing":
            result = optimize(instance, solver, time_limit=20)
            assert result.status != "error" and (result.cost is None or result.cost >= ours["lower_bound"])
            row("limited rivals", name)(solver, result.cost and 100 * (result.cost / ours["lower_bound"] - 1), "%")


@full
@pytest.mark.benchmark(group="auto, OR-Library")
@pytest.mark.parametrize("name", FACILITY_OPTIMA)
def test_facility_location(data, timed, row, name):
    result, seconds = timed(facility_location(data(f"orlib/{name}.txt")), "auto", rounds=1)
    assert result.status == "optimal" and result.cost == pytest.approx(FACILITY_OPTIMA[name], abs=1e-3)
    row("OR-Library", name)("time to prove the published optimum", seconds, "s", at_most=10)
