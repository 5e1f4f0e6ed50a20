"""A tighter bound for a cell that holds few files, by cutting planes.

The linear program behind the rents fills the last bit of room with a part of a file, which matters where only a few
fit. A *cut* is an inequality that all whole gaps which fit at some moment obey, and that the search's fractions break.
Ours come from the capacity by complemented mixed-integer rounding (Marchand and Wolsey 2001). Each gets a multiplier ν,
which the gaps in it pay on top of their rent, and any ν ≥ 0 gives a valid bound.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import ROUNDOFF
from cacheopt.replay.policies.hindsight.gaps import Gaps
from cacheopt.replay.policies.hindsight.rents import LONGEST_STEP, RentSearch, is_hopeless, saving_bound
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel

_ROUNDS = 20  # of new cuts, at most
_WORK = 6e7  # the gaps open at each moment, added up over all moments and rounds
_STEPS = (40, 60)  # in a round: those that let the multipliers settle, and those that are averaged
_NU_STEP = 1.5  # how far log ν moves for a cut that is broken by 1
_FIRST_NU, _IDLE_NU, _LEAST_NU = 5e-3, 1e-4, 2e-6  # of its gaps' mean worth; a cut is dropped when its ν is idle
_NEARLY = 0.02  # a fraction this near to 0 or 1 counts as whole
_THRESHOLDS = (0.3, 0.5, 0.7, 0.9)  # gaps with a fraction above one of these are taken as kept when a cut is made
_LEAST_VIOLATION = 0.02
_PARTS = 100  # of the gaps, between which the search for cuts looks at the clock
_LARGEST_CAPACITY = 2**40  # so that no sum of the open gaps' sizes overflows


def tighter_bounds(gaps: Gaps, search: RentSearch, rent: Floats, clock: Clock) -> Iterator[float]:
    """Carry the search on from `rent`, and yield a bound after each round of cuts. A large problem gets no round."""
    usable = (gaps.size > 0) & ~is_hopeless(gaps, rent)
    work = (gaps.end - gaps.start)[usable].sum() + 20 * gaps.requests
    if work > _WORK or gaps.capacity > _LARGEST_CAPACITY or clock.expired:
        return
    from scipy import sparse

    cuts, limit, nu = sparse.csr_array((0, len(usable))), np.empty(0), np.empty(0)  # they say cuts @ kept ≤ limit
    unit, fraction = float(gaps.worth.mean()), search.fraction
    for _ in range(min(_ROUNDS, int(_WORK / work))):
        if (found := _new_cuts(gaps, fraction, usable, clock)) is None:
            return
        rows, limits = found
        cuts = sparse.vstack([cuts, rows], format="csr")
        limit = np.append(limit, limits)
        nu = np.append(nu, np.full(len(limits), _FIRST_NU * unit))
        by_gap = cuts.T.tocsr()
        for steps in _STEPS:
            fraction, mean_nu = np.zeros(len(usable)), np.zeros(len(nu))
            for _ in range(steps):
                if clock.expired:
                    return
                before = search.fraction.copy()
                search.step(by_gap @ nu)
                violation = cuts @ (2 * search.fraction - before) - limit
                nu *= np.exp(np.clip(_NU_STEP * violation, -LONGEST_STEP, LONGEST_STEP))
                nu = np.clip(nu, _LEAST_NU * unit, gaps.worth.max() / _LEAST_VIOLATION)
                fraction += search.fraction / steps
                mean_nu += nu / steps
            rent = search.mean_rent()
        charged = gaps._replace(worth=gaps.worth - by_gap @ mean_nu)
        bound = saving_bound(charged, rent) + float(mean_nu @ limit)
        yield bound + 4 * len(nu) * ROUNDOFF * (bound + float(gaps.worth.sum()))
        active = np.flatnonzero(mean_nu > _IDLE_NU * unit)
        cuts, limit, nu = cuts[active], limit[active], nu[active]


def _new_cuts(gaps: Gaps, fraction: Floats, usable: Bools, clock: Clock) -> tuple[Any, Floats] | None:
    """Return a matrix of cuts that the fractions break, and their limits. None if time runs out first."""
    from scipy import sparse

    rows, limits = [], []
    step = max(500, len(usable) // _PARTS)
    for first in range(0, len(usable), step):
        if clock.expired:
            return None
        *parts, own = _separate(gaps.start, gaps.end, gaps.size, gaps.capacity, fraction, usable, first, first + step)
        rows.append(sparse.csr_array(tuple(parts), (len(own), len(usable))))
        limits.append(own)
    return sparse.vstack(rows), np.concatenate(limits)


@kernel
def _separate(
    start: Ints, end: Ints, size: Ints, capacity: int, fraction: Floats, usable: Bools, first: int, stop: int
) -> tuple[Floats, Ints, Ints, Floats]:
    """Find at most one cut at the start of each of the gaps first:stop.

    Return the cuts' values, columns and row starts (CSR), and their limits.
    """
    values = [0.0 for _ in range(0)]  # these lists are empty, but Numba learns their types
    limits = [0.0 for _ in range(0)]
    columns = [0 for _ in range(0)]
    open_gaps = [gap for gap in range(first) if usable[gap] and end[gap] > start[first]]
    row_starts = [0]
    for j in range(first, min(stop, len(start))):
        if not usable[j]:
            continue
        open_gaps = [gap for gap in open_gaps if end[gap] > start[j]]
        open_gaps.append(j)
        if fraction[j] < _NEARLY:
            continue
        used = np.array([gap for gap in open_gaps if fraction[gap] > _NEARLY])
        divisor, threshold = _deepest(size[used], fraction[used], capacity)
        if divisor:
            members = np.array(open_gaps)
            coefficient = np.empty(len(members))
            limits.append(_rounded(size[members], fraction[members], capacity, divisor, threshold, coefficient))
            for i in range(len(members)):
                if coefficient[i] > 0:
                    values.append(coefficient[i])
                    columns.append(members[i])
            row_starts.append(len(columns))
    return np.array(values), np.array(columns), np.array(row_starts), np.array(limits)


@kernel
def _deepest(size: Ints, fraction: Floats, capacity: int) -> tuple[int, float]:
    """Return the divisor and the threshold whose cut lies furthest from these fractions. The divisor is 0 if none does.

    The divisors that are tried are the sizes of the gaps that are kept in part, and their halves.
    """
    coefficient = np.empty(len(size))
    deepest, best = 0.0, (0, 0.0)
    for i in range(len(size)):
        if fraction[i] > 1 - _NEARLY:
            continue
        for divisor in size[i], (size[i] + 1) // 2:
            for threshold in _THRESHOLDS:
                violation, squares = -_rounded(size, fraction, capacity, divisor, threshold, coefficient), 0.0
                for gap in range(len(size)):
                    violation += coefficient[gap] * fraction[gap]
                    squares += coefficient[gap] ** 2
                if violation > _LEAST_VIOLATION and violation**2 > deepest * squares:
                    deepest, best = violation**2 / squares, (divisor, threshold)
    return best


@kernel
def _rounded(size: Ints, fraction: Floats, capacity: int, divisor: int, threshold: float, coefficient: Floats) -> float:
    """Fill in a cut's coefficients, none of which is negative, and return its limit with room for rounding error.

    In Σ size · kept ≤ capacity, each gap whose fraction is above the threshold is written as 1 − dropped. That is
    then divided by `divisor` and rounded, which holds for all whole values, and written in terms of kept again.
    """
    room = capacity
    for i in range(len(size)):
        if fraction[i] > threshold:
            room -= size[i]
    whole, remainder = divmod(room, divisor)
    limit, magnitude = float(whole), 1.0 + abs(whole)
    for i in range(len(size)):
        is_complemented = fraction[i] > threshold
        quotient, rest = divmod(-size[i] if is_complemented else size[i], divisor)
        coefficient[i] = abs(quotient + max(0, rest - remainder) / (divisor - remainder))
        magnitude += 1 + coefficient[i]
        if is_complemented:
            limit += coefficient[i]
    return limit + 4 * (len(size) + 2) * ROUNDOFF * magnitude
