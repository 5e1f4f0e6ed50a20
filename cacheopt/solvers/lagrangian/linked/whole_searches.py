"""The two searches that work with whole copies of each file: one for the bound, and one for the placement."""

import numpy as np

from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.linked.annealing import anneal
from cacheopt.solvers.lagrangian.linked.workspace import Linked
from cacheopt.solvers.lagrangian.relaxation import link_visits
from cacheopt.solvers.lagrangian.schedules import BRANCHING, Pace
from cacheopt.solvers.lagrangian.schedules import WHOLE_FILES as PLAN
from cacheopt.solvers.lagrangian.turns import Search

_MOST_CELLS = 600  # Newton's method on the rents takes the cube of their number
_WORK_SECONDS = 1e-9  # about what it takes to visit an arc


class WholeFileBound(Search[Linked]):
    """Find rents for whole files, and branch on each file's cells. A step is an arc visited."""

    name, pace = "whole files", PLAN.bound_pace
    _are_rents_settled = False
    _round_work, _seconds_per_work = 1, _WORK_SECONDS
    _highest = np.inf  # about the highest bound that it could still reach

    def start(self, clock: Clock) -> None:
        shared, best = self.shared, self.best
        if shared.multipliers is None or not shared.problem.is_whole or len(shared.mu) > _MOST_CELLS:
            return
        work = PLAN.passes * (link_visits(best.form, shared.problem.demand) + shared.problem.weight.size)
        self.is_ready, self.steps = True, int(np.clip(work, *PLAN.work) / self.pace.growth)
        self.seconds = _WORK_SECONDS * max(work, self.steps) / self.pace.growth
        if best.cost > best.bound * (1 + PLAN.loose) and clock.remaining > PLAN.trial * shared.overhead:
            self._offer_placement(clock)
            self.gain = 0.5 * (shared.whole_files.estimate - best.bound)
            if self.gain > PLAN.promising * (best.cost - best.bound):
                self.take_turn(int(self.pace.growth * self.steps), Clock(0.7 * clock.remaining))

    def wants_turn(self) -> bool:
        return self.is_ready and self._highest - self.best.bound > PLAN.precision * (self.best.cost - self.best.bound)

    def prospect(self) -> float:
        return min(self._highest, self.best.cost) - self.best.bound

    def promise(self, pace: Pace) -> float:
        """What the pool shows above the bound is nearly sure to be proved, if there is time."""
        shown = max(0.0, self.shared.whole_estimate - self.best.bound)
        return super().promise(pace) + PLAN.sureness * shown / (self.seconds + 1e-3)

    def run(self, steps: int, clock: Clock) -> int:
        best, whole = self.best, self.shared.whole_files
        began = whole.work
        self._offer_placement(clock)
        # New rents undo what branching has proved, so they must promise more than a part of what is left to prove.
        doubt = whole.estimate - whole.bound
        if not self._are_rents_settled or whole.reachable(best.cost) - whole.estimate > PLAN.restart * doubt:
            self._are_rents_settled = whole.find_rents(best.cost, steps, Clock(0.6 * clock.remaining))
        self._branch(whole.work + steps, clock)
        self.shared.offer_if_it_fits(whole.pool.cheapest(whole.mu).T)
        self.shared.whole_estimate = whole.estimate
        if self._are_rents_settled:
            self._highest = whole.reachable(best.cost)
        return max(steps // 2, min(steps, whole.work - began))

    def _branch(self, until: int, clock: Clock) -> None:
        """Branch in ever longer rounds. Each repeats the one before, so the last takes all the time that is left."""
        best, whole = self.best, self.shared.whole_files
        while whole.work < until and whole.estimate > best.bound and not (clock.expired or best.done):
            began, before = clock.elapsed, whole.work
            budget, affordable = BRANCHING.growth * self._round_work, 0.85 * clock.remaining / self._seconds_per_work
            is_in_doubt = whole.branch(affordable if affordable < BRANCHING.growth * budget else budget, clock)
            best.offer_own_bound(whole.bound)
            if not is_in_doubt:
                return
            self._round_work = max(whole.work - before, 1)
            if self._round_work > PLAN.work[0]:
                self._seconds_per_work = (clock.elapsed - began) / self._round_work

    def _offer_placement(self, clock: Clock) -> None:
        self.shared.whole_files.add_placement(self.shared.placement, clock)


class PoolAnnealing(Search[Linked]):
    """Anneal from sets that are drawn from the pool, at the pool's rents. A step is a sweep over the core."""

    name, pace = "annealing from whole files", PLAN.annealing_pace

    def start(self, clock: Clock) -> None:
        self.steps = PLAN.sweeps
        if self.wants_turn() and self.shared.has_time(clock):
            self.take_turn(max(1, int(self.shared.effort * PLAN.sweeps)), Clock(clock.remaining))

    def wants_turn(self) -> bool:
        return self.shared.is_pool_better

    def run(self, steps: int, clock: Clock) -> int:
        shared, whole = self.shared, self.shared.whole_files
        sets, rents = whole.draw(self.best.cost)
        core, mu = shared.core_around(sets.T), rents / shared.blocks.cost_unit
        hottest = float(np.exp(shared.rng.uniform(*np.log(PLAN.hottest))))
        held, done = anneal(core, mu, hottest, steps, Clock(0.7 * clock.remaining), shared.rng)
        shared.offer_packed(core, held, mu, clock)
        return done
