"""Share the work of branching among the files, so that it goes where the bound rises most.

The work of a file's search grows about exponentially with its cutoff: by a factor e for each *stride*. The bound then
rises most if each file's work is in proportion to its stride. The strides are learnt from the searches themselves.
"""

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.solvers.lagrangian.schedules import BRANCHING


class Effort:
    """What each file's last search took, and its stride. A file that has had no search has an infinite one."""

    def __init__(self, arcs: Ints) -> None:
        self._root_work = BRANCHING.root_passes * arcs.astype(np.float64)
        self._work, self._stride = self._root_work / BRANCHING.growth, np.full(len(arcs), np.inf)

    def plan(self, doubt: Floats, budget: float) -> tuple[Floats, Floats]:
        """Return how far to raise each file's bound, up to its `doubt`, and the most work that this may take.

        Files that have had no search come first. Each gets a short one, which settles most of them.
        """
        is_new = np.isinf(self._stride) & (doubt > 0)
        if is_new.any():
            return doubt * is_new, self._root_work
        stride = np.where(doubt > 0, self._stride, 1.0)
        to_finish = self._work * np.exp(np.minimum(doubt / stride, 100))

        def work_at(log_rate: float) -> Floats:
            work = np.exp(log_rate) * stride
            is_finished = BRANCHING.leap * work >= to_finish
            return np.where(is_finished, to_finish, work * (work >= BRANCHING.least_growth * self._work)) * (doubt > 0)

        low, high = -300.0, 300.0
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if work_at(middle).sum() < budget else (low, middle)
        work = work_at(high)
        rise = np.where(work == to_finish, doubt, stride * np.log(np.maximum(work / self._work, 1)))
        return rise, BRANCHING.overrun * work + self._root_work

    def learn(self, f: int, rise: float, work: int, doubt_left: float, is_finished: bool) -> None:
        """Take note of a search that aimed at this rise, and either finished or ran out of work."""
        stride = self._stride[f]
        if np.isinf(stride):
            self._stride[f] = max(BRANCHING.first_stride * doubt_left, 1e-100)
            return
        measured = rise / np.log(max(work / self._work[f], 1.01))
        if is_finished:
            self._stride[f], self._work[f] = np.clip(measured, stride / 3, 2 * stride), max(work, self._work[f])
        else:
            self._stride[f] = min(measured, stride) / 2
