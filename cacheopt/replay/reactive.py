"""A network of caches that each react to their own requests.

A cell's content does not depend on its peers, so the cells are simulated one by one. A second pass then
finds, for each miss, whether a peer held the file at that moment.
"""

import sys
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.replay.outcome import tally
from cacheopt.replay.policy import REFUSED
from cacheopt.replay.registry import POLICIES, Reacting
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel, read_only
from cacheopt.solvers.interface import Skip
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods


def _entry(policy: str) -> Reacting:
    entry = POLICIES[policy]
    assert isinstance(entry, Reacting)
    return entry


def simulate(policy: str, item: Ints, size: Ints, capacity: int) -> tuple[Bools, Ints]:
    """`hit` and `evicted` for one cell's requests: see `Eviction`."""
    hit, evicted = np.zeros(len(item), dtype=np.bool_), np.zeros(len(item), dtype=np.int32)
    _entry(policy).evict(item.view(np.uint32), size, capacity, hit, evicted)  # unsigned, so never tested for a sign
    return hit, evicted


def prepare() -> None:
    """Load Numba, which takes as long as replaying ten million requests. Other threads get their turns quickly."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        simulate("lru", np.zeros(1, dtype=np.int32), read_only(np.ones(1, dtype=np.int64))[0], 1)
    finally:
        sys.setswitchinterval(interval)


def react(policy: str, caches: Instance, requests: Requests, periods: Periods) -> tuple[dict[str, Any], float]:
    """The series, and the seconds that the caches themselves took."""
    if _entry(policy).equal_sizes_only and (caches.size != caches.size[0]).any():
        raise Skip("it needs files of equal size")
    hit, evicted, leaves, seconds = _each_cell(policy, caches, requests)
    source = np.full(len(requests), ORIGIN, dtype=np.int16)
    np.copyto(source, requests.cell, casting="unsafe", where=hit)
    if len(leaves):
        matrix = caches.peer if caches.peer is not None and caches.peer.ndim == 2 else np.empty((0, 0))
        prices = read_only(matrix, caches.prices.anywhere, caches.prices.origin)
        cell, item = read_only(requests.cell, requests.item)
        chains = np.full(caches.files, -1, dtype=np.int32), np.empty(len(item), dtype=np.int32)
        _ask_peers(cell, item, leaves, chains, prices, source)
    series, gone = tally(caches, requests, periods, source, evicted != REFUSED), np.zeros(len(periods), dtype=np.int64)
    _evictions(evicted, periods.start, gone)
    series["cost"] += caches.alpha[0] * np.cumsum(series.pop("admitted") - gone)  # in a replay, all copies have one α
    return series, seconds


def _whole_sizes(caches: Instance) -> tuple[Ints, list[int]]:
    """Bytes stay bytes, as a rule that takes a tenth of the capacity must round as it does elsewhere."""
    if caches.size.sum() < 2**53 and (caches.size == (size := caches.size.astype(np.int64))).all():
        return read_only(size)[0], [int(min(own, 2**60)) for own in caches.capacity]
    return caches.units.size, caches.units.capacity.tolist()


def _each_cell(policy: str, caches: Instance, requests: Requests) -> tuple[Bools, Ints, Ints, float]:
    """`hit` and `evicted` by the requests' places in the whole log, and the seconds that the caches took.

    Where there are peers, each request that admits its file also gets the one at which that copy `leaves`, and any
    other gets 0.
    """
    (size, capacity), count = _whole_sizes(caches), len(requests)
    if caches.cells == 1:
        clock = Clock()
        return *simulate(policy, requests.item, size, capacity[0]), np.empty(0, dtype=np.int32), clock.elapsed
    has_peers = caches.peer is not None
    hit, evicted = np.empty(count, dtype=np.bool_), np.empty(count, dtype=np.int32)
    leaves, following = np.zeros(count * has_peers, dtype=np.int32), np.zeros(caches.files * has_peers, dtype=np.int32)
    seconds = 0.0
    for own, own_capacity in zip(requests.by_cell(caches.cells), capacity):
        item, clock = requests.item[own], Clock()
        own_hit, own_evicted = simulate(policy, item, size, own_capacity)
        seconds += clock.elapsed
        _merge(own, item, own_hit, own_evicted, hit, evicted, leaves, following)
    return hit, evicted, leaves, seconds


@lean_kernel
def _merge(
    own: Ints, item: Ints, own_hit: Bools, own_evicted: Ints,
    hit: Bools, evicted: Ints, leaves: Ints, following: Ints,
) -> None:  # fmt: skip
    """From the last request to the first, so that a copy's eviction is met before its admission."""
    for j in range(len(own) - 1, -1, -1):
        i, f = own[j], item[j]
        hit[i], evicted[i] = own_hit[j], own[own_evicted[j]] if own_evicted[j] > 0 else own_evicted[j]
        if len(leaves) and evicted[i] != REFUSED:
            following[f] = max(following[f], evicted[i])
            if not own_hit[j]:
                leaves[i], following[f] = following[f] or len(hit), 0


@lean_kernel
def _ask_peers(
    cell: Ints, item: Ints, leaves: Ints, chains: tuple[Ints, Ints], prices: tuple[Floats, ...], source: Ints
) -> None:
    """Give each miss the cheapest peer that holds its file. A file's copies are a chain of their admissions."""
    matrix, anywhere, origin = prices
    latest, earlier = chains
    for i in range(len(item)):
        if source[i] != ORIGIN:
            continue
        k, f = cell[i], item[i]
        best, copy, later = origin[k], latest[f], -1
        while copy >= 0 and (len(matrix) or (source[i] == ORIGIN and anywhere[k] <= best)):
            if leaves[copy] > i:
                price = matrix[k, cell[copy]] if len(matrix) else anywhere[k]
                if price <= best:
                    best, source[i] = price, cell[copy]
                later = copy
            elif later < 0:
                latest[f] = earlier[copy]
            else:
                earlier[later] = earlier[copy]
            copy = earlier[copy]
        if leaves[i]:
            earlier[i], latest[f] = latest[f], i


@lean_kernel
def _evictions(evicted: Ints, period_start: Ints, count: Ints) -> None:
    """Count how many files leave in each period. Most leave in the same one as the last."""
    t = 0
    for i in evicted:
        if i > 0:
            if not period_start[t] <= i < period_start[t + 1]:
                t, end = 0, len(count)
                while end - t > 1:
                    middle = (t + end) // 2
                    t, end = (middle, end) if period_start[middle] <= i else (t, middle)
            count[t] += 1
