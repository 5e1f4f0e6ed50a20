"""Route a placement's requests at the least cost within the cells' bandwidth.

It is the only part of the model that knows of limits. Without them each request goes to its cheapest source, which
`Prices.route` finds. With them a demand entry may be split among its sources, and `transport` finds the best split.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model import transport
from cacheopt.model.entries import pairs_of, starts
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN, Links, Prices
from cacheopt.model.simplex import Problem
from cacheopt.runtime.jit import read_only

_ROUNDING = 1e-9  # of the cost without any hit, by which a range is widened
_TINY = 1e-300  # a volume that would be smaller still is taken to be this


class Shares(NamedTuple):
    """Of the `rate` requests that area[i] makes for file[i], source[i] serves the part share[i], at price[i]."""

    area: Ints
    file: Ints
    source: Ints
    share: Floats
    rate: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class Routing:
    """Who serves which requests, and how much each cell carries, as `routing` returns it.

    The first four arrays have a value for each source of each area and file with any demand, in the order of file and
    area. The shares of one area and file add up to 1.

    Attributes:
        area: the area that asks. In a network without areas it is the cell that asks.
        file: the file that it asks for.
        source: the cell that serves, or -1 for the origin.
        share: the part of those requests that it serves.
        load: for each cell, what it serves in a period: the requests' size, or their `load` if the instance has one.
        marginal_saving: for each cell, how much the cost would fall for each further unit of bandwidth there, with the
            placement as it is. It holds for a small step, and is 0 where the limit does not bind.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance([1], [1], [[10]], beta_s=2, origin=5, bandwidth=4)
        >>> routed = cacheopt.routing(instance, [[0]])
        >>> routed.source.tolist(), routed.share.tolist()
        ([0, -1], [0.4, 0.6])
        >>> routed.load.tolist(), routed.marginal_saving.tolist()
        ([4.0], [3.0])
    """

    area: Ints
    file: Ints
    source: Ints
    share: Floats
    load: Floats
    marginal_saving: Floats


def limits_can_bind(instance: Instance) -> bool:
    """Say whether the areas in reach of some cell ask for more than its bandwidth."""
    if instance.bandwidth is None:
        return False
    entries, links = instance.entries, instance.prices.sources
    asked = np.bincount(entries.row, entries.value * instance.request_load[entries.file], instance.areas)
    return bool((np.bincount(links.cell, asked[links.area], instance.cells) > instance.bandwidth).any())


def shares_of(instance: Instance, placement: Bools) -> Iterator[Shares]:
    """Yield the cheapest routing of a K×M placement, some files at a time."""
    if instance.bandwidth is not None:
        yield _within_limits(instance, placement)[0]
        return
    for area, file, rate in instance.entries.chunks():
        source = instance.prices.route(placement, area, file)
        yield Shares(area, file, source, np.broadcast_to(1.0, len(area)), rate, instance.prices.price(area, source))


def routing_of(instance: Instance, placement: Bools) -> Routing:
    """Return the cheapest routing of a K×M placement whole, with the cells' loads."""
    if instance.bandwidth is None:
        shares = Shares(*map(np.concatenate, zip(*shares_of(instance, placement))))
        limit, saving = np.full(instance.cells, np.inf), np.zeros(instance.cells)
    else:
        shares, saving = _within_limits(instance, placement)
        order = np.lexsort((shares.source == ORIGIN, shares.price, shares.area, shares.file))
        shares, limit = Shares._make(column[order] for column in shares), instance.bandwidth
    volume = shares.share * shares.rate * instance.request_load[shares.file]
    load = np.bincount(shares.source - ORIGIN, volume, instance.cells + 1)[1:].astype(float)
    # The sum may pass a full cell's limit in its last digit.
    return Routing(shares.area, shares.file, shares.source, shares.share, np.minimum(load, limit), saving)


def cost_range(instance: Instance, placement: Bools) -> tuple[float, float]:
    """Return at least and at most what a placement costs under limits. It is far quicker than routing it exactly."""
    entries, (contested, others) = instance.entries, _entries_by_need(instance, placement)
    rest, scale = _without_bandwidth(instance, placement, others), instance.price_scale
    at_origin = entries.value[contested] * instance.prices.origin[entries.row[contested]]
    cost = float(at_origin @ scale[entries.file[contested]] + (rest.rate * rest.price) @ scale[rest.file])
    cost += float(instance.copy_cost(*pairs_of(placement)).sum())
    least, most = transport.saving_range(_problem_of(instance, placement, contested))
    return cost - most - _ROUNDING * cost, cost - least + _ROUNDING * cost


def _within_limits(instance: Instance, placement: Bools) -> tuple[Shares, Floats]:
    """Return a placement's cheapest routing in no particular order, and what more bandwidth would save in each cell."""
    contested, others = _entries_by_need(instance, placement)
    problem = _problem_of(instance, placement, contested)
    flow = transport.cheapest_flow(problem)
    used = np.flatnonzero(flow.volume)
    entry, source = flow.entry[used], np.where(flow.source[used] == instance.cells, ORIGIN, flow.source[used])
    share, rate = np.minimum(flow.volume[used] / problem.volume[entry], 1), instance.entries.value[contested[entry]]
    routed = Shares(problem.area[entry], problem.file[entry], source.astype(np.int16), share, rate, flow.price[used])
    return Shares._make(map(np.concatenate, zip(routed, _without_bandwidth(instance, placement, others)))), flow.toll


def _entries_by_need(instance: Instance, placement: Bools) -> tuple[Ints, Ints]:
    """Return the demand entries that may take bandwidth, and the others, which have no copy or no load."""
    is_contested = (placement.any(axis=0) & (instance.request_load > 0))[instance.entries.file]
    return np.flatnonzero(is_contested), np.flatnonzero(~is_contested)


def _without_bandwidth(instance: Instance, placement: Bools, entries: Ints) -> Shares:
    """Send some demand entries that take no bandwidth to their cheapest sources."""
    area, file, prices = instance.entries.row[entries], instance.entries.file[entries], instance.prices
    source, price = np.full(len(entries), ORIGIN, dtype=np.int16), prices.origin[area]
    if (held := np.flatnonzero(np.take(placement.any(axis=0), file))).size:
        by_price = Prices.of_areas(prices.origin, prices.sources, prices.cells)  # an own copy need not be used
        source[held] = by_price.route(placement, area[held], file[held])
        price[held] = by_price.price(area[held], source[held])
    return Shares(area, file, source, np.ones(len(entries)), instance.entries.value[entries], price)


def _problem_of(instance: Instance, placement: Bools, entries: Ints) -> Problem:
    """Write down the transportation problem of these demand entries."""
    assert instance.bandwidth is not None
    prices, load, file = instance.prices, instance.request_load, instance.entries.file[entries]
    copy_file, copy_cell = pairs_of(placement.T)
    return Problem(
        area=instance.entries.row[entries].astype(np.int32),
        file=file.astype(np.int32),
        volume=np.maximum(instance.entries.value[entries] * load[file], _TINY),
        scale=np.divide(instance.price_scale, load, out=np.zeros(len(load)), where=load > 0),
        links=Links(*read_only(*prices.sources)),
        origin=prices.origin.copy(),
        matrix=prices.source_matrix,
        holds=np.array(placement.T, order="C"),
        copy_start=starts(np.bincount(copy_file, minlength=instance.files)),
        copy_cell=copy_cell.astype(np.int64),
        limit=instance.bandwidth.copy(),
    )
