"""Draw the random numbers, and charge the soft rents, of simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).

The forms anneal in their own kernels, which call these.
"""

import math
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.jit import lean_kernel


class Rents(NamedTuple):
    """Soft capacities. A cell's rent is `mu` when it is just full, and doubles over an `overflow` of `softness`.

    Room that is left is a negative overflow.
    """

    mu: Floats
    overflow: Floats
    softness: float


def between(ends: tuple[float, float], progress: float) -> float:
    """Return the value at this point of a geometric schedule."""
    return ends[0] * (ends[1] / ends[0]) ** progress


@lean_kernel
def random_bits(seed: Ints) -> int:
    """Return 52 bits from Marsaglia's xorshift generator."""
    bits = seed[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    seed[0] = bits
    return int(np.int64(bits >> np.uint64(12)))


@lean_kernel
def accepts(change: float, heat: float, seed: Ints) -> bool:
    """Decide on a change of cost by Metropolis's rule."""
    return change < 10 * heat and change < accepted_loss(heat, seed)


@lean_kernel
def accepted_loss(heat: float, seed: Ints) -> float:
    """Draw the greatest rise in cost that Metropolis's rule accepts this time."""
    return -heat * math.log((random_bits(seed) + 0.5) * 2.0**-52)


@lean_kernel
def rent(rents: Rents, k: int, size: float) -> float:
    """Return what cell k charges for a file that comes in, or with a negative size, refunds for one that goes."""
    return rents.mu[k] * size * max(0.0, 1 + (rents.overflow[k] + size / 2) / rents.softness)


@lean_kernel
def room_cost(rents: Rents, is_packed: Bools, k: int, size: float) -> float:
    """Return what cell k charges for a file, or refunds for a negative size. A packed cell takes only what fits.

    A thread has its share of the room that is left.
    """
    if not is_packed[k]:
        return rent(rents, k, size)
    return np.inf if size > 0 and rents.overflow[k] + size > 0 else 0.0
