"""The searches in a network with links, in the order in which they start."""

from functools import cached_property

import numpy as np

from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.lagrangian.linked.annealing import anneal
from cacheopt.solvers.lagrangian.linked.blocks import Blocks
from cacheopt.solvers.lagrangian.linked.packing import Packing
from cacheopt.solvers.lagrangian.linked.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.linked.volume import Volume
from cacheopt.solvers.lagrangian.linked.workspace import Linked
from cacheopt.solvers.lagrangian.relaxation import Relaxation, link_visits
from cacheopt.solvers.lagrangian.schedules import LINKED_ANNEALING, LINKED_LP, PACKING, START, VOLUME
from cacheopt.solvers.lagrangian.turns import Search

_VISIT_SECONDS = 1e-9  # about what an exact bound takes for each link of each demand entry, until one is timed


class Greedy(Search[Linked]):
    """Run both greedies to their end, so that no later placement is dearer."""

    name, is_essential = "greedy", True

    def start(self, clock: Clock) -> None:
        for placement in greedy.both_ways(self.best.form, Clock(clock.remaining + START.greedy_grace)):
            self.best.offer(placement, self.shared.expectation.cost(placement))


class LinearProgram(Search[Linked]):
    """Solve the LP. Its steps are all its passes so far, so that each turn doubles them."""

    name, pace = "LP", LINKED_LP.pace

    def start(self, clock: Clock) -> None:
        shared = self.shared
        if not self._set_up(clock):
            return
        lp, began = shared.lp, clock.elapsed
        passes = int(shared.effort * np.clip(LINKED_LP.work / shared.blocks.work, *LINKED_LP.passes))
        lp.iterate(passes, Clock(self.pace.share * clock.remaining))
        if lp.passes < LINKED_LP.few_passes:
            lp.iterate(LINKED_LP.few_passes, Clock(0.5 * clock.remaining), since=0.5)
        shared.take_multipliers(lp.best_t, clock)
        # What the second half of these passes gained is a guide to what as many again would.
        self.is_ready, self.steps, self.seconds, self.gain = True, lp.passes, clock.elapsed - began, lp.late_gain / 3

    def run(self, steps: int, clock: Clock) -> int:
        shared = self.shared
        shared.lp.iterate(steps, clock, since=0.7)
        shared.take_multipliers(shared.lp.best_t, Clock(clock.remaining + shared.overhead))
        shared.core = None
        return shared.lp.passes

    def _set_up(self, clock: Clock) -> bool:
        """Set up the LP, and say whether there was need and time for that."""
        shared, form = self.shared, self.best.form
        shared.overhead = _VISIT_SECONDS * link_visits(form, form.demand)
        if not shared.has_time(clock):
            return False
        shared.problem = Relaxation(form)
        if clock.expired or not len(shared.problem.files):
            return False
        shared.blocks = Blocks(shared.problem)
        if not shared.has_time(clock):
            return False
        shared.lp = PrimalDual(shared.blocks, shared.placement)
        return not clock.expired


class Annealing(Search[Linked]):
    """Anneal from a rounding of the LP, and make the cells fit. A step is a sweep over the core."""

    name, pace = "annealing", LINKED_ANNEALING.pace

    def start(self, clock: Clock) -> None:
        if self.shared.multipliers is None:
            return
        sweeps = np.clip(LINKED_ANNEALING.work / max(1, self.shared.choose_core().count), *LINKED_ANNEALING.sweeps)
        self.take_turn(int(self.shared.effort * sweeps), Clock(clock.remaining))
        self.gain = 0.1 * (self.best.cost - self.best.bound)  # what it gained on the greedy is no guide

    def wants_turn(self) -> bool:
        return self.is_ready and not self.shared.is_pool_better

    def run(self, steps: int, clock: Clock) -> int:
        shared, plan, copies = self.shared, LINKED_ANNEALING, self.shared.lp.copies
        core = shared.core or shared.choose_core()
        split = float((copies * (1 - copies)).sum() / max(1.0, copies.sum()))
        hottest = float(np.interp(split, (0, plan.split), plan.hottest))
        if self.steps:  # which start is best differs from one network to the next
            hottest *= 2 ** shared.rng.uniform(-1.5, 0.7)
        packing = plan.packing_seconds[0] * core.count + plan.packing_seconds[1] * len(shared.mu)
        time = Clock(max(0.6 * clock.remaining, clock.remaining - packing - shared.overhead / 2))
        held, done = anneal(core, shared.mu, hottest, steps, time, shared.rng)
        shared.offer_packed(core, held, shared.mu, clock)
        return done


class Repacking(Search[Linked]):
    """Search from the best placement. A step packs a few nearby cells anew."""

    name, pace = "repacking", PACKING.pace

    def start(self, clock: Clock) -> None:
        if self.shared.multipliers is not None and self.shared.has_time(clock):
            self.take_turn(max(2, int(self.shared.effort * PACKING.steps)), Clock(0.5 * clock.remaining))

    def run(self, steps: int, clock: Clock) -> int:
        shared, best, core = self.shared, self.shared.placement, self.shared.core
        if core is None or (core.placement(core.mask(best)) != best).any():
            core = shared.choose_core(best)
        packing = Packing(core, core.mask(best), shared.mu)
        done = packing.search(steps, clock, shared.rng)
        shared.offer(core.placement(packing.held))
        return done


class VolumeSteps(Search[Linked]):
    """Raise the knapsacks' bound by the volume algorithm, and search from some of its packings."""

    name, pace = "volume algorithm", VOLUME.pace

    def start(self, clock: Clock) -> None:
        shared = self.shared
        if shared.multipliers is None or not shared.problem.is_whole:
            return
        # Until it has had a turn, what whole files added at the LP's own t is a guide to what a better t would.
        self.is_ready, self.steps, self.gain = True, VOLUME.steps // 2, 2 * shared.knapsack_gain
        self.seconds = self.steps * (shared.overhead + 1e-4 * len(shared.mu))
        gap = self.best.cost - self.best.bound
        if gap > VOLUME.loose * self.best.bound and self.gain > 0.1 * gap and shared.has_time(clock):
            self.take_turn(max(10, int(shared.effort * VOLUME.steps)), Clock(0.5 * clock.remaining))

    def run(self, steps: int, clock: Clock) -> int:
        shared = self.shared
        for step in range(steps):
            placement = self._volume.step()
            if clock.elapsed > 0.8 * clock.limit or self.best.done:
                break
            if shared.core is not None and shared.is_small and step % 10 == 4:
                shared.offer_packed(shared.core, shared.core.mask(placement), shared.mu, clock)
        shared.take_multipliers(self._volume.t, Clock(3 * clock.remaining + shared.overhead))
        return step + 1

    @cached_property
    def _volume(self) -> Volume:
        return Volume(self.shared.problem, self.shared.blocks, self.shared.lp)
