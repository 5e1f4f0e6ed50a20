"""Hold what the searches under limited bandwidth share: the relaxation, the LP and its best multipliers."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.ilp.build import count_nonzeros
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.cost import evaluate
from cacheopt.model.routing import cost_range
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.limited.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.limited.relaxation import TolledRelaxation
from cacheopt.solvers.lagrangian.relaxation import Multipliers, link_visits
from cacheopt.solvers.lagrangian.schedules import DENSE, LIMITED
from cacheopt.solvers.lagrangian.turns import Method, Workspace

SolveUnlimited = Callable[[Coverage, Clock], Method]
"""A function that runs `lagrangian` on an instance without limits."""
_SMALL = 300_000  # entries of the ILP: up to here a general solver makes good use of the second core


class Limited(Workspace):
    """The workspace of a network with limited bandwidth.

    Attributes:
        lp, multipliers: the LP's iteration and the multipliers with the best bound, once there are any.
        limits_are_slight: whether the limits add little to the greedy's cost.
        has_many_arcs: whether the greedy's copies have too many arcs to list.
    """

    lp: PrimalDual
    multipliers: Multipliers | None = None
    limits_are_slight = False
    has_many_arcs = False

    def __init__(self, best: Incumbent, rng: np.random.Generator, solve_unlimited: SolveUnlimited) -> None:
        super().__init__(best, rng)
        self.solve_unlimited = solve_unlimited

    def reduced_costs(self) -> tuple[Floats, float] | None:
        if self.multipliers is None or not self._is_small:
            return None
        return self.problem.all_reduced_costs(self.multipliers), self.multipliers.bound

    def longest_turn(self, clock: Clock) -> float:
        """Keep turns short where a general solver may finish beside us, so that its answer does not wait."""
        return min(clock.remaining, max(0.2, clock.elapsed / 3)) if self._is_small else clock.remaining

    @cached_property
    def problem(self) -> TolledRelaxation:
        return TolledRelaxation(self.best.form)

    @cached_property
    def relaxed(self) -> Coverage:
        """The instance without its limits."""
        return Coverage.of(self.best.form.instance.without_limits())

    @cached_property
    def arcs(self) -> int:
        """The number of arcs of all pairs."""
        return link_visits(self.best.form, self.problem.demand)

    @property
    def can_sweep(self) -> bool:
        """Whether the arcs are many, and a matrix of all prices wastes little."""
        network, cells = self.best.form.network, self.best.form.instance.cells
        return self.arcs > DENSE.arcs[0] and len(network.links.cell) > DENSE.density * len(network.top) * cells

    @property
    def is_dense(self) -> bool:
        """Whether the arcs are too many for the LP, so that the sweeps work alone."""
        return self.can_sweep and self.arcs > DENSE.arcs[1]

    @cached_property
    def _is_small(self) -> bool:
        return count_nonzeros(self.best.form) <= _SMALL

    @property
    def is_gap_poor(self) -> bool:
        return self.best.cost > (1 + LIMITED.poor) * self.best.bound

    def offer_rival(self, placement: Bools, clock: Clock) -> None:
        """Offer a greedy's placement. With many arcs it is routed exactly only if that decides and time allows."""
        if self.can_sweep:
            began, (least, most) = clock.elapsed, cost_range(self.best.form.instance, placement)
            is_decided = not least < self.best.cost <= most
            self.best.offer(placement, most)
            if is_decided or clock.remaining < DENSE.exact_routing * (clock.elapsed - began):
                return
        self.offer(placement)

    def offer(self, placement: Bools) -> None:
        """Route a placement exactly, and offer it."""
        clock = Clock()
        self.best.offer(placement, evaluate(self.best.form.instance, placement).cost)
        self.overhead = clock.elapsed
