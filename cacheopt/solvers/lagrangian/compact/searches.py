"""The searches in a compact network, in the order in which they start."""

import numpy as np

from cacheopt.model.cost import empty_placement
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.compact.local_search import fill
from cacheopt.solvers.lagrangian.compact.workspace import Compact
from cacheopt.solvers.lagrangian.knapsack import QUICK, pack
from cacheopt.solvers.lagrangian.schedules import COMPACT, NEWTON
from cacheopt.solvers.lagrangian.turns import Search


class NewtonSteps(Search[Compact]):
    """Find μ by Newton's method, which gives the LP's bound."""

    name, is_essential = "Newton's method", True

    def start(self, clock: Clock) -> None:
        shared, form = self.shared, self.best.form
        shared.mu = shared.dual.maximise(Clock(NEWTON.share * clock.remaining), max(1e-6, self.best.gap / 10))
        shared.choices = shared.dual.choices(shared.mu)
        share = np.clip(shared.choices.cheapest, 0, form.value)
        self.best.offer_own_bound(shared.choices.bound, form.compact_certificate(shared.mu, share))


class IsolatedCells(Search[Compact]):
    """Pack cells that share nothing, which are separate knapsacks. A step is a state that a knapsack keeps."""

    name, is_essential, pace = "knapsacks", True, COMPACT.filling_pace

    def start(self, clock: Clock) -> None:
        self.run(COMPACT.isolated[0], clock)
        self.is_ready, self.steps = True, COMPACT.isolated[1]

    def run(self, steps: int, clock: Clock) -> int:
        form = self.best.form
        units, placement = form.instance.units, empty_placement(form.instance)
        cost = bound = form.constant
        for row, (files, gain), capacity in zip(placement, self.shared.dual.own_copies(), units.capacity):
            take, most = pack(gain, units.size[files], capacity, QUICK if clock.expired else steps)
            row[files[take]], cost, bound = True, cost - float(gain[take].sum()), bound - most
        self.best.offer(placement, cost)
        self.best.offer_own_bound(bound)
        self.is_ready = False
        return steps


class Filling(Search[Compact]):
    """Fill the cells by falling μ. The cheapest come last, since what they leave unused costs least.

    It has one later turn, with more states: where all files only just fit, a cell that is not exactly full loses one.
    """

    name, is_essential, pace = "filling", True, COMPACT.filling_pace

    def start(self, clock: Clock) -> None:
        self._fill(QUICK)
        if self.shared.is_whole and not (self.best.done or clock.expired):
            self.shared.pack_separately()
        self.is_ready = True

    def run(self, steps: int, clock: Clock) -> int:
        if clock.remaining > COMPACT.thorough_seconds * len(self.shared.mu):
            self._fill(COMPACT.thorough)
        self.is_ready = False
        return steps

    def _fill(self, states: int) -> None:
        problem, mu = self.shared.core.problem, self.shared.mu
        order, placement = np.argsort(-mu, kind="stable"), np.empty(problem.weight.shape, dtype=bool)
        weight, capacity = problem.weight[order], problem.capacity[order]
        placement[order] = fill(weight, problem.value, problem.size, capacity, mu[order], states)
        self.shared.offer(placement)


class Perturbing(Search[Compact]):
    """Refill a few cells at a time, at rents that are a little off."""

    name, pace = "local search", COMPACT.perturbing_pace

    def start(self, clock: Clock) -> None:
        cells, is_tight = len(self.shared.mu), self.best.cost <= self.best.bound * (1 + COMPACT.tight)
        self.run(cells * (2 if is_tight else COMPACT.perturbations), clock)
        self.is_ready, self.steps = True, max(20, 2 * cells)

    def run(self, steps: int, clock: Clock) -> int:
        self.shared.improve(steps, clock)
        return steps


class Subgradient(Search[Compact]):
    """Take subgradient steps on the files' shares. They raise the knapsacks' bound, which can pass the LP's."""

    name, pace = "subgradient steps", COMPACT.raising_pace
    _stride = 1.0

    def start(self, clock: Clock) -> None:
        problem = self.shared.core.problem
        if self.best.cost > self.best.bound * (1 + COMPACT.loose):
            if self.shared.is_whole:
                self.run(min(COMPACT.most_steps, int(COMPACT.step_work / problem.weight.size)), clock)
            self.best.phase = Perturbing.name
            self.shared.improve(3 * COMPACT.perturbations * problem.cells, clock)
        self.is_ready, self.steps = self.shared.is_whole, 3

    def run(self, steps: int, clock: Clock) -> int:
        shared, value = self.shared, self.shared.core.problem.value
        top, stalled = -np.inf, 0
        for step in range(steps):
            if self.best.done or clock.expired:
                break
            bound, placement = shared.pack_separately()
            if step % 10 == 9:
                shared.improve(0, clock, start=placement)
            slope = 1.0 - placement.sum(axis=0)
            slope[np.where(slope > 0, shared.share >= value, shared.share <= 0)] = 0
            if not slope.any():
                break
            stalled = 0 if bound > top else stalled + 1
            top = max(top, bound)
            if stalled % 8 == 7:
                self._stride /= 2
            move = self._stride * (self.best.cost - bound) / np.vdot(slope, slope) * slope
            shared.share = np.clip(shared.share + move, 0, value)
        return steps
