"""The parts of `lagrangian` for networks with links, against the cost function and an LP solver."""

import numpy as np
import pytest

from cacheopt import Instance, certified_bound, evaluate, optimize
from cacheopt.generators.generate import Recipe, generate
from cacheopt.ilp.coverage import Coverage
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.expectation import Expectation
from cacheopt.solvers.lagrangian.knapsack import pack, pack_each, tighter_bounds
from cacheopt.solvers.lagrangian.linked import across_cells, packing, tiles
from cacheopt.solvers.lagrangian.linked.blocks import Blocks
from cacheopt.solvers.lagrangian.linked.core import Core
from cacheopt.solvers.lagrangian.linked.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.linked.tiles import Tiles
from cacheopt.solvers.lagrangian.relaxation import Relaxation, quick_bound
from cacheopt.solvers.lagrangian.rounding import rounded
from tools.lp import lp_bound

NETWORKS = [
    {"topology": "distance", "cells": 20, "per": "size"},
    {"topology": "coverage", "cells": 40, "areas": 200},
    {"topology": "tree", "cells": 21},
]


def backbone(cells, files, slots, spread):
    """Every cell reaches every other at a small part of the origin's price, so all compete for each file."""
    rng = np.random.default_rng(0)
    places = rng.random((cells, 2))
    peer = 1 + np.ceil(25 * np.linalg.norm(places[:, None] - places, axis=2))
    size = np.ceil(100 * rng.lognormal(0, spread, files))
    demand = np.arange(1, files + 1) ** -0.8 * rng.lognormal(3, 0.8, (cells, files))
    return Instance(size, np.full(cells, round(slots * size.mean())), demand, alpha=0, beta_s=1, peer=peer, origin=100)


def random_core(options):
    """A core of every pair, whose start overfills most cells."""
    instance = generate(Recipe(files=30, sizes="lognormal", capacity="15%", **options))
    problem, rng = Relaxation(Coverage.of(instance)), np.random.default_rng(0)
    blocks, usable = Blocks(problem), np.isfinite(problem.weight)
    core = Core(problem, Tiles.of(problem, blocks, rng), usable & (rng.random(usable.shape) < 0.3), usable)
    mu = PrimalDual(blocks, core.placement(core.start)).mu / blocks.size_unit
    return packing.Packing(core, core.start.copy(), mu), lambda held: evaluate(
        instance, problem.placement(core.placement(held))
    )


@pytest.mark.parametrize("options", NETWORKS, ids=str)
def test_packing_makes_any_start_fit_and_its_search_never_loses(options):
    cells, score = random_core(options)
    assert not score(cells.held).feasible
    cells.make_fit(Clock())
    costs, rng = [score(cells.held).cost], np.random.default_rng(0)
    for _ in range(40):
        cells.search(1, Clock(), rng)
        assert score(cells.held).feasible
        costs.append(score(cells.held).cost)
    assert (np.diff(costs) <= 1e-6 * costs[0]).all() and costs[-1] < costs[0]


def test_packing_fits_even_with_no_time(monkeypatch):
    monkeypatch.setattr(packing, "_GRACE", 0)
    cells, score = random_core(NETWORKS[0])
    cells.make_fit(Clock(0))
    assert score(cells.held).feasible and cells.held.any()


@pytest.mark.parametrize("options", NETWORKS, ids=str)
def test_the_quick_cost_is_the_cost(options):
    instance = generate(Recipe(files=30, sizes="lognormal", **options))
    placement = np.random.default_rng(0).random((instance.cells, instance.files)) < 0.05
    assert Expectation(Coverage.of(instance)).cost(placement) == pytest.approx(
        evaluate(instance, placement).cost, rel=1e-12
    )


