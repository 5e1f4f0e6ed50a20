"""Draw the random numbers, and charge the soft rents, of simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).

The forms anneal in their own kernels, which call these.
"""

import math
from typing import Any

import numpy as np

from cacheopt.runtime.jit import lean_kernel


def between(ends: tuple[float, float], progress: float) -> float:
    """Return the value at this point of a geometric schedule."""
    return ends[0] * (ends[1] / ends[0]) ** progress


@lean_kernel
def random_bits(seed: Any) -> int:
    """Return 52 bits from Marsaglia's xorshift generator."""
    bits = seed[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    seed[0] = bits
    return int(np.int64(bits >> np.uint64(12)))


@lean_kernel
def accepts(change: float, heat: float, seed: Any) -> bool:
    """Decide on a change of cost by Metropolis's rule."""
    return change < 10 * heat and change < accepted_loss(heat, seed)


@lean_kernel
def accepted_loss(heat: float, seed: Any) -> float:
    """Draw the greatest rise in cost that Metropolis's rule accepts this time."""
    return -heat * math.log((random_bits(seed) + 0.5) * 2.0**-52)


@lean_kernel
def rent(mu: float, overflow: float, size: float, softness: float) -> float:
    """Return what a cell charges for a file that comes in, or with a negative size, what it refunds for one that goes.

    Room that is left is a negative overflow. The rent of a unit doubles over an overflow of `softness`.
    """
    return mu * size * max(0.0, 1 + (overflow + size / 2) / softness)
