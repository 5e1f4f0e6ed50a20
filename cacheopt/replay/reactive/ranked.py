"""The evictions that throw out the copy of least rank, from a heap. Of equals, the least recently used goes.

For `lfu` the rank is a file's requests since it was admitted. For `gdsf`, greedy-dual-size-frequency (Cherkasova 1998),
it is those requests over its size, plus the rank last evicted. For `belady` it is lower the later the file is needed.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.replay.paths import PEERS, Paths
from cacheopt.replay.reactive.compiled import Eviction
from cacheopt.replay.reactive.store import Store, as_arrays, pair_of, remove, size_of
from cacheopt.replay.simulation import Stage
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.interface import Skip

_LFU, _GDSF, _BELADY = range(3)
_RANK, _LATEST, _USES, _PLACE, _FILE = range(5)


class Heaps(NamedTuple):
    """A min-heap of copies for each cell.

    Attributes:
        rule: _LFU, _GDSF or _BELADY.
        nodes: for each pair its rank, its latest request, its requests, its place in the heap and its file.
        heap: cell k's copies are the length[k] pairs from the store's pair_start[k] on.
        age: the rank that each cell last evicted.
        following: for _BELADY, the number of the next request for the same pair as each request.
    """

    rule: int
    nodes: Floats
    heap: Ints
    length: Ints
    age: Floats
    following: Ints

    @classmethod
    def empty(cls, rule: int, stage: Stage, paths: Paths, store: Store) -> "Heaps":
        following = _following(stage, paths, store) if rule == _BELADY else np.empty(0, dtype=np.int64)
        cells = len(store.room)
        heap, count = np.zeros(store.pairs, dtype=np.int32), np.zeros(cells, dtype=np.int64)
        return cls(rule, np.zeros((store.pairs, 5)), heap, count, np.zeros(cells), following)


def _following(stage: Stage, paths: Paths, store: Store) -> Ints:
    if (stage.caches.size != stage.caches.size[0]).any():
        raise Skip("it needs files of equal size")
    if paths.kind != PEERS and (np.diff(paths.start) > 1).any():
        raise Skip("it needs to know each cell's requests beforehand, and here those depend on the other cells")
    area, item = as_arrays(stage.requests)
    following = np.empty(len(item), dtype=np.int64)
    _find_following(store, paths, area, item, np.full(store.pairs, len(item)), following)
    return following


@lean_kernel
def _find_following(store: Store, paths: Paths, area: Ints, item: Ints, upcoming: Ints, following: Ints) -> None:
    for i in range(len(item) - 1, -1, -1):
        if paths.start[area[i]] < paths.start[area[i] + 1]:
            pair = pair_of(store, paths.cell[paths.start[area[i]]], item[i])
            following[i], upcoming[pair] = upcoming[pair], i


@lean_kernel
def _rank_again(heaps: Heaps, store: Store, cell: int, file: int, request: int) -> None:
    pair, size = pair_of(store, cell, file), size_of(store, file)
    heaps.nodes[pair, _RANK] = _count_request(heaps, cell, pair, size, request)
    _settle(store, heaps, cell, pair)


@lean_kernel
def _rank_in(heaps: Heaps, store: Store, cell: int, file: int, request: int) -> bool:
    """Evict until a new copy fits. Under GDSF it competes with the others at once, and False says that it lost."""
    pair, size = pair_of(store, cell, file), size_of(store, file)
    nodes, first = heaps.nodes, store.pair_start[cell]
    nodes[pair, _USES], nodes[pair, _FILE], nodes[pair, _PLACE] = 0, file, heaps.length[cell]
    rank = _count_request(heaps, cell, pair, size, request)
    nodes[pair, _RANK] = rank if heaps.rule == _GDSF else np.inf
    heaps.length[cell] += 1
    _settle(store, heaps, cell, pair)
    while store.room[cell] < size:
        victim = heaps.heap[first]
        heaps.age[cell] = nodes[victim, _RANK]
        heaps.length[cell] -= 1
        last = heaps.heap[first + heaps.length[cell]]
        nodes[last, _PLACE] = 0
        _settle(store, heaps, cell, last)
        if victim == pair:
            return False
        remove(store, cell, int(nodes[victim, _FILE]))
    if heaps.rule != _GDSF:
        nodes[pair, _RANK] = rank
        _settle(store, heaps, cell, pair)
    return True


@lean_kernel
def _count_request(heaps: Heaps, cell: int, pair: int, size: int, request: int) -> float:
    """Note a request for a pair, and return its new rank."""
    heaps.nodes[pair, _LATEST] = request
    heaps.nodes[pair, _USES] += 1
    if heaps.rule == _BELADY:
        return -float(heaps.following[request])
    if heaps.rule == _LFU:
        return heaps.nodes[pair, _USES]
    return heaps.age[cell] + heaps.nodes[pair, _USES] * 1e6 / size  # libCacheSim's factor, so that ranks tie as there


@lean_kernel
def _goes_before(nodes: Floats, one: int, other: int) -> bool:
    if nodes[one, _RANK] != nodes[other, _RANK]:
        return nodes[one, _RANK] < nodes[other, _RANK]
    return nodes[one, _LATEST] < nodes[other, _LATEST]


@lean_kernel
def _settle(store: Store, heaps: Heaps, cell: int, pair: int) -> None:
    """Move a pair up or down its cell's heap, from its place to where it belongs."""
    nodes, heap, first, count = heaps.nodes, heaps.heap, store.pair_start[cell], heaps.length[cell]
    at = int(nodes[pair, _PLACE])
    while at > 0 and _goes_before(nodes, pair, heap[first + (at - 1) // 2]):
        heap[first + at] = heap[first + (at - 1) // 2]
        nodes[heap[first + at], _PLACE] = at
        at = (at - 1) // 2
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and _goes_before(nodes, heap[first + child + 1], heap[first + child]):
            child += 1
        if not _goes_before(nodes, heap[first + child], pair):
            break
        heap[first + at] = heap[first + child]
        nodes[heap[first + at], _PLACE] = at
        at = child
    heap[first + at], nodes[pair, _PLACE] = pair, at


LFU = Eviction(partial(Heaps.empty, _LFU), _rank_again, _rank_in)
GDSF = Eviction(partial(Heaps.empty, _GDSF), _rank_again, _rank_in)
BELADY = Eviction(partial(Heaps.empty, _BELADY), _rank_again, _rank_in)
