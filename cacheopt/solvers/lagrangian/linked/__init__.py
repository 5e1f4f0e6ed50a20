"""`lagrangian` for a network with links: the LP by a first-order method, then two kinds of annealing.

The greedy gives a start, `pdhg` the multipliers and fractional copies, `mean_field` nearly whole ones, and
`annealing` the placement. Importing this package imports Numba.
"""

import math

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.model.cost import evaluate
from cacheopt.model.units import loads
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.knapsack import break_even
from cacheopt.solvers.lagrangian.linked import mean_field
from cacheopt.solvers.lagrangian.linked.annealing import SHARED, Core
from cacheopt.solvers.lagrangian.linked.blocks import Blocks
from cacheopt.solvers.lagrangian.linked.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.linked.relaxation import Multipliers, Relaxation, quick_bound
from cacheopt.solvers.lagrangian.linked.volume import Volume

_GREEDY_GRACE = 0.5  # seconds past the limit, so that a limit which is enough for the greedy alone is enough here
_PASSES = 400, 1000  # least and most: more bring the bound nearer to the LP's
_FEW_PASSES = 40  # with fewer the multipliers are too poor to guide a search, so the LP gets that time too
_PASS_WORK = 4e8  # links × blocks × passes, between those limits
_MEAN_FIELD_STEPS = 80  # more give a better start, with less and less effect
_SWEEPS = 300, 1200  # least and most: more give a cheaper placement
_SWEEP_WORK = 1e7  # pairs × sweeps, between those limits
_SHARES = 0.45, 0.25  # of the time that is left, at most, for the LP and for the mean field
_WIDTH = 0.3  # a core pair's reduced cost is within this share of its cost: wider finds more, in slower sweeps
_SPARE = 100  # core pairs of a cell, beyond twice its copies: the same trade
_INCIDENCES = 3e7  # in the core, at 16 bytes each
_LOOSE = 0.004  # above this gap, files are large for their caches and the LP's bound is worth raising
_VOLUME_STEPS, _VOLUME_WORK = 200, 1e8  # at most, and (links × blocks + pairs) × steps: more raise the bound further
_TINY = 200  # pairs: with fewer, all amounts of work shrink in proportion
_SMALL = 20_000  # pairs: up to here a general solver makes better use of the second core


