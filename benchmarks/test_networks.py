"""Proved gaps on networks with areas and on Hash Code's instances, at fixed time limits. Most need --full."""

import json
from functools import lru_cache

import pytest

from benchmarks.networks import networks, write_log
from benchmarks.processes import command
from cacheopt import load, optimize, save
from cacheopt.formats import hashcode

full = pytest.mark.full
GENERAL = "cbc", "cpsat", "highs"
SEEDS = pytest.mark.parametrize("seed", [5, pytest.param(6, marks=full), pytest.param(7, marks=full)], scope="module")
made = lru_cache(1)(networks)


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """So that no measured process spends its memory on compiling."""
    for name in "k8_m500_tiers", "k8_m500":
        optimize(load(name), time_limit=0.5)


@SEEDS
@pytest.mark.benchmark(group="auto, networks")
@pytest.mark.parametrize(
    ("name", "seconds", "gap"),
    [
        ("coverage", 2, 0.6),
        *(
            pytest.param(*case, marks=full)
            for case in (
                ("distance", 10, 1.5),
                ("distance", 60, 0.85),
                ("coverage", 10, 0.25),
                ("misses", 10, 0.7),
                ("tree", 10, 0.03),
                ("mesh", 10, 3),
            )
        ),
    ],
)
def test_gap(data, timed, row, name, seconds, gap, seed):
    result, _ = timed(made(data("melbourne"), seed)[name], "auto", rounds=1, time_limit=seconds)
    assert 0 < result.lower_bound <= result.cost
    row("networks", name)(f"proved gap at {seconds} s", 100 * result.gap, "%", at_most=gap)


@full
@SEEDS
@pytest.mark.benchmark(group="auto, networks")
def test_mesh(benchmark, data, row, tmp_path, seed):
    save(made(data("melbourne"), seed)["mesh"], tmp_path / "mesh.npz")
    arguments = "solve", tmp_path / "mesh.npz", "--solver", "auto,greedy-density", "--time-limit", 60, "--json"
    usage = benchmark.pedantic(command, arguments)
    ours, greedy = json.loads(usage.out)["results"]
    assert ours["lower_bound"] <= ours["cost"] <= greedy["cost"]
    row("networks", "mesh")("proved gap at 60 s", 100 * ours["gap"], "%", at_most=3)
    figure = row("mesh", "mesh")
    figure("auto's memory", usage.gigabytes, "GB", at_most=2)
    figure("greedy-density's time", greedy["seconds"], "s", at_most=3)


@SEEDS
@pytest.mark.benchmark(group="auto, networks")
def test_grid(timed, row, seed):
    result, _ = timed(load("grid100_m10000"), "auto", rounds=1, time_limit=5, seed=seed)
    assert 0 < result.lower_bound <= result.cost
    row("networks", "grid100_m10000")("proved gap at 5 s", 100 * result.gap, "%", at_most=0.3)


@full
@pytest.mark.benchmark(group="auto, Hash Code")
@pytest.mark.parametrize(
    ("name", "score"), [("me_at_the_zoo", 516_557), ("videos_worth_spreading", 618_000), ("trending_today", 499_999)]
)
def test_hash_code(data, timed, row, name, score):
    instance = load(data(f"hashcode/{name}.in"))
    ours, _ = timed(instance, "auto", rounds=1)
    reached, bound = (hashcode.score(instance, cost) for cost in (ours.cost, ours.lower_bound))
    scores, proofs = row("Hash Code", name), row("Hash Code proofs", name)
    scores("auto", reached, "", at_least=score)
    proofs("auto", ours.seconds if ours.status == "optimal" else None, "s")
    for solver in *GENERAL, "greedy", "greedy-density":
        result = optimize(instance, solver)
        assert result.status != "error" and (result.cost is None or result.cost >= ours.lower_bound)
        scores(solver, result.cost and hashcode.score(instance, result.cost), "")
        if solver in GENERAL:
            proofs(solver, result.seconds if result.status == "optimal" else None, "s")
    scores("highest possible", bound, "")
    proofs("highest possible score above auto's", 100 * (bound / reached - 1), "%", at_most=0.5)


@full
@pytest.mark.benchmark(group="a large sparse log, as a process")
def test_large_log(benchmark, row, tmp_path):
    def solve(rows):
        log, instance = tmp_path / "log.csv", tmp_path / "log.npz"
        write_log(log, rows)
        command("learn", log, "--method", "counts", "--capacity", "0.1%", "--peer", 240, "--periods", 1, "-o", instance)
        usage = command("solve", instance, "--solver", "lagrangian", "--time-limit", 60, "--json")
        return json.loads(usage.out)["results"][0], usage, load(instance).files

    (small, small_usage, _), (large, usage, files) = solve(10**6), benchmark.pedantic(solve, (10**7,))
    assert files > 2 * 10**6 and 0 < large["lower_bound"] <= large["cost"]
    figure = row("large log", "100 cells, over 2 million files")
    figure("proved gap", 100 * large["gap"], "%", at_most=0.01)
    figure("time of the whole command", usage.seconds, "s", at_most=60)
    figure("memory", usage.gigabytes, "GB", at_most=4)
    figure("solver's time over that for a tenth of the rows", large["seconds"] / small["seconds"], "x", at_most=15)
    figure("memory over that for a tenth", usage.gigabytes / small_usage.gigabytes, "x", at_most=15)
