"""Adding up what a policy achieved: by period, by cell and by tier, with the prices of the one cost model."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN, Prices
from cacheopt.runtime import threads
from cacheopt.runtime.jit import lean_kernel
from cacheopt.traces.log import Requests

Series = dict[str, Any]
"""Figures by name, each an array with a value for each period."""

COPIES, FETCHED, FILLED, FILL_COST = range(4)
MOVES = 4
"""The running totals that caches keep: the copies held, the size of all that went into the caches, the part of that
which had to be fetched for the purpose, and what that cost."""

_SUMS = "requests", "local_hits", "network_hits", "bytes_requested", "bytes_hit", "network_bytes_hit", "price_paid"
_REQUESTS, _LOCAL_HITS, _NETWORK_HITS, _BYTES, _LOCAL_BYTES, _NETWORK_BYTES, _PRICE, _ORIGIN_BYTES = range(8)
_COUNTS = "requests", "local_hits", "network_hits", "served"
_CHUNK = 100_000  # requests: temporary arrays of this length stay in the processor's cache


class Accounts:
    """The accounts of one run. It is told who served each request and how the caches changed, and prices both."""

    def __init__(self, caches: Instance) -> None:
        self._caches = caches
        self._moves = np.zeros(MOVES)
        # Each last row is for the origin, whose index is -1: as a source, and as the home of an area with no link.
        self._by_home = np.zeros((caches.cells + 1, 4))
        self._by_source = np.zeros((caches.cells + 1, 3))
        self._home = caches.prices.home.astype(np.int64)
        self._origin = caches.prices.origin.astype(np.float64)
        self.fill_cost = 0.0

    def forget(self) -> None:
        """Start all totals anew."""
        self._by_home[:] = self._by_source[:] = self.fill_cost = 0

    def enter(self, requests: Requests, start: Ints, source: Ints, moves: Floats) -> Series:
        """The figures of some periods that follow those entered so far.

        Period t has the rows start[t]:start[t + 1] of `requests`. `source` has the cell that served each of those rows,
        and `moves` the running totals at the end of each period.
        """
        sums = np.zeros((len(start) - 1, 8))
        add_up = partial(self._totals, requests, start, source)
        for own_sums, by_home, by_source in threads.shared_out(add_up, range(start[0], start[-1], _CHUNK)):
            sums += own_sums
            self._by_home += by_home
            self._by_source += by_source
        change = np.diff(moves, axis=0, prepend=self._moves[None])
        self.fill_cost += float(moves[-1, FILL_COST] - self._moves[FILL_COST])
        self._moves = moves[-1]
        storage = self._caches.alpha[0] * moves[:, COPIES]  # in a replay, all copies have one price
        series = {name: sums[:, i].astype(np.int64) if name in _COUNTS else sums[:, i] for i, name in enumerate(_SUMS)}
        later = {name: series.pop(name) for name in ("network_bytes_hit", "price_paid")}
        series["bytes_fetched"] = change[:, FETCHED]
        series["cost"] = sums[:, _PRICE] + storage + change[:, FILL_COST]
        series["origin_bytes"] = sums[:, _ORIGIN_BYTES] + change[:, FILLED]
        return series | later

    def _totals(self, requests: Requests, start: Ints, source: Ints, first: int) -> tuple[Floats, Floats, Floats]:
        """The totals of the chunk of rows that begins at `first`: by period, by nearest cell and by source."""
        rows, prices = slice(first, min(first + _CHUNK, start[-1])), self._caches.prices
        area, served_by = requests.area[rows].astype(np.int64), source[first - start[0] : rows.stop - start[0]]
        price, size = prices.price(area, served_by), self._caches.size.take(requests.item[rows])
        count = np.empty(0) if requests.count is None else requests.count[rows].astype(np.float64)
        asked = area, size, count, served_by, price, prices.is_local(area, served_by, price)
        totals = np.zeros((len(start) - 1, 8)), np.zeros(self._by_home.shape), np.zeros(self._by_source.shape)
        _add_up(asked, start - first, self._caches.per == "size", self._home, self._origin, totals)
        return totals

    @property
    def saved(self) -> Floats:
        """How much less the requests that each cell has served have paid than they would at the origin."""
        return self._by_source[:-1, 2].copy()

    def by_cell(self, fetched: Floats, on_path: bool) -> Series:
        """Each cell's totals so far: of the requests whose nearest cell it is, and of those that it served."""
        by_home, by_source = self._by_home[:-1].T, self._by_source[:-1].T
        totals = {"tier": tiers(self._caches.prices, on_path), "capacity": self._caches.capacity.copy()}
        totals |= dict(zip(("requests", "local_hits", "network_hits", "price_paid"), by_home))
        totals |= {"served": by_source[0], "bytes_served": by_source[1], "bytes_fetched": fetched.copy()}
        return {name: values.astype(np.int64) if name in _COUNTS else values for name, values in totals.items()}


def joined(parts: Sequence[Series]) -> Series:
    """The figures of several steps, one after another."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def tiers(prices: Prices, on_path: bool) -> Ints:
    """Each cell's tier. On a path, tier 1 is the edge, and any other cell is one above the highest that asks it."""
    tier = np.ones(prices.cells, dtype=np.int64)
    if on_path:
        links = prices.links
        np.maximum.at(tier, links.cell, 1 + np.arange(len(links.cell)) - links.start[links.area])
    return tier


@lean_kernel
def _add_up(
    asked: tuple[Ints, Floats, Floats, Ints, Floats, Bools], start: Ints, is_per_size: bool, home: Ints,
    origin: Floats, totals: tuple[Floats, Floats, Floats],
) -> None:  # fmt: skip
    """Add some rows to the totals. `start` counts from the first of them, and `count` is empty if each counts 1."""
    area, size, count, source, price, is_local = asked
    sums, by_home, by_source = totals
    period = 0
    for i in range(len(size)):
        while i >= start[period + 1]:
            period += 1
        requests = count[i] if len(count) else 1.0
        volume, local, hit = requests * size[i], is_local[i], source[i] != ORIGIN
        charged = volume if is_per_size else requests
        paid = price[i] * charged
        sums[period, _REQUESTS] += requests
        sums[period, _LOCAL_HITS] += local * requests
        sums[period, _NETWORK_HITS] += hit * requests
        sums[period, _BYTES] += volume
        sums[period, _LOCAL_BYTES] += local * volume
        sums[period, _NETWORK_BYTES] += hit * volume
        sums[period, _PRICE] += paid
        sums[period, _ORIGIN_BYTES] += (1 - hit) * volume
        cell = home[area[i]]
        by_home[cell, 0] += requests
        by_home[cell, 1] += local * requests
        by_home[cell, 2] += hit * requests
        by_home[cell, 3] += paid
        by_source[source[i], 0] += requests
        by_source[source[i], 1] += volume
        by_source[source[i], 2] += origin[area[i]] * charged - paid
