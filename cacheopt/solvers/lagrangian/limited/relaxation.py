"""Work out the bounds of a problem with limited bandwidth.

Each cell charges a toll ν for a unit of load that it serves, and gets ν times its bandwidth back. What is left is a
problem without limits whose links are dearer, and `lagrangian.relaxation` bounds that. Any ν ≥ 0 gives a valid bound.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.cost import empty_placement
from cacheopt.model.entries import Entries, starts
from cacheopt.model.prices import Links
from cacheopt.runtime import threads
from cacheopt.runtime.jit import higher, lean_kernel, read_only
from cacheopt.solvers.lagrangian.limited.arcs import Arcs, arcs_of
from cacheopt.solvers.lagrangian.relaxation import Multipliers, Relaxation

MOST_ARCS = 8_000_000  # in one list, at about 50 bytes each
_PIECES = 30  # a piece of a demand entry takes at most 1/30 of a cell's bandwidth
_MOST_PIECES = 100  # of one entry


class _Tolled(NamedTuple):
    """The demand and the links, with each cell's toll `nu` and each file's `use` of bandwidth."""

    demand: Entries
    links: Links
    nu: Floats
    use: Floats


class TolledRelaxation(Relaxation):
    """The problem on `files`, with the cells' bandwidth.

    Attributes:
        use: for each file, the bandwidth that a unit of its `demand` takes.
        is_limited: whether each cell could be asked for more than its bandwidth.
        limit: each cell's bandwidth, or 0 where it is not limited.
    """

    def __init__(self, form: Coverage) -> None:
        super().__init__(form)
        instance, links = form.instance, form.network.links
        assert instance.bandwidth is not None
        self.use: Floats = form.use[self.files]
        self._volume = self.demand.value * self.use[self.demand.file]
        by_area = np.bincount(self.demand.row, self._volume, len(form.network.top))
        self.is_limited = instance.bandwidth < np.bincount(links.cell, by_area[links.area], instance.cells)
        self._reach = np.bincount(links.cell, minlength=instance.cells) / len(by_area)  # each cell's share of the areas
        self.limit = np.where(self.is_limited, instance.bandwidth, 0)

    def tolled(self, t: Floats, nu: Floats) -> Multipliers:
        """Find the best μ for a t of each entry of `demand`, and for these tolls."""
        t = self.clipped(t)
        nu = np.where(self.is_limited, np.clip(np.nan_to_num(nu), 0, 1e200), 0)
        earned, carried = np.zeros((2, len(self.files), len(nu)))
        network = self._tolled(nu)
        threads.each(lambda first: _earn(first, network, t, earned, carried), [0, 1])
        self._cap_earnings(t, nu, earned.T, (carried > np.where(self.is_limited, self.limit, np.inf)).T)
        found, refund = self.with_earnings(t, np.ascontiguousarray(earned.T)), float(nu @ self.limit)
        certificate = replace(found.certificate, nu=nu)
        return found._replace(bound=found.bound - refund, paid=found.paid - refund, certificate=certificate)

    def _cap_earnings(self, t: Floats, nu: Floats, earned: Floats, is_over: Bools) -> None:
        """Let each copy whose entries would overload its cell earn only on those that gain most for their load.

        That is a fractional knapsack. By its dual, the copy gets θ times the bandwidth, and what entries gain beyond θ
        for a unit of load. Any θ ≥ 0 is valid. Where the arcs are too many, the least valuable files are left as they
        are.
        """
        is_over &= np.isfinite(self.weight) & (earned > self.weight)
        arcs_by_file = np.diff(self.demand.start) * (self._reach @ is_over) if is_over.any() else np.zeros(0)
        is_over[:, np.searchsorted(np.cumsum(arcs_by_file), MOST_ARCS / 8) + 1 :] = False
        if not is_over.any():
            return
        arcs = arcs_of(self.form.network.links, self.demand, t, is_over)
        capped = np.empty(len(arcs.cell))
        _capped(arcs, nu, self.use, self.limit, capped)
        earned[arcs.cell, arcs.file] = np.minimum(capped, earned[arcs.cell, arcs.file])

    def mended(self, t: Floats, mu: Floats, nu: Floats) -> Multipliers:
        """Do as `tolled` for a t that is far from the best, after lowering it where that raises a file's bound at μ.

        No copy earns anything where an entry offers just its cheapest price and toll. At the share γ of the way from
        there to t, a copy earns at most γ times as much as at t, by convexity. Each file takes its best γ by that.
        """
        t, least = self.clipped(t), self.top.copy()
        _least_with_tolls(self._tolled(nu * self.is_limited), least)
        t = np.maximum(t, least)
        weight = np.where(np.isfinite(self.weight), self.weight, 0)
        earned, cost = np.maximum(self.tolled(t, nu).profit + weight, 0), weight + mu[:, None] * self.size
        offered, shares = self.demand.sum_by_file(self.demand.value * (t - least)), np.linspace(0, 1, 21)
        bounds = [share * offered - np.maximum(share * earned - cost, 0).sum(axis=0) for share in shares]
        return self.tolled(least + shares[np.argmax(bounds, axis=0)][self.demand.file] * (t - least), nu)

    def arcs(self, chosen: Bools) -> Arcs:
        """List the arcs of the chosen pairs."""
        return arcs_of(self.form.network.links, self.demand, self.top, chosen)

    def arcs_in_pieces(self, chosen: Bools) -> Arcs:
        """List the arcs with large demand entries cut into pieces, for searches that send each piece to one source."""
        return arcs_of(self.form.network.links, *self.pieces, chosen)

    def count_arcs(self, chosen: Bools) -> float:
        """Estimate how many arcs the chosen pairs have, as if each file's entries were spread evenly over the areas."""
        entries = np.diff(self.demand.start)
        return float(self._reach @ np.array([entries[row].sum() for row in chosen]))

    def best_pairs(self, profit: Floats, among: Bools, fills: float, most_arcs: float) -> Bools:
        """Mark each cell's most profitable pairs for their size, of those in `among`, until they fill it so often.

        If those have over `most_arcs` arcs, all cells stop at fewer fills.
        """
        ranked, filled = [], []
        for k, capacity in enumerate(self.capacity.tolist()):
            files = np.flatnonzero(among[k])
            files = files[np.argsort(-profit[k, files] / np.maximum(self.size[files], 1e-9))]
            before = (np.cumsum(self.size[files], dtype=np.float64) - self.size[files]) / max(capacity, 1)
            ranked.append(files[before <= fills])
            filled.append(before[before <= fills])
        cell, file = np.arange(len(ranked)).repeat([len(files) for files in ranked]), np.concatenate(ranked)
        order = np.argsort(np.concatenate(filled), kind="stable")
        kept = order[np.cumsum((self._reach[cell] * np.diff(self.demand.start)[file])[order]) <= most_arcs]
        chosen = np.zeros_like(among)
        chosen[cell[kept], file[kept]] = True
        return chosen

    def toll_slopes(self, arcs: Arcs, nu: Floats) -> Floats:
        """Return each cell's slope at which its toll rises by a typical toll over its whole bandwidth.

        That is the mean of `nu`, or a small part of what a unit of bandwidth saves on the arcs if that is more.
        """
        volume = arcs.rate @ np.repeat(self.use, np.diff(arcs.entry_start))
        if volume == 0:
            return np.zeros(len(nu))
        limit = np.maximum(self.limit, 1e-12 * volume)
        saving = arcs.rate @ (arcs.top - arcs.choice_price[arcs.choice_start[:-1]])
        return max(nu @ limit / limit.sum(), 0.02 * saving / volume) / limit * self.is_limited

    def placement_of(self, arcs: Arcs, held: Bools) -> Bools:
        """Return the instance's K×M placement that holds the marked pairs."""
        placement = empty_placement(self.form.instance)
        placement[arcs.cell[held], self.files[arcs.file[held]]] = True
        return placement

    def _tolled(self, nu: Floats) -> _Tolled:
        links = Links(*read_only(*self.form.network.links))
        return _Tolled(Entries(*read_only(*self.demand)), links, *read_only(nu, self.use))

    @cached_property
    def pieces(self) -> tuple[Entries, Floats]:
        """The demand in pieces, and their top prices. What all of an entry's links could not carry is left out."""
        links, areas, demand = self.form.network.links, len(self.form.network.top), self.demand
        bandwidth = np.where(self.is_limited, self.limit, np.inf)[links.cell]
        smallest = np.full(areas, np.inf)
        np.minimum.at(smallest, links.area, np.where(bandwidth > 0, bandwidth, np.inf))
        served = np.minimum(self._volume, np.bincount(links.area, bandwidth, areas)[demand.row])
        count = np.clip(np.ceil(_PIECES * served / smallest[demand.row]), 1, _MOST_PIECES).astype(np.int64)
        part = np.divide(served, self._volume, out=np.ones(len(served)), where=self._volume > 0) / count
        pieces = Entries(starts(count)[demand.start], demand.row.repeat(count), (demand.value * part).repeat(count))
        return pieces, self.top.repeat(count)