def test_rounding_keeps_each_files_number_of_copies_and_each_copys_chance():
    copies = np.tile([[0.2], [1.0], [0.0], [0.5], [0.3]], 4000)
    whole = rounded(copies, np.random.default_rng(0))
    assert (whole.sum(axis=0) == 2).all() and whole.mean(axis=1) == pytest.approx(copies[:, 0], abs=0.03)


def test_few_passes_reach_the_lp_where_all_cells_compete_for_each_file():
    instance = backbone(cells=16, files=50, slots=2, spread=0)
    problem = Relaxation(Coverage.of(instance))
    blocks = Blocks(problem)
    lp = PrimalDual(blocks, optimize(instance, "greedy").placement[:, problem.files])
    lp.iterate(150, Clock())
    assert problem.multipliers(blocks.prices(lp.best_t)).bound == pytest.approx(lp_bound(instance), rel=1e-3)


def test_a_backbone_that_nearly_holds_every_file_gains_on_the_greedy():
    instance = backbone(cells=40, files=1200, slots=27, spread=1.2)
    result = optimize(instance, "lagrangian", time_limit=600)
    assert result.gap < 0.005 and result.cost < 0.99 * optimize(instance, "greedy-density").cost
    assert (optimize(instance, "lagrangian", time_limit=600).placement == result.placement).all()


def test_a_first_bound_with_no_time_is_valid_and_certified(monkeypatch):
    monkeypatch.setattr("cacheopt.solvers.lagrangian.relaxation._CHUNK_VISITS", 1000)
    instance = backbone(cells=12, files=60, slots=2, spread=0.5)
    hurried, unhurried = (quick_bound(Coverage.of(instance), Clock(limit))[0] for limit in (-10, 600))
    assert 0 < hurried < unhurried <= lp_bound(instance)
    result = optimize(instance, time_limit=1e-6)
    assert certified_bound(instance, result) == pytest.approx(result.lower_bound, rel=1e-6)


def test_more_states_tighten_the_bound_of_tied_items():
    rng = np.random.default_rng(0)
    size = rng.integers(1000, 9000, 40)
    profit, room = size + rng.normal(0, 0.5, (6, 40)), np.full(6, 60_001)
    exact = [pack(row, size, room[0], 10**6)[1] for row in profit]
    quick, tight = pack_each(profit, size, room)[1], tighter_bounds(profit, size, room, 0, Clock())[1]
    assert (tight >= np.array(exact) - 1e-6).all() and tight.sum() < quick.sum()


def test_sparse_demand_gets_the_same_bound_from_either_form_of_the_kernels(monkeypatch):
    rng = np.random.default_rng(0)
    demand = rng.integers(1, 100, (60, 200)) * (rng.random((60, 200)) < 0.08)
    links = np.where(rng.random((60, 20)) < 0.7, rng.integers(1, 300, (60, 20)), np.inf)
    instance = Instance(rng.integers(1, 100, 200), np.full(20, 400), demand, links=links, origin=500)
    bounds = []
    for across in False, True:
        monkeypatch.setattr(across_cells, "is_quicker", lambda _, across=across: across)
        result = optimize(instance, "lagrangian", time_limit=600)
        bounds.append(certified_bound(instance, result))
    assert bounds == pytest.approx([lp_bound(instance)] * 2, rel=1e-3)


def test_files_that_share_a_slot_are_placed_alike(monkeypatch):
    instance = generate(Recipe(cells=12, files=60, sizes="lognormal", topology="distance"))
    roomy = optimize(instance, "lagrangian", time_limit=600)
    monkeypatch.setattr(tiles, "_CACHED_GROUPS", 6)
    assert (optimize(instance, "lagrangian", time_limit=600).placement == roomy.placement).all()


def test_the_lp_is_reached_where_all_files_fit_several_times():
    instance = backbone(cells=60, files=40, slots=3, spread=0.5)
    instance = instance.replace(beta_s=180, peer=180 + instance.peer, origin=563)
    assert optimize(instance, "lagrangian", time_limit=600).gap < 0.002
