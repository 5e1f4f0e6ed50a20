"""The lower bound that a certificate proves. It reads the instance's own fields, and shares no code with a solver.

Charging μ[k] ≥ 0 for each unit of size in cell k, and refunding μ[k]·C[k], makes no placement that fits dearer.
After that the files are independent, and each has a bound of its own.

Rounding: every sum below has terms of one sign, so n operations change it by a share of at most n·2⁻⁵³. Where two
sums are subtracted, each is first moved by twice that share, in the direction that lowers the bound.
"""

import math
from fractions import Fraction

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.problem.certificate import Certificate
from cacheopt.problem.instance import Instance

_UNDERFLOW = 1e-250  # far more than all products that are too small for a double can lose together


def certified_bound(instance: Instance, certificate: Certificate) -> float:
    """No placement costs less, whatever numbers the certificate holds."""
    mu = np.clip(np.nan_to_num(certificate.mu), 0, 1e200)
    error = (2 * instance.cells + instance.files + 16) * 2.0**-52
    origin = instance.beta_m + instance.beta_mk + instance.beta_s if instance.origin is None else instance.origin
    peer = np.full(instance.cells, np.inf) if instance.peer is None else instance.peer
    cheapest = np.minimum(origin, peer if peer.ndim == 1 else peer.min(axis=1))

    copy = instance.alpha + mu[:, None] * instance.size
    copy[instance.size > instance.capacity[:, None]] = np.inf
    if certificate.t is None:
        paid, refund = _best_copies(instance, copy, cheapest, origin), 0.0
    else:
        t = np.zeros(instance.demand.shape)
        t[instance.demand > 0] = np.nan_to_num(certificate.t)
        paid, refund = _priced_requests(instance, copy, peer, cheapest, np.clip(t, 0, origin[:, None]), error)
    refund += float(mu @ _usable_capacity(instance))
    return max(0.0, paid * (1 - error) - refund * (1 + error) - _UNDERFLOW)


def _best_copies(instance: Instance, copy: Floats, cheapest: Floats, origin: Floats) -> float:
    """With every peer at the requester's cheapest price, each file's best set of copies is plain to see.

    Either there is none. Or each cell takes one if that costs it less than asking a peer, and if no cell
    would, the one that loses least does.
    """
    holding = copy + instance.demand * instance.beta_s[:, None]
    asking = instance.demand * cheapest[:, None]
    some = np.minimum(holding, asking).sum(axis=0) + np.maximum(0, (holding - asking).min(axis=0))
    return float(np.minimum(origin @ instance.demand, some).sum())


def _priced_requests(
    instance: Instance, copy: Floats, peer: Floats, cheapest: Floats, t: Floats, error: float
) -> tuple[float, float]:
    """Σ λ·t, and what all the copies that earn more than they cost would gain.

    For any t up to the origin's price, a request pays at least t less max(0, t − price) for each copy in its
    reach. That is what the copy earns. A cell must use its own copy even where a peer is cheaper, so that copy
    counts at the lower price, and the difference is added to its cost.
    """
    demand, own = instance.demand, np.minimum(instance.beta_s, cheapest)
    copy = copy + demand * (instance.beta_s - own)[:, None]
    earned = np.zeros(demand.shape)
    for k in range(instance.cells):
        price = np.where(np.arange(instance.cells) == k, own[k], peer[k])
        linked = np.flatnonzero(price < t[k].max())
        earned[linked] += demand[k] * np.maximum(0, t[k] - price[linked, None])
    gained = np.maximum(0, earned * (1 + error) - copy * (1 - error))
    return float((demand * t).sum(axis=1).sum()), float(gained.sum(axis=1).sum())


def _usable_capacity(instance: Instance) -> Floats:
    """Where all sizes are multiples of one decimal, so is any load. No load is above the files' total either."""
    size = instance.size[instance.size <= instance.capacity.max()]
    capacity = np.minimum(instance.capacity, size.sum())
    for digits in range(16):
        whole = np.rint(size * 10.0**digits)
        if 0 < whole.max(initial=0) < 1e15 and (whole / 10.0**digits == size).all():
            unit = Fraction(int(np.gcd.reduce(whole.astype(np.int64))), 10**digits)
            exact = (Fraction(c) if c.is_integer() else Fraction(repr(c)) for c in instance.capacity.tolist())
            return np.minimum(capacity, [float(math.floor(c / unit) * unit) for c in exact])
    return capacity
