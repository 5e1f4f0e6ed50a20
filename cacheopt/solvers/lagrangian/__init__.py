"""`lagrangian`: Lagrangian relaxation of the capacities (Fisher 1981), with a local search.

The multipliers give a lower bound, and guide the cells to a placement.
docs/method.md explains it. The work done depends on the instance and the seed alone, unless the time
limit is too short for it.
"""

import math

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.problem.certificate import Certificate
from cacheopt.problem.instance import Instance
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.interface import Answer, Settings
from cacheopt.solvers.lagrangian import dive, newton
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.relaxation import Multipliers, Problem
from cacheopt.solvers.lagrangian.search import fill
from cacheopt.solvers.precision import lower_ceiling

_MOST_GROUP_FILES = 20_000_000  # with a peer matrix, each takes about 80 bytes
_GROUP_FILES_PER_SECOND = 400_000  # of the time limit, for which the multipliers have time to settle
_LEAST_LEVELS = 4  # fewer price levels are quicker, and give a weaker bound
_PERTURBATIONS_PER_CELL = 10  # more give a cheaper placement, and take longer in proportion
_TIGHT = 3e-5  # below this gap, perturbing finds next to nothing
_LOOSE = 0.004  # above this gap, files are large for their caches and the LP's bound is worth raising
_UNSETTLED = 0.8  # a bound below this share of the cost is worth 0.2 s for a simpler one
_ISOLATED_STATES = 20_000  # more states prove harder knapsacks, and take longer on those that they cannot


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    simpler = manageable(instance, clock)
    best = run(simpler, settings, clock)
    remark = None if simpler is instance else "the many distinct peer prices were rounded down, which widens the gap"
    return best.answer(remark)


def manageable(instance: Instance, clock: Clock) -> Instance:
    """The instance, or one with each cell's peer prices rounded down to fewer levels.

    Lower prices make no placement dearer, so a bound for that one holds for the original.
    """
    prices, width = instance.prices, max(instance.files, instance.cells, 100)
    allowed = min(_MOST_GROUP_FILES, _GROUP_FILES_PER_SECOND * max(1, clock.limit)) / width
    levels = max(_LEAST_LEVELS, int(allowed / instance.cells))
    if not prices.has_matrix or prices.count_levels() <= levels * instance.cells:
        return instance
    start, holder, price = prices.links
    peer = np.full(prices.peer.shape, np.inf)
    for k in np.flatnonzero(np.diff(start)):
        own = price[start[k] : start[k + 1]]
        floors = np.unique(own)
        floors = floors[np.unique(np.geomspace(1, len(floors), levels).astype(int) - 1)]  # near peers matter most
        peer[k, holder[start[k] : start[k + 1]]] = floors[np.searchsorted(floors, own, side="right") - 1]
    return instance.replace(peer=peer)


def run(instance: Instance, settings: Settings, clock: Clock) -> Incumbent:
    """Multipliers, a placement from them, and a fixed amount of polishing; again under a ceiling, if need be."""
    best = _run(instance, math.inf, settings, clock)
    while not clock.expired and (ceiling := lower_ceiling(instance, best.answer(), best.problem.ceiling)):
        earlier, best = best, _run(instance, ceiling, settings, clock)
        best.offer(earlier.placement)
        best.offer_bound(earlier.bound, earlier.margin)
    return best


def _run(instance: Instance, ceiling: float, settings: Settings, clock: Clock) -> Incumbent:
    problem, rng = Problem.of(instance, ceiling), np.random.default_rng(settings.seed)
    if problem.form.is_compact:
        multipliers = newton.find_multipliers(problem, Clock(0.7 * clock.remaining), max(1e-6, settings.gap / 10))
        placement = _fill_dearest_first(problem, multipliers)
    else:
        start = greedy.placement_of(instance, greedy.picks(instance, clock, by_density=True))
        multipliers, placement = dive.place(problem, start, rng, clock)
    best = Incumbent(instance, problem, multipliers, settings.gap, rng)
    best.offer(placement)
    if not len(problem.form.groups):
        best.pack_separately(clock, _ISOLATED_STATES)
        return best
    if not problem.form.is_compact and best.bound < _UNSETTLED * best.cost:
        # Time ran out before the multipliers settled. With every peer at the cheapest price, a bound comes quickly.
        flat = Problem.of(instance.replace(peer=instance.prices.peer.min(axis=1)), ceiling)
        if (quick := newton.find_multipliers(flat, Clock(0.2), 1e-3)).bound > best.bound:
            best.offer_bound(quick.bound - flat.form.margin, flat.form.margin)
            best.certificate = Certificate(quick.mu / instance.units.unit)
    best.pack_separately(clock)
    per_cell = _PERTURBATIONS_PER_CELL if best.cost > best.bound * (1 + _TIGHT) else 2
    best.improve(per_cell * problem.cells, clock)
    if best.cost > best.bound * (1 + _LOOSE):
        best.raise_bound(min(150, int(3e6 / placement.size)), clock)
        best.improve(3 * _PERTURBATIONS_PER_CELL * problem.cells, clock)
    return best


def _fill_dearest_first(problem: Problem, multipliers: Multipliers) -> Bools:
    """The cheapest cells come last, since what they leave unused costs least."""
    order, form = np.argsort(-multipliers.mu, kind="stable"), problem.form
    placement = np.empty(form.weight.shape, dtype=bool)
    placement[order] = fill(
        form.weight[order], form.value.sum(axis=0), problem.size, problem.capacity[order], multipliers.mu[order]
    )
    return placement
