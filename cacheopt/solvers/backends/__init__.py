"""Thin adapters from the one ILP to general solvers. They run in a child process (see `exact`)."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cacheopt.common.arrays import Floats
from cacheopt.common.clock import Clock
from cacheopt.problem.ilp import Ilp
from cacheopt.solvers.interface import Settings

TOLERANCE = 1e-5
"""What CBC and HiGHS may leave unproved, in units of the scaled objective."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The columns' values if any solution was found, and a bound on the objective with its constant."""

    solution: Floats | None
    bound: float | None


class Backend(Protocol):
    def __call__(self, ilp: Ilp, start: Floats | None, settings: Settings, clock: Clock) -> Outcome: ...


def objective_scale(ilp: Ilp) -> float:
    """A power of ten that brings the largest cost to between 1e6 and 1e7.

    The solvers' tolerances are absolute, so unscaled they would mean anything from no proof to no end.
    """
    return 10.0 ** min(300, 6 - math.floor(math.log10(np.abs(ilp.cost).max())))
