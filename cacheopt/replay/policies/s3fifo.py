"""`s3fifo`: a small queue, a main queue and a queue of ghosts (Yang, Zhang, Qiu, Yue and Vinayak 2023).

The settings are libCacheSim's: the small queue takes a tenth, the ghosts stand for nine tenths, two hits promote a
file, and until the first eviction the main queue takes what the small one has no room for.
"""

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.replay.policy import REFUSED
from cacheopt.runtime.jit import kernel

_SMALL, _MAIN, _GHOST, _NOWHERE = range(4)


def s3fifo(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    """It admits what is smaller than its small queue. So that a tiny cache is not empty, also the smallest files."""
    most = min(capacity, max(int(0.1 * capacity) - 1, int(size.min(where=size > 0, initial=capacity))))
    _s3fifo(item, size, capacity, most, hit, evicted)


@kernel
def _s3fifo(item: Ints, size: Ints, capacity: int, most: int, hit: Bools, evicted: Ints) -> None:
    """Each queue is a ring through a node of its own, past the files."""
    files, small = len(size), int(0.1 * capacity)
    newer, older, used = np.arange(files + 3), np.arange(files + 3), np.zeros(4, dtype=np.int64)
    queue, hits, entry = (
        np.full(files, _NOWHERE, dtype=np.int8),
        np.zeros(files, dtype=np.int8),
        np.zeros(files, np.int32),
    )

    def move(f: int, to: int) -> None:
        if queue[f] != _NOWHERE:
            newer[older[f]], older[newer[f]] = newer[f], older[f]
            used[queue[f]] -= size[f]
        queue[f] = to
        if to != _NOWHERE:
            older[f], newer[f] = older[files + to], files + to
            newer[older[f]] = older[files + to] = f
            used[to] += size[f]

    has_evicted = False
    for i in range(len(item)):
        f = int(np.int64(item[i]))
        if queue[f] <= _MAIN:
            hit[i], hits[f] = True, min(hits[f] + 1, 3)
            continue
        if size[f] > most:
            evicted[i] = REFUSED
            continue
        was_ghost = queue[f] == _GHOST
        move(f, _NOWHERE)
        while used[_SMALL] + used[_MAIN] + size[f] > capacity:
            has_evicted = True
            own = _MAIN if used[_MAIN] > capacity - small or used[_SMALL] == 0 else _SMALL
            while used[own] > 0:
                oldest = newer[files + own]
                if hits[oldest] < (1 if own == _MAIN else 2):
                    evicted[entry[oldest]] = i
                    move(oldest, _NOWHERE if own == _MAIN else _GHOST)
                    break
                hits[oldest] = hits[oldest] - 1 if own == _MAIN else 0
                move(oldest, _MAIN)
            while used[_GHOST] > int(0.9 * capacity):
                move(newer[files + _GHOST], _NOWHERE)
        move(f, _MAIN if was_ghost or (not has_evicted and used[_SMALL] >= small) else _SMALL)
        hits[f], entry[f] = 0, i
