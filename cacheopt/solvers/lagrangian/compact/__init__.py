"""In a compact network `lagrangian` finds μ by Newton's method, packs a knapsack for each cell, and then searches.

A network is compact if a file's first copy saves the same wherever it is, apart from what its own cell gains.
Where the gap stays wide, subgradient steps of Polyak's length (Held, Wolfe and Crowder 1974) raise the bound.
"""

import numpy as np

from cacheopt.solvers.lagrangian.compact.searches import Filling, IsolatedCells, NewtonSteps, Perturbing, Subgradient
from cacheopt.solvers.lagrangian.compact.workspace import Compact
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.turns import Method


def method(best: Incumbent, rng: np.random.Generator) -> Method:
    if not best.form.value.any():  # no cell gains from another's copies
        return Method(Compact(best, rng), [NewtonSteps, IsolatedCells])
    return Method(Compact(best, rng), [NewtonSteps, Filling, Perturbing, Subgradient])
