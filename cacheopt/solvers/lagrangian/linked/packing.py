"""Pack a core's cells one after another, each as a knapsack that trades files with those still to come.

A cell that repacks by itself seldom finds anything: its files are worth far more than others, because the other
cells rely on them. But a file is often worth nearly as much in a nearby cell. So a cell may hand a copy to a cell that
is still open, or take one over from it, at that cell's rent. Among so many near ties it can fill itself almost
exactly, and what is left over ends up in the last cells.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.lagrangian.annealing import Rents, rent
from cacheopt.solvers.lagrangian.knapsack import pack
from cacheopt.solvers.lagrangian.linked.core import Core
from cacheopt.solvers.lagrangian.linked.tiles import (
    NEAR,
    NearestCache,
    Pairs,
    Scratch,
    Tiles,
    lift_copy,
    nearest_of,
    put_back,
    saving,
)
from cacheopt.solvers.lagrangian.schedules import PACKING

_GRACE = 0.7  # seconds past its clock, after which a cell only drops files until it fits


class _Flips(NamedTuple):
    """The best way to flip each of one cell's pairs.

    Attributes:
        partner: the pair in an open cell that flips with it, or −1.
        gain: what the flip saves.
        profit: what the copy is worth to the cell, which counts the partner's rent.
    """

    partner: Ints
    gain: Floats
    profit: Floats


class Packing:
    """A Packing changes the mask `held` of a core in place."""

    def __init__(self, core: Core, held: Bools, mu: Floats) -> None:
        self._core, self.held, self._mu = core, held, mu
        self._overflow, self._size = core.overflow(held), core.typical_size()
        self._softness = max(PACKING.soft_files * self._size, PACKING.soft_capacities * float(core.capacity.mean()))
        self._is_open = np.zeros(len(mu), dtype=bool)
        self._scratch = Scratch.of(core.tiles)
        core.cache.clear()

    def make_fit(self, clock: Clock, *, trading: bool = True) -> None:
        """Pack all cells.

        With `trading` the cheapest come last, since what they leave unused costs least. Without it the most overfull
        come first, so that others can take up the files that they drop.
        """
        order = np.argsort(-(self._mu if trading else self._overflow), kind="stable")
        self._is_open[:] = trading
        for cell in order:
            self._is_open[cell] = False
            if clock.elapsed < clock.limit + _GRACE:
                self._pack(cell, self._mu)
            else:
                self._trim(cell)

    def polish(self, clock: Clock) -> None:
        """Let each cell in turn repack by itself. The cells must fit already."""
        for cell in range(len(self._mu)):
            if clock.expired:
                return
            self._try(np.array([cell]), self._mu)

    def search(self, steps: int, clock: Clock, rng: np.random.Generator) -> int:
        """Pack a few nearby cells anew at rents that are a little off, again and again, and keep the best.

        The cells must fit already. Returns the number of steps that there was time for.
        """
        near = self._core.tiles.near
        best, saved, most_saved = self.held.copy(), 0.0, 0.0
        heat = (
            PACKING.heat
            * float(self._mu.mean())
            * self._size
            * min(1, steps / (PACKING.steps_to_cool * len(near))) ** 2
        )
        step = 0
        while (progress := clock.progress(step / steps)) < 1:
            # A cell with much room left for its rent is likely to gain.
            waste = -self._overflow * self._mu
            first = max(rng.integers(len(near), size=2), key=lambda cell: waste[cell])
            others = near[first, rng.integers(NEAR, size=rng.integers(1, PACKING.most_cells))]
            cells = rng.permutation(np.unique(np.append(others, first)))
            noise = 10 ** rng.uniform(*PACKING.noise)
            mu = self._mu * np.exp(noise * rng.standard_normal(len(near)))
            saved += self._try(cells, mu, heat * max(0, 1 - 1.2 * progress) * rng.exponential())
            if saved > most_saved:
                best[:], most_saved = self.held, saved
            step += 1
        self._flip(np.flatnonzero(self.held != best))
        self._overflow = self._core.overflow(self.held)
        return step

    def _try(self, cells: Ints, mu: Floats, tolerance: float = 0.0) -> float:
        """Pack these cells anew in this order, and return what that saves. A loss above `tolerance` is undone."""
        overflow, changes, gain = self._overflow[cells], [], 0.0
        self._is_open[cells] = True
        for cell in cells:
            self._is_open[cell] = False
            changed, own_gain = self._pack(cell, mu)
            changes.append(changed)
            gain += own_gain
        if gain >= -tolerance:
            return gain
        self._overflow[cells] = overflow
        for changed in changes:
            self._flip(changed)
        return 0.0

    def _pack(self, cell: int, mu: Floats) -> tuple[Ints, float]:
        """Pack one cell. Returns the pairs that changed, here and in open cells, and how much that saves."""
        core, own = self._core, self._core.of_cell[cell]
        pairs, rents = core.pairs, Rents(mu, self._overflow, self._softness)
        best = _Flips(np.empty(len(own), dtype=np.int64), np.empty(len(own)), np.empty(len(own)))
        _best_flips(cell, own, self._is_open, rents, self.held, pairs, core.tiles, core.cache, self._scratch, best)
        flips = pack(best.profit, pairs.size[own], core.residual[cell])[0] != self.held[own]
        changed = np.concatenate([own[flips], best.partner[flips & (best.partner >= 0)]])
        self._flip(changed)
        np.add.at(self._overflow, pairs.cell[changed], np.where(self.held[changed], 1.0, -1.0) * pairs.size[changed])
        return changed, float(best.gain[flips].sum())

    def _flip(self, pairs: Ints) -> None:
        self.held[pairs] ^= True
        self._core.cache.clear(self._core.pairs.file[pairs])

    def _trim(self, cell: int) -> None:
        """Drop a cell's least valuable files until it fits. The files are in order of value."""
        own = self._core.of_cell[cell]
        own = own[self.held[own]]
        self._flip(own[np.cumsum(self._core.pairs.size[own]) > self._core.residual[cell]])


