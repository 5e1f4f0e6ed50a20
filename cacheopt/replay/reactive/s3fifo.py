"""The eviction `s3fifo`: a small queue, a main queue and a queue of ghosts (Yang, Zhang, Qiu, Yue and Vinayak 2023).

The settings are libCacheSim's: the small queue takes a tenth, the ghosts stand for nine tenths, two hits promote a
file, and until the first eviction the main queue takes what the small one has no room for.

A node's mark is its hits, up to 3, plus 4 times its place: 0 for nowhere, and else one more than its queue.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Ints
from cacheopt.replay.paths import Paths
from cacheopt.replay.reactive.compiled import Eviction
from cacheopt.replay.reactive.queue import FILE, MARK, NEWER, append, empty_queues, ring_of, unlink
from cacheopt.replay.reactive.store import Store, pair_of, remove, size_of, whole_sizes
from cacheopt.replay.simulation import Stage
from cacheopt.runtime.jit import lean_kernel

_NOWHERE, _SMALL, _MAIN, _GHOST = range(-1, 3)
_LARGEST, _HAS_EVICTED = 3, 4
"""A cell's row of `loads` has the size of what is in each queue, and then these two."""


class ThreeQueues(NamedTuple):
    """The queues of all cells, and how full each is."""

    nodes: Ints
    loads: Ints


def _start(stage: Stage, paths: Paths, store: Store) -> ThreeQueues:
    """A cell admits what is smaller than its small queue. So that a tiny one is not empty, also the smallest files."""
    size, capacity, _ = whole_sizes(stage.caches)
    loads = np.zeros((len(capacity), 5), dtype=np.int64)
    smallest = size.min(where=size > 0, initial=capacity.max())
    loads[:, _LARGEST] = np.minimum(capacity, np.maximum((0.1 * capacity).astype(np.int64) - 1, smallest))
    return ThreeQueues(empty_queues(stage, paths, store).nodes, loads)


@lean_kernel
def _count_hit(queues: ThreeQueues, store: Store, cell: int, file: int, request: int) -> None:
    nodes, pair = queues.nodes, pair_of(store, cell, file)
    if nodes[pair, MARK] & 3 < 3:
        nodes[pair, MARK] += 1


@lean_kernel
def _s3fifo_in(queues: ThreeQueues, store: Store, cell: int, file: int, request: int) -> bool:
    """Evict until a new copy fits, and queue that. False if it is too large to be admitted."""
    nodes, loads, pair, size = queues.nodes, queues.loads, pair_of(store, cell, file), size_of(store, file)
    if size > loads[cell, _LARGEST]:
        return False
    nodes[pair, FILE] = file
    capacity = store.capacity[cell]
    small, was_ghost = int(0.1 * capacity), _queue_of(nodes, pair) == _GHOST
    _move(store, nodes, loads, cell, pair, _NOWHERE, 0)
    while store.room[cell] < size:
        loads[cell, _HAS_EVICTED] = 1
        is_main_full = loads[cell, _MAIN] > capacity - small or loads[cell, _SMALL] == 0
        _evict_one(store, nodes, loads, cell, _MAIN if is_main_full else _SMALL)
        while loads[cell, _GHOST] > int(0.9 * capacity):
            _move(store, nodes, loads, cell, nodes[ring_of(nodes, cell, _GHOST), NEWER], _NOWHERE, 0)
    is_warming_up = not loads[cell, _HAS_EVICTED] and loads[cell, _SMALL] >= small
    _move(store, nodes, loads, cell, pair, _MAIN if was_ghost or is_warming_up else _SMALL, 0)
    return True


@lean_kernel
def _evict_one(store: Store, nodes: Ints, loads: Ints, cell: int, queue: int) -> None:
    """Evict the queue's oldest copy that has too few hits. Older ones go to the main queue, and may empty this."""
    while loads[cell, queue] > 0:
        oldest = nodes[ring_of(nodes, cell, queue), NEWER]
        hits = nodes[oldest, MARK] & 3
        if hits < (1 if queue == _MAIN else 2):
            remove(store, cell, nodes[oldest, FILE])
            _move(store, nodes, loads, cell, oldest, _NOWHERE if queue == _MAIN else _GHOST, 0)
            return
        _move(store, nodes, loads, cell, oldest, _MAIN, hits - 1 if queue == _MAIN else 0)


@lean_kernel
def _queue_of(nodes: Ints, pair: int) -> int:
    return (nodes[pair, MARK] >> 2) - 1


@lean_kernel
def _move(store: Store, nodes: Ints, loads: Ints, cell: int, pair: int, queue: int, hits: int) -> None:
    size, before = size_of(store, nodes[pair, FILE]), _queue_of(nodes, pair)
    if before != _NOWHERE:
        unlink(nodes, pair)
        loads[cell, before] -= size
    nodes[pair, MARK] = 4 * (queue + 1) + hits
    if queue != _NOWHERE:
        append(nodes, ring_of(nodes, cell, queue), pair)
        loads[cell, queue] += size


S3FIFO = Eviction(_start, _count_hit, _s3fifo_in)
