"""An instance's prices as solvers see them: every area pays the least price among the links that have a copy."""

from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.prices import Links, Prices


@dataclass(frozen=True, eq=False)
class ReducedNetwork:
    """Areas with the same links and origin are merged into one.

    A cell always uses its own copy, even where a peer's is cheaper. Here that copy is a link at the lower of the
    two prices, and the difference is a surcharge on the copy.

    Attributes:
        merged: for each of the instance's areas, its area here.
        top: the price when the file is held, but by none of the links. It is below `origin` only if compact.
        links: those that are cheaper than `top`.
        surcharge: where the areas are cells and some have one, for each request.
        is_compact: whether no area has more than one link. Cells then differ only in their own copies' savings.
    """

    merged: Ints
    origin: Floats
    top: Floats
    links: Links
    surcharge: Floats | None
    is_compact: bool

    @classmethod
    def of(cls, prices: Prices) -> "ReducedNetwork":
        origin, links, surcharge = prices.origin, prices.links, None
        merged: Ints = np.arange(len(origin))
        top = np.minimum(prices.anywhere, origin)
        if prices.local is not None:
            own = np.minimum(prices.local, np.minimum(top, links.cheapest()))
            surcharge = prices.local - own if (prices.local > own).any() else None
            area, cell = np.append(links.area, merged), np.append(links.cell, merged)
            links = Links.of(area, cell, np.append(links.price, own), len(origin))
        links = links.only(links.price < top[links.area])
        if prices.local is None:
            merged, first = _alike(links, origin)
            is_first = np.isin(links.area, first)
            links = Links.of(merged[links.area[is_first]], links.cell[is_first], links.price[is_first], len(first))
            origin = top = origin[first]
        # An area that reaches every cell pays at most its dearest link's price for a file held anywhere.
        reaches_all = (np.diff(links.start) == prices.cells) & (prices.cells > 1)
        lower = np.where(reaches_all, np.append(links.price, 0)[links.start[1:] - 1], top)
        fewer = links.only(links.price < lower[links.area])
        if is_compact := bool((np.diff(fewer.start) <= 1).all()):
            links, top = fewer, lower
        return cls(merged, origin, top, links, surcharge, is_compact)

    @property
    def least(self) -> Floats:
        """The lowest price that each area can pay."""
        return np.minimum(self.top, self.links.cheapest())


def _alike(links: Links, origin: Floats) -> tuple[Ints, Ints]:
    """For each area the number of its kind, and the first area of each kind."""
    kinds: dict[tuple[bytes, bytes, float], int] = {}
    start = links.start.tolist()
    keys = (
        (links.cell[begin:end].tobytes(), links.price[begin:end].tobytes(), price)
        for begin, end, price in zip(start, start[1:], origin.tolist())
    )
    merged = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
    return merged, np.unique(merged, return_index=True)[1]
