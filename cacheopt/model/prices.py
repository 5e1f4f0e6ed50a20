"""What a request costs and where it is served from, in one form for every kind of network.

Areas ask for files, and cells store them. A user describes the network with one peer price, with a matrix of peer
prices, or with links from areas to cells. `Prices` is what all three become, and all that solvers and replays read.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints

ORIGIN = -1
"""In a routing, the source of a request that no cell serves."""
_MANY_LINKS = 64  # for each area: with more, it is quicker to go area by area or file by file
_FIRST_TRIES = 16  # links that a request tries in turn, before it looks at its file's holders
_SMALL_MATRIX = 4_000_000  # prices


class Links(NamedTuple):
    """The cells that can serve each area, and at what price.

    The links of area a stand at start[a]:start[a + 1] in `cell` and `price`, cheapest first.
    """

    start: Ints
    cell: Ints
    price: Floats

    @classmethod
    def of(cls, area: Ints, cell: Ints, price: Floats, areas: int) -> "Links":
        """Sort links that come in any order. Among an area's links of one price, the lowest cell comes first."""
        if len(area) > _MANY_LINKS * areas and (area[1:] >= area[:-1]).all():  # short sorts stay in the CPU's cache
            edges = np.searchsorted(area, np.arange(areas + 1)).tolist()
            rows = pairwise(edges)
            order = np.concatenate([begin + np.lexsort((cell[begin:end], price[begin:end])) for begin, end in rows])
        else:
            order = np.lexsort((cell, price, area))
        start = np.searchsorted(area[order], np.arange(areas + 1))
        return cls(start, cell[order].astype(np.int64), price[order])

    @property
    def area(self) -> Ints:
        """The area of each link."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def only(self, kept: Bools) -> "Links":
        """Return the links for which `kept` is true."""
        kept_before = np.append(0, np.cumsum(kept))
        return Links(kept_before[self.start], self.cell[kept], self.price[kept])

    def cheapest(self) -> Floats:
        """Return each area's least price, or infinity if it has no link."""
        return np.where(np.diff(self.start) > 0, np.append(self.price, np.inf)[self.start[:-1]], np.inf)

    def cheapest_cell(self) -> Ints:
        """Return the cell of each area's cheapest link, or ORIGIN if it has no link."""
        return np.where(np.diff(self.start) > 0, np.append(self.cell, ORIGIN)[self.start[:-1]], ORIGIN)


