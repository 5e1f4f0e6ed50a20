"""Where bandwidth is limited, `lagrangian` solves the LP with routed shares, rounds it, and then anneals.

`pdhg` gives the multipliers and the fractional copies, and `search` the placement. The problem without limits is a
relaxation too. It is solved first where the limits change little, and alone where the instance is too large for more.
Importing this package imports Numba.
"""

from collections.abc import Callable

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.ilp.build import count_nonzeros
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.cost import evaluate
from cacheopt.model.routing import routing_of
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.expectation import Expectation
from cacheopt.solvers.interface import SAME_COST
from cacheopt.solvers.lagrangian.incumbent import Incumbent, Method
from cacheopt.solvers.lagrangian.limited.descent import descend
from cacheopt.solvers.lagrangian.limited.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.limited.relaxation import MOST_ARCS, TolledRelaxation
from cacheopt.solvers.lagrangian.limited.search import Search
from cacheopt.solvers.lagrangian.relaxation import Multipliers, quick_bound
from cacheopt.solvers.lagrangian.rounding import free_pairs, rounded

_GREEDY_GRACE = 0.5  # seconds past the limit, so that a limit which is enough for the greedy alone is enough here
_SLIGHT = 0.005  # limits that add less than this share to the greedy's cost change little
_ROUNDS = 10, 10, 20, 20, 30, 30, 40, 40  # the LP's passes in its first rounds, of which the last is then repeated
_LP_SHARE = 0.5  # of the time that is left, at most
_DESCENT_SHARE = 0.3  # likewise
_POOR = 0.1  # above this gap the LP was probably cut short, and a simpler bound may be better
_SWEEPS = 150, 600  # of the first search, least and most: more give a cheaper placement
_SWEEP_WORK = 3e7  # arcs × sweeps, between those limits
_TINY = 200  # pairs: with fewer, the searches shrink in proportion, and exact steps are affordable
_SMALL = 300_000  # entries of the ILP: up to here a general solver makes good use of the second core


