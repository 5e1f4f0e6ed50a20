"""The field's strategies for a network of LRU caches. Each has a rule for which cells admit and refresh a file."""

import numpy as np

from cacheopt.arrays import Ints
from cacheopt.replay.paths import Paths, is_free
from cacheopt.replay.reactive.compiled import Compiled, Stretch
from cacheopt.replay.reactive.queue import FILE, empty_queues, queue_in, refresh
from cacheopt.replay.reactive.store import Store, end_period, holds, next_holder, pair_of, put, size_of, source_of
from cacheopt.replay.simulation import Stage
from cacheopt.runtime.jit import lean_kernel

_LCD, _PROBCACHE, _MULTI_LRU, _QLRU_DELTA = range(4)
_STRATEGIES = {"lcd": _LCD, "probcache": _PROBCACHE, "multi-lru": _MULTI_LRU, "qlru-delta": _QLRU_DELTA}
_TARGET_WINDOW = 10.0  # ProbCache's T_tw: how many caches' worth of room the rest of a path should have


class Strategy(Compiled):
    """LRU caches under the strategy of this name. `q` is qLRU-Δ's factor on the chance to admit."""

    def __init__(self, strategy: str, stage: Stage, seed: int, q: float) -> None:
        paths = Paths.of(stage.caches.prices, stage.on_path, lists_every_peer=True)
        super().__init__(stage, paths, first_link_only=False)
        self._strategy, self._nodes = _STRATEGIES[strategy], empty_queues(self.store)
        self._random = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        self._chances = 1 / paths.greatest_saving, q / paths.greatest_saving

    def run(self, stretch: Stretch) -> None:
        _serve(self.store, self.paths, stretch, self._strategy, self._nodes, self._random, self._chances)


@lean_kernel
def _serve(
    store: Store, paths: Paths, stretch: Stretch, strategy: int, nodes: Ints, random: Ints, chances: tuple[float, float]
) -> None:
    for period in range(len(stretch.moves)):
        for i in range(stretch.start[period], stretch.start[period + 1]):
            area, file = stretch.area[i], stretch.item[i]
            holder = next_holder(store, paths, paths.start[area], paths.start[area + 1], file)
            stretch.source[i - stretch.start[0]] = source_of(store, paths, area, holder, file)
            if strategy == _LCD:
                _leave_copy_down(store, paths, nodes, area, holder, file)
            elif strategy == _PROBCACHE:
                _probcache(store, paths, nodes, area, holder, file, random)
            elif strategy == _MULTI_LRU:
                _multi_lru(store, paths, nodes, area, holder, file)
            else:
                _qlru_delta(store, paths, nodes, area, holder, file, random, chances)
        end_period(store, stretch.moves, period)


@lean_kernel
def _leave_copy_down(store: Store, paths: Paths, nodes: Ints, area: int, holder: int, file: int) -> None:
    """Only the last cache before the source admits (Laoutaris, Che and Stavrakakis 2006)."""
    if holder < paths.start[area + 1]:
        _refresh(store, nodes, paths.cell[holder], file)
    if holder > paths.start[area]:
        _admit(store, nodes, paths.cell[holder - 1], file, True)


@lean_kernel
def _probcache(store: Store, paths: Paths, nodes: Ints, area: int, holder: int, file: int, random: Ints) -> None:
    """Each cache that the answer passes admits by chance (Psaras, Chai and Pavlou 2012).

    For the x-th of c caches on the way down, the chance is x/c times the capacity of itself and all below it, over ten
    times its own.
    """
    first = paths.start[area]
    if holder < paths.start[area + 1]:
        _refresh(store, nodes, paths.cell[holder], file)
    capacity_below = 0.0
    for link in range(first, holder):
        cell = paths.cell[link]
        capacity_below += store.capacity[cell]
        weight = (holder - link) / (holder - first)
        if _uniform(random) * _TARGET_WINDOW * store.capacity[cell] < weight * capacity_below:
            _admit(store, nodes, cell, file, True)


@lean_kernel
def _multi_lru(store: Store, paths: Paths, nodes: Ints, area: int, holder: int, file: int) -> None:
    """Multi-LRU-All (Giovanidis and Avranas 2016): all holders in reach refresh, and on a miss all in reach admit."""
    first, end = paths.start[area], paths.start[area + 1]
    if holder < end:
        for link in range(holder, end):
            if holds(store, paths.cell[link], file):
                _refresh(store, nodes, paths.cell[link], file)
        return
    has_used_answer = False
    for link in range(first, end):
        costs_nothing = is_free(paths, first, holder, end, link, has_used_answer)
        has_used_answer |= _admit(store, nodes, paths.cell[link], file, costs_nothing)


@lean_kernel
def _qlru_delta(
    store: Store, paths: Paths, nodes: Ints, area: int, holder: int, file: int, random: Ints,
    chances: tuple[float, float],
) -> None:  # fmt: skip
    """qLRU-Δ (Neglia, Leonardi, Ricardo and Spyropoulos 2021).

    A copy is refreshed with a chance in proportion to what it saved on this request, and a cell without one admits with
    a chance in proportion to what a copy there would have saved. `chances` has the two factors.
    """
    first, end, paid = paths.start[area], paths.start[area + 1], paths.origin[area]
    if holder < end:
        second = next_holder(store, paths, holder + 1, end, file)
        paid, otherwise = paths.price[holder], paths.price[second] if second < end else paths.origin[area]
        if _uniform(random) < chances[0] * (otherwise - paid):
            _refresh(store, nodes, paths.cell[holder], file)
    has_used_answer = False
    for link in range(first, holder):
        if _uniform(random) < chances[1] * (paid - paths.price[link]):
            costs_nothing = is_free(paths, first, holder, end, link, has_used_answer)
            has_used_answer |= _admit(store, nodes, paths.cell[link], file, costs_nothing)


@lean_kernel
def _refresh(store: Store, nodes: Ints, cell: int, file: int) -> None:
    refresh(nodes, cell, pair_of(store, cell, file))


@lean_kernel
def _admit(store: Store, nodes: Ints, cell: int, file: int, costs_nothing: bool) -> bool:
    """Take a file in as LRU does. False if it is larger than the cell."""
    size, pair = size_of(store, file), pair_of(store, cell, file)
    if size > store.capacity[cell]:
        return False
    nodes[pair, FILE] = file
    queue_in(store, nodes, cell, pair, size)
    put(store, cell, file, costs_nothing)
    return True


@lean_kernel
def _uniform(random: Ints) -> float:
    """The next number from 0 to 1 of SplitMix64. NumPy's generators need Numba's runtime, which lean kernels lack."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (random[0] ^ (random[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
