"""The eviction `sieve`: a hand walks from the oldest copy to the newest, and spares once each that has had a hit.

A node's mark says whether it has had one. The mark of the ring's own node is the hand, as one more than the node that
it points to, and so 0 until it first moves.
"""

from cacheopt.replay.reactive.compiled import Eviction
from cacheopt.replay.reactive.queue import FILE, MARK, NEWER, Queues, append, empty_queues, ring_of, unlink
from cacheopt.replay.reactive.store import Store, pair_of, remove, size_of
from cacheopt.runtime.jit import lean_kernel


@lean_kernel
def _mark_visited(queues: Queues, store: Store, cell: int, file: int, request: int) -> None:
    queues.nodes[pair_of(store, cell, file), MARK] = 1


@lean_kernel
def _sieve_in(queues: Queues, store: Store, cell: int, file: int, request: int) -> bool:
    """Evict until a new copy fits, and queue that."""
    nodes, pair, size = queues.nodes, pair_of(store, cell, file), size_of(store, file)
    ring = ring_of(nodes, cell, 0)
    hand = ring if nodes[ring, MARK] == 0 else nodes[ring, MARK] - 1
    while store.room[cell] < size:
        while hand == ring or nodes[hand, MARK]:
            nodes[hand, MARK] = 0
            hand = nodes[hand, NEWER]
        unlink(nodes, hand)
        remove(store, cell, nodes[hand, FILE])
        hand = nodes[hand, NEWER]
    nodes[ring, MARK], nodes[pair, MARK], nodes[pair, FILE] = hand + 1, 0, file
    append(nodes, ring, pair)
    return True


SIEVE = Eviction(empty_queues, _mark_visited, _sieve_in)
