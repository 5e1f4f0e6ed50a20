"""Whose requests must pay for a fill, which depends on how far the cells can serve each other's."""

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.instance import Instance
from cacheopt.model.prices import Prices
from cacheopt.replay.policies.demand import AreaShares


def copies_needed(prices: Prices) -> float:
    """Return about how many copies a file needs for all its requests to hit."""
    if prices.has_areas:
        links = np.diff(prices.links.start)
        return prices.cells / float(links[links > 0].mean())
    return 1 if _are_pooled(prices) else prices.cells


def fill_shares(caches: Instance, areas: AreaShares, files: Ints, shares: Floats) -> Floats:
    """Return the part of a fill that each cell's requests for each of `files` must earn.

    All who would use a new copy share in paying for it, by their `shares` of the file's requests. Those who can reach
    a copy already pay nothing, and the solver weighs any further one. So an isolated cell pays a whole fill for each
    file that it lacks, and cells that serve each other pay for the first copy together.
    """
    prices, held = caches.prices, caches.held_matrix[:, files]
    if not prices.has_areas:
        return shares * ~held.any(axis=0) if _are_pooled(prices) else (~held).astype(float)
    reach = _reach(prices, areas)
    served = reach.T @ shares  # the share of each file's requests that a copy in each cell could serve
    typically_served = reach @ served / np.maximum(reach.sum(axis=1, keepdims=True), 1e-300)
    unserved = np.maximum(1 - reach @ held, 0)
    return unserved * shares / np.maximum(typically_served, shares)


def _are_pooled(prices: Prices) -> bool:
    return bool((prices.nearest < prices.origin).any())


def _reach(prices: Prices, areas: AreaShares) -> Floats:
    """Return a K×K array with, at [j, k], the share of cell j's requests that come from areas with a link to cell k."""
    cell, area, share = areas.shares()
    cell_of, share_of = np.zeros(len(prices.origin), dtype=np.int64), np.zeros(len(prices.origin))
    cell_of[area], share_of[area] = cell, share
    reach, linked = np.zeros((prices.cells, prices.cells)), prices.links.area
    np.add.at(reach, (cell_of[linked], prices.links.cell), share_of[linked])
    return reach
