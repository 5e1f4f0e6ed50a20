"""`lp-rounding` solves the ILP's relaxation with HiGHS, and rounds it to whole copies as FemtoCaching does.

The method is pipage rounding (Ageev and Sviridenko 2004), which reads a fraction of a copy as its chance.
The expected cost is linear in one cell's chances. So cell by cell, moving capacity among the files that the LP gives it
never raises that cost if it goes to those that gain most. With equal sizes that ends in whole files. With others it is
a small knapsack. The capacity that is then free is filled greedily.
"""

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.ilp.build import build_ilp
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.instance import Instance
from cacheopt.runtime.clock import Clock, untimed
from cacheopt.solvers import child
from cacheopt.solvers.baselines import first_fit, most_wanted
from cacheopt.solvers.exact import require_small
from cacheopt.solvers.expectation import Expectation
from cacheopt.solvers.interface import Answer, Settings, grace
from cacheopt.solvers.lagrangian.knapsack import pack

_NOTHING = 1e-6  # within the LP solver's tolerance


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    require_small(Coverage.of(instance))
    return child.answer(
        f"{__name__}:solve_here", instance, clock.remaining, timeout=clock.remaining + grace(clock.limit)
    )


def solve_here(instance: Instance, seconds: float) -> Answer:
    """Solve the relaxation and round it in this process, which is the child."""
    with untimed():
        from scipy import optimize, sparse
    clock = Clock(seconds)
    ilp = build_ilp(instance)
    chances = np.zeros((instance.files, instance.cells))
    if ilp.cost.any():
        cost = ilp.cost * (1e6 / np.abs(ilp.cost).max())
        scale = 1 / np.maximum(ilp.limit, 1)
        rows = sparse.diags_array(scale) @ ilp.rows
        options = {"time_limit": max(0.01, 0.9 * clock.remaining)}
        # The interior point method is the quicker on these, and its crossover gives a vertex.
        solution = optimize.linprog(cost, rows, scale * ilp.limit, bounds=(0, 1), method="highs-ipm", options=options)
        if not solution.success:
            return Answer(None, message="the LP was not solved in time" if solution.status == 1 else solution.message)
        chances[ilp.file, ilp.cell] = np.clip(solution.x[: ilp.pairs], 0, 1)
    return Answer(rounded(instance, chances, clock))


def rounded(instance: Instance, chances: Floats, clock: Clock) -> Bools:
    """Return a K×M placement that fits, from M×K chances that fit on average."""
    expectation = Expectation(Coverage.of(instance))
    size, capacities = instance.units.size, instance.units.capacity.tolist()
    per_size = 1 / np.maximum(size, 1e-9)
    chances = chances.copy()
    for k, capacity in enumerate(capacities):
        files = np.flatnonzero(chances[:, k] > _NOTHING)
        taken, _ = pack(expectation.gains(k, files, chances[files]), size[files], capacity)
        chances[:, k] = 0
        chances[files[taken], k] = 1
    for k, capacity in enumerate(capacities):
        if clock.expired:
            break
        residual = capacity - int(size[chances[:, k] > 0].sum())
        files = np.flatnonzero((size <= residual) & (chances[:, k] == 0))
        density = expectation.gains(k, files, chances[files]) * per_size[files]
        chances[first_fit(files[most_wanted(density)], size, residual), k] = 1
    return np.ascontiguousarray(chances.T > 0)
