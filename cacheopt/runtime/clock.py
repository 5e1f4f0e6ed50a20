"""The stopwatch behind every reported time and every time limit.

It does not count set-up, which is the time spent on imports, compilation and starting child processes.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class _SetUp(threading.local):
    """Add up the time that one thread has spent on set-up. Spans of set-up may be nested."""

    def __init__(self) -> None:
        self.total = 0.0
        self.notify: Callable[[bool], None] = lambda _: None  # told when set-up begins and ends
        self._depth = 0
        self._since = 0.0

    def begin(self) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
            self.notify(True)
        self._depth += 1

    def end(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.total += time.perf_counter() - self._since
            self.notify(False)


set_up = _SetUp()


@contextmanager
def untimed() -> Iterator[None]:
    """Stop every clock for the block."""
    set_up.begin()
    try:
        yield
    finally:
        set_up.end()


class Clock:
    """A clock measures the wall time since it was made, without set-up, against an optional limit in seconds."""

    def __init__(self, limit: float = math.inf) -> None:
        self.limit = limit
        self._start = time.perf_counter() - set_up.total

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - set_up.total - self._start

    @property
    def remaining(self) -> float:
        return max(0.0, self.limit - self.elapsed)

    def progress(self, done: float, reserve: float = 0.0) -> float:
        """Say how far a schedule has come: the share of its work that is `done`, or of the time if that is larger.

        The last `reserve` seconds are kept for other work. The first twentieth of the time does not count, so that with
        time to spare a schedule repeats exactly.
        """
        used = (self.elapsed + 1e-9) / max(self.limit - reserve, 1e-9)
        return done if used < 0.05 else max(done, used)

    @property
    def expired(self) -> bool:
        return self.elapsed >= self.limit
