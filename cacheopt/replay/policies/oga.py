"""`oga` and `oga-network`: online gradient ascent on the fractions of files that cells hold, rounded to whole files.

For a cell by itself it is the method of Paschos, Destounis, Vigneri and Iosifidis (2019). For a whole network it is the
bipartite supergradient algorithm of Paschos, Destounis and Iosifidis (2020). Both papers stop at fractions.
"""

from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.cost import empty_placement, trimmed_to_fit
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance
from cacheopt.model.prices import Links, Prices
from cacheopt.replay.policies.demand import known_prices
from cacheopt.replay.policies.planned import files_that_fit
from cacheopt.replay.policy import Network, Period
from cacheopt.runtime.jit import kernel
from cacheopt.solvers.baselines import first_fit, most_wanted
from cacheopt.solvers.interface import Solver
from cacheopt.traces.counted import weights

_WHOLE = 1 + 1e-9  # fractions that add up to more than this are more than a whole file, despite rounding
_STICKINESS = 0.5  # added to a held file's fraction when cells round together, or each small step would bring fills


@dataclass
class _Ascent:
    """The state of the ascent at one capacity.

    Attributes:
        fractions: how much of each file each cell holds.
        squares: each cell's sum of |gradient|² so far.
        overlap: the result of `_overlap` if the cells ascend together, and None if each goes by itself.
    """

    fractions: Floats
    squares: Floats
    overlap: Floats | None


class Oga:
    """Moves the fractions along the gradient of the last period's saving, and back to the nearest ones that fit.

    With areas, or if it `sees_network`, that is the saving of the whole network. Otherwise each cell counts only its
    own hits. The step is √(C / Σ|gradient|²), for the C files that the cell or the network holds. It needs no horizon.
    """

    def __init__(self, network: Network, _: Solver, *, sees_network: bool = False) -> None:
        self._sees_network = sees_network
        self._luck = 1 - np.random.default_rng(network.seed).random((network.cells, network.files))
        self._network = network
        self._seen = np.empty(0, dtype=np.int64)  # the areas that have asked
        self._demand: Entries | None = None  # the last period's
        self._ascents: dict[Instance, _Ascent] = {}

    def observe(self, period: Period) -> None:
        rows = period.rows
        self._demand = Entries.of_lists(rows.area, rows.item, weights(rows), self._network.files)
        self._seen = np.union1d(self._seen, rows.area)

    def plan(self, caches: Instance) -> Bools:
        if caches not in self._ascents:
            overlap = _overlap(caches.prices) if self._sees_network or caches.prices.has_areas else None
            self._ascents[caches] = _Ascent(np.zeros(self._luck.shape), np.zeros(caches.cells), overlap)
        ascent = self._ascents[caches]
        if self._network.has_trips:
            ascent.overlap = _overlap(known_prices(self._network, caches.prices, self._seen))
        if self._demand is not None:
            _step(caches, ascent, self._demand)
        if ascent.overlap is None:
            placement = _rounded_apart(caches, ascent.fractions, self._luck)
        else:
            placement = _rounded_together(caches, ascent.fractions, ascent.overlap)
        return placement if caches.units.exact else trimmed_to_fit(caches, placement)


def _step(caches: Instance, ascent: _Ascent, demand: Entries) -> None:
    """Move the fractions, in place, by one period's demand."""
    is_apart = ascent.overlap is None
    if is_apart:
        gradient = demand.matrix(caches.cells) * caches.price_scale
    else:
        gradient = supergradient(caches, ascent.fractions, demand)
    gradient *= caches.units.size <= caches.units.capacity[:, None]
    ascent.squares += [row @ row for row in gradient]
    squares = ascent.squares if is_apart else np.full(caches.cells, ascent.squares.mean())
    fitting = files_that_fit(caches)
    for k in np.flatnonzero(gradient.any(axis=1)):
        fractions = ascent.fractions[k]
        fractions += np.sqrt(fitting / squares[k]) * gradient[k]
        some = np.flatnonzero(fractions)
        fractions[some] = projected(fractions[some], caches.size[some], float(caches.capacity[k]))


def _rounded_apart(caches: Instance, fractions: Floats, luck: Floats) -> Bools:
    """Let each cell take files while they fit, in order of their fraction over a random number.

    The numbers stay the same throughout, as in Carra and Neglia (2024), so that close fractions round alike.
    """
    placement, units = empty_placement(caches), caches.units
    for k in range(caches.cells):
        placement[k, first_fit(most_wanted(fractions[k] / luck[k]), units.size, units.capacity[k])] = True
    return placement


