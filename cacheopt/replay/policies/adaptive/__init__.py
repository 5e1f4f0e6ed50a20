"""`adaptive`: our planned policy. Where fills are free it plans for the next period, and else for each copy's stay.

`predictor` says what the next period will ask for, and `outlook` how often each file will be asked for after that. A
copy's *stay* is the number of periods for which it will be held, over which it must earn its fill.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.instance import Instance
from cacheopt.model.prices import Prices
from cacheopt.replay.policies.adaptive.outlook import ENDS, Outlook
from cacheopt.replay.policies.adaptive.predictor import NextPeriod
from cacheopt.replay.policies.demand import instance_with, known_prices
from cacheopt.replay.policies.planned import Planned, are_isolated
from cacheopt.replay.policy import Network, Period
from cacheopt.runtime.jit import kernel
from cacheopt.solvers.interface import Solver
from cacheopt.solvers.lagrangian.knapsack import break_even
from cacheopt.traces.counted import weights

# These were chosen on the first fifth of each trace in results/policies.md, and of ml-latest-small.
_PATIENCE = 4.0  # a stay lasts at most this many times the periods that a marginal copy takes to earn its fill
_REACH = 2.0  # and at most this many times the periods so far
_CHEAP = 0.5  # for a fill that costs more than this share of a hit's saving, who is active just now hardly matters
_SHRINK = 4.0  # requests that are spread like all others when a file's demand is shared among the cells
_COMMON_STAY = 0.25  # of the typical longest stay, where areas overlap; chosen on a tree of caches
_RENT_BAND = 2  # the band of the outlook, 5 to 16 periods ahead, by whose rates files compete for room


class _Future(NamedTuple):
    """What is expected of the outlook's files: the network's rates by band, and each cell's share of each file's."""

    rates: Floats
    shares: Floats


class Adaptive(Planned):
    """Places the next period's predicted demand or, with a fill price, each copy's worth in requests a period.

    That worth is the mean rate over the copy's best stay, less its fill spread over that stay. The solver itself
    spreads fills over one typical stay, so that much is added back.

    Where areas reach several cells, only the solver knows which copies are new, and a file's copies would keep moving
    between cells. So there all copies are valued over one common stay, the same over which the solver spreads fills.
    """

    def __init__(self, network: Network, solver: Solver) -> None:
        self._network, self._next = network, NextPeriod(network)
        super().__init__(network, self._next, solver)
        self._outlook: Outlook | None = None  # made only if there is a fill price
        self._future: _Future | None = None  # worked out once a period, for all capacities

    def observe(self, period: Period) -> None:
        super().observe(period)
        if self._outlook is not None:
            self._outlook.observe(period.rows.item, weights(period.rows))
            self._future = None

    def _instance(self, caches: Instance) -> Instance:
        if not caches.fill.any():
            return instance_with(caches, self.prediction().demand)
        if self._outlook is None:
            self._outlook = Outlook(caches.size)
        outlook, areas = self._outlook, self._next.areas
        prices = known_prices(self._network, caches.prices, areas.shares()[1])
        files = outlook.files
        worth = np.zeros((caches.cells, caches.files))
        saving = float((prices.origin - np.minimum(prices.own, prices.nearest)).max())  # the most that a hit saves
        if not len(files) or saving <= 0:
            return instance_with(caches, areas.spread(worth))

        if self._future is None:
            self._future = _Future(outlook.rates(), self._cell_shares(files))
        rates, shares = self._future
        fill_in_hits = float(caches.fill.mean()) / saving
        next_period = areas.by_cell(self.prediction().demand)[:, files] if fill_in_hits < _CHEAP else shares * rates[0]
        longest = _longest_stays(caches, _copies_needed(prices), outlook, rates[_RENT_BAND], fill_in_hits, saving)
        stay = float(np.median(longest))
        if prices.has_areas and not are_isolated(prices):
            stay = max(1.0, _COMMON_STAY * stay)
            later = shares * (np.diff(np.minimum(ENDS, stay)) @ rates[1:])
            worth[:, files] = np.minimum(next_period + later, shares * outlook.requests) / stay
        else:
            price = fill_in_hits * _fill_shares(caches.held_matrix[:, files], prices, shares)
            means = _best_means(next_period, shares, rates, ENDS, longest, outlook.requests, price)
            worth[:, files] = np.maximum(means + price / stay, 0)
        return instance_with(caches, areas.spread(worth), stay=stay)

    def _cell_shares(self, files: Ints) -> Floats:
        """Return each cell's share of the requests for each of these files."""
        counts = self._next.cell_counts[:, files] + 1e-300
        shrunk = counts + _SHRINK * counts.sum(axis=1, keepdims=True) / counts.sum()
        return shrunk / shrunk.sum(axis=0)


def _fill_shares(held: Bools, prices: Prices, shares: Floats) -> Floats:
    """Return the part of a fill that each cell's requests for each file must earn.

    An isolated cell pays a whole fill for each file that it lacks. Peers pay for a file's first copy together, by their
    `shares` of its requests, and the solver weighs any further one.
    """
    if are_isolated(prices):
        return (~held).astype(float)
    return shares * ~held.any(axis=0)


def _copies_needed(prices: Prices) -> float:
    """Return about how many copies a file needs for all its requests to hit."""
    if are_isolated(prices):
        return prices.cells
    if not prices.has_areas:
        return 1
    links = np.diff(prices.links.start)
    return prices.cells / float(links[links > 0].mean())


def _longest_stays(
    caches: Instance, copies: float, outlook: Outlook, rates: Floats, fill_in_hits: float, saving: float
) -> Floats:
    """Return the longest stay to count on for each of the outlook's files. Cheap fills make for short stays.

    A marginal copy is one that has just enough hits to pay for its storage, and for the room that it takes from others.
    """
    files = outlook.files
    size, scale = caches.units.size[files], np.maximum(caches.price_scale[files], 1e-100)
    capacity = int(sum(caches.units.capacity.tolist()) // copies)
    rent = break_even(rates * scale, size, min(capacity, 2**62)) * size
    marginal_hits = (rent + copies * caches.alpha[files] / saving) / scale
    most = min(_REACH * outlook.period, ENDS[-1])
    return np.clip(_PATIENCE * copies * fill_in_hits / np.maximum(marginal_hits, 1e-100), 1, most)


@kernel
def _best_means(
    first: Floats, shares: Floats, rates: Floats, ends: Ints, longest: Floats, past: Floats, price: Floats
) -> Floats:
    """Return, for each copy, the most of (requests − price) / periods over the stays that end with a band.

    `first` has its requests in the next period. As in the problem of renting or buying, a stay is never expected to
    bring more requests than the file has had in the `past`.
    """
    means = np.empty(first.shape)
    for k in range(len(first)):
        for f in range(len(longest)):
            total, length, most = first[k, f], 1.0, shares[k, f] * past[f]
            best = min(total, most) - price[k, f]
            for band in range(1, len(ends)):
                end = min(ends[band], longest[f])
                total, length = total + shares[k, f] * rates[band, f] * (end - length), end
                best = max(best, (min(total, most) - price[k, f]) / length)
            means[k, f] = best
    return means
