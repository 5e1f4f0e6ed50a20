"""A user's function as a solver.

It takes a read-only instance, and `seed` and `time_limit` if it has parameters of those names. It
returns a placement, or a pair of a placement and a lower bound.
"""

import inspect
import math
import numbers
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from cacheopt.errors import CacheoptError, InputError
from cacheopt.model.cost import as_matrix
from cacheopt.model.instance import Instance
from cacheopt.runtime import plugins
from cacheopt.runtime.clock import Clock, untimed
from cacheopt.runtime.crashes import users_code
from cacheopt.runtime.worker import Worker
from cacheopt.solvers.interface import Answer, Settings, Solver, grace


def call(function: Callable[..., Any], instance: Instance, settings: Settings) -> Answer:
    """Run the function in this process."""
    wanted = inspect.signature(function).parameters
    extras = {name: getattr(settings, name) for name in ("seed", "time_limit") if name in wanted}
    with users_code():
        placement, bound = function(instance, **extras), None
    if isinstance(placement, tuple) and len(placement) == 2 and isinstance(placement[1], numbers.Real | None):
        placement, bound = placement
    if bound is not None and not math.isfinite(bound):
        raise CacheoptError(f"invalid bound: it claims {bound}")
    try:
        return Answer(None if placement is None else as_matrix(instance, placement), bound)
    except InputError as error:
        raise CacheoptError(f"it returned no usable placement: {error}") from None


def call_target(target: str, instance: Instance, settings: Settings) -> Answer:
    return call(plugins.load(target), instance, settings)


@contextmanager
def isolated(target: str) -> Iterator[Solver]:
    """A solver that runs the plug-in in a process of its own, so that a crash or a hang costs one row."""

    def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
        with untimed():
            worker.call(f"{__name__}:prepare", target, timeout=plugins.LOAD_LIMIT)
        timeout = clock.remaining + grace(clock.limit)
        return worker.call(f"{__name__}:call_target", target, instance, settings, timeout=timeout)

    with closing(Worker()) as worker:
        yield solve


def prepare(target: str) -> None:
    """Import the plug-in ahead of the timed call."""
    plugins.load(target)
