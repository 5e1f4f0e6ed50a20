"""Library solvers run in a child process, since none of them keeps a time limit reliably."""

import os
import threading
import weakref
from typing import Any

from cacheopt.arrays import Bools
from cacheopt.runtime.worker import Overdue, Worker
from cacheopt.solvers.interface import Answer

_local = threading.local()


class _Lease:
    """A lease ties a child to one thread, so that the child is closed when the thread ends, or else at exit."""

    def __init__(self) -> None:
        self.pid, self.worker = os.getpid(), Worker(apart=True)
        weakref.finalize(self, _close, self.worker, self.pid)


def worker() -> Worker:
    """Return this thread's worker. It is kept between runs, as starting one takes most of a second."""
    if not hasattr(_local, "lease") or _local.lease.pid != os.getpid():  # a forked copy must not share its parent's
        _local.lease = _Lease()
    return _local.lease.worker


def _close(child: Worker, owner: int) -> None:
    if os.getpid() == owner:
        child.close()


def answer(target: str, *arguments: Any, timeout: float, fallback: Bools | None = None) -> Answer:
    """Call "module:function" in the child. If the child overruns it is killed, and `fallback` is the placement."""
    try:
        return worker().call(target, *arguments, timeout=timeout)
    except Overdue:
        return Answer(fallback, message="it overran the time limit and was stopped")
