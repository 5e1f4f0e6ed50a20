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
    """Return the greatest unit of which every term of the cost is seen to be a multiple, or 0 if there is none."""
    if instance.bandwidth is not None:  # a limit splits requests in any proportion
        return 0.0
    rate = _unit(instance.entries.value)
    if rate is None:
        return 0.0
    prices = instance.prices
    all_prices = [prices.origin, prices.links.price, prices.anywhere[prices.anywhere < np.inf]]
    if prices.local is not None:
        all_prices.append(prices.local)
    price = _unit(np.concatenate(all_prices))
    scale, storage, fill = _unit(instance.price_scale), _unit(instance.storage), _unit(instance.fill)
    if price is None or scale is None or storage is None or fill is None:
        return 0.0
    return float(reduce(_gcd, (rate * price * scale, fill * scale, storage)))


def rounded_up(bound: float, unit: float) -> float:
    """Return the least multiple of `unit` that a cost of at least `bound` can be, allowing for rounding."""
    if not 0 < bound < unit * 2**45:
        return bound
    multiple = math.ceil(bound * (1 - 2 * _ERROR) / unit) * unit
    if not unit.is_integer():
        multiple *= 1 - _ERROR
    return max(bound, multiple)


def _unit(values: Floats) -> Fraction | None:
    """Return the greatest decimal that divides all `values`, or None if they have too many digits."""
    for digits in range(_DIGITS + 1):
        scale = 10.0**digits
        if _is_whole(values[:50], scale) and _is_whole(values, scale):  # the first few usually settle it
            return Fraction(int(np.gcd.reduce(np.rint(values * scale).astype(np.int64))), 10**digits)
    return None


def _is_whole(values: Floats, scale: float) -> bool:
    scaled = np.rint(values * scale)
    return bool(scaled.max(initial=0) < 1e15 and (scaled / scale == values).all())


def _gcd(one: Fraction, other: Fraction) -> Fraction:
    common = one.denominator * other.denominator
    return Fraction(math.gcd(int(one * common), int(other * common)), common)
