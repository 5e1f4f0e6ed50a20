"""Offer a simple bound where time ran out before the LP gave a good one."""

from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.relaxation import quick_bound
from cacheopt.solvers.lagrangian.schedules import START
from cacheopt.solvers.lagrangian.turns import Search, Workspace


class QuickBound(Search[Workspace]):
    """Bound the cost by one pass over the links, if the gap is poor."""

    name, is_essential = "quick bound", True

    def start(self, clock: Clock) -> None:
        if self.best.cost > self.best.bound * (1 + START.poor):
            self.best.offer_own_bound(*quick_bound(self.best.form, clock))
