"""A solver's progress over time, plug-ins that yield, and the scheduler that gives turns."""

import json
import time
from itertools import count, pairwise
from pathlib import Path

import numpy as np
import pytest

import cacheopt
from cacheopt.ilp.coverage import Coverage
from cacheopt.presentation.convergence import Run, _percent_from_best
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import lagrangian, plugin
from cacheopt.solvers.history import History
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.schedules import Pace
from cacheopt.solvers.lagrangian.turns import Method, Search

ONE_SLOT = cacheopt.Instance([1, 1, 1], [1], [[1, 2, 4]], alpha=0, beta_s=0, origin=1)
"""Holding file 0, 1 or 2 costs 6, 5 or 3."""
YIELDING = """
import time

def hangs(instance):
    yield [[0]]
    yield [[1]]
    time.sleep(600)

def crashes(instance):
    yield [[0]]
    yield 1 / 0
"""


@pytest.mark.parametrize("name", ["k4_m50_coop", "k8_m500_tiers", "bw_k4_m30"])
def test_our_history_only_improves_and_ends_with_the_result(name):
    result = cacheopt.optimize(cacheopt.load(name), time_limit=0.3)
    assert len(result.history) > 2 and result.history[-1] == (result.seconds, result.cost, result.lower_bound)
    for (time_1, cost_1, bound_1), (time_2, cost_2, bound_2) in pairwise(result.history):
        assert time_1 <= time_2 and (cost_1 is None or cost_2 <= cost_1) and (bound_1 is None or bound_2 >= bound_1)
    assert all(one[1:] != other[1:] for one, other in pairwise(result.history[:-1]))


def test_any_other_solver_has_only_its_end():
    result = cacheopt.optimize(ONE_SLOT, "greedy")
    assert result.history == [(result.seconds, 3, None)]


def test_a_generator_keeps_its_cheapest_placement_though_it_changes_its_array():
    def search(instance):
        placement = np.zeros((1, 3), dtype=bool)
        for file in 0, 2, 1:
            placement[:] = np.arange(3) == file
            yield placement

    result = cacheopt.optimize(ONE_SLOT, search)
    assert [entry[1] for entry in result.history] == [6, 3, 3] and result.placement.tolist() == [[False, False, True]]


def test_a_generator_may_yield_bounds_and_return_its_last_placement():
    def search(instance):
        yield None, 1
        yield [[0]], 2
        return [[1]]

    result = cacheopt.optimize(ONE_SLOT, search)
    assert [entry[1:] for entry in result.history] == [(None, 1), (6, 2), (5, 2), (5, 2)] and result.bound_is_claim


def test_an_endless_generator_is_stopped_and_scoring_is_not_its_time(monkeypatch):
    def endless(instance):
        for step in count():
            yield [[step % 2]]

    def slow_score(*arguments):
        time.sleep(0.05)
        return cacheopt.evaluate(*arguments)

    stopped = cacheopt.optimize(ONE_SLOT, endless, time_limit=0.01)
    assert (stopped.status, stopped.cost, stopped.message) == ("feasible", 5, "stopped at the time limit")
    monkeypatch.setattr(plugin, "evaluate", slow_score)
    monkeypatch.setattr(plugin, "_MOST_SCORING", 0.6)
    assert cacheopt.optimize(ONE_SLOT, endless, time_limit=0.3).message.startswith("stopped early: scoring its")


def test_a_yield_that_does_not_fit_is_an_error():
    result = cacheopt.optimize(ONE_SLOT, lambda instance: (own for own in ([[0]], [[0, 1]])))
    assert result.status == "error" and result.message.startswith("infeasible: in its yield 2, cell 0")


def test_a_generator_that_hangs_keeps_its_best_and_one_that_crashes_shows_where(tmp_path):
    (tmp_path / "yielding.py").write_text(YIELDING)
    hung = cacheopt.optimize(ONE_SLOT, f"{tmp_path}/yielding.py:hangs", time_limit=1)
    assert (hung.status, hung.cost, len(hung.history)) == ("feasible", 5, 3)
    crashed = cacheopt.optimize(ONE_SLOT, f"{tmp_path}/yielding.py:crashes")
    assert crashed.status == "error" and "yield 1 / 0" in crashed.traceback


def test_solve_draws_the_history_and_debug_names_the_phases(cli):
    run = cli("solve", "k8_m500_tiers", "--solver=lagrangian,greedy", "--convergence=time.png", "--json", "--debug")
    assert run.status == 0 and Path("time.png").exists()
    assert all(f" s, {phase}: " in run.err for phase in ("greedy", "LP", "annealing"))
    assert len(json.loads(run.out)["results"][0]["history"]) > 2
    assert "different names" in cli("solve", "k2_m12", "--plot=a.png", "--convergence=a.pdf").err


def test_the_figure_shows_what_was_known_at_each_time():
    run = Run("mine", [(1, 150, None), (2, 110, 80), (4, 110, 90)], best_cost=100)
    times = np.array([0.5, 1, 3, 9])
    assert _percent_from_best(run, 1, times) == pytest.approx([np.inf, 50, 10, 10])
    assert _percent_from_best(run, 2, times) == pytest.approx([-np.inf, -np.inf, -20, -10])


def unstarted(instance):
    return lagrangian._method_for(Incumbent(Coverage.of(instance), 0, History(Clock())), Settings())


@pytest.mark.parametrize("name", ["k4_m50_coop", "k8_m500_tiers", "bw_k4_m30"])
def test_building_a_method_does_no_work(name):
    method = unstarted(cacheopt.load(name))
    assert not method.best.history.gains and not method.resume(Clock())


def test_turns_go_to_the_search_that_gains_and_none_starves():
    class Idle(Search):
        name, pace, turns = "idle", Pace(growth=1, share=1, optimism=0.01), 0

        def start(self, clock):
            self.is_ready = True

        def run(self, steps, clock):
            type(self).turns += 1
            return steps

    class Gaining(Idle):
        turns = 0

        def run(self, steps, clock):
            if Gaining.turns < 5:
                self.best.offer_bound(self.best.bound + 1, 0)
            return super().run(steps, clock)

    method = Method(unstarted(ONE_SLOT).shared, [Gaining, Idle])
    method.start(Clock())
    while Gaining.turns < 5:
        assert method.resume(Clock())
    assert method.best.bound == 5
    while Idle.turns < 2:
        assert method.resume(Clock())
