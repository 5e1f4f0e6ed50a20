"""`adaptive`: our policy. Where fills are free it plans for the next period, and else for each copy's stay."""

from functools import cached_property
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.instance import Instance
from cacheopt.replay.policies.adaptive.outlook import ENDS, Outlook
from cacheopt.replay.policies.adaptive.predictor import NextPeriod
from cacheopt.replay.policies.planned import Planned
from cacheopt.replay.policy import Network, Period
from cacheopt.runtime.jit import kernel
from cacheopt.solvers.interface import Solver
from cacheopt.solvers.lagrangian.knapsack import break_even
from cacheopt.traces.counted import weights

# These were chosen on the first fifth of each trace in RESULTS.md, and of ml-latest-small.
_PATIENCE = 4.0  # the longest stay that is counted on, in the periods that a marginal copy takes to earn its fill
_REACH = 2.0  # and in the periods so far
_CHEAP = 0.5  # of a hit's saving: for a dearer fill, who is active just now hardly matters
_SHRINK = 4.0  # requests that are spread like all others when a file's demand is shared among the cells


class Adaptive(Planned):
    """With a fill price, the solver is given each copy's worth in requests a period in place of its demand.

    That is the mean rate over the copy's best stay, less its fill spread over that stay. The solver itself spreads
    fills over one typical stay, so that much is added back.
    """

    def __init__(self, network: Network, solver: Solver) -> None:
        self._next = NextPeriod(network)
        super().__init__(network, self._next, solver)
        self._outlook: Outlook | None = None

    def observe(self, period: Period) -> None:
        super().observe(period)
        if self._outlook is not None:
            self._outlook.observe(period.rows.item, weights(period.rows))
            vars(self).pop("_ahead", None)

    def _instance(self, caches: Instance) -> Instance:
        if not caches.fill.any():
            return caches.with_demand(self._demand)
        self._outlook = outlook = self._outlook or Outlook(caches.size)
        prices, worth, files = caches.prices, np.zeros((caches.cells, caches.files)), outlook.files
        nearest = prices.nearest
        saving = float((prices.origin - np.minimum(caches.beta_s, nearest)).max())
        if not len(files) or saving <= 0:
            return caches.with_demand(worth)
        (rates, shares), held = self._ahead, caches.held_matrix[:, files]
        fill, is_pooled = float(caches.fill.mean()) / saving, bool((nearest < prices.origin).any())  # in hits
        longest = self._longest_stays(caches, fill, saving, 1 if is_pooled else caches.cells)
        # Where cells serve each other, all share in paying for a first copy, and the solver weighs any further one.
        price: Any = fill * (shares * ~held.any(axis=0) if is_pooled else ~held)
        first, stay = self._demand[:, files] if fill < _CHEAP else shares * rates[0], float(np.median(longest))
        worth[:, files] = _best_means(first, shares, rates, ENDS, longest, outlook.requests, price) + price / stay
        return caches.with_demand(np.maximum(worth, 0), stay=stay)

    def _longest_stays(self, caches: Instance, fill: float, saving: float, copies: int) -> Floats:
        """If each file needs so many `copies` for all its hits. Cheap fills make for short stays."""
        assert self._outlook is not None
        files = self._outlook.files
        size, scale = caches.units.size[files], np.maximum(caches.price_scale[files], 1e-100)
        capacity = sum(caches.units.capacity.tolist()) // copies
        rent = break_even(self._ahead[0][2] * scale, size, min(capacity, 2**62)) * size
        needed = (rent + copies * caches.alpha[files] / saving) / scale  # hits a period, to keep its place
        most = min(_REACH * self._outlook.period, ENDS[-1])
        return np.clip(_PATIENCE * copies * fill / np.maximum(needed, 1e-100), 1, most)

    @cached_property
    def _ahead(self) -> tuple[Floats, Floats]:
        """The network's rates by band, and each cell's share of each file's."""
        assert self._outlook is not None
        local = self._next.local[:, self._outlook.files] + 1e-300
        shares = local + _SHRINK * local.sum(axis=1, keepdims=True) / local.sum()
        return self._outlook.rates(), shares / shares.sum(axis=0)


@kernel
def _best_means(
    first: Floats, shares: Floats, rates: Floats, ends: Ints, longest: Floats, past: Floats, price: Floats
) -> Floats:
    """For each copy, the most of (requests − price) / periods over the stays that end with a band.

    As in renting or buying, no stay is expected to bring more requests than the file has had in the `past`.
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
