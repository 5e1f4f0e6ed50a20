"""A suite is a campaign with a name. The library's index says which instances each has."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from cacheopt.harness.library import index
from cacheopt.solvers.registry import SOLVERS


class Suite(NamedTuple):
    """A suite gives the defaults of `bench`, whose flags override them."""

    solvers: tuple[str, ...]
    seeds: int
    time_limit: float


_WITHOUT_LIMITS = tuple(name for name in SOLVERS if name != "greedy-routing")  # there it is `greedy-density`
USUAL = Suite(("auto", "lagrangian", "greedy", "greedy-density", "local"), 1, 10)
SUITES = {
    "quick": Suite(("auto", "lagrangian", "cbc", "cpsat", "greedy", "greedy-density", "local", "lru"), 1, 2),
    "full": Suite(_WITHOUT_LIMITS, 3, 5),
    "networks": Suite(_WITHOUT_LIMITS, 3, 5),
    "shapes": USUAL,
    "roads": USUAL,
    "bandwidth": Suite(
        ("auto", "lagrangian", "cbc", "cpsat", "highs", "greedy", "greedy-density", "greedy-routing"), 1, 5
    ),
}


def is_suite(source: Any) -> bool:
    return isinstance(source, str) and source in SUITES


def with_members(instances: Iterable[Any]) -> Iterator[Any]:
    """Yield the instances as given, with each suite replaced by its members' names."""
    for source in instances:
        if is_suite(source):
            yield from (entry.name for entry in index().values() if source in entry.suites)
        else:
            yield source