@lean_kernel
def _best_flips(
    k: int, own: Ints, is_open: Bools, rents: Rents, held: Bools, pairs: Pairs, tiles: Tiles, cache: NearestCache,
    scratch: Scratch, flips: _Flips,
) -> None:  # fmt: skip
    """Find the best way to flip each of cell k's `own` pairs: alone, or with a partner in an open cell."""
    start, free_end, cell, file, size, weight = pairs
    partner, gain, profit = flips
    near, is_near, may_trade = tiles.near[k], scratch.marked, False
    for j in range(len(is_open)):
        may_trade |= is_open[j]
    for j in near:
        is_near[j] = True
    for i in range(len(own)):
        p = own[i]
        f, g = file[p], float(size[p])
        nearest = nearest_of(f, pairs, held, tiles, cache, scratch)
        sign = -1.0 if held[p] else 1.0
        gain[i] = best = sign * (saving(k, held[p], tiles, nearest) - weight[p])
        partner[i] = -1
        has_few = free_end[f] - start[f] <= NEAR
        for q in range(start[f], free_end[f] if may_trade else start[f]):
            j = cell[q]
            if not (is_near[j] or has_few) or not is_open[j] or held[q] == held[p]:
                continue
            source, target = (p, q) if held[p] else (q, p)
            moved = weight[source] - weight[target] - saving(cell[source], held[source], tiles, nearest)
            lift_copy(cell[source], tiles, nearest)
            moved += saving(cell[target], held[target], tiles, nearest)
            put_back(cell[source], tiles, nearest)
            worth = moved - rent(rents, j, -sign * g)
            if worth > best:
                best, gain[i], partner[i] = worth, moved, q
        profit[i] = sign * best
    for j in near:
        is_near[j] = False
