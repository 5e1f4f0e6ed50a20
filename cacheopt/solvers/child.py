"""The child process in which library solvers run, since none of them keeps a time limit reliably."""

import os
import threading
import weakref

from cacheopt.runtime.worker import Worker

_local = threading.local()


class _Lease:
    """Only its thread refers to it, so the child is closed when the thread ends, or else at exit."""

    def __init__(self) -> None:
        self.pid, self.worker = os.getpid(), Worker(apart=True)
        weakref.finalize(self, _close, self.worker, self.pid)


def worker() -> Worker:
    """This thread's worker. It is kept between runs, as starting one takes most of a second."""
    if not hasattr(_local, "lease") or _local.lease.pid != os.getpid():  # a forked copy must not share its parent's
        _local.lease = _Lease()
    return _local.lease.worker


def _close(child: Worker, owner: int) -> None:
    if os.getpid() == owner:
        child.close()
