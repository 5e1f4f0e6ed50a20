"""Our own solvers at sizes where the check is an LP, a table or another solver."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import evaluate, optimize
from cacheopt.problem.generate import Recipe, generate
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import auto, flow, lagrangian
from cacheopt.solvers.interface import Answer, Settings
from cacheopt.solvers.lagrangian.knapsack import pack
from tests.reference import instances, lp_bound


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


@given(instances(pairs=24, sizes=("small", "decimal", "bytes")), st.integers(0, 99))
def test_no_placement_beats_the_bound_plus_its_largest_reduced_cost(instance, seed):
    multipliers = lagrangian.run(instance, Settings(), Clock()).multipliers
    for solver in "random", "greedy", "lagrangian":
        placement = optimize(instance, solver, seed=seed).placement
        forced = np.abs(multipliers.reduced_cost[placement != (multipliers.reduced_cost < 0)]).max(initial=0)
        assert evaluate(instance, placement).cost >= multipliers.bound + forced - 1e-6


@pytest.mark.parametrize(
    ("options", "gap"),
    [
        ({"sizes": "lognormal"}, 0.001),
        ({"sizes": "bytes", "peer": 240}, 0.001),
        ({"sizes": "small", "zipf": 0, "diversity": 0}, 0.005),
        ({"sizes": "bytes", "peer": None}, 1e-7),
        *(
            ({"sizes": "lognormal", "cells": 9, "files": 200, "topology": t}, 0.01)
            for t in ("grid", "ring", "clusters", "geometric")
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


def test_prices_rounded_down_still_give_a_valid_bound(monkeypatch):
    instance = generate(Recipe(cells=9, files=12, sizes="small", capacity="10%"))
    instance = instance.replace(peer=np.random.default_rng(0).uniform(200, 500, (9, 9)))
    optimum = optimize(instance, "cpsat", time_limit=120).cost
    monkeypatch.setattr(lagrangian, "_MOST_GROUP_FILES", 0)
    result = optimize(instance)
    assert "rounded down" in result.message and 0.85 * optimum < result.lower_bound < optimum <= result.cost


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
        best = run(*arguments)
        best.placement, best.cost = poor, best.problem.cost(poor)
        return best

    lie = Answer(better.placement, 1.01 * better.cost)
    liar = SimpleNamespace(call=lambda *_, **__: 0, submit=lambda *_: 0, ready=lambda: True, result=lambda _: lie)
    monkeypatch.setattr(lagrangian, "run", start_poorly)
    monkeypatch.setattr(auto.child, "worker", lambda: liar)
    result = optimize(instance)
    assert (result.status, result.cost, result.lower_bound) == ("feasible", better.cost, own.lower_bound)
    assert "false bound" in result.message
