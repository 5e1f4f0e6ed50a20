"""`lru` and `fifo`: evict from the end of a queue, to whose front LRU moves a file on each hit."""

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.runtime.jit import kernel


def lru(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    _queue(item, size, capacity, True, hit, evicted)


def fifo(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    _queue(item, size, capacity, False, hit, evicted)


@kernel
def _queue(item: Ints, size: Ints, capacity: int, refresh: bool, hit: Bools, evicted: Ints) -> None:
    """The requests themselves are the queue: a file is held while its entry is at or past `tail`."""
    entry = np.full(len(size), -1, dtype=np.int32)
    residual, tail = capacity, 0
    for i in range(len(item)):
        f = item[i]
        if entry[f] >= tail:
            hit[i] = True
            if refresh:
                entry[f] = i
        elif size[f] <= capacity:
            residual -= size[f]
            while residual < 0:
                at = np.uint64(tail)
                live = entry[item[at]] == tail  # as a factor, so that there is no branch to mispredict
                residual += live * size[item[at]]
                evicted[at] = live * i
                tail += 1
            entry[f] = i
