"""Building the ILP, handing it to a back end and checking the answer's fit exactly."""

import numpy as np

from cacheopt.common.arrays import Bools
from cacheopt.common.clock import Clock
from cacheopt.common.worker import resolve
from cacheopt.problem.cost import evaluate, trimmed_to_fit
from cacheopt.problem.digits import leading_digits
from cacheopt.problem.ilp import Ilp, build_ilp
from cacheopt.problem.instance import Instance
from cacheopt.solvers.backends import Backend
from cacheopt.solvers.interface import Answer, Settings


def load(backend: str) -> None:
    """Import a back end ahead of its use."""
    resolve(f"{__package__}.{backend}:solve")


def solve(
    backend: str,
    instance: Instance,
    settings: Settings,
    seconds: float,
    start: Bools | None = None,
    fixed: Bools | None = None,
    free: Bools | None = None,
) -> Answer:
    """The best placement found, no worse than `start`. With `fixed` or `free` the bound is for that part."""
    run: Backend = resolve(f"{__package__}.{backend}:solve")
    clock = Clock(seconds)
    ilp = build_ilp(instance, fixed, free)
    if ilp.pairs == 0:
        return Answer(trimmed_to_fit(instance, ilp.fixed), ilp.constant)
    found, bounds = [] if start is None else [start], []
    # CP-SAT computes in whole numbers. The others lose little to carries in separate knapsacks, but much where
    # cells share files, so there they get them only once leading digits alone have let too much in.
    model = leading_digits(ilp) if backend != "cpsat" and len(ilp.group_file) else ilp
    while True:
        outcome = run(model, None if start is None else ilp.solution(start), settings, clock)
        if outcome.bound is not None:
            bounds.append(ilp.constant + outcome.bound - outcome.margin)
        if outcome.solution is None:
            break
        placement = ilp.placement(outcome.solution)
        found.append(trimmed_to_fit(instance, placement))
        overfull = instance.units.overflow(placement)
        if not overfull or clock.expired:
            break
        for cell in overfull:
            ilp = _cut_off(ilp, instance, cell, placement[cell] & ~ilp.fixed[cell])
        model = ilp
    best = min(found, key=lambda held: evaluate(instance, held).cost, default=None)
    return Answer(best, max(bounds, default=None), None if found else "none found within the time limit")


def _cut_off(ilp: Ilp, instance: Instance, cell: int, added: Bools) -> Ilp:
    """Rule out a set of files that a tolerance let into a cell, and any as many that are no smaller."""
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
