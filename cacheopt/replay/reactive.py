"""A network of caches that each react to their own requests.

A cell's content does not depend on its peers, so the cells are simulated one by one. A second pass then
finds, for each miss, whether a peer held the file at that moment.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.problem.instance import Instance
from cacheopt.problem.prices import ORIGIN
from cacheopt.replay.outcome import tally
from cacheopt.replay.registry import POLICIES, Reacting
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel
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


def react(policy: str, caches: Instance, requests: Requests, periods: Periods) -> tuple[dict[str, Any], float]:
    """The series, and the seconds that the caches themselves took."""
    if _entry(policy).equal_sizes_only and (caches.size != caches.size[0]).any():
        raise Skip("it needs files of equal size")
    size, capacity = caches.units.size, caches.units.capacity
    by_cell = np.argsort(requests.cell.astype(np.int16), kind="stable")
    cuts = np.searchsorted(requests.cell[by_cell], np.arange(1, caches.cells))
    hit, evicted, seconds = np.empty(len(requests), dtype=bool), np.empty(len(requests), dtype=np.int64), 0.0
    for own, own_capacity in zip(np.split(by_cell, cuts), capacity.tolist()):
        item, clock = requests.item[own], Clock()
        own_hit, own_evicted = simulate(policy, item, size, own_capacity)
        seconds += clock.elapsed
        hit[own], evicted[own] = own_hit, np.where(own_evicted > 0, own[own_evicted], 0)

    admitted = ~hit & (size[requests.item] <= capacity[requests.cell])
    leaving = np.flatnonzero(evicted)
    leaving = leaving[np.argsort(evicted[leaving], kind="stable")]
    source, rent = np.empty(len(requests), dtype=np.int16), np.empty(len(periods))
    start, peer, _ = caches.prices.peers
    held = np.zeros((caches.files, caches.cells), dtype=bool)
    _serve(
        requests.cell,
        requests.item,
        periods.start,
        admitted,
        leaving,
        evicted,
        start,
        peer,
        caches.alpha,
        held,
        source,
        rent,
    )
    fetched = np.bincount(periods.index, caches.size[requests.item] * admitted, len(periods)).astype(float)
    return tally(caches, requests, periods, source, rent, fetched), seconds


@kernel
def _serve(
    cell: Ints, item: Ints, period_start: Ints, admitted: Bools, leaving: Ints, evicted: Ints,
    link_start: Ints, peer: Ints, alpha: Floats, held: Bools, source: Ints, rent: Floats,
) -> None:  # fmt: skip
    """Fill in each request's source, and each period's rent: α for what is held at its end."""
    gone, holding = 0, 0.0
    for t in range(len(rent)):
        for i in range(period_start[t], period_start[t + 1]):
            k, f = cell[i], item[i]
            source[i] = k if held[f, k] else ORIGIN
            link = link_start[k]
            while source[i] == ORIGIN and link < link_start[k + 1]:  # cheapest first
                if held[f, peer[link]]:
                    source[i] = peer[link]
                link += 1
            while gone < len(leaving) and evicted[leaving[gone]] == i:
                held[item[leaving[gone]], k] = False
                holding -= alpha[item[leaving[gone]]]
                gone += 1
            if admitted[i]:
                held[f, k] = True
                holding += alpha[f]
        rent[t] = holding
