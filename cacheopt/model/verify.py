"""Work out the lower bound that a certificate proves.

It is an independent check: it reads the instance's own fields, not `Instance.prices`, and shares no code with a solver.

Charging μ[k] ≥ 0 for each unit of size in cell k, and refunding μ[k]·C[k], makes no placement that fits dearer.
Nor does a toll of ν[k] ≥ 0 for each unit of load that cell k serves, with a refund of ν[k]·B[k] for its bandwidth.
After that the files are independent, and each has a bound of its own.

Rounding: every sum below has terms of one sign, so n operations change it by a share of at most n·2⁻⁵³. Where two
sums are subtracted, each is first moved by twice that share, in the direction that lowers the bound.
"""

import math
from fractions import Fraction

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.certificate import Certificate
from cacheopt.model.instance import Instance

_UNDERFLOW = 1e-250  # far more than all products that are too small for a double can lose together


def certified_bound(instance: Instance, certificate: Certificate) -> float:
    """Return a cost that no placement undercuts, whatever numbers the certificate holds."""
    mu = np.clip(np.nan_to_num(certificate.mu), 0, 1e200)
    error = (instance.areas + instance.cells + instance.files + 16) * 2.0**-52
    charged = _ChargedProblem(instance, mu)
    refund = float(mu @ _usable_capacity(instance))
    if certificate.t is None:
        paid = charged.cost_at_cheapest_prices()
    else:
        # A request pays at least t, less max(0, t − price) for each copy in its reach: what that copy earns.
        t = np.clip(np.nan_to_num(certificate.t), 0, charged.origin[charged.area])
        paid = float(charged.per_file(charged.rate * t).sum())
        nu = np.zeros(instance.cells)
        if certificate.nu is not None and instance.bandwidth is not None:
            is_limited = np.isfinite(instance.bandwidth)
            nu[is_limited] = np.clip(np.nan_to_num(certificate.nu[is_limited]), 0, 1e200)
            refund += float(nu[is_limited] @ instance.bandwidth[is_limited])
        for k in range(instance.cells):
            earned, cost = charged.earnings_and_cost(k, t, nu[k])
            refund += float(np.maximum(0, earned * (1 + error) - cost * (1 - error)).sum())
    return max(0.0, paid * (1 - error) - refund * (1 + error) - _UNDERFLOW)


