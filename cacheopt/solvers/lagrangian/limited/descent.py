"""Improve a placement a copy or two at a time, and judge each step by the exact cost.

The annealing lets a cell carry too much for a toll. Where one copy can use up a cell's bandwidth, as in facility
location, it therefore misjudges how many copies are needed. Each step here takes a whole routing, so it suits few
pairs.
"""

from itertools import combinations

from cacheopt.arrays import Bools
from cacheopt.model.cost import evaluate
from cacheopt.model.instance import Instance
from cacheopt.runtime.clock import Clock

Pair = tuple[int, int]


def descend(
    instance: Instance, placement: Bools, pairs: list[Pair], steps: int, clock: Clock
) -> tuple[Bools, float, int]:
    """Flip each of these pairs, and swap those of one cell or file, until none gains or so many steps have been tried.

    The placement must fit. Returns the cheapest one, its cost, and the number of steps.
    """
    swaps = [(one, other) for one, other in combinations(pairs, 2) if one[0] == other[0] or one[1] == other[1]]
    moves: list[tuple[Pair, ...]] = [(pair,) for pair in pairs]
    cost, tried, has_gained = evaluate(instance, placement).cost, 0, True
    while has_gained:
        has_gained = False
        for move in *moves, *swaps:
            if tried >= steps or clock.expired or (has_gained and len(move) == 2):
                break
            changed = placement.copy()
            for pair in move:
                changed[pair] ^= True
            if (len(move) == 2 and changed[move[0]] == changed[move[1]]) or instance.units.overflow(changed):
                continue
            tried += 1
            if (changed_cost := evaluate(instance, changed).cost) < cost:
                placement, cost, has_gained = changed, changed_cost, True
    return placement, cost, tried
