"""The eviction `sieve`: a hand walks from the oldest copy to the newest, and spares once each that has had a hit.

A node's mark says whether it has had one. The mark of the ring's own node is the hand, as one more than the node that
it points to, and so 0 until it first moves.
"""

from cacheopt.arrays import Ints
from cacheopt.replay.reactive.queue import FILE, MARK, NEWER, append, ring_of, unlink
from cacheopt.replay.reactive.store import Store, remove
from cacheopt.runtime.jit import lean_kernel


@lean_kernel
def mark_visited(nodes: Ints, pair: int) -> None:
    nodes[pair, MARK] = 1


@lean_kernel
def sieve_in(store: Store, nodes: Ints, cell: int, pair: int, size: int) -> None:
    """Evict until a new copy fits, and queue that."""
    ring = ring_of(nodes, cell, 0)
    hand = ring if nodes[ring, MARK] == 0 else nodes[ring, MARK] - 1
    while store.room[cell] < size:
        while hand == ring or nodes[hand, MARK]:
            nodes[hand, MARK] = 0
            hand = nodes[hand, NEWER]
        unlink(nodes, hand)
        remove(store, cell, nodes[hand, FILE])
        hand = nodes[hand, NEWER]
    nodes[ring, MARK], nodes[pair, MARK] = hand + 1, 0
    append(nodes, ring, pair)
