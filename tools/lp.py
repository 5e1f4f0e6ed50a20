"""Find the LP bound with a general solver, as the yardstick for our own bounds."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from cacheopt.ilp.build import build_ilp
from cacheopt.model.instance import Instance


def lp_bound(instance: Instance, seconds: float = math.inf) -> float | None:
    """Return the optimum of the ILP's relaxation, by HiGHS, or None if it does not get there in time."""
    ilp = build_ilp(instance)
    scale = 1 / np.maximum(ilp.limit, 1)
    rows = sparse.diags_array(scale) @ ilp.rows
    limit = scale * ilp.limit
    if ilp.shares is not None:
        rows, limit = sparse.vstack([rows, ilp.shares.rows]), np.append(limit, ilp.shares.limit)
    unit = max(1.0, np.abs(ilp.cost).max() / 1e6)  # HiGHS fails on vast costs
    result = linprog(ilp.cost / unit, rows, limit, bounds=(0, 1), options={"time_limit": seconds})
    return ilp.constant + unit * result.fun if result.success else None
