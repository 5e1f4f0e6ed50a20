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
"""A shape whose gap is above this many percent is held against the problem without limits, and the greedy."""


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
def test_shapes(benchmark, row, family):
    name, instances = "random shapes with limits", [limited(seed) for seed in range(FIRST_SEED, FIRST_SEED + 40)]
    results = benchmark.pedantic(lambda: [optimize(instance, time_limit=SECONDS) for instance in instances])
    family(name, instances, results, median=0.1, ninth_decile=1.5, worst=8, seconds=SECONDS + 2)
    for instance, result in zip(instances, results):
        row(name, instance.name)("time to score", seconds_to_score(instance, result.placement)[1], "s", at_most=2)
        if 100 * result.gap > WIDE:
            figure = row("widest with limits", instance.name)
            ratio = result.lower_bound / optimize(instance.replace(bandwidth=None), "lagrangian").lower_bound
            figure("bound over the one without limits", ratio, "x", at_least=0.98, is_quality=True)
            ratio = result.cost / optimize(instance, "greedy-routing").cost
            figure("cost over greedy-routing's", ratio, "x", at_most=1, is_quality=True)


@pytest.mark.benchmark(group="scoring under limits")
def test_scoring_300_cells(benchmark, row, tmp_path):
    instance, figure = all_peers(300, 3000), row("scoring", "300 cells, 3,000 files")
    ours = optimize(instance, time_limit=SECONDS)
    _, seconds = benchmark.pedantic(seconds_to_score, (instance, ours.placement))
    figure("auto's proved gap", 100 * ours.gap, "%")
    figure("time to score auto's placement", seconds, "s", at_most=2)
    ignoring = solve_density(instance.without_limits(), Settings(), Clock()).placement
    figure("time to score greedy-density's", seconds_to_score(instance, ignoring)[1], "s", at_most=2)
    save(instance, tmp_path / "peers.npz")
    save_solution(instance, ours, tmp_path / "ours.json")
    usage = command("check", tmp_path / "peers.npz", tmp_path / "ours.json")
    figure("memory of cacheopt check", usage.gigabytes, "GB", at_most=2)


@pytest.mark.benchmark(group="scoring under limits")
def test_scoring_against_or_tools(benchmark, row):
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
    figure = row("lead", "scoring under limits against OR-Tools' min-cost flow, on 100 cells")
    figure("times as fast", clock.elapsed / seconds, "x")
    assert network.optimal_cost() / 1e10 + instance.storage @ placement.sum(axis=0) == pytest.approx(cost, rel=1e-4)
