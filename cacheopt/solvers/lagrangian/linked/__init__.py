"""In a network with links, `lagrangian` solves the LP by a first-order method, rounds it, and then anneals.

The greedy gives a start, `pdhg` the multipliers and fractional copies, and `annealing` and `packing` the placement.
Where files are large for their caches, `volume` raises the bound above the LP's.
Importing this package imports Numba.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.expectation import Expectation
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.linked.annealing import anneal
from cacheopt.solvers.lagrangian.linked.blocks import Blocks
from cacheopt.solvers.lagrangian.linked.core import Core
from cacheopt.solvers.lagrangian.linked.packing import Packing
from cacheopt.solvers.lagrangian.linked.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.linked.tiles import Tiles
from cacheopt.solvers.lagrangian.linked.volume import Volume
from cacheopt.solvers.lagrangian.relaxation import Multipliers, Relaxation, link_visits, quick_bound
from cacheopt.solvers.lagrangian.rounding import free_pairs, rounded

_GREEDY_GRACE = 0.5  # seconds past the limit, so that a limit which is enough for the greedy alone is enough here
_VISIT_SECONDS = 1e-9  # about what an exact bound takes for each link of each demand entry, until one is timed
_PASSES = 150, 1000  # of the LP, least and most: more bring the bound nearer to the LP's
_PASS_WORK = 2.5e8  # links × blocks × passes, between those limits
_FEW_PASSES = 30  # with fewer the multipliers are too poor to guide a search, so the LP gets that time too
_LP_SHARE = 0.4  # of the time that is left, at most
_SWEEPS = 500, 1200  # of the annealing, least and most: more give a cheaper placement
_SWEEP_WORK = 1e7  # pairs × sweeps, between those limits
_HOTTEST = 0.008, 0.08  # the first temperature: a start from whole copies is worth keeping, and one from fractions not
_SPLIT = 0.2  # the mean of 1 − x over the LP's copies, from which the start is hottest
_PACKING_SECONDS = 3e-6, 5e-4  # that are kept for making the cells fit: for each free pair, and for each cell
_PACKING_STEPS = 60  # in the first turn of the search by packing
_POOR = 0.05  # above this gap the LP was cut short, and a quick bound may be better
_LOOSE = 0.004  # above this gap, the bound may be worth raising within the fixed amount of work
_VOLUME_STEPS = 50  # in a first turn: more raise the bound further
_TINY = 200  # pairs: with fewer, all amounts of work shrink in proportion
_SMALL = 20_000  # pairs: up to here a general solver makes good use of the second core


@dataclass
class _Search:
    """A search is one way to close the gap. It remembers the steps, the seconds and the gain of its last turn.

    Attributes:
        run: takes at most so many steps within a clock, and returns how many it took.
        growth: each turn has this many times the steps of the one before.
        share: a turn takes at most this share of the time that is left.
        hope: the share of the gap that a turn is credited with, even if it gained nothing.
    """

    run: Callable[[int, Clock], int]
    growth: float
    share: float
    hope: float
    steps: int = 0
    seconds: float = 0.0
    gain: float = 0.0


class Linked:
    """This is the `Method` for networks with links."""

    def __init__(self, best: Incumbent, rng: np.random.Generator, clock: Clock) -> None:
        self.best, self._rng = best, rng
        self._multipliers: Multipliers | None = None
        self._core: Core | None = None
        self._searches: list[_Search] = []
        self._knapsack_gain = 0.0
        self._effort = float(np.clip(best.placement.size / _TINY, 0.04, 1))
        # These are the seconds of an exact bound, and so about those of any step that cannot be cut short.
        self._overhead = _VISIT_SECONDS * link_visits(best.form, best.form.demand)
        self._expectation = Expectation(best.form)
        for placement in greedy.both_ways(best.form, Clock(clock.remaining + _GREEDY_GRACE)):
            best.offer(placement, self._expectation.cost(placement))
        if self._prepare(clock):
            self._first_turns(clock)
        if best.cost > best.bound * (1 + _POOR):
            best.offer_own_bound(*quick_bound(best.form, clock))

    def resume(self, clock: Clock) -> bool:
        """Give a longer turn to the search that has lately closed most of the gap in a second."""
        if not self._searches or not self._has_time(clock):
            return False
        gap = self.best.cost - self.best.bound
        search = max(self._searches, key=lambda search: (search.gain + search.hope * gap) / (search.seconds + 1e-3))
        seconds = search.share * (clock.remaining - self._overhead)
        steps = search.growth * search.steps
        if search.run == self._anneal and 2 * search.growth * search.seconds > seconds:
            steps *= 4  # one long run beats two short ones, so the last takes all the time that it may
        self._take_turn(search, max(1, int(steps)), Clock(seconds))
        return True

    def reduced_costs(self) -> tuple[Floats, float] | None:
        if self._multipliers is None or self.best.placement.size > _SMALL:
            return None
        reduced_cost = np.full(self.best.placement.shape, np.inf)
        reduced_cost[:, self._problem.files] = self._problem.reduced_costs(self._multipliers)
        return reduced_cost, self._multipliers.bound

    def _has_time(self, clock: Clock) -> bool:
        return not self.best.done and clock.remaining > 2 * self._overhead + 0.02

    def _prepare(self, clock: Clock) -> bool:
        """Set up the LP, and say whether there was need and time for that."""
        if not self._has_time(clock):
            return False
        self._problem = Relaxation(self.best.form)
        if clock.expired or not len(self._problem.files):
            return False
        self._blocks = Blocks(self._problem)
        if not self._has_time(clock):
            return False
        self._lp = PrimalDual(self._blocks, self.best.placement[:, self._problem.files])
        return not clock.expired

    def _first_turns(self, clock: Clock) -> None:
        """Do the fixed amount of work: solve the LP, anneal from its rounding, and raise a bound that is loose."""
        lp, work = self._lp, self._blocks.work
        began = clock.elapsed
        lp.iterate(int(self._effort * np.clip(_PASS_WORK / work, *_PASSES)), Clock(_LP_SHARE * clock.remaining))
        if lp.passes < _FEW_PASSES:
            lp.iterate(_FEW_PASSES, Clock(0.5 * clock.remaining), since=0.5)
        self._take_multipliers(self._blocks.prices(lp.best_t), clock)
        # What the second half of these passes gained is a guide to what as many again would.
        solving = _Search(self._solve_lp, 1, 0.4, 0.002, lp.passes, clock.elapsed - began, lp.late_gain / 3)
        if self.best.done or clock.expired:
            return

        pairs = self._choose_core(rounded(self._blocks.pairs(lp.copies), self._rng)).count
        sweeps = int(self._effort * np.clip(_SWEEP_WORK / max(1, pairs), *_SWEEPS))
        annealing = _Search(self._anneal, growth=3, share=0.9, hope=0.05)
        self._take_turn(annealing, sweeps, Clock(clock.remaining))
        annealing.gain = 0.1 * (self.best.cost - self.best.bound)  # what it gained on the greedy is no guide
        packing = _Search(self._repack, growth=2, share=0.6, hope=0.02)
        if self._has_time(clock):
            self._take_turn(packing, max(2, int(self._effort * _PACKING_STEPS)), Clock(0.5 * clock.remaining))
        self._searches = [solving, annealing, packing]

        if self._problem.is_whole:
            # Until it has had a turn, what whole files added at the LP's own t is a guide to what a better t would.
            seconds = _VOLUME_STEPS * (self._overhead + 1e-4 * len(self._mu)) / 2
            raising = _Search(self._raise_bound, 2, 0.4, 0.003, _VOLUME_STEPS // 2, seconds, 2 * self._knapsack_gain)
            self._searches.append(raising)
            gap = self.best.cost - self.best.bound
            if gap > _LOOSE * self.best.bound and raising.gain > 0.1 * gap and self._has_time(clock):
                self._take_turn(raising, max(10, int(self._effort * _VOLUME_STEPS)), Clock(0.5 * clock.remaining))

    def _take_turn(self, search: _Search, steps: int, clock: Clock) -> None:
        gap = self.best.cost - self.best.bound
        search.steps = search.run(steps, clock)
        search.seconds = max(clock.elapsed, search.seconds)  # a turn that was cut short earns no precedence
        search.gain = gap - (self.best.cost - self.best.bound)

    def _solve_lp(self, passes: int, clock: Clock) -> int:
        """Go on with the LP. Returns the number of its passes in all, so that each turn doubles them."""
        self._lp.iterate(passes, clock, since=0.7)
        self._take_multipliers(self._blocks.prices(self._lp.best_t), Clock(clock.remaining + self._overhead))
        self._core = None
        return self._lp.passes

    def _take_multipliers(self, t: Floats, clock: Clock) -> None:
        """Work out the exact bounds at this t, with fractions of files and with whole ones, and offer them."""
        began, best = clock.elapsed, self.best
        new = self._problem.multipliers(t)
        best.offer_own_bound(new.bound, new.certificate)
        if self._multipliers is None or new.bound > self._multipliers.bound:
            self._multipliers = new
        self._overhead = clock.elapsed - began
        if self._problem.is_whole and not (best.done or clock.expired):
            slack = 0.005 * (best.cost - best.bound)
            bound, placement = self._problem.knapsack_bound(new, slack, Clock(0.2 * clock.remaining))
            best.offer_own_bound(bound)
            self._knapsack_gain = bound - new.bound
            if placement.size <= _SMALL:
                self._offer(placement)

    def _raise_bound(self, steps: int, clock: Clock) -> int:
        """Take steps of the volume algorithm, with a search from some of its packings. Returns how many it took."""
        for step in range(steps):
            placement = self._volume.step()
            if clock.elapsed > 0.8 * clock.limit or self.best.done:
                break
            if self._core is not None and placement.size <= _SMALL and step % 10 == 4:
                self._offer_packed(self._core, self._core.mask(placement), clock)
        self._take_multipliers(self._blocks.prices(self._volume.t), Clock(3 * clock.remaining + self._overhead))
        return step + 1

    def _anneal(self, sweeps: int, clock: Clock) -> int:
        """Anneal once, and make the cells fit. Returns the number of sweeps that there was time for."""
        copies = self._lp.copies
        core = self._core or self._choose_core(rounded(self._blocks.pairs(copies), self._rng))
        split = float((copies * (1 - copies)).sum() / max(1.0, copies.sum()))
        hottest = float(np.interp(split, (0, _SPLIT), _HOTTEST))
        if self._searches:  # which start is best differs from one network to the next
            hottest *= 2 ** self._rng.uniform(-1.5, 0.7)
        packing = _PACKING_SECONDS[0] * core.count + _PACKING_SECONDS[1] * len(self._mu)
        time = Clock(max(0.6 * clock.remaining, clock.remaining - packing - self._overhead / 2))
        held, done = anneal(core, self._mu, hottest, sweeps, time, self._rng)
        self._offer_packed(core, held, clock)
        return done

    def _repack(self, steps: int, clock: Clock) -> int:
        """Search from the best placement by packing a few cells at a time. Returns the number of steps."""
        best, core = self.best.placement[:, self._problem.files], self._core
        if core is None or (core.placement(core.mask(best)) != best).any():
            core = self._choose_core(best)
        packing = Packing(core, core.mask(best), self._mu)
        done = packing.search(steps, clock, self._rng)
        self._offer(core.placement(packing.held))
        return done

    def _choose_core(self, start: Bools) -> Core:
        assert self._multipliers is not None
        start = start & np.isfinite(self._problem.weight)
        free = free_pairs(self._problem, self._multipliers, self._blocks.pairs(self._lp.copies), start)
        self._core = Core(self._problem, self._tiles, start, free)
        return self._core

    def _offer_packed(self, core: Core, held: Bools, clock: Clock) -> None:
        """Make the copies in a mask fit, and offer them.

        Trading mostly packs better. But where cells hold many small files it may shift too much to the last cells.
        """
        for trading in True, False:
            packing = Packing(core, held.copy(), self._mu)
            packing.make_fit(clock, trading=trading)
            packing.polish(clock)
            self._offer(core.placement(packing.held))
            if clock.expired or self.best.done:
                return

    def _offer(self, own: Bools) -> None:
        """Offer a placement of the relaxation's files."""
        placement = self._problem.placement(own)
        self.best.offer(placement, self._expectation.cost(placement))

    @property
    def _mu(self) -> Floats:
        """The LP's μ, for a unit of the problem's own sizes."""
        return self._lp.mu / self._blocks.size_unit

    @cached_property
    def _tiles(self) -> Tiles:
        return Tiles(self._problem, self._blocks, self._rng)

    @cached_property
    def _volume(self) -> Volume:
        return Volume(self._problem, self._blocks, self._lp)
