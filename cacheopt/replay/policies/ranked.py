"""`lfu` and `belady`: evict the file of least rank, from a heap."""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.runtime.jit import kernel


def lfu(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    _ranked(item, size, capacity, np.empty(0, dtype=np.int64), hit, evicted)


def belady(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    _ranked(item, size, capacity, _next_requests(item, len(size)), hit, evicted)


@kernel
def _next_requests(item: Ints, files: int) -> Ints:
    following, upcoming = np.empty(len(item), dtype=np.int64), np.full(files, len(item))
    for i in range(len(item) - 1, -1, -1):
        following[i], upcoming[item[i]] = upcoming[item[i]], i
    return following


@kernel
def _ranked(item: Ints, size: Ints, capacity: int, following: Ints, hit: Bools, evicted: Ints) -> None:
    """Evict the file of least rank.

    With `following` that is the one needed latest (Belady). Without, it is the one with the fewest
    requests since it was admitted, and of those the least recently used (LFU).
    """
    files, requests = len(size), len(item)
    heap, place = np.empty(files, dtype=np.int64), np.full(files, -1)
    rank, entry = np.zeros(files, dtype=np.int64), np.zeros(files, dtype=np.int64)
    residual, count = capacity, 0
    for i in range(requests):
        f: Any = np.int64(item[i])
        hit[i] = place[f] >= 0
        if not hit[i]:
            if size[f] > capacity:
                continue
            residual -= size[f]
            while residual < 0:
                victim = heap[0]
                residual += size[victim]
                count -= 1
                place[heap[count]] = 0
                _settle(heap, place, rank, count, heap[count])
                evicted[entry[victim]], place[victim] = i, -1
            place[f], entry[f], rank[f] = count, i, 0
            count += 1
        rank[f] = -following[i] if len(following) else (rank[f] // requests + 1) * requests + i
        _settle(heap, place, rank, count, f)


@kernel
def _settle(heap: Ints, place: Ints, rank: Ints, count: int, f: int) -> None:
    """Move file f up or down the min-heap, from its `place`."""
    at = place[f]
    while at > 0 and rank[heap[(at - 1) // 2]] > rank[f]:
        heap[at] = heap[(at - 1) // 2]
        place[heap[at]] = at
        at = (at - 1) // 2
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and rank[heap[child + 1]] < rank[heap[child]]:
            child += 1
        if rank[heap[child]] >= rank[f]:
            break
        heap[at] = heap[child]
        place[heap[at]] = at
        at = child
    heap[at], place[f] = f, at
