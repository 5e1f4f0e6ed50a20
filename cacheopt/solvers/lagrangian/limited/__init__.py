"""Where bandwidth is limited, `lagrangian` solves the LP with routed shares, rounds it, and then anneals.

`pdhg` gives the multipliers and the fractional copies, and `annealing` the placement. The problem without limits is a
relaxation too. It is solved first where the limits change little, and alone where the instance is too large for more.
Importing this package imports Numba.
"""

import numpy as np

from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.limited.searches import Annealing, Greedy, LinearProgram, WithoutLimits
from cacheopt.solvers.lagrangian.limited.workspace import Limited, SolveUnlimited
from cacheopt.solvers.lagrangian.quick_bound import QuickBound
from cacheopt.solvers.lagrangian.turns import Method


def method(best: Incumbent, rng: np.random.Generator, solve_unlimited: SolveUnlimited) -> Method:
    return Method(Limited(best, rng, solve_unlimited), [Greedy, WithoutLimits, LinearProgram, Annealing, QuickBound])
