"""The core is the part of a linked problem that the searches may change. Costs are in the units of `blocks`."""

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.model.entries import pairs_of, starts
from cacheopt.model.units import loads
from cacheopt.solvers.lagrangian.linked.blocks import NEVER
from cacheopt.solvers.lagrangian.linked.tiles import NearestCache, Pairs, Tiles
from cacheopt.solvers.lagrangian.relaxation import Relaxation


class Core:
    """The core lists the pairs that are free to change, and the copies that stay as they are in the start.

    A search's state is a mask `held`, which says which of the listed pairs hold a copy.

    Attributes:
        count: the number of free pairs.
        files: those with any free pair.
        of_cell: each cell's free pairs.
        residual: each cell's capacity, less its fixed copies.
        start: the mask of the start, which need not fit.
    """

    def __init__(self, problem: Relaxation, tiles: Tiles, start: Bools, free: Bools) -> None:
        self.tiles, self.capacity, self.shape = tiles, problem.capacity, free.shape
        cells, files = free.shape
        fixed = start & ~free
        self.residual = problem.capacity - loads(fixed, problem.size)
        self.files = np.flatnonzero(free.any(axis=0))
        self.cache = NearestCache.of(tiles, self.files)
        file, slot = pairs_of(np.concatenate([free, fixed]).T)
        cell, self.is_free = slot % cells, slot < cells
        first = starts(np.bincount(file, minlength=files))
        weight = np.minimum(problem.weight[cell, file] / tiles.cost_unit, NEVER)
        self.pairs = Pairs(first, first[:-1] + free.sum(axis=0), cell, file, problem.size[file], weight)
        by_cell = np.flatnonzero(self.is_free)[np.argsort(cell[self.is_free], kind="stable")]
        self.of_cell = np.split(by_cell, np.cumsum(free.sum(axis=1))[:-1])
        self.count = len(by_cell)
        self.start = self.mask(start)

    def mask(self, placement: Bools) -> Bools:
        """Return the mask with the fixed copies, and with those of the placement's copies that are free."""
        return placement[self.pairs.cell, self.pairs.file] | ~self.is_free

    def placement(self, held: Bools) -> Bools:
        """Return a mask as a matrix of cells × files."""
        placement = np.zeros(self.shape, dtype=bool)
        placement[self.pairs.cell[held], self.pairs.file[held]] = True
        return placement

    def overflow(self, held: Bools) -> Floats:
        """Return each cell's load less its capacity."""
        load = np.bincount(self.pairs.cell, self.pairs.size * held, len(self.capacity))
        return load.astype(np.float64) - self.capacity

    def typical_size(self) -> float:
        """Return the mean size of the start's free copies, and at least 1."""
        sizes = self.pairs.size[self.start & self.is_free]
        return max(1.0, float(sizes.mean())) if len(sizes) else 1.0
