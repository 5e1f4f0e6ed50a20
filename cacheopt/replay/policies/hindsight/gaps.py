"""The gaps between successive requests for a file, which a reactive cache may keep or not."""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.jit import kernel


class Gaps(NamedTuple):
    """The gaps that are worth keeping and could fit, in order of their starts.

    Moment t is the time just after request t. A gap takes up room at the moments from `start` until before `end`.

    Attributes:
        start: the request that opens each gap.
        end: the next request for the same file, which hits if the gap is kept.
        size: the file's size.
        worth: what that hit saves, less the storage until then. It is above 0.
        capacity: the room at each moment.
        requests: how many requests there are, and so how many moments.
    """

    start: Ints
    end: Ints
    size: Ints
    worth: Floats
    capacity: int
    requests: int

    def only(self, chosen: Bools) -> "Gaps":
        """Return the chosen gaps alone."""
        return self._replace(
            start=self.start[chosen], end=self.end[chosen], size=self.size[chosen], worth=self.worth[chosen]
        )

    def worth_of(self, kept: Bools) -> float:
        return float(self.worth[kept].sum())

    def rents(self, rent: Floats) -> Floats:
        """Return what each gap pays, if a unit of size pays rent[t] for all moments before t."""
        return self.size * (rent[self.end] - rent[self.start])

    def crowded(self) -> Bools:
        """Say for each moment whether keeping every gap would overfill the cell, to within rounding."""
        change = np.zeros(self.requests)
        change[self.start] += self.size
        change[self.end] -= self.size
        return np.cumsum(change) > self.capacity


def find_gaps(item: Ints, size: Ints, capacity: int, saving: Floats, storage: float, period_start: Ints) -> Gaps:
    """List one cell's gaps. The arguments are those of `best_schedule`."""
    following = _next_requests(item.astype(np.int64), len(size))
    start = np.flatnonzero(following >= 0)
    end = following[start]
    period = np.repeat(np.arange(len(period_start) - 1), np.diff(period_start))
    worth = saving[end] - float(storage) * (period[end] - period[start])
    gaps = Gaps(start, end, size[item[start]].astype(np.int64), worth, min(int(capacity), 2**63 - 1), len(item))
    gaps = gaps.only((gaps.worth > 0) & (gaps.size <= gaps.capacity))
    # Room beyond a multiple of the sizes' common divisor can never be used, and would only weaken the bound.
    divisor = max(1, int(np.gcd.reduce(gaps.size)))
    return gaps._replace(size=gaps.size // divisor, capacity=gaps.capacity // divisor)


@kernel
def _next_requests(item: Ints, files: int) -> Ints:
    """Return the index of the next request for the same file, or -1, for each request."""
    following, upcoming = np.empty(len(item), dtype=np.int64), np.full(files, -1)
    for i in range(len(item) - 1, -1, -1):
        following[i] = upcoming[item[i]]
        upcoming[item[i]] = i
    return following
