"""`lagrangian`: prices on capacity give a lower bound, and guide the cells to a placement.

docs/method.md explains it. The work done depends on the instance and the seed alone, unless the time
limit cuts it short.
"""

import numpy as np

from cacheopt.common.arrays import Bools
from cacheopt.common.clock import Clock
from cacheopt.problem.instance import Instance
from cacheopt.solvers.interface import Answer, Settings, Skip
from cacheopt.solvers.lagrangian import dive, newton
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.priced import Prices, Problem
from cacheopt.solvers.lagrangian.search import fill

MAX_GROUP_FILES = 60_000_000  # a peer matrix takes about 80 bytes for each group and file
_SHAKES_PER_CELL = 10
_LOOSE = 0.004  # above this gap, files are large for their caches and the LP's bound is worth raising
_ISOLATED_STATES = 20_000


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    best = run(instance, settings, clock)
    return Answer(best.held, best.bound)


def run(instance: Instance, settings: Settings, clock: Clock) -> Incumbent:
    """Prices, a placement from them, and a fixed amount of polishing."""
    if (size := instance.prices.count_levels() * max(instance.files, instance.cells)) > MAX_GROUP_FILES:
        raise Skip(f"too many distinct peer prices: {size:,} price levels x files, over {MAX_GROUP_FILES:,}")
    problem, rng = Problem.of(instance), np.random.default_rng(settings.seed)
    if problem.form.is_compact:
        prices = newton.find_prices(problem, Clock(0.7 * clock.remaining), max(1e-6, settings.gap / 10))
        held = _fill_dearest_first(problem, prices)
    else:
        prices, held = dive.place(problem, rng, clock)
    best = Incumbent(problem, prices, held, settings.gap, rng)
    if not len(problem.form.groups):
        best.pack_separately(clock, _ISOLATED_STATES)
        return best
    best.pack_separately(clock)
    best.improve(_SHAKES_PER_CELL * problem.cells, clock)
    if best.cost > best.bound * (1 + _LOOSE):
        best.raise_bound(min(150, int(3e6 / held.size)), clock)
        best.improve(3 * _SHAKES_PER_CELL * problem.cells, clock)
    return best


def _fill_dearest_first(problem: Problem, prices: Prices) -> Bools:
    """The cheapest cells come last, since what they leave unused costs least."""
    order, form = np.argsort(-prices.room, kind="stable"), problem.form
    held = np.empty(form.weight.shape, dtype=bool)
    held[order] = fill(
        form.weight[order], form.value.sum(axis=0), problem.size, problem.capacity[order], prices.room[order]
    )
    return held
