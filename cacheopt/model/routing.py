"""Route a placement's requests at the least cost within the cells' bandwidth.

It is the only part of the model that knows of limits. Without them each request goes to its cheapest source, which
`Prices.route` finds. With them a demand entry may be split among its sources, and `transport` finds the best split.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model import transport
from cacheopt.model.entries import ranges, starts
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.runtime.jit import lean_kernel, read_only


class Shares(NamedTuple):
    """Of the `rate` requests that area[i] makes for file[i], source[i] serves the part share[i], at price[i]."""

    area: Ints
    file: Ints
    source: Ints
    share: Floats
    rate: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class Routing:
    """Who serves which requests, and how much each cell carries, as `routing` returns it.

    The first four arrays have a value for each source of each area and file with any demand, in the order of file and
    area. The shares of one area and file add up to 1.

    Attributes:
        area: the area that asks. In a network without areas it is the cell that asks.
        file: the file that it asks for.
        source: the cell that serves, or -1 for the origin.
        share: the part of those requests that it serves.
        load: for each cell, what it serves in a period: the requests' size, or their `load` if the instance has one.
        marginal_saving: for each cell, how much the cost would fall for each further unit of bandwidth there, with the
            placement as it is. It holds for a small step, and is 0 where the limit does not bind.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance([1], [1], [[10]], beta_s=2, origin=5, bandwidth=4)
        >>> routed = cacheopt.routing(instance, [[0]])
        >>> routed.source.tolist(), routed.share.tolist()
        ([0, -1], [0.4, 0.6])
        >>> routed.load.tolist(), routed.marginal_saving.tolist()
        ([4.0], [3.0])
    """

    area: Ints
    file: Ints
    source: Ints
    share: Floats
    load: Floats
    marginal_saving: Floats


def limits_can_bind(instance: Instance) -> bool:
    """Say whether the areas in reach of some cell ask for more than its bandwidth."""
    if instance.bandwidth is None:
        return False
    entries, links = instance.entries, instance.prices.sources
    asked = np.bincount(entries.row, entries.value * instance.request_load[entries.file], instance.areas)
    return bool((np.bincount(links.cell, asked[links.area], instance.cells) > instance.bandwidth).any())


def shares_of(instance: Instance, placement: Bools) -> Iterator[Shares]:
    """Yield the cheapest routing of a K×M placement, some files at a time."""
    if instance.bandwidth is not None:
        yield _Limited(instance, placement).shares()
        return
    for area, file, rate in instance.entries.chunks():
        source = instance.prices.route(placement, area, file)
        yield Shares(area, file, source, np.broadcast_to(1.0, len(area)), rate, instance.prices.price(area, source))


def routing_of(instance: Instance, placement: Bools) -> Routing:
    """Return the cheapest routing of a K×M placement whole, with the cells' loads."""
    if instance.bandwidth is None:
        shares = Shares(*map(np.concatenate, zip(*shares_of(instance, placement))))
        limit, saving = np.full(instance.cells, np.inf), np.zeros(instance.cells)
    else:
        limited = _Limited(instance, placement)
        shares = limited.shares()
        limit, saving = instance.bandwidth, transport.marginal_savings(limited.problem, limited.flow)
    volume = shares.share * shares.rate * instance.request_load[shares.file]
    load = np.bincount(shares.source - ORIGIN, volume, instance.cells + 1)[1:].astype(float)
    # The sum may pass a full cell's limit in its last digit.
    return Routing(shares.area, shares.file, shares.source, shares.share, np.minimum(load, limit), saving)


class _Limited:
    """The transportation problem of a placement, and its cheapest flow. Files of size 0 take no part in it."""

    def __init__(self, instance: Instance, placement: Bools) -> None:
        assert instance.bandwidth is not None
        self._instance, self._file = instance, instance.entries.file
        entries, links = instance.entries, instance.prices.sources
        holders = np.ascontiguousarray(placement.T)
        terms = read_only(entries.start, entries.row, *links, instance.prices.origin, holders)
        counts = np.ones(len(entries.row), dtype=np.int64)
        _count_arcs(terms, counts)
        self._start = starts(counts)
        self._cell, self._price = np.empty(self._start[-1], dtype=np.int16), np.empty(self._start[-1])
        _list_arcs(terms, self._start, self._cell, self._price)

        size = instance.request_load[self._file]
        volume = entries.value * size
        self._contested = np.flatnonzero((counts > 1) & (volume > 0))
        counts = counts[self._contested]
        self._arcs = ranges(self._start[self._contested], self._start[self._contested + 1])
        price = self._price[self._arcs]
        price *= np.repeat(instance.price_scale[self._file[self._contested]] / size[self._contested], counts)
        limit = np.append(instance.bandwidth, np.inf)
        self.problem = transport.Problem(starts(counts), self._cell[self._arcs], price, volume[self._contested], limit)
        self.flow = transport.cheapest_flow(self.problem)

    def shares(self) -> Shares:
        entries = self._instance.entries
        share = np.zeros(len(self._cell))
        share[self._start[:-1]] = 1  # an entry that needs no bandwidth, or has no choice, takes its first arc
        share[self._arcs] = self.flow / np.repeat(self.problem.volume, np.diff(self.problem.start))
        arc = np.flatnonzero(share)
        entry = np.searchsorted(self._start, arc, side="right") - 1
        source = np.where(self._cell[arc] == self._instance.cells, ORIGIN, self._cell[arc]).astype(np.int16)
        share = np.minimum(share[arc], 1)
        return Shares(entries.row[entry], self._file[entry], source, share, entries.value[entry], self._price[arc])


@lean_kernel
def _count_arcs(terms: Any, counts: Ints) -> None:
    """Add the number of each demand entry's links to cells that hold its file."""
    start, area, link_start, link_cell, _, _, holders = terms
    for f in range(len(holders)):
        copies = 0
        for k in range(holders.shape[1]):
            copies += holders[f, k]
        for e in range(start[f], start[f + 1] if copies else start[f]):
            for link in range(link_start[area[e]], link_start[area[e] + 1]):
                counts[e] += holders[f, link_cell[link]]


@lean_kernel
def _list_arcs(terms: Any, arc_start: Ints, cell: Ints, price: Floats) -> None:
    """Write each demand entry's arcs, cheapest first. The last is the origin's."""
    start, area, link_start, link_cell, link_price, origin, holders = terms
    for f in range(len(holders)):
        for e in range(start[f], start[f + 1]):
            arc, link = arc_start[e], link_start[area[e]]
            while arc < arc_start[e + 1] - 1:
                if holders[f, link_cell[link]]:
                    cell[arc], price[arc] = link_cell[link], link_price[link]
                    arc += 1
                link += 1
            cell[arc], price[arc] = holders.shape[1], origin[area[e]]
