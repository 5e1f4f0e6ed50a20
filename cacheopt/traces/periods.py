"""Cut a log into periods, of equal numbers of requests or of equal time."""

from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.notes import note
from cacheopt.text import counted, date, duration, percent
from cacheopt.traces.counted import moment_starts, requests_before
from cacheopt.traces.log import ROW_ORDER, RequestLog, Requests

DEFAULT_REQUESTS = 300  # in a period; the paper's 3400 periods of MovieLens 1M have 294 each


@dataclass(frozen=True, eq=False)
class Periods:
    """The periods of a log. Period t has the rows start[t]:start[t + 1], and is over at the time end[t]."""

    start: Ints
    end: Floats
    seconds: float | None  # the length of each, if they are of equal time

    @classmethod
    def of(cls, time: Floats, count: int | None = None, seconds: float | None = None) -> "Periods":
        """Cut sorted times into `count` periods, or into periods of so many `seconds`.

        With `count` P, request i of N is in period floor(i·P/N). With `seconds`, the first period starts at the first
        request.
        """
        total = len(time)
        if seconds is not None:
            limits.check_periods((time[-1] - time[0]) / seconds + 1)
            index = ((time - time[0]) // seconds).astype(np.int64)
            steps = np.arange(index[-1] + 2)
            return cls(np.searchsorted(index, steps), time[0] + seconds * steps[1:], seconds)
        count = count or _default_count(total)
        limits.check_periods(count)
        if count > total:
            raise InputError(f"{count:,} periods is more than the log's {total:,} requests")
        start = -(-np.arange(count + 1) * total // count)  # rounded up
        return cls(start, time[start[1:] - 1], None)

    @classmethod
    def of_requests(cls, requests: Requests, count: int | None = None, seconds: float | None = None) -> "Periods":
        """Cut as `of` does, but by the rows' counts if they have any.

        Nothing says which of the counted requests at one time came first, so those stay in one period. Each cut moves
        to the nearest change of time that leaves no period empty.
        """
        if requests.count is None or seconds is not None:
            return cls.of(requests.time, count, seconds)
        moments = moment_starts(requests.time)
        times = len(moments) - 1
        count = count or min(_default_count(requests.total), times)
        limits.check_periods(count)
        if count > times:
            raise InputError(
                f"its counts are for {counted(times, 'different time')}, too few for {count:,} periods; "
                f"the most is --periods {times}"
            )
        steps = np.arange(count + 1)
        place = np.interp(steps * (requests.total / count), requests_before(requests, moments), np.arange(times + 1))
        spare = np.clip(np.rint(place).astype(np.int64) - steps, 0, times - count)  # moments beyond one a period
        start = moments[steps + np.maximum.accumulate(spare)]
        return cls(start, requests.time[start[1:] - 1], None)

    def __len__(self) -> int:
        return len(self.end)

    @property
    def index(self) -> Ints:
        """Each row's period."""
        return np.repeat(np.arange(len(self)), np.diff(self.start))

    def first(self, count: int | None) -> "Periods":
        """Return only the first `count` periods, or all if that is None."""
        return self if count is None else Periods(self.start[: count + 1], self.end[:count], self.seconds)

    def after(self, count: int) -> "Periods":
        """The periods after the first `count`, with their rows counted from the first that is left."""
        return Periods(self.start[count:] - self.start[count], self.end[count:], self.seconds)

    def note_pause(self, log: RequestLog) -> None:
        """Note if many periods are empty, or most of the log's time is one pause: rows may be missing there."""
        time = log.requests.time
        if log.time_meaning == ROW_ORDER or len(time) < 2:
            return
        steps = np.diff(time)
        at = int(steps.argmax())
        share = steps[at] / (time[-1] - time[0] or 1)
        empty = int((np.diff(self.start) == 0).sum())
        if 10 * empty >= len(self):
            fate = f"{empty:,} of the {len(self):,} periods have no request, and lower the demand of a mean period"
        elif share > 0.5 and np.count_nonzero(steps) >= 20:
            fate = f"{percent(share, 0)} of the log's time is one pause, which makes a mean period longer"
        else:
            return
        note(f"{fate}; the longest pause lasts {duration(steps[at])}, from {date(time[at] - log.deadline)}")

    def mean_seconds(self, log: RequestLog) -> float | None:
        """Return the span of time that one of the log's periods stands for, or None if its times do not tell.

        Where a time has many requests, as a date does, the last one also lasts for the usual step between two.
        """
        if self.seconds is not None:
            return self.seconds
        requests = log.requests
        span = float(requests.time[-1] - requests.time[0])
        if log.time_meaning == ROW_ORDER or span == 0:
            return None
        times = requests.time[moment_starts(requests.time)[:-1]]
        if requests.total >= 2 * len(times):
            span += float(np.median(np.diff(times)))
        return span / len(self)


def _default_count(requests: int) -> int:
    return min(max(1, round(requests / DEFAULT_REQUESTS)), limits.MAX_PERIODS)
