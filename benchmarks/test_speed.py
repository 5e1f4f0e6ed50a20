"""Our solvers against the general ones in the same run. Without --full, only the first seed and peer 0."""

import json

import pytest

from benchmarks.processes import command
from cacheopt import load, optimize, save
from cacheopt.generators.generate import Recipe, generate
from tests.reference import knapsacks
from tools.lp import lp_bound

full = pytest.mark.full
GENERAL = "cbc", "cpsat", "highs"
CASES = pytest.mark.parametrize(
    ("seed", "peer"),
    [pytest.param(seed, peer, marks=[full] * bool(seed or peer)) for seed in range(3) for peer in (0, 240)],
)
SEEDS = pytest.mark.parametrize("seed", [0, pytest.param(1, marks=full), pytest.param(2, marks=full)])


def best_general_cost(instance):
    results = [optimize(instance, solver, time_limit=10) for solver in GENERAL]
    assert all(result.status != "error" for result in results)
    return min(result.cost for result in results if result.cost is not None)


@CASES
@pytest.mark.benchmark(group="against CBC, equal sizes, 8 x 3952")
@pytest.mark.parametrize(("solver", "factor"), [("greedy", 300), ("flow", 50)])
def test_against_cbc(timed, row, solver, factor, seed, peer):
    instance = generate(Recipe(files=3952, seed=seed, peer=peer))
    (ours, seconds), cbc = timed(instance, solver, rounds=9), optimize(instance, "cbc", time_limit=120)
    assert cbc.status == "optimal" and ours.cost >= cbc.cost * (1 - 1e-9)
    assert solver != "flow" or (ours.status, ours.cost) == ("optimal", pytest.approx(cbc.cost, rel=1e-9))
    figure = row("lead", f"{solver} against CBC, on 8 cells and 3,952 equal files")
    figure("times as fast", cbc.seconds / seconds, "x", at_least=factor)


@CASES
@pytest.mark.benchmark(group="lagrangian, log-normal sizes")
@pytest.mark.parametrize(("files", "gap"), [(500, 0.1), (3952, 0.005)])
def test_lagrangian(request, timed, row, files, gap, seed, peer):
    instance = generate(Recipe(files=files, sizes="lognormal", seed=seed, peer=peer))
    result, seconds = timed(instance, "lagrangian")
    assert 0 < result.lower_bound <= result.cost
    figure = row("lagrangian", f"8 cells, {files:,} files")
    figure("proved gap", 100 * result.gap, "%", at_most=gap)
    figure("time", seconds, "s", at_most=0.1)
    if request.config.getoption("full"):
        ours, theirs = result if files > 500 else optimize(instance, time_limit=10), best_general_cost(instance)
        assert result.lower_bound <= theirs
        figure("best general solver's cost above ours", 100 * (theirs / ours.cost - 1), "%", at_least=0)


@CASES
@pytest.mark.benchmark(group="log-normal 64 x 100,000, as a process")
def test_scale(benchmark, row, tmp_path, seed, peer):
    def solve(files, solver):
        path = tmp_path / f"{files}.npz"
        if not path.exists():
            save(generate(Recipe(64, files, sizes="lognormal", capacity="0.5%", seed=seed, peer=peer)), path)
        usage = command("solve", path, "--solver", solver, "--time-limit", 60, "--json")
        return json.loads(usage.out)["results"][0], usage.gigabytes

    (small, _), (greedy, greedy_memory) = solve(10_000, "lagrangian"), solve(100_000, "greedy")
    large, memory = benchmark.pedantic(solve, (100_000, "lagrangian"))
    assert large["lower_bound"] <= large["cost"] <= greedy["cost"]
    figure = row("scale", "greedy")
    figure("time", greedy["seconds"], "s", at_most=3)
    figure("memory", greedy_memory, "GB", at_most=1)
    figure = row("scale", "lagrangian")
    figure("time", large["seconds"], "s", at_most=10)
    figure("memory", memory, "GB", at_most=1.5)
    figure("proved gap", 100 * large["gap"], "%", at_most=0.01)
    figure("time over that for a tenth of the files", large["seconds"] / small["seconds"], "x", at_most=15)


@SEEDS
@pytest.mark.benchmark(group="lagrangian, grids")
@pytest.mark.parametrize("sizes", ["equal", "lognormal"])
def test_small_grid(timed, row, sizes, seed):
    instance = generate(Recipe(16, 500, sizes=sizes, topology="grid", seed=seed))
    (result, seconds), lp = timed(instance, "lagrangian", rounds=2), lp_bound(instance)
    assert result.cost >= lp
    figure = row("small grid", f"{sizes} sizes")
    figure("cost above the LP bound", 100 * (result.cost / lp - 1), "%", at_most=0.75)
    figure("bound below the LP bound", 100 * (1 - result.lower_bound / lp), "%", at_most=0.25)
    figure("time", seconds, "s", at_most=2)


@full
@SEEDS
@pytest.mark.benchmark(group="lagrangian, grids")
def test_large_grid(timed, row, seed):
    instance = generate(Recipe(100, 10_000, sizes="lognormal", topology="grid", seed=seed))
    result, seconds = timed(instance, "lagrangian", rounds=1, time_limit=120)
    assert 0 < result.lower_bound <= result.cost
    figure = row("lagrangian", "a grid of 100 cells, 10,000 files")
    figure("proved gap", 100 * result.gap, "%")
    figure("time", seconds, "s", at_most=60)


@SEEDS
@pytest.mark.benchmark(group="auto")
@pytest.mark.parametrize("peer", [0, pytest.param(240, marks=full)])
def test_auto_proves_first(timed, row, seed, peer):
    instance = load("k8_m500").replace(peer=peer)
    (ours, seconds), rivals = (
        timed(instance, "auto", seed=seed),
        [optimize(instance, s, seed=seed, time_limit=60) for s in GENERAL[:2]],
    )
    assert all((r.status, r.cost) == ("optimal", pytest.approx(ours.cost, rel=1e-7)) for r in (ours, *rivals))
    figure = row("lead", "auto against the faster of CBC and CP-SAT, to prove k8_m500")
    figure("times as fast", min(r.seconds for r in rivals) / seconds, "x", at_least=1)


@pytest.mark.benchmark(group="published knapsacks")
@pytest.mark.parametrize("solver", ["auto", *(pytest.param(name, marks=full) for name in GENERAL)])
def test_published_knapsacks(benchmark, row, data, solver):
    cases = list(knapsacks(data("knapsack")))
    results = benchmark.pedantic(lambda: [optimize(instance, solver, time_limit=2) for instance, _ in cases])
    assert all(r.status != "optimal" or r.cost == optimum for r, (_, optimum) in zip(results, cases))
    proved, figure = sum(r.status == "optimal" and r.seconds <= 2 for r in results), row("knapsacks", solver)
    figure("proved within 2 s each", proved, "", at_least=19 if solver == "auto" else None)
    figure("time for all", sum(r.seconds for r in results), "s")
