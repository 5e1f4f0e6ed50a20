"""CBC through PuLP."""

import contextlib
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pulp

from cacheopt.common.arrays import Floats
from cacheopt.common.clock import Clock
from cacheopt.common.errors import CacheoptError
from cacheopt.problem.ilp import Ilp
from cacheopt.solvers.backends import TOLERANCE, Outcome, objective_scale
from cacheopt.solvers.interface import Settings


def solve(ilp: Ilp, start: Floats | None, settings: Settings, clock: Clock) -> Outcome:
    scale = objective_scale(ilp)
    problem, columns = _model(ilp, scale)
    if start is not None:
        for column, value in zip(columns, start.tolist()):
            column.setInitialValue(value)
    # PuLP splits its command line at spaces, so the files go by relative paths.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        command = pulp.COIN_CMD(
            path=settings.cbc_path or pulp.PULP_CBC_CMD().path,
            msg=False,
            timeLimit=max(0.05, clock.remaining - clock.elapsed / 2),  # writing the file is still to come
            warmStart=start is not None,
            logPath="cbc.log",
            gapRel=0,
            gapAbs=TOLERANCE / 2,
            # CBC 2.10's preprocessing can cut off the optimum of these models, and gains no time on them.
            options=["preprocess off", f"increment {TOLERANCE / 2}", f"randomCbcSeed {settings.seed + 1}"],
        )
        command.tmpDir = "."
        try:
            problem.solve(command)
        except (pulp.PulpSolverError, OSError):
            raise CacheoptError("CBC could not be run or crashed; name another with --cbc-path") from None
        log = Path("cbc.log").read_text(errors="replace")

    # PuLP's own status says "Optimal" after a time limit too, and it leaves LP values in the columns.
    found = problem.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    solution = np.array([column.varValue or 0.0 for column in columns]) if found else None
    if solution is not None and "Result - Optimal solution found" in log:
        return Outcome(solution, ilp.constant + float(ilp.cost @ solution.round()) - TOLERANCE / scale)
    bound = logged_bound(log)
    return Outcome(solution, None if bound is None else ilp.constant + bound / scale)


def logged_bound(log: str) -> float | None:
    """The best bound in CBC's log, lowered by what printing may have rounded away."""
    bounds = []
    for pattern, digits in (r"Lower bound:\s+(\S+)", 11), (r"Continuous objective value is (\S+)", 5):
        if (match := re.search(pattern, log)) and abs(value := float(match[1])) < 1e40:
            bounds.append(value - abs(value) * 10.0**-digits - 1e-3)
    return max(bounds, default=None)


def _model(ilp: Ilp, scale: float) -> tuple[pulp.LpProblem, list[pulp.LpVariable]]:
    problem = pulp.LpProblem("placement", pulp.LpMinimize)
    columns = [problem.add_variable(f"z{j}", 0, 1, pulp.LpInteger) for j in range(len(ilp.cost))]
    problem.setObjective(pulp.LpAffineExpression(zip(columns, (ilp.cost * scale).tolist())))
    rows, limit = ilp.scaled_rows()
    start, index, factor = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist()
    for i, most in enumerate(limit.tolist()):
        terms = ((columns[index[at]], factor[at]) for at in range(start[i], start[i + 1]))
        problem.addConstraint(pulp.LpConstraint(pulp.LpAffineExpression(terms), pulp.LpConstraintLE, rhs=most))
    return problem, columns
