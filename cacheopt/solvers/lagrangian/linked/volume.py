"""The volume algorithm (Barahona and Anbil 2000) on t, with each cell packing whole files.

Where a few files fill a cache, that bound is well above the LP's, and its packings are good starts for a search.
"""

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.solvers.lagrangian.knapsack import pack_each
from cacheopt.solvers.lagrangian.linked.blocks import Blocks
from cacheopt.solvers.lagrangian.linked.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.linked.relaxation import Relaxation

_MEMORY = 0.7  # the weight of earlier packings in a step's direction: more is steadier, and slower to turn
_FIRST_STRIDE = 4.0  # in the LP's own steps: longer gains sooner, and overshoots
_PATIENCE = 8  # steps without a better bound, after which the stride shrinks


class Volume:
    """`best_t` gave the best bound so far, as far as single precision can tell."""

    def __init__(self, problem: Relaxation, blocks: Blocks, lp: PrimalDual) -> None:
        self._problem, self._blocks, self._lp = problem, blocks, lp
        self._t, self.best_t, self._mean = lp.best_t.copy(), lp.best_t.copy(), lp.copies.copy()
        self._stride, self._best, self._stalled = _FIRST_STRIDE, -np.inf, 0

    def step(self) -> Bools:
        """The cells' packings at the next t."""
        blocks = self._blocks
        earned = self._lp.respond(self._t, self._mean, self._stride)
        profit = np.nan_to_num(blocks.pairs(earned - blocks.weight).astype(np.float64, order="C"), posinf=0)
        placement, saving = pack_each(profit, self._problem.size, self._problem.capacity)
        self._mean += np.float32(1 - _MEMORY) * (blocks.by_pair(placement) - self._mean)
        self._mean *= self._mean > 1e-6
        self._stalled += 1
        if (bound := float((blocks.rate * self._t).sum(dtype=np.float64)) - saving) > self._best:
            self._best, self.best_t[:], self._stalled = bound, self._t, 0
        if self._stalled % _PATIENCE == _PATIENCE - 1:
            self._stride *= 0.7
        return placement
