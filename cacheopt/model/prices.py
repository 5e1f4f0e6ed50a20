"""What a request costs and where it is served from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints

ORIGIN = -1
"""In a routing, the source of a request that no cell serves."""


class Links(NamedTuple):
    """Sparse rows: area a's links are at start[a]:start[a + 1] in `cell` and `price`, cheapest first."""

    start: Ints
    cell: Ints
    price: Floats

    @classmethod
    def of(cls, area: Ints, cell: Ints, price: Floats, areas: int) -> "Links":
        """Among links of one price, the lowest cell comes first."""
        order = np.lexsort((cell, price, area))
        return cls(np.searchsorted(area[order], np.arange(areas + 1)), cell[order].astype(np.int64), price[order])

    @property
    def area(self) -> Ints:
        """Each link's area."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def only(self, kept: Bools) -> "Links":
        return Links(np.append(0, np.cumsum(kept))[self.start], self.cell[kept], self.price[kept])

    def cheapest(self) -> Floats:
        """Each area's least price, or infinity."""
        return np.where(np.diff(self.start) > 0, np.append(self.price, np.inf)[self.start[:-1]], np.inf)


@dataclass(frozen=True, eq=False)
class Prices:
    """What each area pays. Without areas of their own, the cells are the areas.

    Attributes:
        origin: the price when no cell serves.
        links: to the cells that can serve, each at a price no higher than the origin's.
        anywhere: a price at which every cell can serve, or infinity. It saves K×K links of one price.
        local: β_S where the areas are cells. A cell pays it for its own copy, even if another is cheaper.
    """

    cells: int
    origin: Floats
    links: Links
    anywhere: Floats
    local: Floats | None

    @classmethod
    def of(cls, cells: int, origin: Floats, links: Links, anywhere: Floats | None, local: Floats | None) -> "Prices":
        """Leave out what is dearer than the origin."""
        anywhere = np.full(len(origin), np.inf) if anywhere is None else np.where(anywhere <= origin, anywhere, np.inf)
        return cls(cells, origin, links.only(links.price <= origin[links.area]), anywhere, local)

    @cached_property
    def peers(self) -> Links:
        """Where the areas are cells: the links, with those that `anywhere` stands for."""
        if np.isinf(self.anywhere).all():
            return self.links
        requester, holder = np.nonzero(np.isfinite(self.anywhere)[:, None] & ~np.eye(self.cells, dtype=bool))
        return Links.of(requester, holder, self.anywhere[requester], self.cells)

    def route(self, placement: Bools, area: Ints, file: Ints) -> Ints:
        """The cell that serves each of these requests, or ORIGIN."""
        source = np.full(len(area), ORIGIN, dtype=np.int16)
        if not len(area):
            return source
        first = int(file.min())
        window, file = placement[:, first : int(file.max()) + 1], file - first
        waiting = np.flatnonzero(np.take(window.any(axis=0), file))
        if self.local is not None:
            own = window[area[waiting], file[waiting]]
            source[waiting[own]], waiting = area[waiting[own]], waiting[~own]
        if len(near := waiting[np.isfinite(self.anywhere)[area[waiting]]]):
            source[near] = window.argmax(axis=0)[file[near]]
        link, end, file = self.links.start[area[waiting]], self.links.start[area[waiting] + 1], file[waiting]
        going = link < end
        while going.any():  # all requests try their cheapest link, then those that are left their second
            waiting, link, end, file = waiting[going], link[going], end[going], file[going]
            holder = self.links.cell[link]
            found = window[holder, file]
            source[waiting[found]] = holder[found]
            link += 1
            going = ~found & (link < end)
        return source

    @cached_property
    def nearest(self) -> Floats:
        """The least that each area can pay to a peer or over a link; infinity if it has neither."""
        return np.minimum(self.anywhere, self.links.cheapest())

    def price(self, area: Ints, source: Ints) -> Floats:
        """The price of each request in `area` that `source` serves."""
        price = np.column_stack([self.anywhere, self.origin]).take(2 * area + (source == ORIGIN))
        if self.local is not None:
            price = np.where(source == area, self.local.take(area), price)
        if len(linked := np.flatnonzero(np.isinf(price))):
            keys, prices = self._by_pair
            price[linked] = prices[np.searchsorted(keys, area[linked].astype(np.int64) * self.cells + source[linked])]
        return price

    def is_local(self, area: Ints, source: Ints, price: Floats) -> Bools:
        """Whether each request is served by its own cell; with areas, at its cheapest link's price."""
        if self.local is not None:
            return source == area
        return (source != ORIGIN) & (price == self.links.cheapest()[area])

    @cached_property
    def _by_pair(self) -> tuple[Ints, Floats]:
        keys = self.links.area * self.cells + self.links.cell
        order = np.argsort(keys)
        return keys[order], self.links.price[order]
