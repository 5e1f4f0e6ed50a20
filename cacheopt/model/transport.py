"""Route demand entries to copies at the least cost within the cells' limits.

A rough routing at soft tolls comes first, and `simplex` then makes it the cheapest. A library's min-cost flow would
need all arcs listed, and volumes and prices rounded to whole numbers, which loses the small ones beside the large.
Here no load ever passes its limit, so rounding stays relative to each cell's own limit.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.simplex import NONE, Basis, Problem, cheapest_source, first_tree, pivot_on
from cacheopt.runtime.jit import lean_kernel

_NOISE = 1e-14  # a gain below this share of the terms that it is made of is only rounding
_FEW = 500  # entries: so few need no rough routing first
_SAMPLE = 20_000  # entries from which a quantile is estimated
_ROUNDS, _QUICK_ROUNDS = 22, 8  # of the rough routing: before the simplex method, and for a range alone
_SLOPES = 4, 10  # by how many tolls a soft toll rises over a cell's whole limit: first and last


class Flow(NamedTuple):
    """source[i] serves volume[i] of entry[i] at price[i]. Each cell's `toll` is what more of its limit would save."""

    entry: Ints
    source: Ints
    volume: Floats
    price: Floats
    toll: Floats


def cheapest_flow(problem: Problem) -> Flow:
    """Serve all entries at the least price within the limits."""
    basis, cells = _first_basis(problem, _ROUNDS), len(problem.limit)
    _settle(problem, basis)
    parent, flow, price, entry, toll = basis.parent, basis.flow, basis.price, basis.entry, basis.toll
    whole, slot = np.flatnonzero(basis.source <= cells), np.flatnonzero(entry != NONE)
    below = np.flatnonzero(parent[:cells] > cells)  # the cells that hang from a split entry
    arcs = np.concatenate([slot, below])
    return Flow(
        entry=np.concatenate([whole, entry[slot], entry[parent[below]]]),
        source=np.concatenate([basis.source[whole], parent[slot], below]),
        volume=np.concatenate([problem.volume[whole], flow[arcs]]),
        price=np.concatenate([basis.paid[whole], price[arcs]]),
        toll=np.maximum(toll[:cells], 0),
    )


def saving_range(problem: Problem) -> tuple[float, float]:
    """Return at least and at most how much the cheapest flow saves on the origin. It is far quicker than that flow."""
    basis, cells = _first_basis(problem, _QUICK_ROUNDS), len(problem.limit)
    scale = problem.scale[problem.file]
    least = problem.volume @ ((problem.origin[problem.area] - basis.paid) * scale)
    refund = basis.toll[:cells] @ np.where(basis.toll[:cells] > 0, problem.limit, 0)
    return float(least), _saving_at_tolls(problem, basis.toll) + float(refund)


def _first_basis(problem: Problem, rounds: int) -> Basis:
    """Return a basis that keeps the limits, and in which no entry is split. Its tolls are still the soft ones."""
    cells, entries = len(problem.limit), len(problem.area)
    slots = np.arange(cells + 1, 2 * cells + 3)
    parent, depth, child, sibling, before, entry = np.full((6, slots[-1] + 1), NONE)
    flow, price, toll, terms = np.zeros((4, slots[-1] + 1))
    by_entry = np.full(entries, cells, dtype=np.int32), problem.origin[problem.area], np.zeros(entries)
    free = np.append(len(slots), slots)
    basis = Basis(*by_entry, parent, depth, child, sibling, before, flow, price, entry, toll, terms, free)
    _route_roughly(problem, basis, rounds)
    gain = (problem.origin[problem.area] - basis.paid) * problem.scale[problem.file]
    first_tree(problem, basis, np.argsort(-gain.astype(np.float32)))
    return basis


