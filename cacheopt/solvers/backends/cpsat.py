"""This back end runs OR-Tools' CP-SAT."""

import math
import os

import numpy as np
from ortools.sat.python import cp_model

from cacheopt.arrays import Floats
from cacheopt.errors import CacheoptError
from cacheopt.ilp.build import Ilp
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.backends import IlpAnswer
from cacheopt.solvers.interface import Settings

LARGEST = 2**62  # it computes in whole numbers
_WORKERS = 8  # with fewer, even on two cores, its portfolio lacks the searches that matter here
# In 9.15 one step of presolve adds up a row in 32 bits, and then cuts off optima
# (github.com/google/or-tools/issues/5293). It is switched off where a row comes within a factor of two of that.
_PRESOLVE_SUM = 2**30


def solve(ilp: Ilp, start: Floats | None, settings: Settings, clock: Clock) -> IlpAnswer:
    """Run CP-SAT on the ILP, with `start` as a hint."""
    # Costs are rounded down, so a bound for the whole numbers is one for the true costs.
    scale = 2.0 ** min(1000, 48 - math.ceil(math.log2(np.abs(ilp.cost).sum())))
    model = cp_model.CpModel()
    columns = [model.new_bool_var("") for _ in ilp.cost]
    model.minimize(cp_model.LinearExpr.weighted_sum(columns, np.floor(ilp.cost * scale).astype(int).tolist()))
    begin, index, factor = ilp.rows.indptr.tolist(), ilp.rows.indices.tolist(), ilp.rows.data.tolist()
    covers = range(len(ilp.limited), len(ilp.limited) + len(ilp.group_file))
    for i, most in enumerate(ilp.limit.tolist()):
        terms, factors = [columns[j] for j in index[begin[i] : begin[i + 1]]], factor[begin[i] : begin[i + 1]]
        if i in covers:
            model.add_bool_or([~term if a > 0 else term for term, a in zip(terms, factors)])
        else:
            model.add(cp_model.LinearExpr.weighted_sum(terms, factors) <= most)
    if start is not None:
        for column, value in zip(columns, start.tolist()):
            model.add_hint(column, int(value))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(0.01, clock.remaining)
    solver.parameters.num_workers = max(_WORKERS, os.cpu_count() or 1)
    solver.parameters.random_seed = settings.seed
    solver.parameters.catch_sigint_signal = False
    if ilp.rows.sum(axis=1).max(initial=0) >= _PRESOLVE_SUM:
        solver.parameters.presolve_inclusion_work_limit = 0
    status = solver.solve(model)
    if status == cp_model.UNKNOWN:  # its objective and bound mean nothing then
        return IlpAnswer(None, None)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        raise CacheoptError(f"CP-SAT answered {solver.status_name(status)} {model.validate()[:200]}".strip())
    solution = np.array(list(solver.response_proto.solution), dtype=float)
    rounded_away = len(columns) / scale
    return IlpAnswer(solution, solver.best_objective_bound / scale + rounded_away, rounded_away)
