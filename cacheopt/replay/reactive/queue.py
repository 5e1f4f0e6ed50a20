"""Each cell's copies in queues, and the evictions `lru` and `fifo`, which take the oldest copy of one queue.

A queue is a ring of pairs through a node of its own. It is an array of `nodes`, with a row for each pair and then
QUEUES rows for each cell.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Ints
from cacheopt.replay.paths import Paths
from cacheopt.replay.reactive.compiled import Eviction
from cacheopt.replay.reactive.store import Store, pair_of, remove, size_of
from cacheopt.replay.simulation import Stage
from cacheopt.runtime.jit import lean_kernel

OLDER, NEWER, FILE, MARK = range(4)
"""The columns of a node: its two neighbours, its file, and a number for the eviction's own use."""
QUEUES = 3


class Queues(NamedTuple):
    """The queues of all cells."""

    nodes: Ints


def empty_queues(stage: Stage, paths: Paths, store: Store) -> Queues:
    nodes = np.zeros((store.pairs + QUEUES * len(store.room), 4), dtype=np.int32)
    nodes[store.pairs :, OLDER] = nodes[store.pairs :, NEWER] = np.arange(store.pairs, len(nodes))
    return Queues(nodes)


@lean_kernel
def ring_of(nodes: Ints, cell: int, queue: int) -> int:
    """The node that closes one of a cell's rings. The copy that is newer than it is the oldest."""
    return len(nodes) - QUEUES * (cell + 1) + queue


@lean_kernel
def unlink(nodes: Ints, pair: int) -> None:
    older, newer = nodes[pair, OLDER], nodes[pair, NEWER]
    nodes[older, NEWER], nodes[newer, OLDER] = newer, older


@lean_kernel
def append(nodes: Ints, ring: int, pair: int) -> None:
    """Make a pair the newest of a queue."""
    newest = nodes[ring, OLDER]
    nodes[pair, OLDER], nodes[pair, NEWER] = newest, ring
    nodes[newest, NEWER], nodes[ring, OLDER] = pair, pair


@lean_kernel
def refresh(queues: Queues, store: Store, cell: int, file: int, request: int) -> None:
    """Make a copy the newest."""
    pair = pair_of(store, cell, file)
    unlink(queues.nodes, pair)
    append(queues.nodes, ring_of(queues.nodes, cell, 0), pair)


@lean_kernel
def _pass_over(queues: Queues, store: Store, cell: int, file: int, request: int) -> None:
    """Leave a copy where it is."""


@lean_kernel
def queue_in(queues: Queues, store: Store, cell: int, file: int, request: int) -> bool:
    """Evict the oldest copies until a new one fits, and queue that."""
    nodes, pair, size = queues.nodes, pair_of(store, cell, file), size_of(store, file)
    ring = ring_of(nodes, cell, 0)
    while store.room[cell] < size:
        oldest = nodes[ring, NEWER]
        unlink(nodes, oldest)
        remove(store, cell, nodes[oldest, FILE])
    nodes[pair, FILE] = file
    append(nodes, ring, pair)
    return True


LRU = Eviction(empty_queues, refresh, queue_in)
FIFO = Eviction(empty_queues, _pass_over, queue_in)
