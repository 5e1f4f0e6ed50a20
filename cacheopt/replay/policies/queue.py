"""`lru` and `fifo`: evict from the end of a queue, to whose front LRU moves a file on each hit."""

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.replay.policy import REFUSED
from cacheopt.runtime.jit import lean_kernel


def lru(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    _queue(item, size, _table(size), capacity, True, hit, evicted)


def fifo(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    _queue(item, size, _table(size), capacity, False, hit, evicted)


def _table(size: Ints) -> Ints:
    return np.empty((len(size), 2), dtype=np.int64)


@lean_kernel
def _queue(item: Ints, size: Ints, files: Ints, capacity: int, refresh: bool, hit: Bools, evicted: Ints) -> None:
    """The requests themselves are the queue: a file is held while its entry is at or past `tail`.

    A file's entry and size lie side by side, as in a large library the time goes into fetching them from memory.
    """
    for f in range(len(size)):
        files[f, 0], files[f, 1] = -1, size[f]
    residual, tail = capacity, 0
    for i in range(len(item)):
        f = item[i]
        if files[f, 0] >= tail:
            hit[i] = True
            if refresh:
                files[f, 0] = i
        elif files[f, 1] <= capacity:
            residual -= files[f, 1]
            while residual < 0:
                at = np.uint64(tail)
                live = files[item[at], 0] == tail  # as a factor, so that there is no branch to mispredict
                residual += live * files[item[at], 1]
                evicted[at] += live * i
                tail += 1
            files[f, 0] = i
        else:
            evicted[i] = REFUSED
