"""Limited bandwidth at any size: random shapes, and the time to score a placement."""

import numpy as np
import pytest

from benchmarks.processes import command
from benchmarks.shapes import limited
from cacheopt import evaluate, generate, load, optimize, save, save_solution
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.greedy import solve_density
from cacheopt.solvers.interface import Settings

pytestmark = pytest.mark.full
FIRST_SEED, SECONDS = 1000, 10
"""No solver was tuned on the seeds from here on."""
WIDE = 1.5
"""A shape whose gap is above this many percent gets its own row, and is held against the problem without limits."""


def all_peers(cells, files):
    return generate(cells=cells, files=files, peer=240, sizes="lognormal", bandwidth=f"{90 / cells:g}%")


@pytest.fixture(scope="module", autouse=True)
def compiled():
    for instance in load("bw_k8_m500"), load("bw_sites25"), all_peers(150, 1000):
        optimize(instance, time_limit=1)


def seconds_to_score(instance, placement):
    clock = Clock()
    return evaluate(instance, placement).cost, clock.elapsed


@pytest.mark.benchmark(group="auto, shapes with limits")
def test_shapes(benchmark, target):
    what, gaps = f"40 shapes with limits: auto's proved gap at {SECONDS} s", []

    def solve_all():
        for seed in range(FIRST_SEED, FIRST_SEED + 40):
            instance = limited(seed)
            result = optimize(instance, time_limit=SECONDS)
            gaps.append(100 * result.gap)
            target(f"the same: auto's time at a limit of {SECONDS} s", result.seconds, "s", at_most=SECONDS + 2)
            target("the same: time to score", seconds_to_score(instance, result.placement)[1], "s", at_most=2)
            if gaps[-1] > WIDE:
                target(f"{instance.name}: auto's proved gap", gaps[-1], "%")
                ratio = result.lower_bound / optimize(instance.replace(bandwidth=None), "lagrangian").lower_bound
                target("those: the bound over the one without limits", ratio, "x", at_least=0.98, is_quality=True)
                ratio = result.cost / optimize(instance, "greedy-routing").cost
                target("those: the cost over greedy-routing's", ratio, "x", at_most=1, is_quality=True)

    benchmark.pedantic(solve_all)
    median, decile, worst = np.quantile(gaps, [0.5, 0.9, 1])
    target(f"{what}, median", median, "%", at_most=0.1)
    target(f"{what}, ninth decile", decile, "%", at_most=1.5)
    target(f"{what}, worst", worst, "%", at_most=8)


@pytest.mark.benchmark(group="scoring under limits")
def test_scoring_300_cells(benchmark, target, tmp_path):
    instance, what = all_peers(300, 3000), "300 cells that all serve each other"
    ours = optimize(instance, time_limit=SECONDS)
    _, seconds = benchmark.pedantic(seconds_to_score, (instance, ours.placement))
    target(f"{what}: auto's proved gap at {SECONDS} s", 100 * ours.gap, "%")
    target(f"{what}: time to score auto's placement", seconds, "s", at_most=2)
    ignoring = solve_density(instance.without_limits(), Settings(), Clock()).placement
    target(f"{what}: time to score greedy-density's", seconds_to_score(instance, ignoring)[1], "s", at_most=2)
    save(instance, tmp_path / "peers.npz")
    save_solution(instance, ours, tmp_path / "ours.json")
    usage = command("check", tmp_path / "peers.npz", tmp_path / "ours.json")
    target(f"{what}: memory of cacheopt check", usage.gigabytes, "GB", at_most=2)


@pytest.mark.benchmark(group="scoring under limits")
def test_scoring_against_or_tools(benchmark, target):
    """OR-Tools gets every arc, with volumes and prices rounded to whole numbers. Only its solving is timed."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    instance = all_peers(100, 1000)
    placement = optimize(instance, "greedy-density").placement
    cost, seconds = benchmark.pedantic(seconds_to_score, (instance, placement))

    cells, files = placement.shape
    volume = np.rint(1e4 * instance.demand * instance.size).astype(np.int64)
    entry, origin = cells + 1 + np.arange(volume.size).reshape(cells, files), cells
    cell, file = (np.tile(column, cells) for column in np.nonzero(placement))
    area = np.arange(cells).repeat(placement.sum())
    network = SimpleMinCostFlow()
    for tail, head, limit, price in (
        (entry[area, file], cell, volume[area, file], np.where(area == cell, 180, 240) / instance.size[file]),
        (entry, origin, volume, 563 / instance.size),
        (np.arange(cells), origin, np.rint(1e4 * instance.bandwidth), 0),
    ):
        columns = np.broadcast_arrays(tail, head, limit, np.rint(1e6 * price))
        network.add_arcs_with_capacity_and_unit_cost(*(column.ravel().astype(np.int64) for column in columns))
    network.set_nodes_supplies(np.append(entry, origin), np.append(volume, -volume.sum()))
    clock = Clock()
    assert network.solve() == network.OPTIMAL
    target("100 cells: OR-Tools' min-cost flow's time over our scoring's", clock.elapsed / seconds, "x")
    assert network.optimal_cost() / 1e10 + instance.storage @ placement.sum(axis=0) == pytest.approx(cost, rel=1e-4)
