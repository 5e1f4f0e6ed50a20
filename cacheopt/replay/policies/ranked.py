"""`lfu`, `gdsf` and `belady`: evict the file of least rank, from a heap. Of equals, the least recently used goes."""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.replay.policy import REFUSED
from cacheopt.runtime.jit import kernel

_LFU, _GDSF, _BELADY = range(3)


def lfu(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    """The rank is a file's requests since it was admitted."""
    _ranked(_LFU, item, size, capacity, np.empty(0, dtype=np.int64), hit, evicted)


def gdsf(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    """Greedy-dual-size-frequency (Cherkasova 1998): those requests over its size, plus the rank last evicted.

    A new file competes with the others at once, and so may not be admitted.
    """
    _ranked(_GDSF, item, size, capacity, np.empty(0, dtype=np.int64), hit, evicted)


def belady(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    """The later a file is needed, the lower its rank."""
    _ranked(_BELADY, item, size, capacity, _next_requests(item, len(size)), hit, evicted)


@kernel
def _next_requests(item: Ints, files: int) -> Ints:
    following, upcoming = np.empty(len(item), dtype=np.int64), np.full(files, len(item))
    for i in range(len(item) - 1, -1, -1):
        following[i], upcoming[item[i]] = upcoming[item[i]], i
    return following


@kernel
def _ranked(rule: int, item: Ints, size: Ints, capacity: int, following: Ints, hit: Bools, evicted: Ints) -> None:
    files = len(size)
    heap, place = np.empty(files, dtype=np.int64), np.full(files, -1)
    rank, latest, uses = np.zeros(files), np.zeros(files, dtype=np.int64), np.zeros(files)
    residual, count, age = capacity, 0, 0.0
    for i in range(len(item)):
        f: Any = np.int64(item[i])
        hit[i] = place[f] >= 0
        if size[f] > capacity:
            evicted[i] = REFUSED
            continue
        if not hit[i]:
            place[f], uses[f], residual, count = count, 0, residual - size[f], count + 1
        latest[f], uses[f] = i, uses[f] + 1
        # The factor is libCacheSim's, so that ranks round and tie as they do there.
        own = -following[i] if rule == _BELADY else uses[f] if rule == _LFU else age + uses[f] * 1e6 / size[f]
        rank[f] = own if residual >= 0 or rule == _GDSF else np.inf
        _settle(heap, place, rank, latest, count, f)
        while residual < 0:
            victim = heap[0]
            residual, count, age = residual + size[victim], count - 1, rank[victim]
            place[heap[count]] = 0
            _settle(heap, place, rank, latest, count, heap[count])
            evicted[latest[victim]], place[victim] = REFUSED if victim == f else i, -1
        if rank[f] != own:
            rank[f] = own
            _settle(heap, place, rank, latest, count, f)


@kernel
def _settle(heap: Ints, place: Ints, rank: Floats, latest: Ints, count: int, f: int) -> None:
    """Move file f up or down the min-heap, from its `place`."""

    def before(one: int, other: int) -> bool:
        return rank[one] < rank[other] or (rank[one] == rank[other] and latest[one] < latest[other])

    at = place[f]
    while at > 0 and before(f, heap[(at - 1) // 2]):
        heap[at] = heap[(at - 1) // 2]
        place[heap[at]] = at
        at = (at - 1) // 2
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and before(heap[child + 1], heap[child]):
            child += 1
        if not before(heap[child], f):
            break
        heap[at] = heap[child]
        place[heap[at]] = at
        at = child
    heap[at], place[f] = f, at
