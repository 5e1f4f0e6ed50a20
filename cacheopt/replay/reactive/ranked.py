"""The evictions that throw out the copy of least rank, from a heap. Of equals, the least recently used goes.

For `lfu` the rank is a file's requests since it was admitted. For `gdsf`, greedy-dual-size-frequency (Cherkasova 1998),
it is those requests over its size, plus the rank last evicted. For `belady` it is lower the later the file is needed.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.replay.paths import Paths
from cacheopt.replay.reactive.store import Store, pair_of, remove
from cacheopt.runtime.jit import lean_kernel

LFU, GDSF, BELADY = range(3)
_RANK, _LATEST, _USES, _PLACE, _FILE = range(5)


class Heaps(NamedTuple):
    """A min-heap of copies for each cell.

    Attributes:
        rule: LFU, GDSF or BELADY.
        pairs: for each pair its rank, its latest request, its requests, its place in the heap and its file.
        heap: cell k's copies are the length[k] pairs from the store's pair_start[k] on.
        age: the rank that each cell last evicted.
        following: for BELADY, the number of the next request for the same pair as each request.
    """

    rule: int
    pairs: Floats
    heap: Ints
    length: Ints
    age: Floats
    following: Ints

    @classmethod
    def empty(cls, rule: int, store: Store, paths: Paths, area: Ints, item: Ints) -> "Heaps":
        following = np.empty(len(item) if rule == BELADY else 0, dtype=np.int64)
        if rule == BELADY:
            _find_following(store, paths, area, item, np.full(store.pairs, len(item)), following)
        cells = len(store.room)
        heap, count = np.zeros(store.pairs, dtype=np.int32), np.zeros(cells, dtype=np.int64)
        return cls(rule, np.zeros((store.pairs, 5)), heap, count, np.zeros(cells), following)


@lean_kernel
def _find_following(store: Store, paths: Paths, area: Ints, item: Ints, upcoming: Ints, following: Ints) -> None:
    for i in range(len(item) - 1, -1, -1):
        if paths.start[area[i]] < paths.start[area[i] + 1]:
            pair = pair_of(store, paths.cell[paths.start[area[i]]], item[i])
            following[i], upcoming[pair] = upcoming[pair], i


@lean_kernel
def rank_again(store: Store, heaps: Heaps, cell: int, pair: int, size: int, request: int) -> None:
    heaps.pairs[pair, _RANK] = _count_request(heaps, cell, pair, size, request)
    _settle(store, heaps, cell, pair)


@lean_kernel
def rank_in(store: Store, heaps: Heaps, cell: int, pair: int, file: int, size: int, request: int) -> bool:
    """Evict until a new copy fits. Under GDSF it competes with the others at once, and False says that it lost."""
    pairs, first = heaps.pairs, store.pair_start[cell]
    pairs[pair, _USES], pairs[pair, _FILE], pairs[pair, _PLACE] = 0, file, heaps.length[cell]
    rank = _count_request(heaps, cell, pair, size, request)
    pairs[pair, _RANK] = rank if heaps.rule == GDSF else np.inf
    heaps.length[cell] += 1
    _settle(store, heaps, cell, pair)
    while store.room[cell] < size:
        victim = heaps.heap[first]
        heaps.age[cell] = pairs[victim, _RANK]
        heaps.length[cell] -= 1
        last = heaps.heap[first + heaps.length[cell]]
        pairs[last, _PLACE] = 0
        _settle(store, heaps, cell, last)
        if victim == pair:
            return False
        remove(store, cell, int(pairs[victim, _FILE]))
    if heaps.rule != GDSF:
        pairs[pair, _RANK] = rank
        _settle(store, heaps, cell, pair)
    return True


@lean_kernel
def _count_request(heaps: Heaps, cell: int, pair: int, size: int, request: int) -> float:
    """Note a request for a pair, and return its new rank."""
    heaps.pairs[pair, _LATEST] = request
    heaps.pairs[pair, _USES] += 1
    if heaps.rule == BELADY:
        return -float(heaps.following[request])
    if heaps.rule == LFU:
        return heaps.pairs[pair, _USES]
    return heaps.age[cell] + heaps.pairs[pair, _USES] * 1e6 / size  # libCacheSim's factor, so that ranks tie as there


@lean_kernel
def _goes_before(pairs: Floats, one: int, other: int) -> bool:
    if pairs[one, _RANK] != pairs[other, _RANK]:
        return pairs[one, _RANK] < pairs[other, _RANK]
    return pairs[one, _LATEST] < pairs[other, _LATEST]


@lean_kernel
def _settle(store: Store, heaps: Heaps, cell: int, pair: int) -> None:
    """Move a pair up or down its cell's heap, from its place to where it belongs."""
    pairs, heap, first, count = heaps.pairs, heaps.heap, store.pair_start[cell], heaps.length[cell]
    at = int(pairs[pair, _PLACE])
    while at > 0 and _goes_before(pairs, pair, heap[first + (at - 1) // 2]):
        heap[first + at] = heap[first + (at - 1) // 2]
        pairs[heap[first + at], _PLACE] = at
        at = (at - 1) // 2
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and _goes_before(pairs, heap[first + child + 1], heap[first + child]):
            child += 1
        if not _goes_before(pairs, heap[first + child], pair):
            break
        heap[first + at] = heap[first + child]
        pairs[heap[first + at], _PLACE] = at
        at = child
    heap[first + at], pairs[pair, _PLACE] = pair, at
