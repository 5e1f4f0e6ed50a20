"""The field's strategies for a network of LRU caches. Each has a rule for which cells admit and refresh a file."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Ints
from cacheopt.options.replay import QLRU_Q
from cacheopt.replay.paths import Paths, is_free
from cacheopt.replay.reactive.compiled import Compiled, Stretch
from cacheopt.replay.reactive.queue import Queues, empty_queues, queue_in, refresh
from cacheopt.replay.reactive.store import Store, end_period, holds, next_holder, put, size_of, source_of
from cacheopt.replay.simulation import Stage
from cacheopt.runtime.jit import lean_kernel

_TARGET_WINDOW = 10.0  # ProbCache's T_tw: how many caches' worth of room the rest of a path should have


class Asked(NamedTuple):
    """A request for `file` with the links first:end, of which `holder` is the first with a copy, or else `end`."""

    file: int
    first: int
    holder: int
    end: int
    origin_price: float


class Chances(NamedTuple):
    """qLRU-Δ's random state, and the chances to refresh and to admit for each unit of saving."""

    random: Ints
    to_refresh: float
    to_admit: float


class Strategy(Compiled):
    """LRU caches under one `rule`, a kernel that is called after each request with its own `parameters`."""

    def __init__(self, stage: Stage, rule: Callable[..., None], parameters: Callable[[Paths], Any]) -> None:
        paths = Paths.of(stage.caches.prices, stage.on_path, lists_every_peer=True)
        super().__init__(stage, paths, first_link_only=False)
        self._queues = empty_queues(stage, paths, self.store)
        self._serve, self._parameters = _loop_of(rule), parameters(paths)

    def run(self, stretch: Stretch) -> None:
        self._serve(self.store, self.paths, stretch, self._queues, self._parameters)


def leave_copy_down(stage: Stage) -> Strategy:
    return Strategy(stage, _leave_copy_down, lambda _: None)


def probcache(stage: Stage, seed: int) -> Strategy:
    return Strategy(stage, _probcache, lambda _: _random_state(seed))


def multi_lru(stage: Stage) -> Strategy:
    return Strategy(stage, _multi_lru, lambda _: None)


def qlru_delta(stage: Stage, seed: int, q: float = QLRU_Q) -> Strategy:
    """`q` is the factor on the chance to admit."""

    def chances(paths: Paths) -> Chances:
        return Chances(_random_state(seed), 1 / paths.greatest_saving, q / paths.greatest_saving)

    return Strategy(stage, _qlru_delta, chances)


@cache
def _loop_of(rule: Callable[..., None]) -> Callable[..., None]:
    """Make the kernel that serves requests under a rule."""

    @lean_kernel
    def serve(store: Store, paths: Paths, stretch: Stretch, queues: Queues, parameters: Any) -> None:
        for period in range(len(stretch.moves)):
            for i in range(stretch.start[period], stretch.start[period + 1]):
                area, file = stretch.area[i], stretch.item[i]
                first, end = paths.start[area], paths.start[area + 1]
                holder = next_holder(store, paths, first, end, file)
                stretch.source[i - stretch.start[0]] = source_of(store, paths, area, holder, file)
                rule(store, paths, queues, Asked(file, first, holder, end, paths.origin[area]), parameters)
            end_period(store, stretch.moves, period)

    return serve


@lean_kernel
def _leave_copy_down(store: Store, paths: Paths, queues: Queues, asked: Asked, _: None) -> None:
    """Only the last cache before the source admits (Laoutaris, Che and Stavrakakis 2006)."""
    if asked.holder < asked.end:
        refresh(queues, store, paths.cell[asked.holder], asked.file, 0)
    if asked.holder > asked.first:
        _admit(store, queues, paths.cell[asked.holder - 1], asked.file, True)


@lean_kernel
def _probcache(store: Store, paths: Paths, queues: Queues, asked: Asked, random: Ints) -> None:
    """Each cache that the answer passes admits by chance (Psaras, Chai and Pavlou 2012).

    For the x-th of c caches on the way down, the chance is x/c times the capacity of itself and all below it, over ten
    times its own.
    """
    file, first, holder, end, _ = asked
    if holder < end:
        refresh(queues, store, paths.cell[holder], file, 0)
    capacity_below = 0.0
    for link in range(first, holder):
        cell = paths.cell[link]
        capacity_below += store.capacity[cell]
        weight = (holder - link) / (holder - first)
        if _uniform(random) * _TARGET_WINDOW * store.capacity[cell] < weight * capacity_below:
            _admit(store, queues, cell, file, True)


@lean_kernel
def _multi_lru(store: Store, paths: Paths, queues: Queues, asked: Asked, _: None) -> None:
    """Multi-LRU-All (Giovanidis and Avranas 2016): all holders in reach refresh, and on a miss all in reach admit."""
    file, first, holder, end = asked.file, asked.first, asked.holder, asked.end
    if holder < end:
        for link in range(holder, end):
            if holds(store, paths.cell[link], file):
                refresh(queues, store, paths.cell[link], file, 0)
        return
    has_used_answer = False
    for link in range(first, end):
        costs_nothing = is_free(paths, first, holder, end, link, has_used_answer)
        has_used_answer |= _admit(store, queues, paths.cell[link], file, costs_nothing)


@lean_kernel
def _qlru_delta(store: Store, paths: Paths, queues: Queues, asked: Asked, chances: Chances) -> None:
    """qLRU-Δ (Neglia, Leonardi, Ricardo and Spyropoulos 2021).

    A copy is refreshed with a chance in proportion to what it saved on this request, and a cell without one admits with
    a chance in proportion to what a copy there would have saved.
    """
    file, first, holder, end, paid = asked
    if holder < end:
        second = next_holder(store, paths, holder + 1, end, file)
        paid, otherwise = paths.price[holder], paths.price[second] if second < end else asked.origin_price
        if _uniform(chances.random) < chances.to_refresh * (otherwise - paid):
            refresh(queues, store, paths.cell[holder], file, 0)
    has_used_answer = False
    for link in range(first, holder):
        if _uniform(chances.random) < chances.to_admit * (paid - paths.price[link]):
            costs_nothing = is_free(paths, first, holder, end, link, has_used_answer)
            has_used_answer |= _admit(store, queues, paths.cell[link], file, costs_nothing)


@lean_kernel
def _admit(store: Store, queues: Queues, cell: int, file: int, costs_nothing: bool) -> bool:
    """Take a file in as LRU does. False if it is larger than the cell."""
    if size_of(store, file) > store.capacity[cell]:
        return False
    queue_in(queues, store, cell, file, 0)
    put(store, cell, file, costs_nothing)
    return True


def _random_state(seed: int) -> Ints:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


@lean_kernel
def _uniform(random: Ints) -> float:
    """The next number from 0 to 1 of SplitMix64. NumPy's generators need Numba's runtime, which lean kernels lack."""
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (random[0] ^ (random[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
