"""`auto` looks for the best placement and bound within the time limit.

After `lagrangian`, a pair whose reduced cost exceeds the gap is settled in every better placement. The pairs
left are the core. If it is small, HiGHS's bound for it holds for the whole problem. If not, HiGHS gets
neighbourhoods, which give placements only. Either way this process goes on searching meanwhile. An instance too
large for HiGHS to help gets our own search alone.
"""

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.errors import CacheoptError, describe
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.instance import Instance
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.worker import Overdue
from cacheopt.solvers import child, flow, greedy, lagrangian
from cacheopt.solvers.exact import LOAD, SOLVE, is_too_large
from cacheopt.solvers.interface import Answer, Settings, is_closed
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.turns import Method

_BACKEND = "highs"
_SMALL_CORE = 1500  # pairs: HiGHS seldom closes a larger core, and neighbourhoods then find more
_NEIGHBOURHOOD = 400  # pairs: more can hold a better placement, and take HiGHS longer
_NEIGHBOURHOOD_SECONDS = 1.5  # longer closes more of them, and leaves time for fewer


class _HelpFailed(Exception):
    """HiGHS has crashed, or its bound is above the cost of a placement that we hold."""


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Use `flow` where that is quick. Else start with `lagrangian`, and go on until the gap is closed or time is up."""
    if flow.is_quick(instance):
        return flow.solve(instance, settings, clock)
    method = _start(instance, settings, clock)
    best, rng = method.best, np.random.default_rng(settings.seed)
    is_flow = best.form.network.is_compact and flow.obstacle(instance) is None
    if is_flow and not (best.done or clock.expired):  # a large flow may overrun, so it comes second
        best.phase, answer = "flow", flow.solve(instance, settings, clock)
        best.offer(answer.placement)
        best.offer_bound(answer.lower_bound, answer.margin, answer.certificate)
    if best.done or clock.expired:
        return best.answer()
    has_help = method.shared.reduced_costs() is not None and not is_too_large(best.form)
    message = None
    while not (best.done or is_closed(best.cost, best.bound) or clock.expired):
        try:
            can_gain = _round(method, settings, rng, clock) if has_help else method.resume(clock)
        except _HelpFailed as error:
            has_help, can_gain, message = False, True, f"{error}, so our own search went on alone"
        if not can_gain:
            break
    return best.answer(message)


def _start(instance: Instance, settings: Settings, clock: Clock) -> Method:
    """Run `lagrangian`, and both greedies beside it where it does not start from them."""
    form = Coverage.of(instance)
    if not form.network.is_compact:
        return lagrangian.run(form, settings, clock)
    _ = instance.units  # fractional sizes take long to make whole, so both threads must not do it
    seconds = clock.remaining + 0.5  # it shares the cores, and must not be cut shorter than it would be alone
    greedy.prepare()
    rival = threads.beside(lambda: greedy.solve_density(instance, settings, Clock(seconds)))
    method = lagrangian.run(form, settings, clock)
    method.best.phase = "greedy"
    method.best.offer(rival.result().placement)
    return method


def _round(method: Method, settings: Settings, rng: np.random.Generator, clock: Clock) -> bool:
    """Give HiGHS one job, and go on with our own search beside it. Returns False if nothing more can be gained."""
    best, relaxed = method.best, method.shared.reduced_costs()
    assert relaxed is not None
    reduced_cost, bound = relaxed
    margin = best.form.margin
    free = np.abs(reduced_cost) <= best.cost - bound + 3 * margin  # of a cost, a bound and a reduced cost
    whole = free.sum() <= _SMALL_CORE
    if not whole:
        free &= _neighbourhood(best, reduced_cost, rng)
    seconds = clock.remaining if whole else min(clock.remaining, _NEIGHBOURHOOD_SECONDS)
    worker = child.worker()
    start, cutoff = best.placement, best.cost
    try:
        worker.call(LOAD, _BACKEND, timeout=clock.limit + 1)
        worker.submit(SOLVE, _BACKEND, best.form.instance, settings, seconds, start, start & ~free, free)
        slice_ = Clock(seconds)
        while not (worker.ready() or best.done or slice_.expired) and method.resume(clock):
            pass
        answer = worker.result(0 if best.done else slice_.remaining + 0.5)
    except Overdue:
        return not whole
    except CacheoptError as error:
        raise _HelpFailed(f"HiGHS failed ({describe(error)})") from None
    except BaseException:
        worker.close()
        raise
    best.phase = "HiGHS on the core" if whole else "HiGHS on a neighbourhood"
    best.offer(answer.placement)
    if whole and answer.lower_bound is not None:
        bound = min(cutoff - margin, answer.lower_bound)
        if bound > best.cost + margin:
            raise _HelpFailed(f"HiGHS gave a false bound, {bound:.10g}, which was left out")
        best.offer_bound(bound, answer.margin)
    return not whole


def _neighbourhood(best: Incumbent, reduced_cost: Floats, rng: np.random.Generator) -> Bools:
    """Choose the least settled pairs of a few cells that share areas, or of some files in all cells."""
    cells, files = reduced_cost.shape
    links = best.form.network.links
    stability = np.where(best.placement != (reduced_cost < 0), 0, np.abs(reduced_cost))
    stability = stability / np.maximum(best.form.instance.units.size, 1) * rng.lognormal(0, 0.5, stability.shape)
    if rng.random() < 0.5:
        shared = np.isin(links.area, links.area[links.cell == rng.integers(cells)])
        closeness = np.bincount(links.cell[shared], minlength=cells) + 2 * rng.random(cells)
        stability[np.argsort(-closeness)[rng.integers(3, 7) :]] = np.inf
    else:
        stability[:, rng.random(files) < 0.6] = np.inf
    return (stability <= np.partition(stability, _NEIGHBOURHOOD, axis=None)[_NEIGHBOURHOOD]) & (stability < np.inf)
