"""Work out the bounds of a problem with links in double precision (Cornuéjols, Fisher and Nemhauser 1977).

A demand entry with rate λ is taken to pay t, and pays each copy in its reach λ·max(0, t − price). The cells are then
separate knapsacks, whose LPs give μ. Any t gives a valid bound.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.certificate import Certificate
from cacheopt.model.cost import empty_placement
from cacheopt.model.entries import Entries
from cacheopt.model.prices import Links
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel, read_only
from cacheopt.solvers.lagrangian.knapsack import break_even, tighter_bounds

_MOST_PAIRS = 30_000_000  # each takes about 50 bytes; the files beyond, the least promising, are never placed
_CHUNK_PAIRS = 2_000_000
_CHUNK_VISITS = 50_000_000  # links that are looked at between two looks at the clock
_GRACE = 0.7  # seconds past the limit that a first bound may take


class Multipliers(NamedTuple):
    """The rents μ, the bound at μ and t, what each copy earns less its weight, Σ λ·t, and the offers t."""

    mu: Floats
    bound: float
    profit: Floats
    paid: float
    t: Floats
    certificate: Certificate


class Relaxation:
    """The problem on `files`: those with any demand, by falling value per unit of size."""

    def __init__(self, form: Coverage) -> None:
        instance, demand = form.instance, form.demand
        self.form, self._top = form, form.top(demand)
        value = demand.sum_by_file(demand.value * (self._top - form.network.least[demand.row]))
        wanted = np.flatnonzero((value > 0) & (instance.units.size <= instance.units.capacity.max()))
        wanted = wanted[np.argsort(-value[wanted] / np.maximum(instance.units.size[wanted], 1e-9), kind="stable")]
        self.files, self._left_out = np.split(wanted, [_MOST_PAIRS // instance.cells])
        self._at = demand.positions(self.files)
        self.demand, self.top = demand.take(self.files), self._top[self._at]
        self.size, self.capacity = instance.units.size[self.files], instance.units.capacity.copy()
        self.weight = form.weight(self.files)

    @property
    def is_whole(self) -> bool:
        return not len(self._left_out)

    def placement(self, own: Bools) -> Bools:
        """Return the K×M placement for one of `files` alone."""
        placement = empty_placement(self.form.instance)
        placement[:, self.files] = own
        return placement

    def multipliers(self, t: Floats) -> Multipliers:
        """Find the best μ for a t of each entry of `demand`. All other entries pay their top price."""
        t = self.clipped(t)
        return self.with_earnings(t, _earnings(self.form, self.demand, t))

    def clipped(self, t: Floats) -> Floats:
        """Bring each entry's t between the least and the most that it can pay."""
        return np.clip(np.nan_to_num(t), self.form.network.least[self.demand.row], self.top)

    def with_earnings(self, t: Floats, earned: Floats) -> Multipliers:
        """Find the best μ, given a clipped t and what each copy earns at it."""
        form, all_t = self.form, self._top.copy()
        all_t[self._at] = t
        profit = earned - self.weight
        mu = np.array([break_even(row, self.size, capacity) for row, capacity in zip(profit, self.capacity)])
        refund = mu @ self.capacity + _surplus(profit, mu, self.size)
        for files in _chunks(self._left_out, len(mu)):
            refund += _surplus(_first_copies(form, files), mu, form.instance.units.size[files])
        paid = float(form.demand.sum_by_file(form.demand.value * all_t).sum())
        return Multipliers(mu, paid - float(refund), profit, paid, t, form.certificate(mu, all_t))

    def reduced_costs(self, multipliers: Multipliers) -> Floats:
        """Return what each copy costs beyond what it earns."""
        return multipliers.mu[:, None] * self.size - multipliers.profit

    def all_reduced_costs(self, multipliers: Multipliers) -> Floats:
        """Return the reduced costs of all K×M pairs. They are infinite for the files that are not among `files`."""
        reduced_cost = np.full((self.form.instance.cells, self.form.instance.files), np.inf)
        reduced_cost[:, self.files] = self.reduced_costs(multipliers)
        return reduced_cost

    def knapsack_bound(self, multipliers: Multipliers, slack: float, clock: Clock) -> tuple[float, Bools]:
        """Return the bound with whole copies, which is never lower, and each cell's packing. It needs `is_whole`.

        The knapsacks are solved to within `slack` in all, as far as the clock allows.
        """
        placement, profit = tighter_bounds(multipliers.profit, self.size, self.capacity, slack, clock)
        return multipliers.paid - float(profit.sum()), placement


