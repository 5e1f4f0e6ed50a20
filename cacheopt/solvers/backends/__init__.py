"""The back ends are thin adapters from the one ILP to general solvers. They run in a child process (see `exact`)."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.ilp.build import Ilp
from cacheopt.ilp.digits import DigitRows
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import Settings

ABSOLUTE_GAP = 1e-5
"""By how much a node that CBC or HiGHS prunes may beat its best solution, in the scaled objective."""
_DUAL_TOLERANCE = 1e-7  # in both: a reduced cost this far on the wrong side of 0 passes as optimal
_WRITTEN = 1e-12  # costs reach CBC with 13 digits


@dataclass(frozen=True, eq=False)
class IlpAnswer:
    """A back end answers with the columns' values, if it found a solution, and with its bound on the ILP's cost.

    Its tolerances may have made that bound too high by `margin`.
    """

    solution: Floats | None
    bound: float | None
    margin: float = 0.0


class Backend(Protocol):
    """A back end is a module with these names. LARGEST is the greatest coefficient that its solver treats exactly."""

    LARGEST: int

    def solve(self, ilp: Ilp, start: Floats | None, settings: Settings, clock: Clock) -> IlpAnswer: ...


def objective_scale(model: DigitRows) -> float:
    """Return a power of ten that brings the largest cost to at least 1e6, and up to 1e9 where the margin needs it.

    The solvers' tolerances are absolute, so unscaled they would mean anything from no proof to no end.
    """
    least = 6 if model.is_whole.all() else 7  # beside shares, the largest cost is the origin's, far above the optimum
    digits = min(8, max(least, math.ceil(math.log10(10 * _moves(model)))))
    return 10.0 ** min(300, digits - math.floor(math.log10(np.abs(model.cost).max())))


def simplex_margin(model: DigitRows, scale: float) -> float:
    """Return how far a bound from branching on LPs can be too high.

    An LP passes as solved while each column, and each row's slack, could still gain the dual tolerance for each unit
    that it moves.
    """
    return (ABSOLUTE_GAP + _DUAL_TOLERANCE * _moves(model)) / scale + _WRITTEN * float(np.abs(model.cost).sum())


def _moves(model: DigitRows) -> float:
    """Add up the ranges of all columns and of all slacks."""
    upper = model.upper.astype(float)
    return float(upper.sum() + model.limit.sum(dtype=np.float64) - (model.rows.minimum(0) @ upper).sum())
