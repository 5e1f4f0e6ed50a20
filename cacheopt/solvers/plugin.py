"""Run a user's function, a plug-in, as a solver.

The function is handed:
    instance: its first argument, an `Instance` with K cells and M files, whose arrays are read-only. `size` has
        each file's size, `capacity` each cell's, and `demand` the requests of each cell, or area, for each file.
    seed: the run's seed for all random choices, if it has a parameter of that name.
    time_limit: the seconds that it may take, if it has a parameter of that name. A plug-in that is given by its
        name runs in a process of its own, which is killed shortly after that.

It returns a placement: a K×M array of 0 and 1, or for each cell a list of the indices of its files. It may instead
return a pair of a placement and a lower bound, which is reported as its own claim, or None if it found nothing.
It never reports a cost, since cacheopt checks the placement's fit and scores it.

It may also yield any number of these. The cheapest is its result, the others make its `history`, and at the time limit
it is stopped. The time that it takes to score them is not counted.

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
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import CacheoptError, InputError
from cacheopt.model.cost import as_matrix, describe_overflow, evaluate
from cacheopt.model.instance import Instance
from cacheopt.runtime import plugins
from cacheopt.runtime.clock import Clock, untimed
from cacheopt.runtime.crashes import users_code
from cacheopt.runtime.worker import Worker, report
from cacheopt.solvers.history import History
from cacheopt.solvers.interface import STOPPED, Answer, Settings, Solver, grace

_MOST_SCORING = 60.0  # seconds for all placements that a plug-in yields


def call(
    function: Callable[..., Any],
    instance: Instance,
    settings: Settings,
    on_gain: Callable[[Answer], None] | None = None,
) -> Answer:
    """Run the function in this process, and check the form of what it returns."""
    if isinstance(function, type) and any(hasattr(function, method) for method in ("plan", "react", "predict")):
        raise CacheoptError(f"{function.__name__} is a policy and no solver; give it as --policy, or as `policies`")
    wanted = inspect.signature(function).parameters
    extras = {name: getattr(settings, name) for name in ("seed", "time_limit") if name in wanted}
    clock = Clock(settings.time_limit)
    with users_code():
        returned = function(instance, **extras)
    if isinstance(returned, Generator):
        with closing(returned):
            return _best_yielded(instance, returned, clock, on_gain)
    return _answer_of(instance, returned, "returned")


def _answer_of(instance: Instance, placement: Any, verb: str) -> Answer:
    bound = None
    if isinstance(placement, tuple) and len(placement) == 2 and isinstance(placement[1], numbers.Real | None):
        placement, bound = placement
    if bound is not None and not math.isfinite(bound):
        raise CacheoptError(f"invalid bound: it claims {bound}")
    try:
        return Answer(None if placement is None else as_matrix(instance, placement), bound)
    except InputError as error:
        raise CacheoptError(f"it {verb} no usable placement: {error}") from None


def _best_yielded(
    instance: Instance, generator: Generator[Any, None, Any], clock: Clock, on_gain: Callable[[Answer], None] | None
) -> Answer:
    """Score what a plug-in yields until its time is up. What comes later counts only if nothing came before."""
    best, least, history = Answer(None), math.inf, History(clock)
    scored, scoring = None, 0.0
    for number, value in enumerate(_values_of(generator), 1):
        if clock.expired and best.placement is not None:
            return replace(best, message=STOPPED)
        with untimed():
            began, before = time.perf_counter(), best
            new = _answer_of(instance, value, "yielded")
            if new.placement is not None and not (scored is not None and np.array_equal(new.placement, scored)):
                scored = new.placement.copy()  # the plug-in may go on to change its array
                if (cost := _cost_of(instance, scored, number)) < least:
                    best, least = replace(best, placement=scored), cost
            if new.lower_bound is not None and (best.lower_bound is None or new.lower_bound > best.lower_bound):
                best = replace(best, lower_bound=new.lower_bound)
            scoring += time.perf_counter() - began
        if best is not before:
            history.add(f"yield {number}", None if best.placement is None else least, best.lower_bound)
            best = replace(best, gains=history.gains)
            if on_gain and best.placement is not None:
                with untimed():
                    on_gain(replace(best, message=STOPPED))
        if scoring > _MOST_SCORING:
            return replace(best, message=f"stopped early: scoring its {number:,} placements took {scoring:.0f} s")
    return best


def _values_of(generator: Generator[Any, None, Any]) -> Iterator[Any]:
    """Yield what a plug-in yields, and then what it returns."""
    is_over = False
    while not is_over:
        with users_code():
            try:
                value = next(generator)
            except StopIteration as end:
                value, is_over = end.value, True
        if value is not None:
            yield value


def _cost_of(instance: Instance, placement: Bools, number: int) -> float:
    score = evaluate(instance, placement)
    if not score.feasible:
        raise CacheoptError(f"infeasible: in its yield {number}, {describe_overflow(instance, score.overflow)[0]}")
    return score.cost


def call_target(target: str, instance: Instance, settings: Settings) -> Answer:
    """Load the plug-in that `target` names, and run it in this process, which is a worker."""
    return call(plugins.load(target), instance, settings, report)


@contextmanager
def isolated(target: str) -> Iterator[Solver]:
    """Give a solver that runs the plug-in in a process of its own, so that a crash or a hang costs one row."""

    def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
        with untimed():
            worker.call(f"{__name__}:prepare", target, timeout=plugins.LOAD_LIMIT)
        worker.submit(f"{__name__}:call_target", target, instance, settings)
        return worker.result(clock.remaining + grace(clock.limit), settle_after=clock.remaining)

    with closing(Worker()) as worker:
        yield solve


def prepare(target: str) -> None:
    """Import the plug-in ahead of the timed call."""
    plugins.load(target)
