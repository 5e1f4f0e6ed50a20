"""A better plan for a small problem, by HiGHS. Packing by density is poor where only a few files fit."""

import numpy as np

from cacheopt.arrays import Ints
from cacheopt.model.entries import ranges
from cacheopt.replay.policies.oracle.visits import Visits

_ENTRIES = 30_000  # in the ILP, at most
_SECONDS = 3


def searched(visits: Visits, capacity: int, periods: int) -> tuple[float, Ints] | None:
    """Solve an ILP for the plan, and return its saving and the period before which each visit's stay ends.

    A column says that a file is held at a visit, or that it is kept over the gap to its next visit, which needs it held
    at both. The result is None if the problem is too large, or if nothing was found that fits.
    """
    _, when, is_last, size, gain, alpha, fill = visits
    gaps = np.flatnonzero(~is_last)  # each is known by the visit before it
    idle = when[gaps + 1] - when[gaps] - 1  # the periods within each gap
    if not 0 < len(when) + idle.sum() <= _ENTRIES:
        return None
    from scipy import sparse
    from scipy.optimize import LinearConstraint, milp

    visit_columns, gap_columns = np.arange(len(when)), len(when) + np.arange(len(gaps))
    worth = np.append(gain - alpha - fill, fill[gaps] - alpha[gaps] * idle)  # a kept gap spares the next fill
    period = np.append(when, ranges(when[gaps] + 1, when[gaps + 1]))
    column = np.append(visit_columns, np.repeat(gap_columns, idle))
    load = sparse.csr_array((np.append(size, size[gaps])[column], (period, column)), (periods, len(worth)))
    rows = [LinearConstraint(load / max(capacity, 1), ub=capacity / max(capacity, 1))]
    if len(gaps):
        identity = sparse.eye_array(len(worth), format="csr")
        rows += [LinearConstraint(identity[gap_columns] - identity[visit], ub=0) for visit in (gaps, gaps + 1)]

    scale = np.abs(worth).max() or 1.0
    found = milp(-worth / scale, integrality=1, bounds=(0, 1), constraints=rows, options={"time_limit": _SECONDS}).x
    if found is None:
        return None
    chosen = (found > 0.5).astype(np.int64)
    if (load @ chosen > capacity).any():
        return None
    end = when + chosen[visit_columns]
    end[gaps] += idle * chosen[gap_columns]
    return float(worth @ chosen), end
