"""A solver is given an instance, Settings and a Clock, and returns an Answer. `run` scores that, never the solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from cacheopt.arrays import Bools
from cacheopt.errors import CacheoptError
from cacheopt.model.certificate import Certificate
from cacheopt.model.instance import Instance
from cacheopt.options.common import SeedOptions
from cacheopt.options.solving import SolverOptions
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.history import Gain

PROOF_GAP = 1e-7
"""A cost within this share of a valid bound is called optimal."""
SAME_COST = 1e-9
"""No solver works to close a gap below this share, and such a gap is shown as 0."""
STOPPED = "stopped at the time limit"


@dataclass(frozen=True)
class Settings:
    """Settings are the options of a run. Each solver uses those that concern it.

    Attributes:
        time_limit: seconds, with model building.
        seed: for every random choice.
        gap: `auto` and `lagrangian` stop once they have proved this relative gap.
        warm_start: start the ILP solvers from `greedy-density`'s placement.
        epsilon: ε of `eps-greedy`.
        cbc_path: a CBC program to use in place of the one that is installed.
    """

    time_limit: float = SolverOptions.time_limit
    seed: int = SeedOptions.seed
    gap: float = SolverOptions.gap
    warm_start: bool = SolverOptions.warm_start
    epsilon: float = SolverOptions.epsilon
    cbc_path: str | None = None

    @classmethod
    def of(cls, options: SolverOptions, seed: int = 0) -> "Settings":
        return cls(options.time_limit, seed, options.gap, options.warm_start, options.epsilon, options.cbc_path)


@dataclass(frozen=True, eq=False)
class Answer:
    """An Answer holds a placement if one was found, and a lower bound on every placement's cost if one was proved.

    `margin` is what has been taken off the bound for rounding and tolerances. A `certificate` proves the bound, or a
    part of it. `gains` are the steps by which a solver got there, if it keeps them.
    """

    placement: Bools | None
    lower_bound: float | None = None
    message: str | None = None
    margin: float = 0.0
    certificate: Certificate | None = None
    gains: Sequence[Gain] = ()


class Skip(CacheoptError):
    """A solver raises this, with the reason, if it does not apply to the instance."""


class Solver(Protocol):
    """A solver is a function that answers for an instance before the clock expires."""

    def __call__(self, instance: Instance, settings: Settings, clock: Clock, /) -> Answer: ...


def is_closed(cost: float, bound: float, gap: float = PROOF_GAP) -> bool:
    """Say whether `cost` is within the relative `gap` of `bound`."""
    return cost - bound <= gap * bound or cost <= 0


def grace(time_limit: float) -> float:
    """Return how long past its limit a child process may run before it is killed."""
    return max(1.5, 0.15 * time_limit)
