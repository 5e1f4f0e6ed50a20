"""Run OR-Tools' CP-SAT."""

import math
import os

import numpy as np
from ortools.sat.python import cp_model

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import CacheoptError
from cacheopt.ilp.build import Ilp
from cacheopt.ilp.shares import Shares
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.backends import IlpAnswer
from cacheopt.solvers.interface import Settings

LARGEST = 2**62  # it computes in whole numbers
_WORKERS = 8  # with fewer, even on two cores, its portfolio lacks the searches that matter here
# In 9.15 one step of presolve adds up a row in 32 bits, and then cuts off optima
# (github.com/google/or-tools/issues/5293). It is switched off where a row comes within a factor of two of that.
_PRESOLVE_SUM = 2**30
_STEPS = 2**20  # a share is a whole number of these: finer steps tighten the bound, but can stall its propagation
_SHARES_GAP = 1e-5  # the last steps of the shares are not worth a search


def solve(ilp: Ilp, start: Floats | None, settings: Settings, clock: Clock) -> IlpAnswer:
    """Run CP-SAT on the ILP, with `start` as a hint."""
    # Costs are rounded down, so a bound for the whole numbers is one for the true costs.
    bits = 48 if ilp.shares is None else 60
    scale = 2.0 ** min(1000, bits - math.ceil(math.log2(np.abs(ilp.cost).sum())))
    steps = np.ones(len(ilp.cost), dtype=np.int64)  # into which each column's range from 0 to 1 is divided
    if ilp.shares is not None:
        steps[ilp.pairs :] = _STEPS
    model = cp_model.CpModel()
    columns = [model.new_bool_var("") if most == 1 else model.new_int_var(0, most, "") for most in steps.tolist()]
    model.minimize(cp_model.LinearExpr.weighted_sum(columns, np.floor(ilp.cost * scale / steps).astype(int).tolist()))
    begin, index, factor = ilp.rows.indptr.tolist(), ilp.rows.indices.tolist(), ilp.rows.data.tolist()
    covers = range(len(ilp.limited), len(ilp.limited) + len(ilp.group_file))
    for i, most in enumerate(ilp.limit.tolist()):
        terms, factors = [columns[j] for j in index[begin[i] : begin[i + 1]]], factor[begin[i] : begin[i + 1]]
        if i in covers:
            model.add_bool_or([~term if a > 0 else term for term, a in zip(terms, factors)])
        else:
            model.add(cp_model.LinearExpr.weighted_sum(terms, factors) <= most)
    if ilp.shares is not None:
        _add_shares(model, columns, ilp.shares, steps)
    if start is not None:
        for column, value in zip(columns, start[steps == 1].tolist()):  # it finds the shares by itself
            model.add_hint(column, int(value))

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(0.01, clock.remaining)
    solver.parameters.num_workers = max(_WORKERS, os.cpu_count() or 1)
    solver.parameters.random_seed = settings.seed
    solver.parameters.catch_sigint_signal = False
    if ilp.shares is not None:
        solver.parameters.relative_gap_limit = _SHARES_GAP
    if ilp.shares is not None or ilp.rows.sum(axis=1).max(initial=0) >= _PRESOLVE_SUM:
        solver.parameters.presolve_inclusion_work_limit = 0
    status = solver.solve(model)
    if status == cp_model.UNKNOWN:  # its objective and bound mean nothing then
        return IlpAnswer(None, None)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        raise CacheoptError(f"CP-SAT answered {solver.status_name(status)} {model.validate()[:200]}".strip())
    solution = np.array(list(solver.response_proto.solution), dtype=float) / steps
    rounded_away = float(steps.sum()) / scale + 4 * float(ilp.cost[steps > 1].sum()) / _STEPS
    return IlpAnswer(solution, solver.best_objective_bound / scale + rounded_away, rounded_away)


def _add_shares(model: cp_model.CpModel, columns: list[cp_model.IntVar], shares: Shares, steps: Ints) -> None:
    """Add the rows of the shares in whole numbers, so that any true solution meets them once it is rounded down.

    Coefficients are rounded down, and a row gives back the step that each of its negative terms can lose. So a bound
    for these rows is one for the true rows, and a little weaker.
    """
    rows = shares.rows
    for i, limit in enumerate(shares.limit.tolist()):
        span = slice(rows.indptr[i], rows.indptr[i + 1])
        index, factor = rows.indices[span], rows.data[span]
        scale = 1.0 if (np.abs(factor) == 1).all() else 2.0 ** math.floor(math.log2(2**31 / np.abs(factor).sum()))
        whole = np.floor(factor * scale).astype(np.int64) * (_STEPS // steps[index])
        lost = -float(factor[(factor < 0) & (steps[index] > 1)].sum())
        terms = cp_model.LinearExpr.weighted_sum([columns[j] for j in index], whole.tolist())
        model.add(terms <= math.floor((limit * _STEPS + lost) * scale))
