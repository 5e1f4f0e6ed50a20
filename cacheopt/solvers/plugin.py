"""This module runs a user's function, a plug-in, as a solver.

The function is handed:
    instance: its first argument, an `Instance` with K cells and M files, whose arrays are read-only. `size` has
        each file's size, `capacity` each cell's, and `demand` the requests of each cell, or area, for each file.
    seed: the run's seed for all random choices, if it has a parameter of that name.
    time_limit: the seconds that it may take, if it has a parameter of that name. A plug-in that is given by its
        name runs in a process of its own, which is killed shortly after that.

It returns a placement: a K×M array of 0 and 1, or for each cell a list of the indices of its files. It may instead
return a pair of a placement and a lower bound, which is reported as its own claim, or None if it found nothing.
It never reports a cost, since cacheopt checks the placement's fit and scores it.

Example:
    >>> import cacheopt
    >>> def most_requested(instance):
    ...     return [[int(requests.argmax())] for requests in instance.demand]
    >>> instance = cacheopt.Instance(size=[1, 1], capacity=[1], demand=[[2, 5]], alpha=0)
    >>> cacheopt.optimize(instance, most_requested).cost
    2026.0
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
    """Run the function in this process, and check the form of what it returns."""
    if isinstance(function, type) and any(hasattr(function, method) for method in ("plan", "react", "predict")):
        raise CacheoptError(f"{function.__name__} is a policy and no solver; give it as --policy, or as `policies`")
    wanted = inspect.signature(function).parameters
    extras = {name: getattr(settings, name) for name in ("seed", "time_limit") if name in wanted}
    with users_code():
        placement = function(instance, **extras)
    bound = None
    if isinstance(placement, tuple) and len(placement) == 2 and isinstance(placement[1], numbers.Real | None):
        placement, bound = placement
    if bound is not None and not math.isfinite(bound):
        raise CacheoptError(f"invalid bound: it claims {bound}")
    try:
        return Answer(None if placement is None else as_matrix(instance, placement), bound)
    except InputError as error:
        raise CacheoptError(f"it returned no usable placement: {error}") from None


def call_target(target: str, instance: Instance, settings: Settings) -> Answer:
    """Load the plug-in that `target` names, and run it in this process."""
    return call(plugins.load(target), instance, settings)


@contextmanager
def isolated(target: str) -> Iterator[Solver]:
    """Give a solver that runs the plug-in in a process of its own, so that a crash or a hang costs one row."""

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
