"""`lagrangian` relaxes the capacities (Fisher 1981), and then searches for a placement.

A multiplier μ is a rent for each unit of a cell's capacity. The multipliers give a lower bound, and guide the cells to
a placement; docs/method.md explains how. The work done depends on the instance and the seed alone, unless the time
limit is too short for it.
"""

import numpy as np

from cacheopt.ilp.coverage import Coverage
from cacheopt.model.instance import Instance
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock, untimed
from cacheopt.solvers.history import History
from cacheopt.solvers.interface import Answer, Settings
from cacheopt.solvers.lagrangian import compact
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.turns import Method
from cacheopt.solvers.precision import lower_ceiling


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    return run(Coverage.of(instance), settings, clock).best.answer()


def run(form: Coverage, settings: Settings, clock: Clock) -> Method:
    """Find multipliers and a placement, with a fixed amount of search. Do so again under a ceiling, if need be."""
    instance, history = form.instance, History(clock)
    method = _run(Incumbent(form, settings.gap, history), settings, clock)
    while not clock.expired and (ceiling := lower_ceiling(instance, method.best.answer(), method.best.form.ceiling)):
        best = Incumbent(Coverage.of(instance, ceiling), settings.gap, history)
        best.take_over(method.best)
        method = _run(best, settings, clock)
    return method


def _run(best: Incumbent, settings: Settings, clock: Clock) -> Method:
    method = _method_for(best, settings)
    with threads.one_blas_thread():
        method.start(clock)
    return method


def _method_for(best: Incumbent, settings: Settings) -> Method:
    """Build the method that suits the network. The two forms that import Numba are imported only when needed."""
    rng = np.random.default_rng(settings.seed)
    if best.form.instance.bandwidth is not None:
        with untimed():
            from cacheopt.solvers.lagrangian import limited
        return limited.method(best, rng, lambda relaxed, clock: run(relaxed, settings, clock))
    if best.form.network.is_compact:
        return compact.method(best, rng)
    with untimed():
        from cacheopt.solvers.lagrangian import linked
    return linked.method(best, rng)
