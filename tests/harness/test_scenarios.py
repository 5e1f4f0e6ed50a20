"""A sweep over a user's own scenario."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cacheopt

pytestmark = pytest.mark.usefixtures("unsaved_figures")


def ring(seed, spread=1.0, cells=2):
    demand = np.random.default_rng(seed).lognormal(0, spread, (cells, 8))
    return cacheopt.Instance(np.ones(8), np.full(cells, 2), demand, peer=240)


def town(seed, requests=60):
    rng = np.random.default_rng(seed)
    log = pd.DataFrame(
        {"time": range(requests), "user": rng.integers(9, size=requests), "item": rng.zipf(2, requests) % 7}
    )
    return {"log": log, "cells": 2, "capacity": 1, "periods": 3, "peer": None, "fill": 5}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch, request):
    if "cli" not in request.fixturenames:
        monkeypatch.setattr("cacheopt.harness.campaign.Task.must_run_here", True)
        monkeypatch.setattr("cacheopt.harness.replays.ReplayTask.must_run_here", True)


def test_a_key_goes_to_the_function_or_acts_on_its_instance():
    runs = cacheopt.sweep(
        scenario=ring, vary={"spread": [0.5, 2], "capacity": [1, 3]}, cells=3, solvers="local", seeds=2, seed=4
    )
    assert len(runs) == 8 and set(runs["seed"]) == {4, 5}
    for run in runs.itertuples():
        instance = ring(run.seed, run.spread, 3).replace(capacity=[run.capacity] * 3)
        own, best = (cacheopt.optimize(instance, solver) for solver in ("local", "auto"))
        assert (run.cost, run.mean_price, run.best_cost) == pytest.approx((own.cost, own.mean_price, best.cost))
        assert (run.best_mean_price, run.best_network_hit_ratio) == pytest.approx(
            (best.mean_price, best.network_hit_ratio)
        )
        assert own.mean_price == pytest.approx((own.cost - 1.5 * own.placement.sum()) / instance.demand.sum())


def test_a_point_of_policies_is_the_replay_of_its_arguments():
    runs = cacheopt.sweep(
        scenario=town, vary={"requests": [30, 90], "capacity": [1, 2]}, policies="lru,counts", seeds=2, origin=900
    )
    assert len(runs) == 16 and (runs["requests"] == runs["scenario_requests"]).all()
    for run in runs.itertuples():
        options = town(run.seed, run.requests) | {"capacity": run.capacity, "origin": 900, "seed": run.seed}
        assert run.cost == cacheopt.replay_log(**options, policies=run.policy)["cost"][0]


def test_solvers_run_on_what_is_learnt_from_a_log_and_policies_on_an_instances_network():
    solved = cacheopt.sweep(scenario=town, vary={"capacity": [2]}, solvers="greedy", seeds=1)
    options = {key: value for key, value in town(0).items() if key != "fill"} | {"capacity": 2}
    assert solved["cost"][0] == cacheopt.optimize(cacheopt.learn(**options), "greedy").cost
    assert any("fill" in note for note in solved.attrs["notes"])
    replayed = cacheopt.sweep(scenario=ring, vary={"cells": [3]}, policies="lru", seeds=1, people=9)
    assert (
        replayed["cost"][0]
        == cacheopt.replay_log("synthetic", "5%", "lru", network=ring(0, cells=3), people=9)["cost"][0]
    )


SCENARIO = """
import cacheopt
def ring(seed, skew=1, equal=False):
    return cacheopt.generate(files=9, zipf=skew, capacity=2, sizes=["small", "equal"][equal], seed=seed)
def first(instance):
    return [[0]] * instance.cells
"""


@pytest.mark.full
def test_a_sweep_from_the_shell_resumes_and_pairs_the_seeds(cli):
    Path("own_scenario.py").write_text(SCENARIO)
    flags = "--scenario own_scenario.py:ring --vary skew=0.5,1 --vary equal=true --seeds 3"
    flags += " --solver own_scenario.py:first,greedy"
    first, again = (cli("sweep", *flags.split(), "--out", "out").out for _ in range(2))
    assert "18 new runs" in first and "0 new runs" in again and "one pair for each seed" in first and "dearer" in first


@pytest.mark.parametrize(
    ("code", "status", "said"),
    [
        ("def f(seed): return [1]", 2, "must return an Instance or a dict of replay_log's arguments, not a list"),
        ("def f(seed): return {'cels': 2}", 2, "returns an unknown argument 'cels'; did you mean 'cells'?"),
        ("def f(seed): return {'cells': 0}", 2, "f: --cells: 0 is not a whole number"),
        ("def f(seed, size): return {}", 2, "its parameter size has no value"),
        ("def f(seed): return 1 / 0", 1, "line 1, in f"),
    ],
)
def test_a_fault_gets_one_line_and_a_crash_its_traceback(cli, code, status, said):
    name = f"s{abs(hash(code))}.py"
    Path(name).write_text(code)
    outcome = cli("sweep", "--scenario", f"{name}:f", "--vary", "capacity=1", "--out", "out")
    assert outcome.status == status and said in outcome.err and (outcome.err.count("\n") == 1) == (status == 2)