class Linked:
    """A `Method`."""

    def __init__(self, best: Incumbent, rng: np.random.Generator, clock: Clock) -> None:
        self.best, self._rng = best, rng
        self._multipliers: Multipliers | None = None
        self._core: Core | None = None
        self._volume: Volume | None = None
        self._effort = float(np.clip(best.placement.size / _TINY, 0.04, 1))
        self._sweeps, self._sweep_seconds = float(_SWEEPS[0]), 0.0
        self._overhead = 0.0  # the seconds of an exact bound, and so about those of any step that cannot be cut short
        for placement in greedy.both_ways(best.form.instance, Clock(clock.remaining + _GREEDY_GRACE)):
            best.offer(placement)
        best.offer_own_bound(*quick_bound(best.form))
        if self._solve_lp(clock) and self._has_time(clock):
            self._anneal(self._rounded(clock), None, clock)
            if best.cost > best.bound * (1 + _LOOSE):
                work = self._blocks.work + self._problem.weight.size
                self._raise_bound(int(min(max(10, self._effort * _VOLUME_STEPS), _VOLUME_WORK / work)), clock)

    def resume(self, clock: Clock, *, briefly: bool) -> bool:
        if self._multipliers is None or not self._has_time(clock):
            return False
        if self.best.cost > self.best.bound * (1 + _LOOSE / 4):
            self._raise_bound(20 if briefly else 10 * _VOLUME_STEPS, Clock((1 if briefly else 0.1) * clock.remaining))
        if not briefly and self._lp.passes < 8 * _PASSES[1] and self._has_time(Clock(0.15 * clock.remaining)):
            self._lp.iterate(self._lp.passes, Clock(0.15 * clock.remaining), since=0.7)
            self._take_multipliers(clock)
        # One long run beats several short ones. So runs grow fourfold, and the last takes all that is left.
        is_last = not briefly and 12 * self._sweeps * self._sweep_seconds > clock.remaining
        sweeps = self._effort * _SWEEPS[0] if briefly else math.inf if is_last else 4 * self._sweeps
        self._anneal(self.best.placement[:, self._problem.files], sweeps, clock)
        return not is_last

    def reduced_costs(self) -> tuple[Floats, float] | None:
        if self._multipliers is None or self.best.placement.size > _SMALL:
            return None
        reduced_cost = np.full(self.best.placement.shape, np.inf)
        reduced_cost[:, self._problem.files] = self._reduced_cost(self._multipliers)
        return reduced_cost, self._multipliers.bound

    def _reduced_cost(self, multipliers: Multipliers) -> Floats:
        return multipliers.mu[:, None] * self._problem.size - multipliers.profit

    def _has_time(self, clock: Clock) -> bool:
        return not self.best.done and clock.remaining > 2 * self._overhead

    def _solve_lp(self, clock: Clock) -> bool:
        """Whether there was need and time for it."""
        if not self._has_time(clock):
            return False
        self._problem = problem = Relaxation(self.best.form)
        if clock.expired or not len(problem.files):
            return False
        self._blocks = blocks = Blocks(problem)
        if clock.expired:
            return False
        start = self.best.placement[:, problem.files]
        self._lp = lp = PrimalDual(blocks, start, self._guess_mu(start))
        lp.iterate(int(self._effort * np.clip(_PASS_WORK / blocks.work, *_PASSES)), Clock(_SHARES[0] * clock.remaining))
        if lp.passes < _FEW_PASSES:
            lp.iterate(_FEW_PASSES, Clock(0.7 * clock.remaining), since=0.5)
        self._take_multipliers(clock)
        return True

    def _rounded(self, clock: Clock) -> Bools:
        """The mean field's copies, which need not fit. With hundreds of links to an area it may oscillate, and the
        incumbent is then the better start."""
        problem, lp, best = self._problem, self._lp, self.best
        assert self._multipliers is not None
        time = Clock(_SHARES[1] * (clock.remaining - 2 * self._overhead))
        chances = mean_field.anneal(self._blocks, lp.copies, lp.mu, int(self._effort * _MEAN_FIELD_STEPS), time)
        rounded = (self._blocks.pairs(chances) > 0.5) & np.isfinite(problem.weight)
        overflow = loads(rounded, problem.size) - problem.capacity
        cost = evaluate(best.form.instance, problem.placement(rounded)).cost + self._multipliers.mu @ overflow
        return rounded if cost < best.cost else best.placement[:, problem.files]

    def _guess_mu(self, start: Bools) -> Floats:
        """Where each cell would break even if the others stayed as they are, in the blocks' units."""
        blocks, problem = self._blocks, self._problem
        gain = np.nan_to_num(
            blocks.pairs(mean_field.gains(blocks, blocks.by_pair(start)) - blocks.weight).astype(float)
        )
        return blocks.size_unit * np.array([break_even(row, problem.size, c) for row, c in zip(gain, problem.capacity)])

    def _take_multipliers(self, clock: Clock) -> None:
        began = clock.elapsed
        new = self._problem.multipliers(self._blocks.prices(self._lp.best_t))
        self.best.offer_own_bound(new.bound, new.certificate)
        if self._problem.is_whole and not (self.best.done or clock.expired):
            bound, placement = self._problem.knapsack_bound(new)
            self.best.offer_own_bound(bound)
            if placement.size <= _SMALL:
                self.best.offer(self._problem.placement(placement))
        if self._multipliers is None or new.bound > self._multipliers.bound:
            self._multipliers = new
        self._overhead = clock.elapsed - began

    def _raise_bound(self, steps: int, clock: Clock) -> None:
        """Steps of the volume algorithm, with a search from some of its packings."""
        problem, best = self._problem, self.best
        if steps < 10 or not (problem.is_whole and self._has_time(clock)):
            return
        volume = self._volume = self._volume or Volume(problem, self._blocks, self._lp)
        for step in range(steps):
            placement = volume.step()
            if not self._has_time(clock):
                break
            if self._core is not None and placement.size <= _SMALL and step % 5 == 4:
                best.offer(problem.placement(self._core.repack(placement, self._rng, clock)))
        best.offer_own_bound(problem.knapsack_bound(problem.multipliers(self._blocks.prices(volume.best_t)))[0])

    def _anneal(self, start: Bools, sweeps: float | None, clock: Clock) -> None:
        assert self._multipliers is not None
        if self.best.done or clock.remaining <= self._overhead:
            return
        if self._core is None or ((start & ~self._core.free) != self._core.fixed).any():
            self._core = Core(self._problem, start, self._free_pairs(start, self._multipliers))
        self._sweeps = sweeps or self._effort * float(np.clip(_SWEEP_WORK / max(1, self._core.pairs), *_SWEEPS))
        mu = self._lp.mu * (self._blocks.cost_unit / self._blocks.size_unit)
        time = Clock(max(0, clock.remaining - self._overhead / 2))
        self.best.offer(self._problem.placement(self._core.anneal(start, mu, self._sweeps, time, self._rng)))
        self._sweep_seconds = time.elapsed / self._sweeps

    def _free_pairs(self, start: Bools, multipliers: Multipliers) -> Bools:
        """The core: pairs that the LP leaves fractional, or places otherwise than `start`, or nearly so."""
        problem, x = self._problem, self._blocks.pairs(self._lp.copies)
        usable = np.isfinite(problem.weight)
        if start.size <= SHARED // 4:
            return usable
        mu = np.maximum(multipliers.mu, 0.1 * multipliers.mu.mean())
        cost = np.where(usable, problem.weight, 0) + mu[:, None] * problem.size + 1e-200
        distance = np.minimum(np.abs(self._reduced_cost(multipliers)), cost) / cost
        distance *= np.where(((x > 0.02) & (x < 0.98)) | (start != (x > 0.5)), 1e-3, 1)
        entries_per_pair = np.diff(problem.form.network.links.start)[problem.demand.row].sum() / start.size
        most = min(_SPARE + 2 * start.sum() / len(start), _INCIDENCES / len(start) / max(1, entries_per_pair))
        most = min(int(most), start.shape[1] - 1)
        free = np.zeros_like(usable)
        np.put_along_axis(free, np.argpartition(distance, most, axis=1)[:, : most + 1], True, axis=1)
        free &= distance < _WIDTH
        overfull = loads(start & ~free, problem.size) > problem.capacity
        return (free | (start & overfull[:, None])) & usable
