"""Look for the best t when each cell packs whole files, by subgradient steps with memory.

As in the volume algorithm (Barahona and Anbil 2000), t moves against a running mean of the cells' packings. Where
some files are large for their caches, the bound with whole files is well above the LP's.
"""

import numpy as np

from cacheopt.arrays import Bools, Singles
from cacheopt.solvers.lagrangian.knapsack import pack_each
from cacheopt.solvers.lagrangian.linked.blocks import Blocks
from cacheopt.solvers.lagrangian.linked.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.relaxation import Relaxation
from cacheopt.solvers.lagrangian.schedules import VOLUME


class Volume:
    """The state of the search. `copies` is the running mean of the packings."""

    def __init__(self, problem: Relaxation, blocks: Blocks, lp: PrimalDual) -> None:
        self._problem, self._blocks, self._lp = problem, blocks, lp
        self._t, self._mean_t, self.copies = lp.best_t.copy(), lp.best_t.copy(), lp.copies.copy()
        self._steps = 0

    def step(self) -> Bools:
        """Move t once, and return the cells' packings there."""
        blocks = self._blocks
        earned = self._lp.respond(self._t, self.copies, VOLUME.first_stride / (1 + self._steps / VOLUME.halving))
        earned -= blocks.weight
        profit = blocks.pairs(earned).astype(np.float64, order="C")
        placement = pack_each(profit, self._problem.size, self._problem.capacity)[0]
        self.copies += np.float32(1 - VOLUME.memory) * (blocks.by_pair(placement) - self.copies)
        self.copies *= self.copies > 1e-6  # or they would decay into slow subnormal numbers

        self._steps += 1
        self._mean_t += np.float32(1 / (1 + VOLUME.average * self._steps)) * (self._t - self._mean_t)
        return placement

    @property
    def t(self) -> Singles:
        """The mean of the latest t, which gives a better bound than any one of them, as their errors cancel."""
        return self._mean_t
