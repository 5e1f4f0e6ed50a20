"""The lower bound that a certificate proves. It reads the instance's own fields, and shares no code with a solver.

Charging μ[k] ≥ 0 for each unit of size in cell k, and refunding μ[k]·C[k], makes no placement that fits dearer.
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
    """No placement costs less, whatever numbers the certificate holds."""
    mu = np.clip(np.nan_to_num(certificate.mu), 0, 1e200)
    start, area, rate = instance.entries
    file = np.repeat(np.arange(instance.files), np.diff(start))
    scale = instance.size if instance.per == "size" else np.ones(instance.files)
    rate = rate * scale[file]
    error = (instance.areas + instance.cells + instance.files + 16) * 2.0**-52
    origin = instance.beta_m + instance.beta_mk + instance.beta_s if instance.origin is None else instance.origin
    cheapest = origin.copy()  # from any cell but the area's own
    for k in range(instance.cells):
        np.minimum(cheapest, _prices_of(instance, k), out=cheapest)
    by_area = np.split(np.argsort(area, kind="stable"), np.cumsum(np.bincount(area, minlength=instance.areas))[:-1])

    def per_file(values: Floats, entries: Ints | slice = slice(None)) -> Floats:
        return np.bincount(file[entries], values, instance.files).astype(float)

    def copy_cost(k: int) -> Floats:
        fill = instance.fill[k] * scale
        fill[[] if instance.held is None else instance.held[k]] = 0
        return np.where(instance.size <= instance.capacity[k], instance.alpha + fill + mu[k] * instance.size, np.inf)

    refund = float(mu @ _usable_capacity(instance))
    if certificate.t is None:
        # With every other cell at the area's cheapest price, each file's best copies are plain to see. Either
        # there is none. Or each cell takes one if that is cheaper than asking, and if none would, the one
        # that loses least does.
        some, least_loss = np.zeros(instance.files), np.full(instance.files, np.inf)
        if instance.links is not None:
            some += per_file(rate * cheapest[area])
        for k in range(instance.cells):
            holding, asking = copy_cost(k), np.zeros(instance.files)
            if instance.links is None:
                own = per_file(rate[by_area[k]], by_area[k])
                holding, asking = holding + own * instance.beta_s[k], own * cheapest[k]
            some += np.minimum(holding, asking)
            np.minimum(least_loss, holding - asking, out=least_loss)
        paid = float(np.minimum(per_file(rate * origin[area]), some + np.maximum(0, least_loss)).sum())
    else:
        # A request pays at least t, less max(0, t − price) for each copy in its reach: what that copy earns.
        # A cell must use its own copy even where a peer is cheaper. So that copy counts at the lower price,
        # and the difference is added to its cost.
        t = np.clip(np.nan_to_num(certificate.t), 0, origin[area])
        paid = float(per_file(rate * t).sum())
        for k in range(instance.cells):
            price, cost = _prices_of(instance, k), copy_cost(k)
            if instance.links is None:
                price[k] = min(instance.beta_s[k], cheapest[k])
                cost += per_file(rate[by_area[k]], by_area[k]) * (instance.beta_s[k] - price[k])
            near = np.concatenate([by_area[a] for a in np.flatnonzero(price < origin)] or [by_area[0][:0]])
            earned = per_file(rate[near] * np.maximum(0, t[near] - price[area[near]]), near)
            refund += float(np.maximum(0, earned * (1 + error) - cost * (1 - error)).sum())
    return max(0.0, paid * (1 - error) - refund * (1 + error) - _UNDERFLOW)


def _prices_of(instance: Instance, cell: int) -> Floats:
    """What each area pays when this cell serves it, or infinity. A cell is not its own peer."""
    price = np.full(instance.areas, np.inf)
    if instance.links is not None:
        linked = instance.links.cell == cell
        price[instance.links.area[linked]] = instance.links.price[linked]
    elif instance.peer is not None:
        price[:] = instance.peer if instance.peer.ndim == 1 else instance.peer[:, cell]
        price[cell] = np.inf
    return price


def _usable_capacity(instance: Instance) -> Floats:
    """Where all sizes are multiples of one unit, so is any load. No load is above the files' total either."""
    size = instance.size[instance.size <= instance.capacity.max()]
    capacity = np.minimum(instance.capacity, size.sum())
    if (unit := _common_unit(size[size > 0])) is None:
        return capacity
    return np.minimum(capacity, [float(math.floor(_decimal(c) / unit) * unit) for c in instance.capacity.tolist()])


def _common_unit(size: Floats) -> Fraction | None:
    """The files' one size, or else the greatest decimal of few digits that divides all sizes."""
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
    """A size or capacity stands for the shortest decimal that reads back as it."""
    return Fraction(number) if number.is_integer() else Fraction(repr(number))