class _ChargedProblem:
    """The problem in which cell k has no capacity, but charges μ[k] for each unit of size.

    Attributes:
        area, file, rate: the demand entries. A rate is multiplied by its file's size if prices are per size.
        use: for each file, the bandwidth that a unit of its rate takes.
        by_area: the positions of each area's entries.
        origin: each area's price when no cell serves.
        local: the price of each cell's own copy, in a network without areas. Under limits a request need not use it,
            and so pays at most the origin's.
        cheapest: the least that each area can pay to the origin or to any cell but its own.
    """

    def __init__(self, instance: Instance, mu: Floats) -> None:
        self.instance = instance
        self.mu = mu
        start, self.area, rate = instance.entries
        self.file = np.repeat(np.arange(instance.files), np.diff(start))
        self.scale = instance.size if instance.per == "size" else np.ones(instance.files)
        self.rate = rate * self.scale[self.file]
        load = instance.size if instance.load is None else instance.load
        self.use = np.divide(load, self.scale, out=np.zeros(instance.files), where=self.scale > 0)
        ends = np.cumsum(np.bincount(self.area, minlength=instance.areas))
        self.by_area = np.split(np.argsort(self.area, kind="stable"), ends[:-1])
        if instance.origin is None:
            self.origin = instance.beta_m + instance.beta_mk + instance.beta_s
        else:
            self.origin = instance.origin
        self.local = instance.beta_s
        if instance.links is None and instance.bandwidth is not None:
            self.local = np.minimum(instance.beta_s, self.origin)
        self.cheapest = self.origin.copy()
        for k in range(instance.cells):
            np.minimum(self.cheapest, _prices_of(instance, k), out=self.cheapest)

    def per_file(self, values: Floats, entries: Ints | slice = slice(None)) -> Floats:
        """Add up `values`, which has a number for each of `entries`, by file."""
        return np.bincount(self.file[entries], values, self.instance.files).astype(float)

    def own_demand(self, k: int) -> Floats:
        """Return cell k's own demand for each file, in a network without areas."""
        return self.per_file(self.rate[self.by_area[k]], self.by_area[k])

    def copy_cost(self, k: int) -> Floats:
        """Return the storage, fill and charge of a copy of each file in cell k, or infinity if it cannot fit."""
        instance = self.instance
        fill = instance.fill[k] * self.scale
        if instance.held is not None:
            fill[instance.held[k]] = 0
        cost = instance.alpha + fill + self.mu[k] * instance.size
        return np.where(instance.size <= instance.capacity[k], cost, np.inf)

    def cost_at_cheapest_prices(self) -> float:
        """Return the least cost if every cell but an area's own served it at the area's cheapest price.

        Each file's best copies are then plain to see. Either there is none. Or each cell takes one if that is
        cheaper than asking, and if none would, the one that loses least does.
        """
        instance = self.instance
        with_copies = np.zeros(instance.files)
        least_loss = np.full(instance.files, np.inf)
        if instance.links is not None:
            with_copies += self.per_file(self.rate * self.cheapest[self.area])
        for k in range(instance.cells):
            holding = self.copy_cost(k)
            asking = np.zeros(instance.files)
            if instance.links is None:
                own = self.own_demand(k)
                holding = holding + own * self.local[k]
                asking = own * self.cheapest[k]
            with_copies += np.minimum(holding, asking)
            np.minimum(least_loss, holding - asking, out=least_loss)
        without_copies = self.per_file(self.rate * self.origin[self.area])
        return float(np.minimum(without_copies, with_copies + np.maximum(0, least_loss)).sum())

    def earnings_and_cost(self, k: int, t: Floats, toll: float) -> tuple[Floats, Floats]:
        """Return what a copy of each file in cell k earns from the requests in its reach, and what it costs.

        A cell must use its own copy even where a peer is cheaper. So that copy counts at the lower price, and the
        difference is added to its cost.
        """
        instance = self.instance
        price = _prices_of(instance, k)
        cost = self.copy_cost(k)
        if instance.links is None:
            price[k] = min(self.local[k], self.cheapest[k])
            cost += self.own_demand(k) * (self.local[k] - price[k])
        in_reach = [self.by_area[area] for area in np.flatnonzero(price < self.origin)]
        near = np.concatenate(in_reach) if in_reach else np.empty(0, dtype=np.int64)
        asked = price[self.area[near]]
        file, rate, refund = self.file[near], self.rate[near], np.zeros(instance.files)
        if instance.bandwidth is not None and np.isfinite(instance.bandwidth[k]):
            gain = t[near] - asked - toll * self.use[file]
            extra = self._extra_tolls(file, rate, gain, instance.bandwidth[k])
            tolls, refund = (toll + extra[file]) * self.use[file], extra * instance.bandwidth[k]
            asked = np.where(tolls > 0, (asked + tolls) * (1 - 2.0**-50), asked)  # rounded down, as it is subtracted
        earned = self.per_file(rate * np.maximum(0, t[near] - asked), near) + refund
        return earned, cost

    def _extra_tolls(self, file: Ints, rate: Floats, gain: Floats, limit: float) -> Floats:
        """Return for each file the toll at which the entries that still `gain` from its copy fit within the `limit`.

        One copy serves at most its cell's bandwidth. So any such toll may be charged to its entries, if the copy then
        gets that toll times the bandwidth back.
        """
        extra, load = np.zeros(self.instance.files), rate * self.use[file] * (gain > 0)
        is_over = np.bincount(file, load, len(extra)) > limit
        for entries in _by_file(file, np.flatnonzero(is_over[file] & (load > 0))):
            worth = gain[entries] / self.use[file[entries]]
            order = np.argsort(-worth)
            last = min(int(np.searchsorted(np.cumsum(load[entries][order]), limit, side="right")), len(order) - 1)
            extra[file[entries[0]]] = min(worth[order[last]], 1e200)
        return extra


def _by_file(file: Ints, entries: Ints) -> list[Ints]:
    """Split some entries into a list for each file."""
    entries = entries[np.argsort(file[entries], kind="stable")]
    return np.split(entries, np.flatnonzero(np.diff(file[entries])) + 1) if len(entries) else []


def _prices_of(instance: Instance, cell: int) -> Floats:
    """Return what each area pays when this cell serves it, or infinity. A cell is not its own peer."""
    price = np.full(instance.areas, np.inf)
    if instance.links is not None:
        linked = instance.links.cell == cell
        price[instance.links.area[linked]] = instance.links.price[linked]
    elif instance.peer is not None:
        price[:] = instance.peer if instance.peer.ndim == 1 else instance.peer[:, cell]
        price[cell] = np.inf
    return price


def _usable_capacity(instance: Instance) -> Floats:
    """Return the most that each cell can be filled to.

    Where all sizes are multiples of one unit, so is any load. No load is above the files' total either.
    """
    size = instance.size[instance.size <= instance.capacity.max()]
    capacity = np.minimum(instance.capacity, size.sum())
    unit = _common_unit(size[size > 0])
    if unit is None:
        return capacity
    rounded_down = [float(math.floor(_decimal(room) / unit) * unit) for room in instance.capacity.tolist()]
    return np.minimum(capacity, rounded_down)


def _common_unit(size: Floats) -> Fraction | None:
    """Return the files' one size, or else the greatest decimal of few digits that divides all sizes."""
    if not len(size):
        return None
    if size.min() == size.max():
        return _decimal(float(size[0]))
    for digits in range(16):
        whole = np.rint(size * 10.0**digits)
        if whole.max() < 1e15 and (whole / 10.0**digits == size).all():
            return Fraction(int(np.gcd.reduce(whole.astype(np.int64))), 10**digits)
    return None


def _decimal(number: float) -> Fraction:
    """Return the shortest decimal that reads back as `number`, which is what a size or a capacity stands for."""
    return Fraction(number) if number.is_integer() else Fraction(repr(number))
