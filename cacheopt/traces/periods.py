"""Cutting a log into periods, of equal numbers of requests or of equal time."""

from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import InputError
from cacheopt.files import limits

DEFAULT_REQUESTS = 300  # in a period; the paper's 3400 periods of MovieLens 1M have 294 each


@dataclass(frozen=True, eq=False)
class Periods:
    """Period t has the requests start[t]:start[t + 1], and is over at the time end[t]."""

    start: Ints
    end: Floats
    seconds: float | None  # the length of each, if they are of equal time

    @classmethod
    def of(cls, time: Floats, count: int | None = None, seconds: float | None = None) -> "Periods":
        """With `count` P, request i of N is in period floor(i·P/N). With `seconds`, the first starts at once."""
        total = len(time)
        if seconds is not None:
            limits.check_periods((time[-1] - time[0]) / seconds + 1)
            index = ((time - time[0]) // seconds).astype(np.int64)
            steps = np.arange(index[-1] + 2)
            return cls(np.searchsorted(index, steps), time[0] + seconds * steps[1:], seconds)
        count = count or min(max(1, round(total / DEFAULT_REQUESTS)), limits.MAX_PERIODS)
        limits.check_periods(count)
        if count > total:
            raise InputError(f"{count:,} periods is more than the log's {total:,} requests")
        start = -(-np.arange(count + 1) * total // count)
        return cls(start, time[start[1:] - 1], None)

    def __len__(self) -> int:
        return len(self.end)

    @property
    def index(self) -> Ints:
        """Each request's period."""
        return np.repeat(np.arange(len(self)), np.diff(self.start))

    def first(self, count: int | None) -> "Periods":
        """Only the first `count` periods."""
        return self if count is None else Periods(self.start[: count + 1], self.end[:count], self.seconds)
