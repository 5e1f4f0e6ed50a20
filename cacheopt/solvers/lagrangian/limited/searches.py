"""The searches under limited bandwidth, in the order in which they start."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cacheopt.model.cost import trimmed_to_fit
from cacheopt.model.routing import routing_of
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.expectation import Expectation
from cacheopt.solvers.interface import SAME_COST
from cacheopt.solvers.lagrangian.limited.annealing import Annealer
from cacheopt.solvers.lagrangian.limited.dense import Sweeps
from cacheopt.solvers.lagrangian.limited.descent import descend
from cacheopt.solvers.lagrangian.limited.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.limited.picking import place
from cacheopt.solvers.lagrangian.limited.relaxation import MOST_ARCS
from cacheopt.solvers.lagrangian.limited.workspace import Limited
from cacheopt.solvers.lagrangian.rounding import free_pairs, rounded
from cacheopt.solvers.lagrangian.schedules import DENSE, DESCENT, LIMITED, LIMITED_ANNEALING, LIMITED_LP, PICKING, START
from cacheopt.solvers.lagrangian.turns import Method, Search


class Greedies(Search[Limited]):
    """Run the greedies that ignore the limits, so that no later placement is dearer."""

    name, is_essential = "greedy", True

    def start(self, clock: Clock) -> None:
        shared, problem, own_clock = self.shared, self.shared.problem, Clock(clock.remaining + START.greedy_grace)
        placements = greedy.both_ways(shared.relaxed, own_clock)
        unlimited_cost = min(map(Expectation(shared.relaxed).cost, placements))
        for placement in placements + greedy.filled(shared.relaxed, placements[-1], own_clock):
            shared.offer_rival(placement, clock)
        if not shared.is_dense:
            shared.limits_are_slight = self.best.cost <= (1 + LIMITED.slight) * unlimited_cost
            shared.has_many_arcs = problem.count_arcs(self.best.placement[:, problem.files]) > MOST_ARCS / 2


class RoutingGreedy(Search[Limited]):
    """Run the greedy that heeds the limits. It is slow, so in a large network it waits to see if the gap stays wide."""

    name, is_essential, pace = "greedy-routing", True, PICKING.pace

    def start(self, clock: Clock) -> None:
        self.is_ready = len(self.shared.problem.files) > 0
        if self.is_ready and self.shared.arcs <= PICKING.few_arcs:
            self.run(1, Clock(clock.remaining + START.greedy_grace))

    def wants_turn(self) -> bool:
        return self.is_ready and self.best.cost > (1 + PICKING.wide) * self.best.bound

    def run(self, steps: int, clock: Clock) -> int:
        self.shared.offer_rival(place(self.shared.problem, clock), clock)
        self.is_ready = False
        return steps


class DenseSweeps(Search[Limited]):
    """Sweep the files of a dense network, bound the cost at the rents and tolls that result, and make the cells fit."""

    name, pace = "sweeps", DENSE.pace

    def start(self, clock: Clock) -> None:
        if self.shared.can_sweep:
            self.take_turn(DENSE.sweeps, Clock(DENSE.first_share[self.shared.is_dense] * clock.remaining))
            self.gain = 0.1 * (self.best.cost - self.best.bound)  # what it gained on empty caches is no guide

    def run(self, steps: int, clock: Clock) -> int:
        shared, (for_sweeps, for_offers, for_packing) = self.shared, np.array(DENSE.shares) * clock.limit
        if not (done := self._sweeps.anneal(steps, Clock(for_sweeps))):
            return done
        multipliers = self._sweeps.multipliers(Clock(for_offers))
        self.best.offer_own_bound(multipliers.bound, multipliers.certificate)
        placement, cost = self._sweeps.packed(Clock(min(for_packing, clock.remaining)))
        if shared.is_dense:
            self.best.offer(shared.problem.placement(placement), cost)
            shared.overhead = 3 * clock.elapsed / done  # a turn with fewer sweeps gains nothing
        else:
            shared.offer(shared.problem.placement(placement))
        return done

    @cached_property
    def _sweeps(self) -> Sweeps:
        return Sweeps(self.shared.problem, self.shared.rng)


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
        if shared.is_dense or shared.has_many_arcs or not len(shared.problem.files) or not shared.has_time(clock):
            return
        began = clock.elapsed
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


class Descent(Search[Limited]):
    """Descend by exact steps from a rounding of the LP, where single copies use up their cells' bandwidth."""

    name, pace = "descent", DESCENT.pace

    def start(self, clock: Clock) -> None:
        shared = self.shared
        if shared.multipliers is not None and shared.lp.has_large_copies and len(shared.problem.top) < DESCENT.entries:
            self.take_turn(DESCENT.steps, Clock(DESCENT.share * clock.remaining))

    def run(self, steps: int, clock: Clock) -> int:
        shared, problem, copies, done = self.shared, self.shared.problem, self.shared.lp.copies, 0
        assert shared.multipliers is not None
        loss = np.abs(problem.reduced_costs(shared.multipliers)) * ((copies == 0) | (copies == 1))
        while done < steps and not (clock.expired or self.best.done):
            nearest = np.argsort(loss * shared.rng.lognormal(0, 0.5, loss.shape), axis=None)[: DESCENT.pairs]
            cell, column = np.unravel_index(nearest, loss.shape)
            pairs = list(zip(cell.tolist(), problem.files[column].tolist()))
            start = trimmed_to_fit(self.best.form.instance, problem.placement(rounded(copies, shared.rng)))
            placement, cost, tried = descend(self.best.form.instance, start, pairs, steps - done, clock)
            self.best.offer(placement, cost)
            done += tried + 1
        return done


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
        return max(1, done)
