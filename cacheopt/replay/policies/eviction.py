"""Single caches that react to each request: LRU, FIFO, LFU, SIEVE and Belady.

Every one admits each file it misses, unless the file is larger than the whole cache, and evicts until
it fits. A kernel fills in `hit` for each request, and `evicted`: where request i pushes a file out, one
of that file's earlier requests j gets evicted[j] = i.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.runtime.jit import kernel


def simulate(policy: str, item: Ints, size: Ints, capacity: int) -> tuple[Bools, Ints]:
    """`hit` and `evicted` for one cell's requests."""
    hit, evicted = np.zeros(len(item), dtype=np.bool_), np.zeros(len(item), dtype=np.int32)
    item = item.view(np.uint32)  # an index that cannot be negative needs no test for it
    if policy in ("lru", "fifo"):
        _queue(item, size, capacity, policy == "lru", hit, evicted)
    elif policy == "sieve":
        _sieve(item, size, capacity, hit, evicted)
    else:
        following = _next_requests(item, len(size)) if policy == "belady" else np.empty(0, dtype=np.int64)
        _ranked(item, size, capacity, following, hit, evicted)
    return hit, evicted


@kernel
def _queue(item: Ints, size: Ints, capacity: int, refresh: bool, hit: Bools, evicted: Ints) -> None:
    """The requests themselves are the queue: a file is held while its entry is at or past `tail`."""
    entry = np.full(len(size), -1, dtype=np.int32)
    room, tail = capacity, 0
    for i in range(len(item)):
        f = item[i]
        if entry[f] >= tail:
            hit[i] = True
            if refresh:
                entry[f] = i
        elif size[f] <= capacity:
            room -= size[f]
            while room < 0:
                at = np.uint64(tail)
                live = entry[item[at]] == tail  # as a factor, so that there is no branch to mispredict
                room += live * size[item[at]]
                evicted[at] = live * i
                tail += 1
            entry[f] = i


@kernel
def _sieve(item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
    """A hand walks from the oldest file to the newest, sparing once each that has had a hit."""
    end = len(size)  # the list is a ring through this extra node
    newer, older = np.full(end + 1, end), np.full(end + 1, end)
    entry, visited = np.full(end, -1), np.zeros(end + 1, dtype=np.bool_)
    room, hand = capacity, end
    for i in range(len(item)):
        f = item[i]
        if entry[f] >= 0:
            hit[i] = visited[f] = True
        elif size[f] <= capacity:
            room -= size[f]
            while room < 0:
                while hand == end or visited[hand]:
                    visited[hand] = False
                    hand = newer[hand]
                room += size[hand]
                evicted[entry[hand]], entry[hand] = i, -1
                newer[older[hand]], older[newer[hand]] = newer[hand], older[hand]
                hand = newer[hand]
            older[f], newer[f], entry[f] = older[end], end, i
            newer[older[end]] = f
            older[end] = f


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
    room, held = capacity, 0
    for i in range(requests):
        f: Any = np.int64(item[i])
        hit[i] = place[f] >= 0
        if not hit[i]:
            if size[f] > capacity:
                continue
            room -= size[f]
            while room < 0:
                victim = heap[0]
                room += size[victim]
                held -= 1
                place[heap[held]] = 0
                _settle(heap, place, rank, held, heap[held])
                evicted[entry[victim]], place[victim] = i, -1
            place[f], entry[f], rank[f] = held, i, 0
            held += 1
        rank[f] = -following[i] if len(following) else (rank[f] // requests + 1) * requests + i
        _settle(heap, place, rank, held, f)


@kernel
def _settle(heap: Ints, place: Ints, rank: Ints, held: int, f: int) -> None:
    """Move file f up or down the min-heap, from its `place`."""
    at = place[f]
    while at > 0 and rank[heap[(at - 1) // 2]] > rank[f]:
        heap[at] = heap[(at - 1) // 2]
        place[heap[at]] = at
        at = (at - 1) // 2
    while 2 * at + 1 < held:
        child = 2 * at + 1
        if child + 1 < held and rank[heap[child + 1]] < rank[heap[child]]:
            child += 1
        if rank[heap[child]] >= rank[f]:
            break
        heap[at] = heap[child]
        place[heap[at]] = at
        at = child
    heap[at], place[f] = f, at