def two_halves(arcs: Arcs) -> list[Ints]:
    """Return the files that have pairs: in two parts for two threads, or in one if they are too few for that."""
    files = np.flatnonzero(np.diff(arcs.pair_start))
    return [files] if len(arcs.reach_entry) < 40_000 or len(files) < 20 else [files[0::2].copy(), files[1::2].copy()]


@lean_kernel
def _earn(first: int, network: _Tolled, t: Floats, earned: Floats, carried: Floats) -> None:
    """Add up what the copies of every other file earn beyond their tolls, and the load of the entries that pay them."""
    (start, area, rate), (link_start, cell, price), nu, use = network
    for f in range(first, len(earned), 2):
        for e in range(start[f], start[f + 1]):
            for link in range(np.uint64(link_start[area[e]]), np.uint64(link_start[area[e] + 1])):
                if price[link] >= t[e]:
                    break
                k = np.uint64(cell[link])
                gain = higher(t[e] - price[link] - nu[k] * use[f], 0.0)
                earned[np.uint64(f), k] += rate[e] * gain
                carried[np.uint64(f), k] += rate[e] * use[f] * (gain > 0)


@lean_kernel
def _capped(arcs: Arcs, nu: Floats, use: Floats, limit: Floats, earned: Floats) -> None:
    """Work out what each pair earns within its cell's limit. The arcs' `top` prices are the offers.

    What it earns is convex in θ, and each step cuts the two tangents at the ends of θ's range with each other.
    """
    for p in range(len(earned)):
        k, own_use = arcs.cell[p], use[arcs.file[p]]
        theta, earned[p] = 0.0, np.inf
        low = high = low_value = high_value = low_slope = 0.0
        high_slope = limit[k]
        for step in range(30):
            value, slope, most = theta * limit[k], limit[k], 0.0
            for arc in range(arcs.reach_start[p], arcs.reach_start[p + 1]):
                e = arcs.reach_entry[arc]
                gain = higher(arcs.top[e] - arcs.reach_price[arc] - (nu[k] + theta) * own_use, 0.0)
                value += arcs.rate[e] * gain
                slope -= arcs.rate[e] * own_use * (gain > 0)
                most = higher(most, gain)
            earned[p] = min(earned[p], value)
            if step == 0:
                high, high_value = most / own_use, most / own_use * limit[k]
            if slope < 0:
                low, low_value, low_slope = theta, value, slope
            else:
                high, high_value, high_slope = theta, value, slope
            if high <= low:
                break
            theta = (high_value - low_value + low_slope * low - high_slope * high) / (low_slope - high_slope)
            theta = max(low, min(theta, high))
            if earned[p] <= (low_value + low_slope * (theta - low)) * (1 + 1e-12):
                break


@lean_kernel
def _least_with_tolls(network: _Tolled, least: Floats) -> None:
    """Lower each entry's value in `least` to the price and toll of its cheapest link."""
    (start, area, _), (link_start, cell, price), nu, use = network
    for f in range(len(use)):
        for e in range(start[f], start[f + 1]):
            for link in range(link_start[area[e]], link_start[area[e] + 1]):
                least[e] = min(least[e], price[link] + nu[cell[link]] * use[f])
