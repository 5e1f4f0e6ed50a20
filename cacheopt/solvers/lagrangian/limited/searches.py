"""The searches under limited bandwidth, in the order in which they start."""

from collections.abc import Sequence

import numpy as np

from cacheopt.model.routing import routing_of
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.expectation import Expectation
from cacheopt.solvers.interface import SAME_COST
from cacheopt.solvers.lagrangian.limited.annealing import Annealer
from cacheopt.solvers.lagrangian.limited.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.limited.relaxation import MOST_ARCS
from cacheopt.solvers.lagrangian.limited.workspace import Limited
from cacheopt.solvers.lagrangian.rounding import free_pairs, rounded
from cacheopt.solvers.lagrangian.schedules import LIMITED, LIMITED_ANNEALING, LIMITED_LP, START
from cacheopt.solvers.lagrangian.turns import Method, Search


class Greedy(Search[Limited]):
    """Run both greedies without limits, and score them with limits."""

    name, is_essential = "greedy", True

    def start(self, clock: Clock) -> None:
        shared = self.shared
        placements = greedy.both_ways(shared.relaxed, Clock(clock.remaining + START.greedy_grace))
        for placement in placements:
            shared.offer(placement)
        unlimited_cost = min(map(Expectation(shared.relaxed).cost, placements))
        shared.limits_are_slight = self.best.cost <= (1 + LIMITED.slight) * unlimited_cost
        shared.has_many_arcs = shared.problem.count_arcs(self.best.placement[:, shared.problem.files]) > MOST_ARCS / 2


class WithoutLimits(Search[Limited]):
    """Solve the instance without its limits, which is a relaxation too, for as long as they matter little."""

    name, is_essential, pace = "without limits", True, LIMITED.unlimited_pace
    _method: Method

    def start(self, clock: Clock) -> None:
        shared = self.shared
        if shared.has_many_arcs or shared.limits_are_slight:
            seconds = max(0.0, clock.remaining - shared.overhead)
            self._method = shared.solve_unlimited(shared.relaxed, Clock(seconds / (1 if shared.has_many_arcs else 3)))
            self._take_over()

    def run(self, steps: int, clock: Clock) -> int:
        self.is_ready = self._method.resume(Clock(clock.remaining - self.shared.overhead))
        if self.is_ready:
            self._take_over()
        return steps

    def _take_over(self) -> None:
        """Offer what the method without limits has found. Give it up once the limits matter more than its gap."""
        theirs = self._method.best
        self.shared.offer(theirs.placement)
        self.best.offer_bound(theirs.bound, theirs.margin, theirs.certificate)
        self.is_ready = self.best.cost - theirs.cost <= theirs.cost - theirs.bound


class LinearProgram(Search[Limited]):
    """Solve the LP with routed shares. Its steps are all its passes so far."""

    name, pace = "LP", LIMITED_LP.pace

    def start(self, clock: Clock) -> None:
        shared, best, demand = self.shared, self.best, self.best.form.demand
        if shared.has_many_arcs or not len(shared.problem.files) or not shared.has_time(clock):
            return
        began = clock.elapsed
        shared.descend(best.placement, clock)  # the LP takes its scale from the cost
        above_least = best.cost - demand.value @ best.form.network.least[demand.row]
        typical_price = float(max(above_least, SAME_COST * best.cost) / demand.value.sum())
        tolls = routing_of(best.form.instance, best.placement).marginal_saving
        shared.lp = PrimalDual(shared.problem, best.placement[:, shared.problem.files], tolls, typical_price)
        self.gain = self._make_rounds(LIMITED_LP.rounds, Clock(LIMITED_LP.share * clock.remaining))
        self.is_ready, self.steps, self.seconds = True, shared.lp.passes, (clock.elapsed - began) / 2

    def run(self, steps: int, clock: Clock) -> int:
        passes = LIMITED_LP.rounds[-1]
        self._make_rounds([passes] * (steps // passes + 1), clock)
        return self.shared.lp.passes

    def _make_rounds(self, rounds: Sequence[int], clock: Clock) -> float:
        """Make rounds of so many passes, and offer their bounds. Returns how far the last third moved the bound."""
        shared, best, problem, lp = self.shared, self.best, self.shared.problem, self.shared.lp
        bounds = [best.bound]
        for passes in rounds:
            new = lp.iterate(passes, clock)
            best.offer_own_bound(new.bound, new.certificate)
            if shared.multipliers is None or new.bound > shared.multipliers.bound:
                shared.multipliers = new
            bounds.append(new.bound)
            if best.done or clock.expired:
                break
        if shared.is_gap_poor:
            mended = problem.mended(lp.t, lp.mu, lp.nu)
            best.offer_own_bound(mended.bound, mended.certificate)
        if shared.multipliers is not None and problem.is_whole and not best.done:
            slack = 0.005 * (best.cost - best.bound)
            best.offer_own_bound(problem.knapsack_bound(shared.multipliers, slack, Clock(0.05 * clock.limit))[0])
        return abs(bounds[-1] - bounds[(len(bounds) - 1) * 2 // 3])


class Annealing(Search[Limited]):
    """Anneal from a new rounding of the LP, and make the cells fit. A step is a sweep over the free pairs."""

    name, is_essential, pace = "annealing", True, LIMITED_ANNEALING.pace

    def start(self, clock: Clock) -> None:
        shared, plan = self.shared, LIMITED_ANNEALING
        if shared.multipliers is None:
            return
        sweeps = np.clip(plan.work / max(1.0, shared.problem.count_arcs(shared.lp.copies > 0)), *plan.sweeps)
        self.take_turn(max(1, int(sweeps * START.effort(shared.lp.copies.size))), Clock(clock.remaining))
        self.gain = 0.1 * (self.best.cost - self.best.bound)  # what it gained on the greedy is no guide

    def run(self, steps: int, clock: Clock) -> int:
        shared, problem, lp = self.shared, self.shared.problem, self.shared.lp
        assert shared.multipliers is not None
        heat = 2 ** shared.rng.uniform(-0.7, 0.5) if self.steps else 1.0
        start = rounded(lp.copies, shared.rng) & np.isfinite(problem.weight)
        free = free_pairs(problem, shared.multipliers, lp.copies, start)
        if problem.count_arcs(free) > MOST_ARCS:
            free = lp.copies > 0
        if self.best.done or not (start | free).any():
            return steps
        annealer = Annealer(problem, start, free, lp.mu, lp.nu, shared.rng)
        placement, done = annealer.run(steps, heat, Clock(max(0.0, clock.remaining - shared.overhead)))
        shared.offer(placement)
        shared.descend(placement, clock)
        return max(1, done)