def link_visits(form: Coverage, demand: Entries) -> int:
    """Count the links of all these demand entries, which is the work of an exact bound at most."""
    return int(np.diff(form.network.links.start)[demand.row].sum())


def quick_bound(form: Coverage, clock: Clock) -> tuple[float, Certificate]:
    """Return a bound from one pass over the links, with one μ for all cells.

    Let a file's entries pay the share γ of the way from their least price to their top. By convexity no copy then
    earns more than γ times the most that one earns at the top. So with that at μ·g, no copy gains anything.
    """
    demand, units = form.demand, form.instance.units
    least, top, files = form.network.least[demand.row], form.top(demand), np.arange(len(units.size))
    value = demand.sum_by_file(demand.value * (top - least))
    most = value.copy()  # no copy earns more than that, which must do for the files that there is no time for
    parts = max(len(files) * len(units.capacity) // _CHUNK_PAIRS, link_visits(form, demand) // _CHUNK_VISITS) + 1
    for part in np.array_split(files, min(parts, len(files))):
        most[part] = _first_copies(form, part).max(axis=0)
        if clock.elapsed > clock.limit + _GRACE:
            break
    paying = np.flatnonzero((most > 0) & (units.size > 0))
    rate = most[paying] / units.size[paying]
    order = np.argsort(-rate)
    # The bound rises with μ for as long as the files above it could fill all cells.
    capacity = float(units.capacity.sum(dtype=np.float64))
    mu = float(np.append(rate[order], 0)[np.searchsorted(np.cumsum((value[paying] / rate)[order]), capacity)])
    share = np.divide(mu * units.size, most, out=np.ones(len(files)), where=most > mu * units.size)
    t = least + share[demand.file] * (top - least)
    bound = float(demand.sum_by_file(demand.value * t).sum()) - mu * capacity
    return bound, form.certificate(np.full(len(units.capacity), mu), t)


def _chunks(files: Ints, cells: int) -> list[Ints]:
    return np.array_split(files, len(files) * cells // _CHUNK_PAIRS + 1) if len(files) else []


def _first_copies(form: Coverage, files: Ints) -> Floats:
    """Return what each copy of these files earns when every entry pays its top price, less its weight."""
    demand = form.demand.take(files)
    return _earnings(form, demand, form.top(demand)) - form.weight(files)


def _earnings(form: Coverage, demand: Entries, t: Floats) -> Floats:
    """Return what each copy earns at this t, as cells × files."""
    earned = np.zeros((len(demand.start) - 1, form.instance.cells))
    demand, links, (t,) = Entries(*read_only(*demand)), Links(*read_only(*form.network.links)), read_only(t)
    parts = 1 if len(t) < 20_000 else 2
    threads.each(lambda first: _earn(first, parts, demand, links, t, earned), range(parts))
    return np.ascontiguousarray(earned.T)


def _surplus(profit: Floats, mu: Floats, size: Ints) -> float:
    """Add up what copies earn beyond their rent."""
    return sum(float(np.maximum(row - own * size, 0).sum()) for row, own in zip(profit, mu))


@lean_kernel
def _earn(first: int, step: int, demand: Entries, links: Links, t: Floats, earned: Floats) -> None:
    (start, area, rate), (link_start, cell, price) = demand, links
    for f in range(first, len(earned), step):
        for e in range(start[f], start[f + 1]):
            for link in range(np.uint64(link_start[area[e]]), np.uint64(link_start[area[e] + 1])):
                if price[link] >= t[e]:
                    break
                earned[np.uint64(f), np.uint64(cell[link])] += rate[e] * (t[e] - price[link])