def _rounded_together(caches: Instance, fractions: Floats, overlap: Floats) -> Bools:
    """Let the cells in turn take their largest fractions, each making up for how its neighbours have rounded.

    Two cells that each have half of two files should hold one each. Rounded apart, they often hold the same.
    """
    placement, units = empty_placement(caches), caches.units
    dropped = np.zeros(fractions.shape)  # each fraction, less what it was rounded to
    for k in range(caches.cells):
        earlier = np.flatnonzero(overlap[k, :k])
        some = np.flatnonzero(fractions[k])
        wanted = fractions[k, some] + overlap[k, earlier] @ dropped[np.ix_(earlier, some)]
        wanted += _STICKINESS * caches.held_matrix[k, some]
        order = some[np.argsort(-wanted, kind="stable")]
        placement[k, first_fit(order, units.size, units.capacity[k])] = True
        dropped[k] = fractions[k] - placement[k]
    return placement


def _overlap(prices: Prices) -> Floats:
    """Return a K×K array that says at [k, j], from 0 to 1, how well a copy in cell j stands in for one in cell k."""
    links = _sources(prices)
    areas, row = np.unique(links.area, return_inverse=True)
    saving = np.zeros((len(areas), prices.cells))
    saving[row, links.cell] = np.maximum(prices.origin[links.area] - links.price, 0)
    shared = saving.T @ saving
    return np.minimum(shared / np.maximum(shared.diagonal()[:, None], 1e-100), 1)


def _sources(prices: Prices) -> Links:
    """Return the cells that each area tries, in order. Among peers its own comes first, even if a peer is cheaper."""
    if prices.has_areas:
        return prices.links
    start, cell, price = prices.peers
    cell = np.insert(cell, start[:-1], np.arange(prices.cells))
    price = np.insert(price, start[:-1], prices.own)
    return Links(start + np.arange(prices.cells + 1), cell, price)


def supergradient(caches: Instance, fractions: Floats, demand: Entries) -> Floats:
    """Return how fast the network's saving on `demand` grows with each cell's fraction of each file.

    A request takes what each of its links has of the file, cheapest first, until it has the whole, and any rest from
    the origin. More of the file on an earlier link would replace the last part taken, and save the difference in price.
    """
    prices, gradient = caches.prices, np.zeros(fractions.shape)
    weight = demand.value * caches.price_scale[demand.file]
    _add_savings(gradient, fractions, demand.row, demand.file, weight, *_sources(prices), prices.origin)
    return gradient


@kernel
def _add_savings(
    gradient: Floats, fractions: Floats, area: Ints, file: Ints, weight: Floats,
    start: Ints, cell: Ints, price: Floats, origin: Floats,
) -> None:  # fmt: skip
    for i in range(len(area)):
        first, end = start[area[i]], start[area[i] + 1]
        last, found = first, 0.0
        while last < end:
            found += fractions[cell[last], file[i]]
            if found > _WHOLE:
                break
            last += 1
        last_price = price[last] if last < end else origin[area[i]]
        for link in range(first, last):
            gradient[cell[link], file[i]] += weight[i] * (last_price - price[link])


def projected(point: Floats, size: Floats, capacity: float) -> Floats:
    """Return the fractions from 0 to 1 that fit the capacity and are nearest to `point`.

    They are point − τ·size, clipped, for some τ ≥ 0. The load is linear in τ between the kinks at which a fraction
    reaches 0 or 1, so a bisection over the kinks finds τ exactly.
    """

    def fractions(tau: float) -> Floats:
        return np.minimum(np.maximum(point - tau * size, 0), 1)

    def load(tau: float) -> float:
        return float(fractions(tau) @ size)

    if load(0) <= capacity:
        return fractions(0)
    sized = size > 0
    reaches_zero, leaves_one = point[sized] / size[sized], (point[sized] - 1) / size[sized]
    kinks = np.sort(np.maximum(np.concatenate([[0], reaches_zero, leaves_one]), 0))
    low, high = 0, len(kinks) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if load(kinks[middle]) > capacity:
            low = middle
        else:
            high = middle
    return fractions(np.interp(capacity, [load(kinks[high]), load(kinks[low])], kinks[[high, low]]))
