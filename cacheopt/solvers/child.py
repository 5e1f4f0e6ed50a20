"""The child process in which library solvers run, since none of them keeps a time limit reliably."""

import atexit
import os
import threading

from cacheopt.common.worker import Worker

_local = threading.local()


def worker() -> Worker:
    """This thread's worker. It is kept between runs, as starting one takes most of a second."""
    if getattr(_local, "pid", None) != os.getpid():  # a forked copy must not share its parent's
        _local.pid, _local.worker = os.getpid(), Worker(quiet=True)
        atexit.register(_close, _local.worker, os.getpid())
    return _local.worker


def _close(child: Worker, owner: int) -> None:
    if os.getpid() == owner:
        child.close()
