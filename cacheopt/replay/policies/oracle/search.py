"""A better plan for a small problem, by HiGHS. Packing by density is poor where only a few files fit."""

from typing import Any

import numpy as np

from cacheopt.arrays import Ints
from cacheopt.model.entries import ranges

_ENTRIES = 30_000  # in the ILP, at most
_SECONDS = 3


def searched(terms: Any, capacity: int, periods: int) -> tuple[float, Ints] | None:
    """The saving and each visit's end, as `horizon` has them. None if it is too large, or nothing was found that fits.

    A column says that a file is held at a visit, or that it is kept from one visit to the next, which needs both.
    """
    when, is_last, size, gain, alpha, fill = terms
    visits, gaps = len(when), np.flatnonzero(~is_last)
    spans = when[gaps + 1] - when[gaps] - 1
    if not 0 < visits + spans.sum() <= _ENTRIES:
        return None
    from scipy import sparse
    from scipy.optimize import LinearConstraint, milp

    worth, kept = np.append(gain - alpha - fill, fill[gaps] - alpha[gaps] * spans), visits + np.arange(len(gaps))
    period, column = (
        np.append(when, ranges(when[gaps] + 1, when[gaps + 1])),
        np.append(np.arange(visits), np.repeat(kept, spans)),
    )
    load = sparse.csr_array((np.append(size, size[gaps])[column], (period, column)), (periods, len(worth)))
    each = sparse.eye_array(len(worth), format="csr")
    rows = [LinearConstraint(load / max(capacity, 1), ub=capacity / max(capacity, 1))]
    rows += [LinearConstraint(each[kept] - each[gaps + end], ub=0) for end in (0, 1) if len(gaps)]
    scale = np.abs(worth).max() or 1.0
    found = milp(-worth / scale, integrality=1, bounds=(0, 1), constraints=rows, options={"time_limit": _SECONDS}).x
    if found is None or (load @ (chosen := (found > 0.5).astype(np.int64)) > capacity).any():
        return None
    end = when + chosen[:visits]
    end[gaps] += spans * chosen[kept]
    return float(worth @ chosen), end
