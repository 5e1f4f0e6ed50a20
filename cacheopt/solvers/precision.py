"""Where a few vast terms of the cost leave too few digits for a proof, we cap them at a ceiling and solve again.

Margins grow with the largest terms of the cost, and a proof needs them small beside the optimum. No term above a
known cost matters, so they can be capped: see `ilp.coverage`.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from cacheopt.model.cost import evaluate
from cacheopt.model.instance import Instance
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import SAME_COST, Answer


def lower_ceiling(instance: Instance, answer: Answer, ceiling: float) -> float | None:
    """Return a ceiling that would shrink the answer's margin by half or more, or None if that gains nothing."""
    if answer.placement is None or answer.margin <= SAME_COST * (answer.lower_bound or 0):
        return None
    cost = evaluate(instance, answer.placement).cost
    entries = instance.entries
    by_file = entries.sum_by_file(entries.value * instance.prices.origin[entries.row]) * instance.price_scale
    largest = min(ceiling, float(by_file.max()))
    return 2 * cost if 0 < SAME_COST * cost < answer.margin and 4 * cost < largest else None


def solve_precisely(instance: Instance, solve: Callable[[float], Answer], clock: Clock) -> Answer:
    """Call `solve` with no ceiling, then with lower ones while they help, and return the best of its answers."""
    ceiling, best = math.inf, solve(math.inf)
    while not clock.expired and (lower := lower_ceiling(instance, best, ceiling)):
        ceiling, again = lower, solve(lower)
        found = (answer.placement for answer in (again, best) if answer.placement is not None)
        placement = min(found, key=lambda placement: evaluate(instance, placement).cost)
        higher = max(again, best, key=lambda answer: -math.inf if answer.lower_bound is None else answer.lower_bound)
        best = replace(higher, placement=placement)
    return best
