"""Our own solvers at sizes where the check is an LP, a table or another solver."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from cacheopt import Instance, certified_bound, evaluate, optimize
from cacheopt.generators.generate import Recipe, draw_sizes, generate
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.granularity import cost_unit, rounded_up
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import auto, flow, lagrangian
from cacheopt.solvers.interface import Answer, Settings
from cacheopt.solvers.lagrangian import relaxation
from cacheopt.solvers.lagrangian.compact import workspace
from cacheopt.solvers.lagrangian.knapsack import pack
from tests.reference import instances, networks
from tools.lp import lp_bound


@given(st.integers(0, 10**6), st.sampled_from([0, 0.01, 1]), st.sampled_from([1, 4, 10_000]), st.booleans())
def test_knapsack_against_a_table(seed, noise, states, whole):
    rng = np.random.default_rng(seed)
    size, room = rng.integers(0, 60, 40), int(rng.integers(0, 700))
    profit = size + 10 * (seed % 2) + noise * rng.normal(0, 20, 40)
    profit = np.rint(profit) if whole else profit
    table = np.zeros(room + 1)
    for p, s in zip(profit, size):
        if s <= room:
            table[s:] = np.maximum(table[s:], table[: room + 1 - s] + p)
    take, bound = pack(profit, size, room, states)
    assert size[take].sum() <= room and bound >= table[-1] - 1e-8
    if states == 10_000:
        assert (profit[take].sum(), bound) == pytest.approx((table[-1], table[-1]))


@given(networks(pairs=24, sizes=("small", "decimal")) | instances(pairs=24, sizes=("bytes",)), st.integers(0, 99))
def test_no_placement_beats_the_bound_plus_its_largest_reduced_cost(instance, seed):
    relaxed = lagrangian.run(Coverage.of(instance), Settings(), Clock()).shared.reduced_costs()
    assume(relaxed is not None)
    reduced_cost, bound = relaxed
    for solver in "random", "greedy", "lagrangian":
        placement = optimize(instance, solver, seed=seed).placement
        forced = np.abs(reduced_cost[(placement != (reduced_cost < 0)) & np.isfinite(reduced_cost)]).max(initial=0)
        assert evaluate(instance, placement).cost >= bound + forced - 1e-6


@pytest.mark.parametrize(
    ("options", "gap"),
    [
        ({"sizes": "lognormal"}, 0.001),
        ({"sizes": "bytes", "peer": 240}, 0.001),
        ({"sizes": "small", "zipf": 0, "diversity": 0}, 0.005),
        ({"sizes": "bytes", "peer": None}, 1e-7),
        *(
            ({"sizes": "lognormal", "cells": 9, "files": 200, "topology": t}, 0.01)
            for t in ("grid", "ring", "clusters", "geometric", "coverage", "distance", "tree")
        ),
    ],
    ids=str,
)
def test_bound_reaches_the_lp_and_the_placement_is_near(options, gap):
    instance = generate(Recipe(**options))
    result = optimize(instance, "lagrangian", time_limit=600)
    assert result.lower_bound >= lp_bound(instance) * (1 - 2e-4)
    assert result.gap <= gap
    assert (optimize(instance, "lagrangian", time_limit=600).placement == result.placement).all()


@pytest.mark.parametrize(
    "options",
    [{"peer": 0}, {"peer": 240}, {"topology": "ring"}, {"capacity": "2%", "sizes": "lognormal"}],
    ids=str,
)
@pytest.mark.parametrize("seed", [0, 1])
def test_auto_proves_what_cpsat_proves(options, seed):
    instance = generate(
        Recipe(**{"cells": 4, "files": 60, "sizes": "small", "capacity": "10%", "seed": seed} | options)
    )
    instance = instance.replace(capacity=instance.capacity * [0.5, 1, 1, 2])
    ours, theirs = (optimize(instance, solver, time_limit=120) for solver in ("auto", "cpsat"))
    assert ours.status == theirs.status == "optimal" and ours.cost == pytest.approx(theirs.cost, rel=1e-7)


def test_a_neighbourhoods_bound_is_never_reported(monkeypatch):
    instance = generate(Recipe(cells=4, files=40, sizes="lognormal", capacity="6%"))
    optimum = optimize(instance, "cpsat", time_limit=120).cost
    monkeypatch.setattr(auto, "_SMALL_CORE", 0)
    monkeypatch.setattr(auto, "_NEIGHBOURHOOD", 5)
    result = optimize(instance, time_limit=1)
    assert result.status == "feasible" and result.lower_bound < optimum <= result.cost * (1 + 1e-9)


def test_all_distinct_prices_give_the_lps_bound():
    instance = generate(Recipe(cells=9, files=40, sizes="small", capacity="10%"))
    instance = instance.replace(peer=np.random.default_rng(0).uniform(200, 500, (9, 9)))
    result = optimize(instance, "lagrangian", time_limit=600)
    assert result.lower_bound >= lp_bound(instance) * (1 - 1e-4) and result.gap < 0.01


def test_files_beyond_the_memory_budget_still_count_in_the_bound(monkeypatch):
    instance = generate(Recipe(cells=4, files=30, sizes="small", capacity="20%", topology="ring"))
    optimum = optimize(instance, "cpsat", time_limit=120).cost
    monkeypatch.setattr(relaxation, "_MOST_PAIRS", 4 * 10)
    result = optimize(instance, "lagrangian")
    assert 0.5 * optimum < result.lower_bound <= optimum <= result.cost * (1 + 1e-9)
    assert certified_bound(instance, result) == pytest.approx(result.lower_bound, rel=1e-6)


@pytest.mark.parametrize("peer", [0, 240, None])
@pytest.mark.parametrize("sizes", ["equal", "bytes"])
def test_a_sparse_log_with_most_files_fixed_by_rounding(monkeypatch, peer, sizes):
    rng = np.random.default_rng(0)
    file = np.minimum(rng.zipf(1.1, 60_000), 10**6) % 20_000
    demand = {"row": rng.integers(12, size=len(file)), "file": file, "rate": np.ones(len(file))}
    size = draw_sizes(sizes, 20_000, rng)
    instance = Instance(size, np.full(12, size.sum() // 50), demand, peer=peer)
    whole = optimize(instance, "lagrangian", time_limit=600)
    monkeypatch.setattr(workspace, "_DENSE_PAIRS", 12 * 2000)
    result = optimize(instance, "lagrangian", time_limit=600)
    assert result.lower_bound <= whole.cost and whole.lower_bound <= result.cost and result.gap < 5e-4
    assert certified_bound(instance, result) == pytest.approx(result.lower_bound, rel=1e-3 if peer is None else 1e-5)


@pytest.mark.parametrize("topology", ["coverage", "tree", "distance", None])
@pytest.mark.parametrize("seconds", [0.05, 0.5])
def test_auto_is_never_dearer_than_a_greedy_and_always_has_a_bound(topology, seconds):
    instance = generate(Recipe(cells=12, files=120, sizes="lognormal", topology=topology))
    result = optimize(instance, time_limit=seconds)
    assert 0 < result.lower_bound <= result.cost <= optimize(instance, "greedy-density").cost


def test_a_bound_is_rounded_up_to_the_unit_of_cost():
    instance = Instance([2, 2, 3], 3, [[1, 1, 1]], links=[[0]], origin=1.5, alpha=0)
    assert cost_unit(instance) == 1.5 and cost_unit(instance.replace(alpha=0.2)) == 0.1
    assert cost_unit(instance.replace(demand=[[1, 1, 1 / 3]])) == 0
    assert [rounded_up(bound, 5.0) for bound in (10.0, 10.000000000000002, 10.001)] == [10, 10.000000000000002, 15]


def test_auto_stops_at_the_gap_asked_for():
    result = optimize(generate(Recipe(sizes="lognormal")), gap=0.01, time_limit=1e6)
    assert result.status == "feasible" and result.gap <= 0.01


def test_flow_agrees_with_cbc_also_in_a_child(monkeypatch):
    instance = generate(Recipe(files=300, peer=240))
    optimum = optimize(instance, "cbc", time_limit=120).cost
    assert optimize(instance, "flow").lower_bound == pytest.approx(optimum, rel=1e-9)
    monkeypatch.setattr(flow, "QUICK_PAIRS", 0)
    assert optimize(instance, "flow").cost == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize(("options", "reason"), [({"sizes": "small"}, "equal size"), ({"topology": "ring"}, "matrix")])
def test_flow_skips_with_a_reason(options, reason):
    result = optimize(generate(Recipe(**options)), "flow")
    assert result.status == "skipped" and reason in result.message


def test_auto_keeps_its_own_bound_when_the_back_end_gives_a_false_one(monkeypatch):
    instance = generate(Recipe(cells=4, files=40, sizes="lognormal", capacity="6%"))
    own, better = optimize(instance, "lagrangian"), optimize(instance, "cpsat", time_limit=120)
    poor = optimize(instance, "greedy").placement
    run = lagrangian.run

    def start_poorly(*arguments):
        method = run(*arguments)
        method.best.placement, method.best.cost = poor, evaluate(instance, poor).cost
        return method

    lie = Answer(better.placement, 1.01 * better.cost)
    liar = SimpleNamespace(call=lambda *_, **__: 0, submit=lambda *_: 0, ready=lambda: True, result=lambda _: lie)
    monkeypatch.setattr(lagrangian, "run", start_poorly)
    monkeypatch.setattr(auto.child, "worker", lambda: liar)
    result = optimize(instance, time_limit=2)
    assert result.status == "feasible" and own.lower_bound <= result.lower_bound < result.cost <= better.cost
    assert "false bound" in result.message
