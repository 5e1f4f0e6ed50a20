"""Run HiGHS through SciPy. It avoids the highspy package, which clashes with OR-Tools."""

import warnings

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from cacheopt.arrays import Floats
from cacheopt.errors import CacheoptError
from cacheopt.ilp.build import Ilp
from cacheopt.ilp.digits import DigitRows
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.backends import IlpAnswer, objective_scale, simplex_margin
from cacheopt.solvers.interface import Settings

LARGEST = 2**17  # its tolerances of 1e-6 then stay under a seventh of a unit of size
_OPTIMAL, _LIMIT = 0, 1
# This is looked for in SciPy's message. SciPy's own status for it also stands for a model that HiGHS refuses.
_INFEASIBLE = "HiGHS Status 8:"


def solve(ilp: Ilp, start: Floats | None, settings: Settings, clock: Clock) -> IlpAnswer:
    """Run HiGHS on the ILP. SciPy takes no starting point, so the cost of `start` serves as a cutoff."""
    if ilp.shares is not None:  # the start has no shares, and so no cost in the ILP
        start = None
    model = DigitRows.of(ilp, LARGEST)
    scale = objective_scale(model)
    cutoff = np.inf if start is None else float(ilp.cost @ start) * scale
    options = {
        "time_limit": max(0.01, clock.remaining),
        "mip_rel_gap": 0,  # the default of 1e-4 is no proof
        "mip_detect_symmetry": False,  # with identical cells it can cut off the optimum
        "presolve": ilp.shares is None,  # so can this, where some columns are fractions
        "objective_bound": cutoff,
        "random_seed": settings.seed,
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")  # SciPy hands them on to HiGHS
        result = milp(
            model.cost * scale,
            integrality=model.is_whole.astype(int),
            bounds=Bounds(0, model.upper),
            constraints=LinearConstraint(model.rows.astype(float), ub=model.limit) if len(model.limit) else None,
            options=options,
        )
    if _INFEASIBLE in result.message and start is not None:
        bound = cutoff
    elif result.status in (_OPTIMAL, _LIMIT):
        bound = result.mip_dual_bound
    else:
        raise CacheoptError(f"HiGHS answered: {result.message}")
    if bound is None or not np.isfinite(bound):
        return IlpAnswer(result.x, None)
    margin = simplex_margin(model, scale) + _saved_by_rounding(model, result.x)
    return IlpAnswer(result.x, min(bound, cutoff) / scale, margin)


def _saved_by_rounding(model: DigitRows, solution: Floats | None) -> float:
    """Return how much less a solution costs once its nearly whole columns are exactly whole.

    HiGHS stops when its bound meets the cost of the solution as it is, so the bound can be too high by this much.
    """
    if solution is None:
        return 0.0
    fractions = np.where(model.is_whole, solution - solution.round(), 0)
    return max(0.0, float(model.cost @ fractions))
