"""An instance's prices as solvers see them: every area pays the least price among the links that have a copy."""

from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.prices import Links, Prices


@dataclass(frozen=True, eq=False)
class ReducedNetwork:
    """A network reduced to what solvers need: a price for each link, and no special rule for a cell's own copy.

    Areas with the same links and origin are merged into one. A cell always uses its own copy, even where a peer's is
    cheaper. Here that copy is a link at the lower of the two prices, and the difference is a surcharge on the copy.

    Attributes:
        merged: for each of the instance's areas, its area here.
        origin: each area's price when no cell holds the file.
        top: each area's price when the file is held, but by none of its links. It is below `origin` only if compact.
        links: the links that are cheaper than `top`.
        surcharge: what each cell pays on top for a request that its own copy serves, or None if no cell does.
        is_compact: whether no area has more than one link. Cells then differ only in their own copies' savings.
    """

    merged: Ints
    origin: Floats
    top: Floats
    links: Links
    surcharge: Floats | None
    is_compact: bool

    @classmethod
    def of(cls, prices: Prices, *, is_limited: bool = False) -> "ReducedNetwork":
        """Reduce an instance's prices. Where bandwidth `is_limited` it matters who serves, so it is never compact."""
        if is_limited:
            prices = Prices.of_areas(prices.origin, prices.sources, prices.cells)
        origin, links = prices.origin, prices.links
        surcharge = None
        merged: Ints = np.arange(len(origin))
        top = np.minimum(prices.anywhere, origin)
        if not prices.has_areas:  # each cell gets a link to itself
            own = np.minimum(prices.own, np.minimum(top, links.cheapest()))
            if (prices.own > own).any():
                surcharge = prices.own - own
            front = links.start[:-1]  # no link is cheaper, so there is no need to sort again
            start = links.start + np.arange(len(origin) + 1)
            links = Links(start, np.insert(links.cell, front, merged), np.insert(links.price, front, own))
        links = links.only(links.price < top[links.area])
        if prices.has_areas:  # the first area of each kind stands for all of that kind
            merged, first = _alike(links, origin)
            is_first = np.isin(links.area, first)
            links = Links.of(merged[links.area[is_first]], links.cell[is_first], links.price[is_first], len(first))
            origin = top = origin[first]

        # An area that reaches every cell pays at most its dearest link's price for a file held anywhere.
        reaches_all = (np.diff(links.start) == prices.cells) & (prices.cells > 1)
        dearest = np.append(links.price, 0)[links.start[1:] - 1]
        lower_top = np.where(reaches_all, dearest, top)
        fewer_links = links.only(links.price < lower_top[links.area])
        is_compact = not is_limited and bool((np.diff(fewer_links.start) <= 1).all())
        if is_compact:
            links, top = fewer_links, lower_top
        return cls(merged, origin, top, links, surcharge, is_compact)

    @property
    def least(self) -> Floats:
        """The lowest price that each area can pay."""
        return np.minimum(self.top, self.links.cheapest())


def _alike(links: Links, origin: Floats) -> tuple[Ints, Ints]:
    """Sort the areas into kinds with equal links and origin. Return each area's kind, and each kind's first area."""
    kinds: dict[tuple[bytes, bytes, float], int] = {}
    start = links.start.tolist()
    merged = []
    for begin, end, price in zip(start, start[1:], origin.tolist()):
        key = links.cell[begin:end].tobytes(), links.price[begin:end].tobytes(), price
        merged.append(kinds.setdefault(key, len(kinds)))
    return np.array(merged), np.unique(merged, return_index=True)[1]
