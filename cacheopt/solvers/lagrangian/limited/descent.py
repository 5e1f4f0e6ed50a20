"""Improve a placement one copy at a time, and judge each step by the exact cost.

The annealing lets a cell carry too much for a toll. Where the origin costs far more than any toll, as in facility
location, it can therefore end with too few copies. Each step here takes a whole routing, so it suits few pairs only.
"""

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.model.cost import evaluate
from cacheopt.model.instance import Instance
from cacheopt.runtime.clock import Clock


def descend(instance: Instance, placement: Bools, files: Ints, clock: Clock) -> tuple[Bools, float]:
    """Try to add each copy of these files, and then to drop each. Return the cheapest placement and its cost."""
    cost = evaluate(instance, placement).cost
    for is_added in True, False:
        for cell, column in np.argwhere(placement[:, files] != is_added):
            if clock.expired:
                break
            changed = placement.copy()
            changed[cell, files[column]] = is_added
            if instance.units.overflow(changed):
                continue
            changed_cost = evaluate(instance, changed).cost
            if changed_cost < cost:
                placement, cost = changed, changed_cost
    return placement, cost
