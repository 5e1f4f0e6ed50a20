"""The driver builds the ILP, hands it to a back end, and checks the answer's fit exactly."""

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.ilp.build import Ilp, build_ilp
from cacheopt.ilp.digits import leading_digits
from cacheopt.model.cost import evaluate, trimmed_to_fit
from cacheopt.model.instance import Instance
from cacheopt.runtime.clock import Clock, untimed
from cacheopt.solvers.backends import Backend
from cacheopt.solvers.interface import Answer, Settings
from cacheopt.solvers.precision import solve_precisely


def adapter_of(backend: str) -> Backend:
    """Import the back end of that name, and return it."""
    with untimed():
        if backend == "cbc":
            from cacheopt.solvers.backends import cbc

            return cbc
        if backend == "cpsat":
            from cacheopt.solvers.backends import cpsat

            return cpsat
        from cacheopt.solvers.backends import highs

        return highs


def solve(
    backend: str,
    instance: Instance,
    settings: Settings,
    seconds: float,
    start: Bools | None = None,
    fixed: Bools | None = None,
    free: Bools | None = None,
) -> Answer:
    """Return the best placement found, which is no worse than `start`.

    The copies in `fixed` are kept, and only the pairs in `free` may be added. The bound then holds for that part of the
    problem alone.
    """
    adapter, clock = adapter_of(backend), Clock(seconds)

    def attempt(ceiling: float) -> Answer:
        ilp = build_ilp(instance, fixed, free, ceiling)
        # Carries cost little in separate knapsacks, but much where cells share files. There a solver gets them
        # only once the leading digits alone have let too much in.
        first = leading_digits(ilp, adapter.LARGEST) if len(ilp.group_file) or ilp.shares else ilp
        return _solve_until_it_fits(adapter, first, ilp, instance, start, settings, clock)

    return solve_precisely(instance, attempt, clock)


def _solve_until_it_fits(
    adapter: Backend, model: Ilp, ilp: Ilp, instance: Instance, start: Bools | None, settings: Settings, clock: Clock
) -> Answer:
    """Solve `model`, a relaxation of `ilp`; and then `ilp` with a cut, for as long as the solution overflows."""
    found = [] if start is None else [start]
    bounds: list[tuple[float, float]] = []
    has_choice = ilp.pairs > 0 and ilp.cost.any()
    if not has_choice:
        found.append(trimmed_to_fit(instance, ilp.fixed))
        cost = evaluate(instance, ilp.fixed).cost if ilp.cost.any() else ilp.constant  # shares may be left
        bounds.append((cost - ilp.margin, ilp.margin))
    while has_choice:
        outcome = adapter.solve(model, None if start is None else ilp.solution(start), settings, clock)
        if outcome.bound is not None:
            margin = ilp.margin + outcome.margin
            bounds.append((ilp.constant + outcome.bound - margin, margin))
        if outcome.solution is None:
            break
        placement = ilp.placement(outcome.solution)
        found.append(trimmed_to_fit(instance, placement))
        overfull = instance.units.overflow(placement)
        if not overfull or clock.expired:
            break
        for cell in overfull:
            model = ilp = _cut_off(ilp, instance, cell, placement[cell] & ~ilp.fixed[cell])
    best = min(found, key=lambda placement: evaluate(instance, placement).cost, default=None)
    bound, margin = max(bounds) if bounds else (None, 0.0)
    return Answer(best, bound, None if found else "none found within the time limit", margin)


def _cut_off(ilp: Ilp, instance: Instance, cell: int, added: Bools) -> Ilp:
    """Rule out a set of files that rounding let into a cell, and any as many that are no smaller."""
    cover = added & (instance.size > 0)
    trial = np.zeros_like(ilp.fixed)
    for file in np.flatnonzero(cover)[np.argsort(instance.size[cover])]:
        cover[file] = False
        trial[cell] = ilp.fixed[cell] | cover
        if not instance.units.overflow(trial):
            cover[file] = True
            break
    larger = instance.size >= instance.size[cover].max(initial=0)
    return ilp.at_most(int(cover.sum()) - 1, cell, cover | larger)