@dataclass(frozen=True, eq=False)
class Prices:
    """The price that each area pays for a request, by who serves it.

    In a network without areas of its own, each cell is also an area, and the other cells are its peers.

    Attributes:
        cells: K, the number of cells.
        origin: each area's price when no cell serves.
        links: the cells that can serve each area, each at a price no higher than the origin's. They include neither
            a cell's own copy nor what `anywhere` stands for.
        anywhere: each area's price at which every cell can serve it, or infinity. It saves K×K links of one price.
            An instance has finite prices here or has `links`, never both.
        local: β_S, the price of a cell's own copy, or None if the network has areas. A cell that holds a file pays
            it even if a peer's copy is cheaper.
        home: the cell that each area belongs to. That is the cell itself, or else the cell of the area's cheapest
            link, even one that is dearer than the origin. An area with no link has ORIGIN.
    """

    cells: int
    origin: Floats
    links: Links
    anywhere: Floats
    local: Floats | None
    home: Ints

    @classmethod
    def of_cells(cls, origin: Floats, local: Floats, peer: Floats | None) -> "Prices":
        """Make the prices of cells without areas. `peer` is None, a price for each requester, or a K×K matrix."""
        cells = len(origin)
        anywhere = np.full(cells, np.inf)
        matrix = np.empty((0, 0))
        if peer is not None and peer.ndim == 2:
            matrix = peer
        elif peer is not None and cells > 1:
            anywhere = np.where(peer <= origin, peer, np.inf)
        requester, holder = np.nonzero(np.isfinite(matrix))
        links = Links.of(requester, holder, matrix[requester, holder], cells)
        return cls(cells, origin, _no_dearer(links, origin), anywhere, local, home=np.arange(cells))

    @classmethod
    def of_areas(cls, origin: Floats, links: Links, cells: int) -> "Prices":
        """Make the prices of areas that reach the cells over `links`."""
        anywhere = np.full(len(origin), np.inf)
        return cls(cells, origin, _no_dearer(links, origin), anywhere, local=None, home=links.cheapest_cell())

    @property
    def has_areas(self) -> bool:
        """Whether the network has areas of its own. If not, area k is cell k, and `local` has its price."""
        return self.local is None

    @property
    def has_links(self) -> bool:
        """Whether there is any link. If not, it makes no difference to a request which other cell has its file."""
        return len(self.links.cell) > 0

    @property
    def has_peers(self) -> bool:
        """Whether some cell can fetch from another, at a price no higher than the origin's."""
        return not self.has_areas and bool(np.isfinite(self.nearest).any())

    @cached_property
    def own(self) -> Floats:
        """The price of a local hit in each area: β_S, or with areas that of the cheapest link, or infinity."""
        return self.links.cheapest() if self.local is None else self.local

    @cached_property
    def nearest(self) -> Floats:
        """The least that each area can pay to a peer or over a link, or infinity if it has neither."""
        return np.minimum(self.anywhere, self.links.cheapest())

    @cached_property
    def source_matrix(self) -> Floats:
        """The prices of `sources` as areas × cells, with infinity for no link. It is empty if it would waste memory."""
        links, areas = self.sources, len(self.origin)
        if areas * self.cells > max(_SMALL_MATRIX, 4 * len(links.cell)):
            return np.empty((0, 0))
        matrix = np.full((areas, self.cells), np.inf)
        matrix[links.area, links.cell] = links.price
        return matrix

    @cached_property
    def peers(self) -> Links:
        """The links with `anywhere` written out, as a link from each cell to every other."""
        if np.isinf(self.anywhere).all():
            return self.links
        requester, holder = np.nonzero(np.isfinite(self.anywhere)[:, None] & ~np.eye(self.cells, dtype=bool))
        return Links.of(requester, holder, self.anywhere[requester], self.cells)

    @cached_property
    def sources(self) -> Links:
        """Every cell that can serve each area for no more than the origin, its own included. That comes first."""
        if self.local is None:
            return self.peers
        front, own = self.peers.start[:-1], np.arange(self.cells)
        start = self.peers.start + np.arange(self.cells + 1)
        links = Links(start, np.insert(self.peers.cell, front, own), np.insert(self.peers.price, front, self.local))
        return _no_dearer(links, self.origin)

    def route(self, placement: Bools, area: Ints, file: Ints) -> Ints:
        """Return the cell that serves each request, or ORIGIN. Request i is made in area[i], for file[i]."""
        source = np.full(len(area), ORIGIN, dtype=np.int16)
        if not len(area):
            return source
        first = int(file.min())
        window = placement[:, first : int(file.max()) + 1]  # callers ask for a range of files at a time
        file = file - first
        waiting = np.flatnonzero(np.take(window.any(axis=0), file))  # the requests whose file some cell holds
        if not self.has_areas:
            is_own = window[area[waiting], file[waiting]]
            source[waiting[is_own]] = area[waiting[is_own]]
            waiting = waiting[~is_own]
        served_anywhere = waiting[np.isfinite(self.anywhere)[area[waiting]]]
        if len(served_anywhere):
            source[served_anywhere] = window.argmax(axis=0)[file[served_anywhere]]

        # All requests try their cheapest link, then those that are left try their second, and so on.
        link, end = self.links.start[area[waiting]], self.links.start[area[waiting] + 1]
        file = file[waiting]
        going = link < end
        is_dense = len(self.links.cell) > max(_MANY_LINKS, self.cells / 4) * len(self.origin)
        tries = 0
        while going.any():
            waiting, link, end, file = waiting[going], link[going], end[going], file[going]
            if is_dense and tries == _FIRST_TRIES:
                source[waiting] = self._cheapest_holders(window, area[waiting], file)
                break
            tries += 1
            holder = self.links.cell[link]
            found = window[holder, file]
            source[waiting[found]] = holder[found]
            link += 1
            going = ~found & (link < end)
        return source

    def _cheapest_holders(self, placement: Bools, area: Ints, file: Ints) -> Ints:
        """Route requests over links by looking at each file's holders, which is quick where those are few."""
        source = np.empty(len(area), dtype=np.int16)
        order = np.argsort(file, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(file[order])) + 1):
            holders = np.flatnonzero(placement[:, file[own[0]]])
            prices = self._matrix[np.ix_(area[own], holders)]
            source[own] = np.where(np.isfinite(prices.min(axis=1)), holders[prices.argmin(axis=1)], ORIGIN)
        return source

    def price(self, area: Ints, source: Ints) -> Floats:
        """Return the price of each request, where request i is made in area[i] and served by source[i]."""
        anywhere_or_origin = np.column_stack([self.anywhere, self.origin])
        price = anywhere_or_origin.take(2 * area + (source == ORIGIN))  # one flat look-up is the quickest
        if self.local is not None:
            price = np.where(source == area, self.local.take(area), price)
        linked = np.flatnonzero(np.isinf(price))
        if len(linked):
            keys, prices = self._by_pair
            wanted = area[linked].astype(np.int64) * self.cells + source[linked]
            price[linked] = prices[np.searchsorted(keys, wanted)]
        return price

    def is_local(self, area: Ints, source: Ints, price: Floats) -> Bools:
        """Tell whether each request is served by its own cell or, with areas, at its cheapest link's price."""
        if self.has_areas:
            return (source != ORIGIN) & (price == self.own[area])
        return source == area

    @cached_property
    def _matrix(self) -> Floats:
        """The links' prices as areas × cells, with infinity for no link."""
        matrix = np.full((len(self.origin), self.cells), np.inf)
        matrix[self.links.area, self.links.cell] = self.links.price
        return matrix

    @cached_property
    def _by_pair(self) -> tuple[Ints, Floats]:
        """The links' keys, area·K + cell, in rising order, and their prices."""
        keys = self.links.area * self.cells + self.links.cell
        order = np.argsort(keys)
        return keys[order], self.links.price[order]


def _no_dearer(links: Links, origin: Floats) -> Links:
    """Leave out the links that cost more than the origin, as no request takes them."""
    return links.only(links.price <= origin[links.area])
