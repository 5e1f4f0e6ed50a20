"""The incumbent and the best bound, and how they are brought closer: local search on a core of the files, and
subgradient steps of Polyak's length (Held, Wolfe and Crowder 1974)."""

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.problem.certificate import Certificate
from cacheopt.problem.cost import empty_placement, trimmed_to_fit
from cacheopt.problem.coverage import demand_multipliers
from cacheopt.problem.instance import Instance
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import SAME_COST, Answer, is_closed
from cacheopt.solvers.lagrangian.knapsack import QUICK
from cacheopt.solvers.lagrangian.relaxation import Multipliers, Problem, knapsack_bound
from cacheopt.solvers.lagrangian.search import Search

_NEAR = 80  # files nearest to break-even in each cell that are searched: more find more, and slow each step


class Incumbent:
    """`bound` always holds for the whole problem, with `margin` taken off already. `placement` always fits."""

    def __init__(
        self, instance: Instance, problem: Problem, multipliers: Multipliers, gap: float, rng: np.random.Generator
    ) -> None:
        self._instance, self.problem, self.multipliers, self.rng = instance, problem, multipliers, rng
        self.placement, self.cost = empty_placement(instance), problem.form.constant
        self.bound, self.margin = multipliers.bound - problem.form.margin, problem.form.margin
        self._gap = max(gap, SAME_COST)
        self._share, self._stride = multipliers.share, 1.0
        t = None
        if instance.prices.has_matrix:
            t = demand_multipliers(instance, multipliers.share, problem.ceiling)[instance.demand > 0]
        self.certificate = Certificate(multipliers.mu / instance.units.unit, t)

    @property
    def done(self) -> bool:
        """Whether the gap asked for is proved, or all that is left of it is rounding."""
        rounding = 2 * self.problem.form.margin
        return is_closed(self.cost, self.bound, self._gap) or is_closed(self.cost, self.bound + rounding, SAME_COST)

    def answer(self, message: str | None = None) -> Answer:
        return Answer(self.placement, self.bound, message, self.margin, self.certificate)

    def offer(self, placement: Bools | None) -> None:
        """Keep a placement if it is better."""
        if placement is not None and not self._instance.units.exact:
            placement = trimmed_to_fit(self._instance, placement)
        if placement is not None and (cost := self.problem.cost(placement)) < self.cost:
            self.placement, self.cost = placement, cost

    def offer_bound(self, bound: float | None, margin: float) -> None:
        """Keep a bound for the whole problem, from which `margin` has been taken off, if it is better."""
        if bound is not None and bound > self.bound:
            self.bound, self.margin = bound, margin

    def _pack(self, share: Floats, clock: Clock, states: int = QUICK) -> tuple[float, Bools]:
        bound, placement = knapsack_bound(self.problem, share, clock, states)
        self.offer(placement)
        self.offer_bound(bound - self.problem.form.margin, self.problem.form.margin)
        return bound, placement

    def pack_separately(self, clock: Clock, states: int = QUICK) -> None:
        """One knapsack per cell at the LP's shares. For isolated cells that is the whole problem."""
        if not (self.done or clock.expired):
            self._pack(self.multipliers.share, clock, states)

    def improve(self, perturbations: int, clock: Clock, start: Bools | None = None) -> None:
        """Search from the best placement, or from `start`, on the files with the least reduced costs."""
        if self.done or clock.expired:
            return
        placement, reduced_cost = (self.placement if start is None else start).copy(), self.multipliers.reduced_cost
        in_core = (placement != (reduced_cost < 0)).any(axis=0)
        nearest = min(_NEAR, len(in_core)) - 1
        in_core[np.argpartition(np.abs(reduced_cost), nearest, axis=1)[:, : nearest + 1]] = True
        files = np.flatnonzero(in_core)
        search = Search(
            self.problem.only(files, placement), placement.take(files, axis=1), self.multipliers.mu, self.rng
        )
        search.polish(clock)
        search.perturb(perturbations, clock, enough=self.bound * (1 + self._gap))
        placement[:, files] = search.placement
        self.offer(placement)

    def raise_bound(self, steps: int, clock: Clock) -> None:
        """Subgradient steps on the shares in `knapsack_bound`, which can pass the LP's bound."""
        form, top, stalled = self.problem.form, -np.inf, 0
        for step in range(steps):
            if self.done or clock.expired:
                return
            bound, placement = self._pack(self._share, clock)
            if step % 10 == 9:
                self.improve(0, clock, start=placement)
            slope = 1.0 - form.groups.count(placement)
            slope[np.where(slope > 0, self._share >= form.value, self._share <= 0)] = 0
            if not slope.any():
                return
            stalled = 0 if bound > top else stalled + 1
            top = max(top, bound)
            if stalled % 8 == 7:
                self._stride /= 2
            move = self._stride * (self.cost - bound) / np.vdot(slope, slope) * slope
            self._share = np.clip(self._share + move, 0, form.value)
