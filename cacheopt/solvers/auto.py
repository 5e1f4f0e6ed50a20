"""`auto`: the best placement and bound within the time limit.

After `lagrangian`, a pair whose reduced cost exceeds the gap is settled in every better placement. The pairs
left are the core. If it is small, HiGHS's bound for it holds for the whole problem. If not, HiGHS gets
neighbourhoods, which give placements only. Either way this process goes on searching meanwhile.
"""

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.problem.instance import Instance
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.worker import Failed
from cacheopt.solvers import child, flow, lagrangian
from cacheopt.solvers.exact import LOAD, MAX_ENTRIES, SOLVE, count_entries
from cacheopt.solvers.interface import Answer, Settings, is_closed
from cacheopt.solvers.lagrangian.incumbent import Incumbent

_BACKEND = "highs"
_SMALL_CORE = 1500  # pairs: HiGHS seldom closes a larger core, and neighbourhoods then find more
_NEIGHBOURHOOD = 400  # pairs: more can hold a better placement, and take HiGHS longer
_NEIGHBOURHOOD_SECONDS = 1.5
_ISOLATED_STATES = 200_000


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    if flow.is_quick(instance):
        return flow.solve(instance, settings, clock)
    if lagrangian.manageable(instance, clock) is not instance:
        return lagrangian.solve(instance, settings, clock)
    best = lagrangian.run(instance, settings, clock)
    if flow.obstacle(instance) is None and not (
        best.done or clock.expired
    ):  # a large flow may overrun, so it comes second
        answer = flow.solve(instance, settings, clock)
        best.offer(answer.placement)
        best.offer_bound(answer.lower_bound, answer.margin)
        best.certificate = answer.certificate or best.certificate
    if not len(best.problem.form.groups):
        best.pack_separately(clock, _ISOLATED_STATES)
    while not (best.done or is_closed(best.cost, best.bound) or clock.expired):
        try:
            if not _round(instance, best, settings, clock):
                break
        except _FalseBound as error:
            return best.answer(str(error))
    return best.answer()


class _FalseBound(Exception):
    """The back end's bound is above the cost of a placement that we hold."""


def _round(instance: Instance, best: Incumbent, settings: Settings, clock: Clock) -> bool:
    """One job for HiGHS, with our own search beside it. False if nothing more can be gained."""
    if count_entries(instance) > MAX_ENTRIES:
        _search(best, clock)
        return True
    slack = best.cost - best.multipliers.bound + 3 * best.problem.form.margin  # of a cost, a bound and a reduced cost
    free = np.abs(best.multipliers.reduced_cost) <= slack
    whole = free.sum() <= _SMALL_CORE
    if not whole:
        free &= _neighbourhood(best)
    seconds = clock.remaining if whole else min(clock.remaining, _NEIGHBOURHOOD_SECONDS)
    worker, start, cutoff = child.worker(), best.placement, best.cost
    try:
        worker.call(LOAD, _BACKEND, timeout=clock.limit + 1)
        worker.submit(SOLVE, _BACKEND, instance, settings, seconds, start, start & ~free, free)
        slice_ = Clock(seconds)
        while not (worker.ready() or best.done or slice_.expired):
            _search(best, clock)
        answer = worker.result(0 if best.done else 0.5)
    except Failed:
        return not whole
    except BaseException:
        worker.close()
        raise
    best.offer(answer.placement)
    if whole and answer.lower_bound is not None:
        bound = min(cutoff - best.problem.form.margin, answer.lower_bound)
        if bound > best.cost + best.problem.form.margin:
            raise _FalseBound(f"HiGHS gave a false bound, {bound:.10g}, which was left out")
        best.offer_bound(bound, answer.margin)
    return not whole


def _search(best: Incumbent, clock: Clock) -> None:
    """A short turn of local search, and of raising the bound."""
    best.improve(max(20, 2 * best.problem.cells), clock)
    best.raise_bound(3, clock)


def _neighbourhood(best: Incumbent) -> Bools:
    """The least settled pairs of a few linked cells, or of some files in all cells."""
    problem, rng, placement = best.problem, best.rng, best.placement
    stability = np.where(placement != (best.multipliers.reduced_cost < 0), 0, np.abs(best.multipliers.reduced_cost))
    stability = stability / np.maximum(problem.size, 1) * rng.lognormal(0, 0.5, stability.shape)
    if rng.random() < 0.5:
        within = problem.form.groups.count(np.eye(problem.cells, dtype=bool)) > 0
        closeness = within[within[:, rng.integers(problem.cells)]].sum(axis=0) + 2 * rng.random(problem.cells)
        stability[np.argsort(-closeness)[rng.integers(3, 7) :]] = np.inf
    else:
        stability[:, rng.random(len(problem.size)) < 0.6] = np.inf
    return (stability <= np.partition(stability, _NEIGHBOURHOOD, axis=None)[_NEIGHBOURHOOD]) & (stability < np.inf)
