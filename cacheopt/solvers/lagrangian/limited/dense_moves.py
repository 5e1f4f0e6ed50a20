"""Add, drop and swap one file's copies in a dense network, from a matrix of prices and with no list of arcs.

As in `traffic`, each piece of demand has one source, and a cell's toll rises with its load. One pass over a file's
pieces and all cells estimates every move at today's tolls. The best moves are then carried out, piece by piece and with
the tolls following, and are undone unless they really gain.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints, Singles
from cacheopt.model.entries import Entries
from cacheopt.runtime.jit import higher, lean_kernel
from cacheopt.solvers.lagrangian.annealing import Rents, random_bits, room_cost


class Dense(NamedTuple):
    """A dense problem. The origin has the place after the last cell's.

    Attributes:
        price, by_cell: areas × sources in single precision, with infinity for no link; and its transpose.
        pieces: the demand, with large entries cut up.
        size, use: for each file its size, and the bandwidth that a unit of its demand takes.
        weight: files × cells.
    """

    price: Singles
    by_cell: Singles
    pieces: Entries
    size: Floats
    use: Floats
    weight: Singles


class Copies(NamedTuple):
    """Which cells hold each file, what each copy would save at the last look, and each piece's source."""

    held: Bools
    worth: Singles
    source: Ints


class Tolls(NamedTuple):
    """Each source's toll, which is below 0 while it has bandwidth to spare, and how fast that rises with its load."""

    toll: Floats
    slope: Floats


class Scratch(NamedTuple):
    """One thread's room for the file at hand.

    Attributes:
        sources: the cells that hold it, and then the origin.
        place: where each of those stands in that list.
        first, second: what each piece pays, and would pay without its source.
        asked, cost, gain: for each cell its toll for this file, what a copy costs, and what a new one would save.
        loss, regained: for each source what dropping it loses, and how much of that each other cell would make up.
        earlier: each piece's source before the move at hand.
    """

    sources: Ints
    place: Ints
    first: Singles
    second: Singles
    asked: Singles
    cost: Singles
    gain: Singles
    loss: Floats
    regained: Singles
    earlier: Ints

    @classmethod
    def room_for(cls, dense: Dense) -> "Scratch":
        count, pieces = dense.price.shape[1], int(np.diff(dense.pieces.start).max())
        sources, place = np.zeros((2, count), dtype=np.int64)
        first, second = np.zeros((2, pieces), dtype=np.float32)
        asked, cost, gain = np.zeros((3, count), dtype=np.float32)
        regained, earlier = np.zeros((count, count), dtype=np.float32), np.zeros(pieces, dtype=np.int16)
        return cls(sources, place, first, second, asked, cost, gain, np.zeros(count), regained, earlier)


