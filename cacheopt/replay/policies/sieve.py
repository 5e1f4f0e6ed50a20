"""`sieve`: a FIFO queue that spares each file that has had a hit."""

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.replay.policy import REFUSED
from cacheopt.runtime.jit import kernel


@kernel
def sieve(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    """A hand walks from the oldest file to the newest, sparing once each that has had a hit."""
    end = len(size)  # the list is a ring through this extra node
    newer, older = np.full(end + 1, end), np.full(end + 1, end)
    entry, visited = np.full(end, -1), np.zeros(end + 1, dtype=np.bool_)
    residual, hand = capacity, end
    for i in range(len(item)):
        f = item[i]
        if entry[f] >= 0:
            hit[i] = visited[f] = True
        elif size[f] <= capacity:
            residual -= size[f]
            while residual < 0:
                while hand == end or visited[hand]:
                    visited[hand] = False
                    hand = newer[hand]
                residual += size[hand]
                evicted[entry[hand]], entry[hand] = i, -1
                newer[older[hand]], older[newer[hand]] = newer[hand], older[hand]
                hand = newer[hand]
            older[f], newer[f], entry[f] = older[end], end, i
            newer[older[end]] = f
            older[end] = f
        else:
            evicted[i] = REFUSED
