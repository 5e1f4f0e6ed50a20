"""In a network with links, `lagrangian` solves the LP by a first-order method, rounds it, and then anneals.

The greedy gives a start, `pdhg` the multipliers and fractional copies, and `annealing` and `packing` the placement.
Where files are large for their caches, `volume` raises the bound above the LP's. Where the LP spreads files thinly
over cells that overlap, `whole_files` does.
Importing this package imports Numba.
"""

import numpy as np

from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.linked.searches import Annealing, Greedy, LinearProgram, Repacking, VolumeSteps
from cacheopt.solvers.lagrangian.linked.whole_searches import PoolAnnealing, WholeFileBound
from cacheopt.solvers.lagrangian.linked.workspace import Linked
from cacheopt.solvers.lagrangian.quick_bound import QuickBound
from cacheopt.solvers.lagrangian.turns import Method


def method(best: Incumbent, rng: np.random.Generator) -> Method:
    searches = Greedy, LinearProgram, Annealing, Repacking, VolumeSteps, WholeFileBound, PoolAnnealing, QuickBound
    return Method(Linked(best, rng), searches)
