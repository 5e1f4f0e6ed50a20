"""Find each demand entry's offer t in a dense network, at given rents and tolls, with no list of arcs.

Each file takes subgradient steps on its own bound. They are in single precision, and only steer: the bound at the
offers that they end with is then worked out exactly.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints, Singles
from cacheopt.model.entries import Entries
from cacheopt.runtime.jit import higher, lean_kernel
from cacheopt.solvers.lagrangian.limited.dense_moves import Dense

_MEMORY = 0.6  # the weight of the last direction in the next
_CLOSE = 1e-4  # a file stops once its bound is within this share of a copy's cost from its own set's


class Charges(NamedTuple):
    """Each cell's rent and toll."""

    mu: Floats
    nu: Floats


class Offers(NamedTuple):
    """One thread's room for the file at hand.

    Attributes:
        t, direction, spread: for each entry its offer, which way that moves, and its second price less its first.
        asked, cost, earned: for each cell its toll for this file, and what a copy costs and earns.
        copies: the cells that hold the file.
    """

    t: Floats
    direction: Floats
    spread: Floats
    asked: Singles
    cost: Singles
    earned: Singles
    copies: Ints

    @classmethod
    def room_for(cls, demand: Entries, cells: int) -> "Offers":
        t, direction, spread = np.zeros((3, np.diff(demand.start).max()))
        asked, cost, earned = np.zeros((3, cells), dtype=np.float32)
        return cls(t, direction, spread, asked, cost, earned, np.zeros(cells, dtype=np.int64))


@lean_kernel
def find_offers(
    files: Ints, dense: Dense, demand: Entries, held: Bools, charges: Charges, steps: int, t: Floats, room: Offers
) -> None:
    """Write the best offers that these files find in so many steps into `t`. Their `held` sets give the start."""
    start, area, rate = demand
    for f in files:
        for k in range(len(room.cost)):
            room.asked[k] = charges.nu[k] * dense.use[f]
            room.cost[k] = dense.weight[f, k] + charges.mu[k] * dense.size[f]
        begin, count = start[f], start[f + 1] - start[f]
        upper, close = _first_offers(dense, area[begin : begin + count], rate[begin : begin + count], held[f], room)
        best, stride, stalled = -np.inf, 1.0, 0
        for _ in range(steps):
            bound = _bound(dense, area[begin : begin + count], rate[begin : begin + count], room)
            stalled += 1
            if bound > best:
                best, stalled = bound, 0
                for i in range(count):
                    t[begin + i] = room.t[i]
            if best >= upper - close:
                break
            stride *= 0.6 if stalled % 3 == 2 else 1.0
            rise = stride * (upper - bound)
            if not _step(dense, area[begin : begin + count], rate[begin : begin + count], rise, room):
                break


@lean_kernel
def _first_offers(dense: Dense, area: Ints, rate: Floats, held: Bools, room: Offers) -> tuple[float, float]:
    """Set each offer between its first price and its second, so that the held copies just earn what they cost.

    Returns the cost of the held set, and a difference from it that does not matter.
    """
    copies, cost, paid, spread = 0, 0.0, 0.0, 0.0
    for k in range(len(held)):
        room.copies[copies] = k
        copies += held[k]
        cost += room.cost[k] if held[k] else 0.0
    for i in range(len(area)):
        first = second = dense.price[area[i], len(held)]
        for k in room.copies[:copies]:
            price = dense.price[area[i], k] + room.asked[k]
            first, second = min(first, price), min(second, max(first, price))
        room.t[i], room.spread[i], room.direction[i] = first, second - first, 0.0
        paid += rate[i] * first
        spread += rate[i] * (second - first)
    for i in range(len(area) if spread > 0 else 0):
        room.t[i] += min(1.0, cost / spread) * room.spread[i]
    return cost + paid, _CLOSE * cost / max(copies, 1) + 1e-6 * paid


@lean_kernel
def _bound(dense: Dense, area: Ints, rate: Floats, room: Offers) -> float:
    """Return the file's bound at these offers. A cell opens if it earns more than it costs."""
    asked, earned, bound = room.asked, room.earned, 0.0
    for k in range(len(earned)):
        earned[k] = 0.0
    for i in range(len(area)):
        prices, requests, t = dense.price[area[i]], np.float32(rate[i]), np.float32(room.t[i])
        bound += rate[i] * room.t[i]
        for k in range(len(earned)):
            earned[k] += requests * higher(t - prices[k] - asked[k], np.float32(0))
    for k in range(len(earned)):
        bound -= max(0.0, earned[k] - room.cost[k])
    return bound


@lean_kernel
def _step(dense: Dense, area: Ints, rate: Floats, rise: float, room: Offers) -> bool:
    """Raise the offers that no open cell takes and lower those that several do. Says whether any moved."""
    norm, origin, asked = 0.0, len(room.cost), room.earned
    for k in range(origin):
        asked[k] = room.asked[k] if room.earned[k] > room.cost[k] else np.inf
    for i in range(len(area)):
        prices, t, takers = dense.price[area[i]], np.float32(room.t[i]), np.int32(0)
        for k in range(origin):
            takers = np.int32(takers + (t > prices[k] + asked[k]))
        way = 1 - takers + _MEMORY * room.direction[i]
        room.direction[i] = 0.0 if way > 0 and room.t[i] >= prices[origin] else way
        norm += rate[i] * room.direction[i] ** 2
    for i in range(len(area) if norm > 0 else 0):
        room.t[i] = min(room.t[i] + rise / norm * room.direction[i], dense.price[area[i], origin])
    return norm > 0