@lean_kernel
def sweep(
    files: Ints, dense: Dense, copies: Copies, tolls: Tolls, rents: Rents, is_packed: Bools, noise: float,
    scratch: Scratch, seed: Ints,
) -> None:  # fmt: skip
    """Reroute each of these files, and try its best moves. Each copy's cost is off by up to the share `noise`."""
    cost, gain, cells = scratch.cost, scratch.gain, len(is_packed)
    for f in files:
        held, size = copies.held[f], dense.size[f]
        count = _list_sources(held, scratch)
        _reroute(f, count, dense, copies, tolls, scratch)
        _estimate_moves(f, count, dense, copies, scratch)
        for k in range(cells):
            copies.worth[f, k] = scratch.loss[scratch.place[k]] if held[k] else gain[k]
            cost[k] = dense.weight[f, k] + abs(room_cost(rents, is_packed, k, -size if held[k] else size))
            cost[k] *= 1 + noise * (random_bits(seed) * 2.0**-51 - 1)
            gain[k] = -np.inf if held[k] else gain[k] - cost[k]
        for i in range(count):
            k, regained, new, most, swaps = scratch.sources[i], scratch.regained[i], -1, 0.0, 0
            needed = np.float32(scratch.loss[i] - cost[k])
            for j in range(cells):  # this loop works on many cells at once, and mostly spares the next
                swaps += gain[j] + regained[j] > needed
            for j in range(cells if swaps else 0):
                if gain[j] + regained[j] > most:
                    new, most = j, gain[j] + regained[j]
            if most > needed:
                _try_move(f, k, new, count, dense, copies, tolls, rents, scratch)
        for _ in range(2 + count // 4):
            new = 0
            for j in range(cells):
                new = j if gain[j] > gain[new] else new
            if not gain[new] > 0:
                break
            _try_move(f, -1, new, count, dense, copies, tolls, rents, scratch)


@lean_kernel
def _list_sources(held: Bools, scratch: Scratch) -> int:
    count = 0
    for k in range(len(held)):
        scratch.sources[count], scratch.place[k] = k, count
        count += held[k]
    scratch.sources[count], scratch.place[len(held)] = len(held), count
    return count


@lean_kernel
def _with_toll(price: float, tolls: Tolls, k: int, use: float, volume: float) -> float:
    """Return a price with the toll of source k, for a piece that comes, or with a negative volume one that goes."""
    return price + use * higher(0.0, tolls.toll[np.uint64(k)] + tolls.slope[np.uint64(k)] * volume / 2)


@lean_kernel
def _send(copies: Copies, tolls: Tolls, e: int, k: int, volume: float) -> None:
    old = copies.source[e]
    tolls.toll[old] -= tolls.slope[old] * volume
    tolls.toll[k] += tolls.slope[k] * volume
    copies.source[e] = k


@lean_kernel
def _reroute(f: int, count: int, dense: Dense, copies: Copies, tolls: Tolls, scratch: Scratch) -> None:
    """Let each piece of file f move to its best source, and note its two lowest prices."""
    (start, area, rate), use, origin = dense.pieces, dense.use[f], len(tolls.toll) - 1
    asked, sources = scratch.asked, scratch.sources[: count + 1]
    for k in range(origin + 1):
        asked[k] = use * max(0.0, tolls.toll[k])
    for e in range(start[f], start[f + 1]):
        own, volume, prices = int(np.int64(copies.source[e])), rate[e] * use, dense.price[area[e]]
        paying = np.inf
        if own == origin or copies.held[f, own]:
            paying = _with_toll(prices[own], tolls, own, use, -volume)
        best, lowest, asked[own] = origin, np.float32(np.inf), np.inf
        for k in sources:
            if prices[np.uint64(k)] + asked[np.uint64(k)] < lowest:
                best, lowest = k, prices[np.uint64(k)] + asked[np.uint64(k)]
        least = _with_toll(prices[best], tolls, best, use, volume) if lowest < np.inf else np.inf
        if least < paying:
            _send(copies, tolls, e, best, volume)
            least, paying = min(paying, prices[origin]), least
        asked[own], asked[best] = use * max(0.0, tolls.toll[own]), use * max(0.0, tolls.toll[best])
        scratch.first[e - start[f]], scratch.second[e - start[f]] = paying, max(paying, min(least, prices[origin]))


@lean_kernel
def _estimate_moves(f: int, count: int, dense: Dense, copies: Copies, scratch: Scratch) -> None:
    """Work out each cell's `gain`, each source's `loss`, and what is `regained`, as if no toll moved."""
    (start, area, rate), asked, gain, zero = dense.pieces, scratch.asked, scratch.gain, np.float32(0)
    for k in range(len(gain)):
        gain[k] = 0.0
    for i in range(count + 1):
        scratch.loss[i] = 0.0
        for k in range(len(gain)):
            scratch.regained[i, k] = 0.0
    for e in range(start[f], start[f + 1]):
        first, second, place = (
            scratch.first[e - start[f]],
            scratch.second[e - start[f]],
            scratch.place[copies.source[e]],
        )
        prices, regained, requests = dense.price[area[e]], scratch.regained[place], np.float32(rate[e])
        scratch.loss[place] += requests * (second - first)
        if place == count:
            for k in range(len(gain)):
                gain[k] += requests * higher(first - prices[k] - asked[k], zero)
            continue
        for k in range(len(gain)):
            price = prices[k] + asked[k]
            gain[k] += requests * higher(first - price, zero)
            regained[k] += requests * higher(second - higher(price, first), zero)


@lean_kernel
def _try_move(
    f: int, old: int, new: int, count: int, dense: Dense, copies: Copies, tolls: Tolls, rents: Rents, scratch: Scratch
) -> None:
    """Add a copy in cell `new` and drop the one in `old`, of which either may be −1, unless that loses."""
    (start, area, rate), use, held, saved = dense.pieces, dense.use[f], copies.held[f], 0.0
    for e in range(start[f], start[f + 1]):
        scratch.earlier[e - start[f]] = copies.source[e]
    if old >= 0:
        held[old], saved = False, scratch.cost[old]
    if new >= 0:
        held[new], saved = True, saved - scratch.cost[new]
        scratch.gain[new] = -np.inf  # each cell is tried once
    for e in range(start[f], start[f + 1]):
        own, volume, a = int(np.int64(copies.source[e])), rate[e] * use, area[e]
        if own != old and new < 0:
            continue
        best, least = new, np.inf if new < 0 else _with_toll(dense.by_cell[new, a], tolls, new, use, volume)
        for i in range(count + 1 if own == old else 0):
            k = scratch.sources[i]
            if (i == count or held[k]) and _with_toll(dense.price[a, k], tolls, k, use, volume) < least:
                best, least = k, _with_toll(dense.price[a, k], tolls, k, use, volume)
        paying = _with_toll(dense.by_cell[own, a], tolls, own, use, -volume)
        if own == old or least < paying:
            saved += rate[e] * (paying - least)
            _send(copies, tolls, e, best, volume)
    for k, sign in (old, -1.0), (new, 1.0):
        if k >= 0 and saved > 0:
            rents.overflow[k] += sign * dense.size[f]
        elif k >= 0:
            held[k] = sign < 0
    for e in range(start[f], start[f] if saved > 0 else start[f + 1]):
        if copies.source[e] != scratch.earlier[e - start[f]]:
            _send(copies, tolls, e, scratch.earlier[e - start[f]], rate[e] * use)
