"""Find good sets of cells for a file, by adding, dropping and swapping copies (Resende and Werneck 2007)."""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.jit import higher, lean_kernel, lower
from cacheopt.solvers.lagrangian.facility.layout import Facilities

_NOISE = 1e-12  # a smaller share of the cost is no gain


class Assignment(NamedTuple):
    """Who serves each entry, and what the copies are worth.

    Attributes:
        first, second, owner: for each entry, its two lowest prices, and the copy that asks the first.
        copies: the cells that hold the file. The origin counts as one more copy, after them.
        loss: for each copy, what the cost rises by without it.
        regained: for each copy, how much of that loss the cell under study would make up for.
    """

    first: Floats
    second: Floats
    owner: Ints
    copies: Ints
    loss: Floats
    regained: Floats

    @classmethod
    def room_for(cls, problem: Facilities) -> "Assignment":
        entries, cells = len(problem.top), len(problem.cost)
        owner, copies = np.zeros(entries, dtype=np.uint32), np.zeros(cells, dtype=np.int64)
        return cls(np.zeros(entries), np.zeros(entries), owner, copies, np.zeros(cells + 1), np.zeros(cells + 1))


@lean_kernel
def assign(problem: Facilities, held: Bools, to: Assignment) -> tuple[float, int]:
    """Send each entry to its cheapest copy. Returns the set's cost, and its number of copies."""
    first, second, owner, copies, loss, _ = to
    count, cost = 0, 0.0
    for k in range(len(held)):
        if held[k]:
            copies[count], loss[count] = k, -problem.cost[k]
            cost += problem.cost[k]
            count += 1
    for e in range(problem.entries[0]):
        first[e], second[e], owner[e] = problem.top[e], problem.top[e], count
    for i in range(count):
        for arc in range(problem.start[copies[i]], problem.start[copies[i] + 1]):
            e, price = problem.entry[arc], problem.price[arc]
            owner[e] = np.uint32(i) if price < first[e] else owner[e]
            second[e] = lower(second[e], higher(price, first[e]))
            first[e] = lower(first[e], price)
    for e in range(problem.entries[0]):
        cost += first[e]
        loss[owner[e]] += second[e] - first[e]
    return cost, count


@lean_kernel
def descend(problem: Facilities, held: Bools, to: Assignment) -> float:
    """Change `held` until no single step gains, and return its cost. The cells are tried in a ring."""
    k, calm, cells = 0, 0, len(held)
    cost, count, is_changed = np.inf, 0, True
    while calm < cells or is_changed:
        if is_changed:
            before = cost
            cost, count = assign(problem, held, to)
            if not cost < before:  # beside a vast price, the step's gain was only rounding
                break
            calm, idle = 0, 0
            for i in range(count):
                idle = i if to.loss[i] < to.loss[idle] else idle
            is_changed = count > 0 and to.loss[idle] < -_NOISE * cost
            if is_changed:
                held[to.copies[idle]] = False
                continue
        k, calm = (k + 1) % cells, calm + 1
        if not held[k] and problem.cost[k] < np.inf:
            gain, replaced = _best_entry(problem, k, count, to)
            is_changed = gain > _NOISE * cost
            held[k] = is_changed
            if is_changed and replaced >= 0:
                held[replaced] = False
    return cost


@lean_kernel
def _best_entry(problem: Facilities, k: int, count: int, to: Assignment) -> tuple[float, int]:
    """Return the most that a copy in cell k gains, and the cell whose copy it then replaces, or −1."""
    first, second, owner, copies, loss, regained = to
    for i in range(count + 1):
        regained[i] = 0.0
    gain = -problem.cost[k]
    for arc in range(problem.start[k], problem.start[k + 1]):
        e, price = problem.entry[arc], problem.price[arc]
        gain += higher(0.0, first[e] - price)
        regained[owner[e]] += higher(0.0, second[e] - higher(price, first[e]))
    more, replaced = 0.0, -1
    for i in range(count):
        if regained[i] - loss[i] > more:
            more, replaced = regained[i] - loss[i], copies[i]
    return gain + more, replaced