def _route_roughly(problem: Problem, basis: Basis, rounds: int) -> None:
    """Bring the entries near to their best sources, which saves most of the pivots.

    Limits are soft meanwhile, as in an augmented Lagrangian: a cell's toll rises with its load.
    """
    is_limited = np.isfinite(problem.limit)
    limit = np.where(is_limited, problem.limit, 0)
    toll, load = np.zeros((2, len(limit) + 1))
    everyone = np.arange(len(problem.area))
    _reroute(problem, basis, everyone, toll.copy(), np.zeros(len(toll)), load)
    if len(problem.area) <= _FEW or (load[:-1] <= problem.limit).all():
        return
    sample = slice(None, None, len(problem.area) // _SAMPLE + 1)
    gain = (problem.origin[problem.area[sample]] - basis.paid[sample]) * problem.scale[problem.file[sample]]
    order = np.argsort(-gain)
    served = np.cumsum(problem.volume[sample][order]) * problem.volume.sum() / problem.volume[sample].sum()
    nu = 0.7 * np.append(gain[order], 0)[np.searchsorted(served, limit.sum())] * is_limited
    least = 0.15 * float(np.average(gain, weights=problem.volume[sample]))
    for number, steepness in enumerate(np.geomspace(*_SLOPES, rounds)):
        typical_toll = np.maximum(nu, max(nu.mean(), least))
        slope = steepness * typical_toll / np.maximum(limit, 1e-9 * limit.mean() + 1e-100) * is_limited
        toll[:-1] = nu + slope * (load[:-1] - limit)
        if number < 3 or number % 10 == 2:
            _reroute(problem, basis, everyone, toll, np.append(slope, 0), load)
            nearest = np.flatnonzero(_nearest(problem, basis, 0.1))
        else:
            _reroute(problem, basis, nearest, toll, np.append(slope, 0), load)
        nu = np.maximum(toll[:-1], 0)


def _settle(problem: Problem, basis: Basis) -> None:
    """Pivot until no entry would rather move. The entries nearest to a change settle first, and the large of those.

    They come in random order, as tolls would swing from file to file. The tolerance grows slowly, so that rounding
    cannot stall the method.
    """
    rng, passes, entries = np.random.default_rng(0), count(), len(problem.area)
    everyone = (16 * rng.permutation(entries // 16 + 1)[:, None] + np.arange(16)).ravel()  # in runs, for the cache
    everyone = everyone[everyone < entries]

    def improve(some: Ints) -> int:
        return pivot_on(problem, basis, some, _NOISE * 2.0 ** (next(passes) // 500))

    is_near = _nearest(problem, basis, 0.04) if entries > _FEW else np.zeros(entries, dtype=bool)
    basis.toll[:] = 0
    while True:
        nearest = rng.permutation(np.flatnonzero(is_near))
        large = nearest[np.sort(np.argsort(-problem.volume[nearest])[: len(nearest) // 10])]
        # With so few pivots among the nearest entries, a pass over all is worth its time.
        few_pivots = 0.05 * len(nearest) * (len(nearest) / max(entries, 1)) ** 2
        while len(nearest):
            while improve(large) >= 10:
                pass
            if improve(nearest) <= few_pivots:
                break
        if not improve(everyone):
            return
        if entries > _FEW:
            is_near |= _nearest(problem, basis, 0.04) | (basis.margin == 0)


def _nearest(problem: Problem, basis: Basis, share: float) -> Bools:
    """Mark about that share of the entries, those with the least margins for their volume."""
    distance = (basis.margin + 0.01 * np.mean(basis.toll[: len(problem.limit)])) / np.sqrt(problem.volume)
    return distance <= np.quantile(distance[:: len(distance) // _SAMPLE + 1], share, method="lower")


@lean_kernel
def _saving_at_tolls(problem: Problem, toll: Floats) -> float:
    """Return what the entries would save on the origin if each cell could serve any volume at its toll."""
    saving = 0.0
    for e in range(len(problem.area)):
        at_origin = problem.origin[problem.area[e]] * problem.scale[problem.file[e]]
        saving += problem.volume[e] * (at_origin - cheapest_source(problem, toll, e, NONE)[2])
    return saving


@lean_kernel
def _reroute(problem: Problem, basis: Basis, entries: Ints, toll: Floats, slope: Floats, load: Floats) -> None:
    """Let each entry move to its best source at soft tolls. One below 0 says how far a cell is from charging."""
    charged = basis.toll
    for k in range(len(toll)):
        charged[k] = max(toll[k], 0.0)
    for e in entries:
        own, volume, scale = basis.source[e], problem.volume[e], problem.scale[problem.file[e]]
        k, price, way = cheapest_source(problem, charged, e, own)
        asking = price * scale + max(0.0, toll[k] + slope[k] * volume / 2) if way < np.inf else way
        paying = basis.paid[e] * scale + max(0.0, toll[own] - slope[own] * volume / 2)
        basis.margin[e] = abs(way - basis.paid[e] * scale - charged[own])
        if asking < paying or (asking == paying and own == len(problem.limit)):
            basis.source[e], basis.paid[e] = k, price
            for cell, change in (np.int64(own), -volume), (np.int64(k), volume):
                load[cell] += change
                toll[cell] += slope[cell] * change
                charged[cell] = max(toll[cell], 0.0)
