"""`marginal` with a given half-life: each cell keeps the files whose copies have saved it most of late.

A cell has a score for each file, held or not. That is the sum of what a copy there saved on each request, or would
have saved, given what the other cells held, over the file's size. Old savings fade. Rather than shrink every score, we
let the weight of new savings grow.

A cell's copies are in a min-heap by score. A hit does not touch the heap: a key may be lower than its copy's score, and
is brought up to date when it comes to the top.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.replay.accounts import COPIES, FILL_COST
from cacheopt.replay.paths import IN_REACH, ON_PATH, Paths
from cacheopt.replay.reactive.compiled import Stretch
from cacheopt.replay.reactive.store import (
    Store,
    end_period,
    is_pair,
    next_holder,
    pair_of,
    put,
    remove,
    scale_of,
    size_of,
    source_of,
)
from cacheopt.runtime.jit import lean_kernel

_WEIGHT, _PERIODS, _COST, _SINCE_SWEEP = range(4)
"""In `Scores.state`: the weight of a saving now, the sum of the weights at all periods' ends, what the requests
have cost so far, and the requests since the last sweep."""
_PAIR, _FILE = range(2)
_MARGIN = 2.0
"""A copy must have earned this many times its storage, and one that must be paid for has to lead by as many fills. The
past flatters the files that stand out in it, and a wrong move must also be undone."""
_SWEEP_AFTER = 8  # requests for each copy held, between two sweeps, so that they take a small share of the time
_HEAVIEST = 2.0**700  # when the weight passes this, everything is scaled down


class Scores(NamedTuple):
    """The state of all cells.

    Attributes:
        score: of each pair.
        key, copies: the heaps. Cell k has length[k] entries from pair_start[k] on, each a pair and its file.
        storage: the price of holding a copy for a period.
    """

    store: Store
    score: Floats
    key: Floats
    copies: Ints
    length: Ints
    state: Floats
    storage: float

    @classmethod
    def empty(cls, store: Store, storage: float) -> "Scores":
        heaps = np.zeros(store.pairs), np.zeros((store.pairs, 2), dtype=np.int32)
        count, state = np.zeros(len(store.room), dtype=np.int64), np.array([1.0, 0, 0, 0])
        return cls(store, np.zeros(store.pairs), *heaps, count, state, storage)

    def duplicate(self) -> "Scores":
        """Cells that start alike, and change apart from these."""
        changing = {name: getattr(self, name).copy() for name in ("score", "key", "copies", "length", "state")}
        return self._replace(store=self.store.duplicate(), **changing)

    @property
    def cost(self) -> float:
        """What requests and fills have cost so far."""
        return float(self.state[_COST] + self.store.moves[FILL_COST])

    def serve(self, paths: Paths, stretch: Stretch, half_life: float) -> None:
        """Serve a stretch with a half-life of so many requests.

        Its last period may be unfinished: `start` then has one more entry than a finished stretch's.
        """
        _serve(self, paths, stretch, 2 ** (1 / half_life))


@lean_kernel
def _serve(scores: Scores, paths: Paths, stretch: Stretch, growth: float) -> None:
    store, state = scores.store, scores.state
    for period in range(len(stretch.start) - 1):
        for i in range(stretch.start[period], stretch.start[period + 1]):
            stretch.source[i - stretch.start[0]] = _request(scores, paths, stretch.area[i], stretch.item[i])
            state[_WEIGHT] *= growth
            state[_SINCE_SWEEP] += 1
            is_too_heavy = state[_WEIGHT] > _HEAVIEST
            if is_too_heavy:
                _scale_down(scores)
            if is_too_heavy or state[_SINCE_SWEEP] > _SWEEP_AFTER * (store.moves[COPIES] + len(scores.length)):
                _sweep(scores)
        if period < len(stretch.moves):
            state[_PERIODS] += state[_WEIGHT]
            end_period(store, stretch.moves, period)


@lean_kernel
def _request(scores: Scores, paths: Paths, area: int, file: int) -> int:
    """Serve a request, add to the scores, admit where that pays, and return the source."""
    store, score = scores.store, scores.score
    first, end, size = paths.start[area], paths.start[area + 1], size_of(store, file)
    holder, paid = next_holder(store, paths, first, end, file), paths.origin[area]
    source = source_of(store, paths, area, holder, file)
    worth = scores.state[_WEIGHT] * scale_of(store, size) / max(size, 1)  # what a saving of 1 adds to a score
    if holder < end:
        second = next_holder(store, paths, holder + 1, end, file)
        paid, otherwise = paths.price[holder], paths.price[second] if second < end else paths.origin[area]
        score[pair_of(store, paths.cell[holder], file)] += worth * (otherwise - paid)
    scores.state[_COST] += paid * scale_of(store, size)

    best_cell, best_bid, best_lead = -1, 0.0, 0.0
    for link in range(first, holder):
        cell = paths.cell[link]
        if not is_pair(store, cell, file):  # a peer that never asks for this file
            continue
        pair = pair_of(store, cell, file)
        score[pair] += worth * (paid - paths.price[link])
        bid = score[pair]
        if paths.kind == IN_REACH:  # one cell admits: the one where the copy leads the weakest by most
            if holder < end:
                bid -= _MARGIN * store.fill[cell] * worth
            lead = bid - _least_to_beat(scores, cell, size, bid)
            if lead > best_lead:
                best_cell, best_bid, best_lead = cell, bid, lead
        elif (paths.kind == ON_PATH or link == first) and bid > _least_to_beat(scores, cell, size, bid):
            _admit(scores, cell, file, bid, True)
    if best_cell >= 0:
        _admit(scores, best_cell, file, best_bid, holder == end)
    return source


@lean_kernel
def _least_to_beat(scores: Scores, cell: int, size: int, bid: float) -> float:
    """The score that a new copy must pass: that of the cell's weakest copy, or 0 if there is room.

    Where `bid` cannot pass it, the answer may be any number from `bid` up.
    """
    if scores.store.room[cell] >= size:
        return 0.0
    if size > scores.store.capacity[cell]:
        return np.inf
    top = scores.store.pair_start[cell]
    while scores.key[top] < bid and scores.key[top] != scores.score[scores.copies[top, _PAIR]]:
        scores.key[top] = scores.score[scores.copies[top, _PAIR]]
        _sink(scores, cell, 0)
    return scores.key[top]


@lean_kernel
def _admit(scores: Scores, cell: int, file: int, bid: float, is_free: bool) -> None:
    """Take a copy in if it has earned its storage, and its `bid` passes the scores of all that it would push out."""
    store, count, top = scores.store, scores.length, scores.store.pair_start[cell]
    size, pair = size_of(store, file), pair_of(store, cell, file)
    if scores.score[pair] * max(size, 1) <= _MARGIN * scores.storage * (scores.state[_PERIODS] + scores.state[_WEIGHT]):
        return
    held, freed = count[cell], 0
    while store.room[cell] + freed < size and _least_to_beat(scores, cell, size, bid) < bid:
        freed += size_of(store, scores.copies[top, _FILE])
        count[cell] -= 1
        _swap(scores, top, top + count[cell])  # it waits behind the heap
        _sink(scores, cell, 0)
    if store.room[cell] + freed < size:
        while count[cell] < held:
            count[cell] += 1
            _rise(scores, cell, count[cell] - 1)
        return
    for at in range(top + count[cell], top + held):
        remove(store, cell, scores.copies[at, _FILE])
    at = top + count[cell]
    scores.key[at], scores.copies[at, _PAIR], scores.copies[at, _FILE] = scores.score[pair], pair, file
    count[cell] += 1
    _rise(scores, cell, count[cell] - 1)
    put(store, cell, file, is_free)


@lean_kernel
def _sweep(scores: Scores) -> None:
    """Drop the copies that have not earned their storage, and bring all keys up to date.

    A score falls where a cell's own copy is dearer than a peer's, and only this shows that to the heap.
    """
    store, rent = scores.store, _MARGIN * scores.storage * scores.state[_PERIODS]
    scores.state[_SINCE_SWEEP] = 0
    for cell in range(len(scores.length)):
        top, kept = store.pair_start[cell], 0
        for at in range(top, top + scores.length[cell]):
            file, scores.key[at] = scores.copies[at, _FILE], scores.score[scores.copies[at, _PAIR]]
            if scores.key[at] * max(size_of(store, file), 1) < rent:
                remove(store, cell, file)
            else:
                _swap(scores, at, top + kept)
                kept += 1
        scores.length[cell] = kept
        for place in range(kept // 2 - 1, -1, -1):
            _sink(scores, cell, place)


@lean_kernel
def _scale_down(scores: Scores) -> None:
    """Divide all scores by the weight; a sweep must follow. What has all but faded becomes 0, which is quicker."""
    factor = 1 / scores.state[_WEIGHT]
    scores.state[_WEIGHT], scores.state[_PERIODS] = 1.0, factor * scores.state[_PERIODS]
    for pair in range(len(scores.score)):
        scores.score[pair] = factor * scores.score[pair] if abs(scores.score[pair]) > 1e-60 else 0.0


@lean_kernel
def _swap(scores: Scores, one: int, other: int) -> None:
    key, copies = scores.key, scores.copies
    key[one], key[other] = key[other], key[one]
    copies[one, _PAIR], copies[other, _PAIR] = copies[other, _PAIR], copies[one, _PAIR]
    copies[one, _FILE], copies[other, _FILE] = copies[other, _FILE], copies[one, _FILE]


@lean_kernel
def _sink(scores: Scores, cell: int, place: int) -> None:
    key, top, count = scores.key, scores.store.pair_start[cell], scores.length[cell]
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and key[top + child + 1] < key[top + child]:
            child += 1
        if key[top + child] >= key[top + place]:
            return
        _swap(scores, top + place, top + child)
        place = child


@lean_kernel
def _rise(scores: Scores, cell: int, place: int) -> None:
    key, top = scores.key, scores.store.pair_start[cell]
    while place > 0 and key[top + place] < key[top + (place - 1) // 2]:
        _swap(scores, top + place, top + (place - 1) // 2)
        place = (place - 1) // 2
