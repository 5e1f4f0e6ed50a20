"""What a request costs and where it is served from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints

ORIGIN = -1
"""In a routing, the source of a request that no cell serves."""


class Links(NamedTuple):
    """Sparse rows: cell k's links are at start[k]:start[k + 1] in `cell` and `price`."""

    start: Ints
    cell: Ints
    price: Floats


@dataclass(frozen=True, eq=False)
class Prices:
    """The three prices of each requesting cell.

    `peer` has one price per cell, or is a K×K matrix with a row per requester. Infinity means no link.
    """

    local: Floats
    peer: Floats
    origin: Floats

    @property
    def has_matrix(self) -> bool:
        return self.peer.ndim == 2

    @cached_property
    def links(self) -> Links:
        """For each requester the peers that are no dearer than the origin: cheapest first, then lowest."""
        cells = len(self.local)
        price = self.peer if self.has_matrix else np.broadcast_to(self.peer[:, None], (cells, cells))
        requester, holder = np.nonzero((price <= self.origin[:, None]) & ~np.eye(cells, dtype=bool))
        order = np.lexsort((holder, price[requester, holder], requester))
        start = np.searchsorted(requester, np.arange(cells + 1))
        return Links(start, holder[order], price[requester, holder][order])

    def count_levels(self) -> int:
        """With a matrix, how many distinct prices there are in its rows, all told. Otherwise 1."""
        if not self.has_matrix:
            return 1
        start, _, price = self.links
        return sum(len(np.unique(row)) for row in np.split(price, start[1:-1]))

    def route(self, placement: Bools) -> Ints:
        """For each cell and file the cell that serves it, or ORIGIN. A cell always uses its own copy."""
        cells = np.arange(len(self.local), dtype=np.int16)
        if self.has_matrix:
            source = np.full(placement.shape, ORIGIN, dtype=np.int16)
            start, holder, _ = self.links
            for k in np.flatnonzero(np.diff(start)):
                source[k] = _first_holder(placement, holder[start[k] : start[k + 1]])
        else:
            linked = self.peer <= self.origin
            source = np.where(linked[:, None], _first_holder(placement, cells), ORIGIN)
        return np.where(placement, cells[:, None], source)

    def price(self, cell: Ints, source: Ints) -> Floats:
        """The price of a request in `cell` that `source` serves. The two broadcast."""
        peer = self.peer[cell, source] if self.has_matrix else self.peer[cell]
        return np.where(source == cell, self.local[cell], np.where(source == ORIGIN, self.origin[cell], peer))


def _first_holder(placement: Bools, cells: Ints) -> Ints:
    held = placement[cells]
    return np.where(held.any(axis=0), cells[held.argmax(axis=0)], ORIGIN)
