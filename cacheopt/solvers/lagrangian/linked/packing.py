"""This module packs a core's cells one after another, each as a knapsack that trades files with those still to come.

A cell that repacks by itself seldom finds anything: its files are worth far more than others, because the other
cells rely on them. But a file is often worth nearly as much in a nearby cell. So a cell may hand a copy to a cell that
is still open, or take one over from it, at that cell's rent. Among so many near ties it can fill itself almost
exactly, and what is left over ends up in the last cells.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.lagrangian.annealing import rent
from cacheopt.solvers.lagrangian.knapsack import pack
from cacheopt.solvers.lagrangian.linked.core import Core, Pairs
from cacheopt.solvers.lagrangian.linked.tiles import NEAR, desk_of, lift_copy, put_back, saving

# An open cell's rent doubles over an overflow of this many files, or of this many capacities if that is more. A firmer
# rent swings: so many files are nearly tied that a small discount makes a cell overfull, and that the next one.
_SOFTNESS = 100, 15
_MOST_CELLS = 6  # that are packed anew in one step of the search: more reach further, and each costs a knapsack
_NOISE = -2.5, -1.0  # log10 of the relative error in a step's rents: more strays further, and fails more often
_HEAT = 0.15  # a search at first accepts losses of about this share of a copy's rent, to leave a local optimum
_STEPS_TO_COOL = 20  # for each cell: a search with fewer could not make up for its losses, and so accepts less
_GRACE = 0.7  # seconds past its clock, after which a cell only drops files until it fits


class Packing:
    """A Packing changes the mask `held` of a core in place."""

    def __init__(self, core: Core, held: Bools, mu: Floats) -> None:
        self._core, self.held, self._mu = core, held, mu
        self._overflow, self._size = core.overflow(held), core.typical_size()
        self._softness = max(_SOFTNESS[0] * self._size, _SOFTNESS[1] * float(core.capacity.mean()))
        self._is_open = np.zeros(len(mu), dtype=bool)
        self._scratch = core.desks.scratch()
        core.desks.clear()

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
        heat = _HEAT * float(self._mu.mean()) * self._size * min(1, steps / (_STEPS_TO_COOL * len(near))) ** 2
        step = 0
        while (progress := clock.progress(step / steps)) < 1:
            # A cell with much room left for its rent is likely to gain.
            waste = -self._overflow * self._mu
            first = max(rng.integers(len(near), size=2), key=lambda cell: waste[cell])
            others = near[first, rng.integers(NEAR, size=rng.integers(1, _MOST_CELLS))]
            cells = rng.permutation(np.unique(np.append(others, first)))
            noise = 10 ** rng.uniform(*_NOISE)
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
        pairs, tiles = core.pairs, core.tiles
        profit, gain, partner = np.empty(len(own)), np.empty(len(own)), np.empty(len(own), dtype=np.int64)
        rents = self._is_open, mu, self._overflow, self._softness
        network = tiles.terms, tiles.demand, tiles.near[cell]
        _offers(own, *rents, self.held, pairs, *network, core.desks.arrays, self._scratch, profit, gain, partner)
        flips = pack(profit, pairs.size[own], core.residual[cell])[0] != self.held[own]
        changed = np.concatenate([own[flips], partner[flips & (partner >= 0)]])
        self._flip(changed)
        np.add.at(self._overflow, pairs.cell[changed], np.where(self.held[changed], 1.0, -1.0) * pairs.size[changed])
        return changed, float(gain[flips].sum())

    def _flip(self, pairs: Ints) -> None:
        self.held[pairs] ^= True
        self._core.desks.clear(self._core.pairs.file[pairs])

    def _trim(self, cell: int) -> None:
        """Drop a cell's least valuable files until it fits. The files are in order of value."""
        own = self._core.of_cell[cell]
        own = own[self.held[own]]
        self._flip(own[np.cumsum(self._core.pairs.size[own]) > self._core.residual[cell]])


@lean_kernel
def _offers(
    own: Ints, is_open: Bools, mu: Floats, overflow: Floats, softness: float, held: Bools, pairs: Pairs, terms: Any,
    demand: Any, near: Ints, desks: Any, scratch: Any, profit: Floats, gain: Floats, partner: Ints,
) -> None:  # fmt: skip
    """Find the best way to flip each of a cell's `own` pairs: alone, or with a `partner` in an open cell.

    `gain` is what that flip saves. `profit` is what the copy is worth to the cell, which counts the partner's rent.
    """
    start, free_end, cell, file, size, weight = pairs
    is_near, may_trade = scratch[2], False
    for j in range(len(is_open)):
        may_trade |= is_open[j]
    for j in near:
        is_near[j] = True
    for i in range(len(own)):
        p = own[i]
        k, f, g = cell[p], file[p], float(size[p])
        desk = desk_of(f, pairs, held, terms, demand, desks, scratch)
        sign = -1.0 if held[p] else 1.0
        gain[i] = best = sign * (saving(k, held[p], terms, desk) - weight[p])
        partner[i] = -1
        has_few = free_end[f] - start[f] <= NEAR
        for q in range(start[f], free_end[f] if may_trade else start[f]):
            j = cell[q]
            if not (is_near[j] or has_few) or not is_open[j] or held[q] == held[p]:
                continue
            source, target = (p, q) if held[p] else (q, p)
            moved = weight[source] - weight[target] - saving(cell[source], held[source], terms, desk)
            lift_copy(cell[source], terms, desk)
            moved += saving(cell[target], held[target], terms, desk)
            put_back(cell[source], terms, desk)
            worth = moved - rent(mu[j], overflow[j], -sign * g, softness)
            if worth > best:
                best, gain[i], partner[i] = worth, moved, q
        profit[i] = sign * best
    for j in near:
        is_near[j] = False
