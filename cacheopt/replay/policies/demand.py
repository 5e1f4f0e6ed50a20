"""The forms in which a planned policy predicts demand, and how each becomes an instance for its solver.

A network may have thousands of areas, most of which ask for few files. So a table of areas × files is made only where
a policy needs one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.files import limits
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance
from cacheopt.model.prices import Prices
from cacheopt.replay.policy import Network
from cacheopt.solvers.interface import Skip
from cacheopt.traces.counted import weights
from cacheopt.traces.log import Requests

_SMALL = 250_000  # pairs of an area and a file: so few are all given to the solver
_MARGIN = 3  # with more, an area's shortlists fill the cells in its reach this many times over


class SharedDemand(NamedTuple):
    """Demand that areas share: area[i] asks for share[i] of the row numbered row[i] of `rates`.

    `rates` has a row for each cell, then perhaps rows for single users, and a column for each file.
    """

    rates: Floats
    row: Ints
    area: Ints
    share: Floats


Demand = Floats | Entries | SharedDemand
"""The requests that each area is expected to make for each file in a period."""


class Tally:
    """Counts by key, for keys of which few ever occur. `keys` are in rising order."""

    def __init__(self) -> None:
        self.keys = np.empty(0, dtype=np.int64)
        self.counts = np.empty(0)

    def add(self, keys: Ints, amounts: Floats) -> None:
        keys, which = np.unique(keys, return_inverse=True)
        counts = np.bincount(which, amounts, len(keys))
        place = np.searchsorted(self.keys, keys)
        is_new = np.searchsorted(self.keys, keys, side="right") == place
        self.counts[place[~is_new]] += counts[~is_new]
        self.keys = np.insert(self.keys, place[is_new], keys[is_new])
        self.counts = np.insert(self.counts, place[is_new], counts[is_new])


class AreaShares:
    """Shares each cell's demand among the areas that it is nearest to, by their past requests.

    It serves the predictors that learn by cell. On a network without areas it changes nothing. An area belongs to the
    cell of its latest request. A trip may begin in several cells, and belongs to each by its requests there.
    """

    def __init__(self, network: Network) -> None:
        self.has_areas = (
            network.has_trips or network.areas != network.cells
        )  # if they are as many, the first period tells
        self._cells, self._has_trips = network.cells, network.has_trips
        self._cell = np.zeros(network.areas, dtype=np.int64)
        self._requests = Tally()  # by area × cells, plus the cell on trips

    def observe(self, rows: Requests) -> None:
        self.has_areas = rows.network_area is not None
        if self.has_areas:
            self._cell[rows.area] = rows.cell
            self._requests.add(rows.area.astype(np.int64) * self._cells + rows.cell * self._has_trips, weights(rows))

    def shares(self) -> tuple[Ints, Ints, Floats]:
        """Return the cell, the index and the share of each area that has made a request."""
        area, cell = np.divmod(self._requests.keys, self._cells)
        cell, requests = cell if self._has_trips else self._cell[area], self._requests.counts
        return cell, area, requests / np.bincount(cell, requests)[cell]

    def spread(self, rates: Floats, user_areas: Ints | None = None) -> Floats | SharedDemand:
        """Turn the cells' demand into the areas'. Any further rows are those of users, who are in `user_areas`."""
        if not self.has_areas:
            return rates
        row, area, share = self.shares()
        if user_areas is not None:
            row = np.append(row, np.arange(self._cells, len(rates)))
            area = np.append(area, user_areas)
            share = np.append(share, np.ones(len(user_areas)))
        return SharedDemand(rates, row, area, share)

    def by_cell(self, demand: Demand) -> Floats:
        """Turn what `spread` gave into the cells' demand again, with each user's added to their cell's."""
        assert not isinstance(demand, Entries)
        if not isinstance(demand, SharedDemand):
            return demand
        rates = demand.rates[: self._cells].copy()
        user_areas = demand.area[demand.row >= self._cells]
        np.add.at(rates, self._cell[user_areas], demand.rates[self._cells :])
        return rates


def instance_with(caches: Instance, demand: Demand, stay: float = 1.0) -> Instance:
    """Return the caches with this demand, and with the fill price spread over a `stay` of so many periods."""
    if isinstance(demand, SharedDemand):
        demand = _entries(caches, demand)
    if isinstance(demand, Entries):
        return caches.replace(demand=demand, fill=caches.fill / stay)
    return caches.with_demand(demand, stay=stay)


def known_prices(network: Network, prices: Prices, seen: Ints) -> Prices:
    """Return the prices that a policy may go by. Of trips it knows only those that it has `seen`."""
    if not network.has_trips:
        return prices
    return replace(prices, links=prices.links.only(np.isin(prices.links.area, seen)))


def require_table(network: Network) -> None:
    """Skip a policy that needs a number for every area and file, if those are too many."""
    if not network.has_trips and network.areas * network.files > limits.MAX_PAIRS:
        raise Skip(
            f"it draws a number for each of {network.areas:,} areas and {network.files:,} files, "
            f"over the limit of {limits.MAX_PAIRS:,}; use --files"
        )


def _entries(caches: Instance, demand: SharedDemand) -> Entries:
    """Write shared demand out by area. On a large network, each area keeps only the files on its shortlists."""
    rates, row, area, share = demand
    if len(area) * caches.files <= _SMALL:
        file, member = np.nonzero((rates > 0).T[:, row])
    else:
        links = caches.prices.links
        room = _MARGIN * np.bincount(links.area, caches.capacity[links.cell], caches.areas)[area]
        ahead = _size_ahead(caches, rates)
        listed = np.flatnonzero(ahead.min(axis=0) <= room.max())
        place, member = np.nonzero(ahead.T[listed][:, row] <= room)
        file = listed[place]
    return Entries.of_lists(area[member], file, share[member] * rates[row[member], file], caches.files)


def _size_ahead(caches: Instance, rates: Floats) -> Floats:
    """Return, for each row and file, the least total size of the files before it on any of the row's shortlists.

    The lists are in order of the row's own demand and of the whole network's, since a cell that many areas share does
    best with what all of them ask for. Where sizes vary, each is made both by saving and by saving for a unit of size.
    A file that has no demand, or fits in no cell, gets infinity.
    """
    fits = caches.size <= caches.capacity.max()
    size, saving = caches.size * fits, rates * caches.price_scale
    merits = [saving, saving.sum(axis=0, keepdims=True)]
    if np.ptp(caches.size) > 0:
        merits += [merit / np.maximum(size, 1e-100) for merit in merits]
    least = np.full(rates.shape, np.inf)
    for merit in merits:
        order = np.argsort(-merit, axis=1)
        ahead = np.empty(merit.shape)
        np.put_along_axis(ahead, order, np.cumsum(size[order], axis=1) - size[order], axis=1)
        least = np.minimum(least, ahead)
    return np.where(fits & (rates > 0), least, np.inf)
