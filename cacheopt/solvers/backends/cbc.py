"""Run CBC through PuLP 3 or 4."""

import contextlib
import re
import shutil
import sys
import tempfile
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import CacheoptError
from cacheopt.ilp.build import Ilp
from cacheopt.ilp.digits import BASE, LARGEST, DigitRows
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.backends import ABSOLUTE_GAP, IlpAnswer, objective_scale, simplex_margin
from cacheopt.solvers.interface import Settings

# PuLP imports highspy if it can, and OR-Tools then fails to load: each has its own libhighs, under one name.
sys.modules.setdefault("highspy", None)  # type: ignore[arg-type]
import pulp  # noqa: E402

_IS_PULP_3 = hasattr(pulp, "LpSolutionOptimal")
_SHARES_TOLERANCE = 1e-8  # of the cost: with shares it passes over solutions that are better by a hundredth of this
_NUMBER = r"(-?[0-9.]+(?:e[+-]?[0-9]+)?)"


def installed() -> str | None:
    """Return the CBC program for a user who names none, or None if there is none."""
    with contextlib.suppress(ImportError):
        import cbcbox

        if program := shutil.which(cbcbox.cbc_bin_path()):
            return program
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(AttributeError, pulp.PulpSolverError):
        return pulp.PULP_CBC_CMD().path
    return shutil.which("cbc")


def solve(ilp: Ilp, start: Floats | None, settings: Settings, clock: Clock) -> IlpAnswer:
    """Run CBC on the ILP, and read its status and its bound from its log."""
    model = DigitRows.of(ilp, LARGEST)
    scale = objective_scale(model)
    # CBC 2.10's preprocessing, probing and knapsack cover cuts can cut off the optimum of these models. Where sizes
    # have four digits or carries, so can its cuts from a simplex tableau, which then has numbers like 1/1024².
    switched_off = ["preprocess", "probing", "knapsack"]
    if ilp.rows.data.max(initial=0) > BASE:
        switched_off += ["gomory", "twomir"]
    problem, columns = _problem(model, scale)
    if start is not None:
        for column, value in zip(columns, model.with_carries(start).tolist()):
            column.setInitialValue(value)
    # PuLP splits its command line at spaces, so the files go by relative paths.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        command = pulp.COIN_CMD(
            path=settings.cbc_path,
            msg=False,
            timeLimit=max(0.05, clock.remaining - clock.elapsed / 2),  # writing the file is still to come
            warmStart=start is not None,
            logPath="cbc.log",
            gapRel=0,
            gapAbs=ABSOLUTE_GAP / 2,
            options=[
                *(f"{name} off" for name in switched_off),
                f"increment {ABSOLUTE_GAP / 2}",
                f"randomCbcSeed {settings.seed + 1}",
            ],
        )
        command.tmpDir = "."
        try:
            report = problem.solve(command)
        except (pulp.PulpSolverError, OSError):
            raise CacheoptError("CBC could not be run or crashed; name another with --cbc-path") from None
        log = Path("cbc.log").read_text(encoding="utf-8", errors="replace")

    # PuLP's own status says "Optimal" after a time limit too, and it leaves LP values in the columns.
    if _IS_PULP_3:
        found = problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    else:
        found = report.has_solution
    solution = np.array([column.varValue or 0.0 for column in columns]) if found else None
    if solution is not None and "Result - Optimal solution found" in log:
        if ilp.shares is None:
            return IlpAnswer(solution, float(model.cost @ solution.round()), simplex_margin(model, scale))
        # Fractions come back with too few digits to add up.
        cost = float(re.findall(rf"Objective value:\s+{_NUMBER}", log)[-1]) / scale
        return IlpAnswer(solution, cost, simplex_margin(model, scale) + _SHARES_TOLERANCE * cost)
    bound = logged_bound(log)
    return IlpAnswer(solution, None if bound is None else bound / scale, simplex_margin(model, scale))


def logged_bound(log: str) -> float | None:
    """Return the best bound in CBC's log, less one unit of its last printed digit."""
    printed = map(Decimal, re.findall(rf"(?:Lower bound:|Continuous objective value is)\s+{_NUMBER}", log))
    bounds = (float(number) - 10.0 ** int(number.as_tuple().exponent) for number in printed if abs(number) < 10**40)
    return max(bounds, default=None)


def _problem(model: DigitRows, scale: float) -> tuple[pulp.LpProblem, list[pulp.LpVariable]]:
    """Write the model as a PuLP problem, and return that with its variables."""
    linear = pulp.LpAffineExpression if _IS_PULP_3 else pulp.lpSum_vars_coefs
    problem = pulp.LpProblem("placement", pulp.LpMinimize)
    kinds = (pulp.LpInteger if is_whole else pulp.LpContinuous for is_whole in model.is_whole.tolist())
    columns = [problem.add_variable(f"z{j}", 0, *both) for j, both in enumerate(zip(model.upper.tolist(), kinds))]
    problem.setObjective(linear(zip(columns, (model.cost * scale).tolist())))
    start, index, factor = model.rows.indptr.tolist(), model.rows.indices.tolist(), model.rows.data.tolist()
    for i, most in enumerate(model.limit.tolist()):
        row = linear((columns[index[at]], factor[at]) for at in range(start[i], start[i + 1]))
        problem.addConstraint(pulp.LpConstraint(row, pulp.LpConstraintLE, rhs=most) if _IS_PULP_3 else row <= most)
    return problem, columns
