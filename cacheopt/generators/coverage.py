"""Which cells a place has a link to, and at what price: by reach and distance, or by the user's own function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.geometry import Surface
from cacheopt.runtime import plugins
from cacheopt.runtime.crashes import users_code

_CHUNK = 2_000_000  # distances that a function of prices is given at once


@dataclass(frozen=True)
class Reach:
    """Every cell within `reach` metres has a link, which costs `local` and `metre_price` for each metre."""

    reach: float
    local: float
    metre_price: float

    def spots(self, surface: Surface, places: Floats) -> tuple[Floats, Ints]:
        """Return the spots whose links stand for those of these places, and each place's spot."""
        return places, np.arange(len(places))

    def links(
        self, surface: Surface, spots: Floats, sites: Floats, check: Callable[[int], None] | None = None
    ) -> tuple[Ints, Ints, Floats]:
        """Return the spot, the cell and the price of each link. `check` is first told how many there are."""
        spot, cell, metres = surface.within_reach(spots, sites, self.reach, check)
        return spot, cell, (self.local + self.metre_price * metres).round(2)


@dataclass(frozen=True)
class Radio:
    """A function of the user's turns a places × cells array of metres into prices, with infinity for no link.

    It is asked only about the points of a grid of `place_size` metres. The methods are those of `Reach`.
    """

    link_price: plugins.Entrant
    place_size: float

    def spots(self, surface: Surface, places: Floats) -> tuple[Floats, Ints]:
        points = np.rint(surface.to_map(places) / self.place_size)
        (x, column), (y, row) = (np.unique(axis, return_inverse=True) for axis in points.T)
        keys, spot = np.unique(column * len(y) + row, return_inverse=True)
        return surface.from_map(np.column_stack([x[keys // len(y)], y[keys % len(y)]]) * self.place_size), spot

    def links(self, surface: Surface, spots: Floats, sites: Floats) -> tuple[Ints, Ints, Floats]:
        function, parts, count = plugins.function_of(self.link_price), [], 0
        for rows in np.array_split(np.arange(len(spots)), 1 + len(spots) * len(sites) // _CHUNK):
            prices = self._prices(function, surface.distances(spots[rows, None], sites))
            row, cell = np.nonzero(np.isfinite(prices))
            parts.append((rows[row], cell, prices[row, cell]))
            if (count := count + len(row)) > limits.MAX_PAIRS:
                raise InputError(f"--link-price gives over the limit of {limits.MAX_PAIRS:,} links; see --place-size")
        spot, cell, price = map(np.concatenate, zip(*parts))
        return spot, cell, price

    def _prices(self, function: Callable[..., Any], metres: Floats) -> Floats:
        """Call the function, and check what it returns."""
        name = f"--link-price: {plugins.name_of(self.link_price)}"
        with users_code(f"{name} failed: "), np.errstate(divide="ignore"):  # A place may lie right on a site.
            given = function(metres.copy())
        try:
            prices = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            prices = np.empty(())
        if prices.shape != metres.shape:
            got = f"the shape {prices.shape}" if prices.shape else brief(given)
            raise InputError(
                f"{name} must return a price for each distance, in the shape {metres.shape}, and not {got}"
            )
        if (is_bad := ~(prices >= 0) | (np.isfinite(prices) & (prices > limits.MAX_NUMBER))).any():
            raise InputError(
                f"{name} gives the price {prices[is_bad][0]:g} at {metres[is_bad][0]:.6g} m; "
                f"a price is from 0 to {limits.MAX_NUMBER:g}, or infinity for no link"
            )
        return prices


Coverage = Reach | Radio
