"""Where bandwidth is limited, `lagrangian` solves the LP with routed shares, rounds it, and then anneals.

`pdhg` gives the multipliers and the fractional copies, and `annealing` the placement. A dense network has too many arcs
for those, and gets the sweeps of `dense`. The problem without limits is a relaxation too. It is solved first where the
limits change little, and alone where a sparse network is too large for more.
Importing this package imports Numba.
"""

import numpy as np

from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.limited.searches import (
    Annealing,
    DenseSweeps,
    Descent,
    Greedies,
    LinearProgram,
    RoutingGreedy,
    WithoutLimits,
)
from cacheopt.solvers.lagrangian.limited.workspace import Limited, SolveUnlimited
from cacheopt.solvers.lagrangian.quick_bound import QuickBound
from cacheopt.solvers.lagrangian.turns import Method


def method(best: Incumbent, rng: np.random.Generator, solve_unlimited: SolveUnlimited) -> Method:
    searches = DenseSweeps, Greedies, RoutingGreedy, WithoutLimits, LinearProgram, Descent, Annealing, QuickBound
    return Method(Limited(best, rng, solve_unlimited), searches)
