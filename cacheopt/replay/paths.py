"""The cells that each area's requests try, in order, and which of them the answer passes on its way back."""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.prices import Prices
from cacheopt.runtime.jit import lean_kernel, read_only

PEERS, ON_PATH, IN_REACH = range(3)
"""The kinds of network: cells that ask each other, caches on the way to the origin, and areas in reach of cells."""


class Paths(NamedTuple):
    """Area a has the links start[a]:start[a + 1], and the first of them whose cell holds a file serves it.

    Attributes:
        cell, price: of each link, cheapest first. Among peers the requester's own cell comes first, whatever it costs.
        origin: each area's price when no cell serves.
        anywhere: each area's price for a cell that is not listed, or infinity. One peer price needs no K × K links.
        kind: PEERS, ON_PATH or IN_REACH.
    """

    start: Ints
    cell: Ints
    price: Floats
    origin: Floats
    anywhere: Floats
    kind: int

    @classmethod
    def of(cls, prices: Prices, on_path: bool, *, lists_every_peer: bool = False) -> "Paths":
        links, anywhere, kind = prices.links, prices.anywhere, ON_PATH if on_path else IN_REACH
        start, cell, price = links
        if prices.local is not None:
            if lists_every_peer:
                links, anywhere = prices.peers, np.full(prices.cells, np.inf)
            own, kind = np.arange(prices.cells), PEERS
            cell = np.insert(links.cell, links.start[:-1], own)
            price = np.insert(links.price, links.start[:-1], prices.local)
            start = links.start + np.arange(prices.cells + 1)
        indices = (array.astype(np.int64) for array in (start, cell))
        amounts = (array.astype(np.float64) for array in (price, prices.origin, anywhere))
        start, cell, price, origin, anywhere = read_only(*indices, *amounts)
        return cls(start, cell, price, origin, anywhere, kind)

    @property
    def greatest_saving(self) -> float:
        """The most that one copy can save on one request, or 1 if none can save anything."""
        saving = np.repeat(self.origin, np.diff(self.start)) - self.price
        return float(saving.max(initial=0)) or 1.0


@lean_kernel
def passed_until(paths: Paths, first: int, source: int, end: int) -> int:
    """The answer to a request with the links first:end, which the link `source` served, passes those before this one.

    A copy is free there. `source` is `end` if no link served. In reach of several cells, the origin's answer passes one
    of the policy's choice, which this takes to be the cheapest.
    """
    if paths.kind == ON_PATH:
        return source
    if paths.kind == PEERS or source == end:
        return min(first + 1, source)
    return first


@lean_kernel
def is_free(paths: Paths, first: int, holder: int, end: int, link: int, has_used_answer: bool) -> bool:
    """Whether a copy at `link` is free. In reach of several cells, the origin's answer goes to the first taker."""
    if paths.kind == IN_REACH:
        return holder == end and not has_used_answer
    return link < passed_until(paths, first, holder, end)
