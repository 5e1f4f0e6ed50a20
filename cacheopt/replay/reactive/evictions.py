"""The evictions as policies on a network: the cell that serves sees a hit, and each cell that the answer passes admits.

On a path to the origin that is known as leave copy everywhere. A peer sees nothing of the requests that it serves for
others, so that a cell with peers holds just what it would alone.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from cacheopt.replay.paths import ON_PATH, PEERS, Paths, passed_until
from cacheopt.replay.reactive.compiled import Compiled, Eviction, Stretch
from cacheopt.replay.reactive.lone import LoneCache
from cacheopt.replay.reactive.queue import FIFO, LRU
from cacheopt.replay.reactive.store import Store, end_period, next_holder, pair_of, put, size_of, source_of
from cacheopt.replay.simulation import Contents, Stage
from cacheopt.runtime.jit import lean_kernel

_AHEAD, _FAR = 256, 500_000  # requests to read ahead for, once there are so many pairs


def evicting(eviction: Eviction, stage: Stage) -> Contents:
    """Empty caches that all follow this eviction."""
    is_lone = stage.caches.cells == 1 and not stage.caches.prices.has_areas and stage.caches.bandwidth is None
    if is_lone and eviction in (LRU, FIFO):
        return LoneCache(stage, refreshes=eviction is LRU)
    return Evicting(eviction, stage)


class Evicting(Compiled):
    """Caches on any network that all follow one eviction."""

    def __init__(self, eviction: Eviction, stage: Stage) -> None:
        paths = Paths.of(stage.caches.prices, stage.on_path, lists_every_peer=stage.caches.bandwidth is not None)
        super().__init__(stage, paths, first_link_only=paths.kind != ON_PATH)
        self._state = eviction.start(stage, paths, self.store)
        self._serve = _loop_of(eviction.see_hit, eviction.make_room)

    def run(self, stretch: Stretch) -> None:
        self._serve(self.store, self.paths, stretch, self._state)


@cache
def _loop_of(see_hit: Callable[..., None], make_room: Callable[..., bool]) -> Callable[..., None]:
    """Make the kernel that serves requests with an eviction's two kernels."""

    @lean_kernel
    def serve(store: Store, paths: Paths, stretch: Stretch, state: Any) -> None:
        for period in range(len(stretch.moves)):
            for i in range(stretch.start[period], stretch.start[period + 1]):
                if i % _AHEAD == 0 and len(state.nodes) > _FAR:
                    _fetch_ahead(store, paths, stretch, state.nodes, i)
                area, file = stretch.area[i], stretch.item[i]
                first, end = paths.start[area], paths.start[area + 1]
                holder = next_holder(store, paths, first, end, file)
                stretch.source[i - stretch.start[0]] = source_of(store, paths, area, holder, file)
                if holder < end and (paths.kind != PEERS or holder == first):
                    see_hit(state, store, paths.cell[holder], file, i)
                for link in range(first, passed_until(paths, first, holder, end)):
                    cell = paths.cell[link]
                    if size_of(store, file) <= store.capacity[cell] and make_room(state, store, cell, file, i):
                        put(store, cell, file, True)
            end_period(store, stretch.moves, period)

    return serve


@lean_kernel
def _fetch_ahead(store: Store, paths: Paths, stretch: Stretch, nodes: Any, first: int) -> None:
    """Read what the next requests will need into the processor's cache. It changes no result.

    In these short loops the processor waits for many reads at once, and in the main loop for each in turn.
    """
    end, seen = min(first + _AHEAD, stretch.start[-1]), 0
    for i in range(first, end):
        seen += store.table[stretch.item[i] * store.words, 0] + store.table[(stretch.item[i] + 1) * store.words - 1, 3]
    for i in range(first, end):
        link = paths.start[stretch.area[i]]
        if link < paths.start[stretch.area[i] + 1]:
            seen += int(nodes[pair_of(store, paths.cell[link], stretch.item[i]), 0])
    stretch.source[first - stretch.start[0]] = seen  # so that the compiler keeps the reads; the request overwrites it