class Limited:
    """This is the `Method` for limited bandwidth. `solve_unlimited` runs `lagrangian` on an instance without limits."""

    def __init__(
        self,
        best: Incumbent,
        rng: np.random.Generator,
        clock: Clock,
        solve_unlimited: Callable[[Coverage, Clock], Method],
    ) -> None:
        self.best, self._rng = best, rng
        self._unlimited: Method | None = None
        self._lp: PrimalDual | None = None
        self._multipliers: Multipliers | None = None
        self._scoring = 0.0  # the seconds that it takes to route a placement exactly
        self._sweeps, self._search_seconds, self._lp_gain = 0, 0.0, np.inf
        self._is_small = count_nonzeros(best.form) <= _SMALL

        relaxed = Coverage.of(best.form.instance.without_limits())
        placements = greedy.both_ways(relaxed, Clock(clock.remaining + _GREEDY_GRACE))
        for placement in placements:
            self._offer(placement)
        self._problem = problem = TolledRelaxation(best.form)
        is_too_large = problem.count_arcs(best.placement[:, problem.files]) > MOST_ARCS / 2
        if is_too_large or best.cost <= (1 + _SLIGHT) * min(map(Expectation(relaxed).cost, placements)):
            seconds = max(0.0, clock.remaining - self._scoring)
            self._unlimited = solve_unlimited(relaxed, Clock(seconds if is_too_large else seconds / 3))
            self._take_unlimited()
        if len(problem.files) and not is_too_large and self._has_time(clock):
            self._first_turns(clock)
        if best.cost > (1 + _POOR) * best.bound:
            best.offer_own_bound(*quick_bound(best.form, clock))

    def resume(self, clock: Clock) -> bool:
        """Go on without limits for as long as they cost nothing. Else go on with the LP, and then search for longer."""
        if not self._has_time(clock):
            return False
        if self._unlimited is not None and self._unlimited.resume(Clock(clock.remaining - self._scoring)):
            self._take_unlimited()
            return True
        self._unlimited = None
        if self._lp is None:
            return False
        if self._is_small:  # a general solver may finish beside us, and its answer should not have to wait
            clock = Clock(min(clock.remaining, max(0.2, clock.elapsed / 3)))
        if self._lp_gain > 0.02 * (self.best.cost - self.best.bound):
            self._solve_lp([_ROUNDS[-1]] * (self._lp.passes // (2 * _ROUNDS[-1]) + 1), Clock(0.3 * clock.remaining))
        is_last = 8 * self._search_seconds > clock.remaining  # one long search beats two short ones
        self._search(self._sweeps * (10 if is_last else 2), 2 ** self._rng.uniform(-0.7, 0.5), clock)
        return True

    def reduced_costs(self) -> tuple[Floats, float] | None:
        if self._multipliers is None or not self._is_small:
            return None
        reduced_cost = np.full(self.best.placement.shape, np.inf)
        reduced_cost[:, self._problem.files] = self._problem.reduced_costs(self._multipliers)
        return reduced_cost, self._multipliers.bound

    def _has_time(self, clock: Clock) -> bool:
        return not self.best.done and clock.remaining > 3 * self._scoring + 0.02

    def _first_turns(self, clock: Clock) -> None:
        """Do the fixed amount of work: solve the LP, and search from its rounding."""
        best, problem = self.best, self._problem
        self._descend(best.placement, Clock(_DESCENT_SHARE * clock.remaining))  # the LP takes its scale from the cost
        demand = best.form.demand
        above_least = best.cost - demand.value @ best.form.network.least[demand.row]
        typical_price = max(above_least, SAME_COST * best.cost) / demand.value.sum()
        start = best.placement[:, problem.files]
        tolls = routing_of(best.form.instance, best.placement).marginal_saving
        self._lp = PrimalDual(problem, start, tolls, float(typical_price))
        self._solve_lp(list(_ROUNDS), Clock(_LP_SHARE * clock.remaining))
        sweeps = np.clip(_SWEEP_WORK / max(1.0, problem.count_arcs(self._lp.copies > 0)), *_SWEEPS)
        self._search(int(sweeps * np.clip(start.size / _TINY, 0.04, 1)), 1.0, clock)

    def _solve_lp(self, rounds: list[int], clock: Clock) -> None:
        """Make rounds of so many passes, and offer their bounds, with fractions of files and with whole ones."""
        assert self._lp is not None
        best, bounds = self.best, [-np.inf if self._multipliers is None else self._multipliers.bound]
        for passes in rounds:
            new = self._lp.iterate(passes, clock)
            best.offer_own_bound(new.bound, new.certificate)
            if self._multipliers is None or new.bound > self._multipliers.bound:
                self._multipliers = new
            bounds.append(new.bound)
            if best.done or clock.expired:
                break
        if best.cost > (1 + _POOR) * best.bound:
            mended = self._problem.mended(self._lp.t, self._lp.mu, self._lp.nu)
            best.offer_own_bound(mended.bound, mended.certificate)
        self._lp_gain = abs(bounds[-1] - bounds[(len(bounds) - 1) * 2 // 3])
        if self._multipliers is not None and self._problem.is_whole and not best.done:
            slack = 0.005 * (best.cost - best.bound)
            best.offer_own_bound(self._problem.knapsack_bound(self._multipliers, slack, Clock(0.05 * clock.limit))[0])

    def _search(self, sweeps: int, heat: float, clock: Clock) -> None:
        """Search once from a new rounding of the LP, for so many sweeps or for the time that is left."""
        assert self._lp is not None and self._multipliers is not None
        problem, lp, began = self._problem, self._lp, clock.elapsed
        self._sweeps = max(1, sweeps)
        start = rounded(lp.copies, self._rng) & np.isfinite(problem.weight)
        free = free_pairs(problem, self._multipliers, lp.copies, start)
        if problem.count_arcs(free) > MOST_ARCS:
            free = lp.copies > 0
        if self.best.done or not (start | free).any():
            return
        search = Search(problem, start, free, lp.mu, lp.nu, self._rng)
        placement, done = search.run(self._sweeps, heat, Clock(max(0.0, clock.remaining - self._scoring)))
        self._offer(placement)
        self._descend(placement, Clock(_DESCENT_SHARE * clock.remaining))
        self._sweeps, self._search_seconds = max(1, done), clock.elapsed - began

    def _descend(self, placement: Bools, clock: Clock) -> None:
        """Improve a placement by exact steps, if there are few pairs and the gap is poor."""
        best, files = self.best, self._problem.files
        if len(placement) * len(files) <= _TINY and best.cost > (1 + _POOR) * best.bound:
            best.offer(*descend(best.form.instance, placement, files, clock))

    def _take_unlimited(self) -> None:
        """Offer what the method without limits has found. Drop that method once the limits are what matters more."""
        assert self._unlimited is not None
        theirs = self._unlimited.best
        self._offer(theirs.placement)
        self.best.offer_bound(theirs.bound, theirs.margin, theirs.certificate)
        if self.best.cost - theirs.cost > theirs.cost - theirs.bound:
            self._unlimited = None

    def _offer(self, placement: Bools) -> None:
        clock = Clock()
        self.best.offer(placement, evaluate(self.best.form.instance, placement).cost)
        self._scoring = clock.elapsed
