"""The evictions as policies on a network: the cell that serves sees a hit, and each cell that the answer passes admits.

On a path to the origin that is known as leave copy everywhere. A peer sees nothing of the requests that it serves for
others, so that a cell with peers holds just what it would alone.
"""

from cacheopt.arrays import Ints
from cacheopt.replay.paths import ON_PATH, PEERS, Paths, passed_until
from cacheopt.replay.reactive import lone
from cacheopt.replay.reactive.compiled import Compiled, Stretch
from cacheopt.replay.reactive.queue import FILE, empty_queues, queue_in, refresh
from cacheopt.replay.reactive.ranked import BELADY, GDSF, LFU, Heaps, rank_again, rank_in
from cacheopt.replay.reactive.s3fifo import count_hit, empty_loads, s3fifo_in
from cacheopt.replay.reactive.sieve import mark_visited, sieve_in
from cacheopt.replay.reactive.store import Store, end_period, next_holder, pair_of, put, size_of, source_of, whole_sizes
from cacheopt.replay.simulation import Contents, Stage
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.interface import Skip

_LRU, _FIFO, _SIEVE, _S3FIFO = range(4)
_QUEUED = {"lru": _LRU, "fifo": _FIFO, "sieve": _SIEVE, "s3fifo": _S3FIFO}
_AHEAD, _FAR = 256, 500_000  # requests to read ahead for, once there are so many pairs
_RANKED = {"lfu": LFU, "gdsf": GDSF, "belady": BELADY}


def evicting(eviction: str, stage: Stage) -> Contents:
    """Empty caches that all follow the eviction of this name."""
    is_lone = stage.caches.cells == 1 and not stage.caches.prices.has_areas and stage.caches.bandwidth is None
    return lone.LoneCache(eviction, stage) if is_lone and eviction in lone.EVICTIONS else Evicting(eviction, stage)


class Evicting(Compiled):
    """Caches on any network that all follow one eviction."""

    def __init__(self, eviction: str, stage: Stage) -> None:
        paths = Paths.of(stage.caches.prices, stage.on_path, lists_every_peer=stage.caches.bandwidth is not None)
        if eviction == "belady":
            _check_belady(stage, paths)
        super().__init__(stage, paths, first_link_only=paths.kind != ON_PATH)
        # What an eviction does not use is None, and the compiler then leaves out the code for it.
        self._rule = _QUEUED.get(eviction, -1)
        self._nodes = empty_queues(self.store) if eviction in _QUEUED else None
        self._loads = empty_loads(*whole_sizes(stage.caches)[:2]) if eviction == "s3fifo" else None
        self._heaps = None
        if eviction in _RANKED:
            self._heaps = Heaps.empty(_RANKED[eviction], self.store, paths, self.area, self.item)

    def run(self, stretch: Stretch) -> None:
        _serve(self.store, self.paths, stretch, self._rule, self._nodes, self._loads, self._heaps)


def _check_belady(stage: Stage, paths: Paths) -> None:
    if (stage.caches.size != stage.caches.size[0]).any():
        raise Skip("it needs files of equal size")
    if paths.kind != PEERS and (paths.start[1:] - paths.start[:-1] > 1).any():
        raise Skip("it needs to know each cell's requests beforehand, and here those depend on the other cells")


@lean_kernel
def _serve(
    store: Store, paths: Paths, stretch: Stretch, rule: int, nodes: Ints | None, loads: Ints | None, heaps: Heaps | None
) -> None:
    for period in range(len(stretch.moves)):
        for i in range(stretch.start[period], stretch.start[period + 1]):
            if i % _AHEAD == 0 and nodes is not None and len(nodes) > _FAR:
                _fetch_ahead(store, paths, stretch, nodes, i)
            area, file = stretch.area[i], stretch.item[i]
            first, end, size = paths.start[area], paths.start[area + 1], size_of(store, file)
            holder = next_holder(store, paths, first, end, file)
            stretch.source[i - stretch.start[0]] = source_of(store, paths, area, holder, file)
            if holder < end and (paths.kind != PEERS or holder == first):
                cell = paths.cell[holder]
                pair = pair_of(store, cell, file)
                if heaps is not None:
                    rank_again(store, heaps, cell, pair, size, i)
                if nodes is not None:
                    _see_hit(rule, nodes, cell, pair)
            for link in range(first, passed_until(paths, first, holder, end)):
                cell = paths.cell[link]
                if size > store.capacity[cell]:
                    continue
                pair = pair_of(store, cell, file)
                if heaps is not None and rank_in(store, heaps, cell, pair, file, size, i):
                    put(store, cell, file, True)
                if nodes is not None and _queue_in(store, rule, nodes, loads, cell, pair, file):
                    put(store, cell, file, True)
        end_period(store, stretch.moves, period)


@lean_kernel
def _fetch_ahead(store: Store, paths: Paths, stretch: Stretch, nodes: Ints, first: int) -> None:
    """Read what the next requests will need into the processor's cache. It changes no result.

    In these short loops the processor waits for many reads at once, and in the main loop for each in turn.
    """
    end, seen = min(first + _AHEAD, stretch.start[-1]), 0
    for i in range(first, end):
        seen += store.table[stretch.item[i] * store.words, 0] + store.table[(stretch.item[i] + 1) * store.words - 1, 3]
    for i in range(first, end):
        link = paths.start[stretch.area[i]]
        if link < paths.start[stretch.area[i] + 1]:
            seen += nodes[pair_of(store, paths.cell[link], stretch.item[i]), FILE]
    stretch.source[first - stretch.start[0]] = seen  # so that the compiler keeps the reads; the request overwrites it


@lean_kernel
def _see_hit(rule: int, nodes: Ints, cell: int, pair: int) -> None:
    if rule == _LRU:
        refresh(nodes, cell, pair)
    elif rule == _SIEVE:
        mark_visited(nodes, pair)
    elif rule == _S3FIFO:
        count_hit(nodes, pair)


@lean_kernel
def _queue_in(store: Store, rule: int, nodes: Ints, loads: Ints | None, cell: int, pair: int, file: int) -> bool:
    """Make room for a copy by an eviction that has queues. False if it is not admitted."""
    size, nodes[pair, FILE] = size_of(store, file), file
    if loads is not None:
        return s3fifo_in(store, nodes, loads, cell, pair, size)
    if rule == _SIEVE:
        sieve_in(store, nodes, cell, pair, size)
    else:
        queue_in(store, nodes, cell, pair, size)
    return True
