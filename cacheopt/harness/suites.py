"""A suite is a campaign with a name. The library's index says which instances each has."""

from typing import NamedTuple

from cacheopt.solvers.registry import SOLVERS


class Suite(NamedTuple):
    """A suite gives the defaults of `bench`, whose flags override them."""

    solvers: tuple[str, ...]
    seeds: int
    time_limit: float


USUAL = Suite(("auto", "lagrangian", "greedy", "greedy-density", "local"), 1, 10)
SUITES = {
    "quick": Suite(("auto", "lagrangian", "cbc", "cpsat", "greedy", "greedy-density", "local", "lru"), 1, 2),
    "full": Suite(tuple(SOLVERS), 3, 5),
    "networks": Suite(tuple(SOLVERS), 3, 5),
    "shapes": USUAL,
}
