"""Where every cost is a whole multiple of one unit, a lower bound can be rounded up to the next multiple."""

import math
from fractions import Fraction
from functools import reduce

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.model.instance import Instance

_DIGITS = 6  # a finer unit gains nothing
_ERROR = 2.0**-50  # a decimal's double, and a product or a sum of three of them, is this close to it


def cost_unit(instance: Instance) -> float:
    """The greatest unit that we can see in all terms of the cost, or 0."""
    if (rate := _unit(instance.entries.value)) is None:
        return 0.0
    prices = instance.prices
    local = [] if prices.local is None else [prices.local]
    price = _unit(
        np.concatenate([prices.origin, prices.links.price, prices.anywhere[prices.anywhere < np.inf], *local])
    )
    scale, alpha, fill = _unit(instance.price_scale), _unit(instance.alpha), _unit(instance.fill)
    if price is None or scale is None or alpha is None or fill is None:
        return 0.0
    return float(reduce(_gcd, (rate * price * scale, fill * scale, alpha)))


def rounded_up(bound: float, unit: float) -> float:
    """The least multiple of `unit` that a cost of at least `bound` can be."""
    if not 0 < bound < unit * 2**45:
        return bound
    return max(bound, math.ceil(bound * (1 - 2 * _ERROR) / unit) * unit * (1 - (0 if unit.is_integer() else _ERROR)))


def _unit(values: Floats) -> Fraction | None:
    for digits in range(_DIGITS + 1):
        if all(_is_whole(part, 10.0**digits) for part in (values[:50], values)):
            return Fraction(int(np.gcd.reduce(np.rint(values * 10.0**digits).astype(np.int64))), 10**digits)
    return None


def _is_whole(values: Floats, scale: float) -> bool:
    scaled = np.rint(values * scale)
    return bool(scaled.max(initial=0) < 1e15 and (scaled / scale == values).all())


def _gcd(one: Fraction, other: Fraction) -> Fraction:
    common = one.denominator * other.denominator
    return Fraction(math.gcd(int(one * common), int(other * common)), common)
