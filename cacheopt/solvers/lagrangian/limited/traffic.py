"""Keep a routing up to date while a search adds and drops copies.

An exact routing after each step would take far too long. So each piece of demand has one source, and bandwidth is soft:
a cell's toll rises with its load, as in an augmented Lagrangian. A step then reroutes only the pieces that it touches.
The searches go by this estimate, and what they find is scored exactly.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.lagrangian.limited.arcs import Arcs

NO_PAIR = -1
"""The source of a piece that the origin serves. As an index it is also the origin's place among the cells: the last."""


class Traffic(NamedTuple):
    """Which pairs hold a copy, and who serves each piece of demand.

    Attributes:
        held: for each pair.
        source, cell, paid: for each piece, its pair, that pair's cell and its link's price.
        use: for each file, the bandwidth that a unit of demand takes.
        toll: for each cell and the origin. Below 0 it is free, and says how far the cell is from charging.
        slope: by how much each toll rises with a unit of load.
        log, logged: the pieces that have been rerouted, with their earlier pairs and prices, and how many they are.
    """

    held: Bools
    source: Ints
    cell: Ints
    paid: Floats
    use: Floats
    toll: Floats
    slope: Floats
    log: Floats
    logged: Ints

    @classmethod
    def empty(cls, arcs: Arcs, use: Floats, toll: Floats, slope: Floats) -> "Traffic":
        """Start without copies. `toll` is each cell's at no load."""
        reach = np.bincount(arcs.cell, np.diff(arcs.reach_start))
        return cls(
            held=np.zeros(len(arcs.cell), dtype=bool),
            source=np.full(len(arcs.rate), NO_PAIR, dtype=np.int32),
            cell=np.full(len(arcs.rate), NO_PAIR, dtype=np.int32),
            paid=arcs.top.copy(),
            use=use,
            toll=np.append(toll, 0),
            slope=np.append(slope, 0),
            log=np.empty((2 * int(reach.max(initial=0)) + 1, 3)),  # enough for any flips in two cells
            logged=np.zeros(1, dtype=np.int64),
        )

    def follow_loads(self, nu: Floats, feedback: float) -> Floats:
        """Move `nu`, each cell's toll when it is just full, part of the way to what it charges now. Returns that."""
        change = feedback * (np.maximum(self.toll[:-1], 0) - nu)
        self.toll[:-1] += change
        return nu + change

    def for_one_of(self, threads: int) -> "Traffic":
        """Return a view with its own tolls and log. Its tolls move as if the other threads did as this one does."""
        log, logged = np.empty_like(self.log), np.zeros(16, dtype=np.int64)  # a cache line of its own
        return self._replace(toll=self.toll.copy(), slope=self.slope * threads, log=log, logged=logged)


@lean_kernel
def _paying(traffic: Traffic, e: int, use: float, volume: float) -> float:
    """Return the price and toll that piece e pays now."""
    cell = traffic.cell[e]
    return traffic.paid[e] + use * max(0.0, traffic.toll[cell] - traffic.slope[cell] * volume / 2)


@lean_kernel
def _asking(traffic: Traffic, cell: int, price: float, use: float, volume: float) -> float:
    """Return the price and toll that a cell asks of one more piece."""
    return price + use * max(0.0, traffic.toll[cell] + traffic.slope[cell] * volume / 2)


@lean_kernel
def _send(arcs: Arcs, traffic: Traffic, e: int, pair: int, price: float, volume: float) -> None:
    old, new = traffic.cell[e], NO_PAIR if pair == NO_PAIR else arcs.cell[pair]
    traffic.toll[old] -= traffic.slope[old] * volume
    traffic.toll[new] += traffic.slope[new] * volume
    traffic.source[e], traffic.cell[e], traffic.paid[e] = pair, new, price


@lean_kernel
def _note(traffic: Traffic, e: int) -> None:
    row = traffic.logged[0]
    traffic.log[row, 0], traffic.log[row, 1], traffic.log[row, 2] = e, traffic.source[e], traffic.paid[e]
    traffic.logged[0] += 1


@lean_kernel
def undo(arcs: Arcs, traffic: Traffic, kept: int) -> None:
    """Send the pieces back that were rerouted after the first `kept` of the log. The caller resets `held`."""
    while traffic.logged[0] > kept:
        traffic.logged[0] -= 1
        row = traffic.logged[0]
        e = int(traffic.log[row, 0])
        volume = arcs.rate[e] * traffic.use[arcs.file[arcs.choice_pair[arcs.choice_start[e]]]]
        _send(arcs, traffic, e, int(traffic.log[row, 1]), traffic.log[row, 2], volume)


@lean_kernel
def most_saving(arcs: Arcs, traffic: Traffic, p: int) -> float:
    """Return what a new copy would save if no toll moved, which is at least what it does save."""
    use, saved = traffic.use[arcs.file[p]], 0.0
    toll = use * max(0.0, traffic.toll[arcs.cell[p]])
    for arc in range(np.uint64(arcs.reach_start[p]), np.uint64(arcs.reach_start[p + 1])):
        e = arcs.reach_entry[arc]
        paying = traffic.paid[e] + use * max(0.0, traffic.toll[traffic.cell[e]])
        saved += arcs.rate[e] * max(0.0, paying - arcs.reach_price[arc] - toll)
    return saved


@lean_kernel
def add(arcs: Arcs, traffic: Traffic, p: int) -> float:
    """Add a copy, send it the pieces that gain by that, and return what they save."""
    use, saved = traffic.use[arcs.file[p]], 0.0
    traffic.held[p] = True
    for arc in range(np.uint64(arcs.reach_start[p]), np.uint64(arcs.reach_start[p + 1])):
        e, price = int(np.int64(arcs.reach_entry[arc])), arcs.reach_price[arc]
        volume = arcs.rate[e] * use
        gain = _paying(traffic, e, use, volume) - _asking(traffic, arcs.cell[p], price, use, volume)
        if gain > 0:
            _note(traffic, e)
            _send(arcs, traffic, e, p, price, volume)
            saved += arcs.rate[e] * gain
    return saved


@lean_kernel
def drop(arcs: Arcs, traffic: Traffic, p: int) -> float:
    """Drop a copy, send its pieces to their next best sources, and return what they save, which is mostly negative."""
    use, saved = traffic.use[arcs.file[p]], 0.0
    traffic.held[p] = False
    for arc in range(np.uint64(arcs.reach_start[p]), np.uint64(arcs.reach_start[p + 1])):
        e = int(np.int64(arcs.reach_entry[arc]))
        if traffic.source[e] == p:
            volume = arcs.rate[e] * use
            pair, price, asked = _best_other(arcs, traffic, e, use, volume)
            saved += arcs.rate[e] * (_paying(traffic, e, use, volume) - asked)
            _note(traffic, e)
            _send(arcs, traffic, e, pair, price, volume)
    return saved


@lean_kernel
def reroute(arcs: Arcs, traffic: Traffic, files: Ints) -> None:
    """Let each piece of these files move to its best source at today's tolls."""
    for f in files:
        use = traffic.use[f]
        for e in range(arcs.entry_start[f], arcs.entry_start[f + 1]):
            volume = arcs.rate[e] * use
            pair, price, asked = _best_other(arcs, traffic, e, use, volume)
            if asked < _paying(traffic, e, use, volume):
                _send(arcs, traffic, e, pair, price, volume)


@lean_kernel
def _best_other(arcs: Arcs, traffic: Traffic, e: int, use: float, volume: float) -> tuple[int, float, float]:
    """Return the best source for piece e but its present copy: the pair, its price, and that with its toll."""
    best, best_price, least = NO_PAIR, arcs.top[e], arcs.top[e]
    for choice in range(np.uint64(arcs.choice_start[e]), np.uint64(arcs.choice_start[e + 1])):
        p, price = int(np.int64(arcs.choice_pair[choice])), arcs.choice_price[choice]
        if price >= least:
            break
        if traffic.held[p] and p != traffic.source[e]:
            asked = _asking(traffic, arcs.cell[p], price, use, volume)
            if asked < least:
                best, best_price, least = p, price, asked
    return best, best_price, least
