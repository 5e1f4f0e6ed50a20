"""Solve the 0-1 knapsack by dynamic programming on an expanding core, after Pisinger's minknap (1997).

At the break-even rate r of the LP solution, changing item i's LP choice loses |profit − r·size|, and
each unit of residual capacity loses r. Items are tried from the least loss up, keeping a list of
undominated (load, profit) states, until no further item can beat the best loss found. Files far
from break-even are never touched.
"""

import math

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import ROUNDOFF
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel, read_only

QUICK = 200
"""A search keeps this many states. More give better packings and bounds, and take longer in proportion."""
_THOROUGH = 5000
_SHARED = 40  # knapsacks from which a second thread pays


def pack(profit: Floats, size: Ints, capacity: int, states: int = QUICK) -> tuple[Bools, float]:
    """Return the items to take, and an upper bound on any packing's profit.

    The bound is the packing's own profit unless more than `states` states were needed.
    """
    count, capacity, (size,) = len(profit), int(capacity), read_only(size)
    take, items, ratio = np.zeros(count, dtype=np.bool_), np.empty(count, dtype=np.int64), np.empty(count)
    candidates, largest, whole = _candidates(profit, size, capacity, take, items, ratio)
    rate = _break_even(items, ratio, candidates, size, capacity)
    heaps = np.empty(2 * count, dtype=np.int64), np.empty(2 * count)
    residual, packed, adding, removing = _relax(profit, size, capacity, rate, items, ratio, candidates, take, *heaps)
    relaxed = packed + rate * residual
    margin = 0.999 if whole else 1e-13 * relaxed  # whole profits cannot improve by less than 1

    width = 2 * states + 2
    excess, lost, node = np.empty(2 * width, dtype=np.int64), np.empty(2 * width), np.empty(2 * width, dtype=np.int64)
    nodes = np.empty((40 * width, 2), dtype=np.int64)
    bound = relaxed - _explore(
        size, largest, residual, rate, margin, *heaps, adding, removing, excess, lost, node, nodes, states, take
    )
    error = 8 * (count + 2) * ROUNDOFF * relaxed  # no sum here has more terms, or passes a few times `relaxed`
    return take, math.floor(bound + error) if whole and error < 0.5 else bound


def pack_each(profit: Floats, size: Ints, capacity: Ints) -> tuple[Bools, Floats]:
    """Pack a knapsack for each row of `profit`, and return the packings with their bounds."""

    def pack_row(row: int) -> tuple[Bools, float]:
        return pack(profit[row], size, capacity[row])

    rows = range(len(capacity))
    packings = threads.shared_out(pack_row, rows) if len(rows) >= _SHARED else [pack_row(row) for row in rows]
    takes, bounds = zip(*packings)
    return np.array(takes), np.array(bounds, dtype=np.float64)


def tighter_bounds(profit: Floats, size: Ints, capacity: Ints, slack: float, clock: Clock) -> tuple[Bools, Floats]:
    """Do as `pack_each`, and then pack the least certain rows again with more states.

    That goes on until the bounds exceed the packings by no more than `slack` in all, or time is up. Where many items
    are nearly tied, as they are at good multipliers, few states prove little more than the LP does.
    """
    takes, bounds = pack_each(profit, size, capacity)
    doubt = bounds - profit.sum(axis=1, where=takes)
    order = np.argsort(doubt)
    for row in order[np.cumsum(doubt[order]) > slack][::-1]:
        if clock.expired:
            break
        takes[row], bound = pack(profit[row], size, capacity[row], _THOROUGH)
        bounds[row] = min(bounds[row], bound)
    return takes, bounds


def break_even(profit: Floats, size: Ints, capacity: int) -> float:
    """Return the profit per unit of size at which the LP runs out of capacity, or 0 if it never does."""
    items = np.flatnonzero((profit > 0) & (size > 0))
    return _break_even(items, profit[items] / size[items], len(items), read_only(size)[0], int(capacity))


@kernel
def _candidates(
    profit: Floats, size: Ints, capacity: int, take: Bools, items: Ints, ratio: Floats
) -> tuple[int, int, bool]:
    """Take what is free, and list the rest: how many, their largest size, and whether all profits are whole."""
    count, largest, whole = 0, 1, True
    for i in range(len(profit)):
        if profit[i] > 0 and size[i] <= capacity:
            whole &= profit[i] == np.floor(profit[i])
            take[i] = size[i] == 0
            if size[i]:
                items[count] = i
                ratio[count] = profit[i] / size[i]
                largest = max(largest, size[i])
                count += 1
    return count, largest, whole


@kernel
def _break_even(items: Ints, ratio: Floats, count: int, size: Ints, residual: int) -> float:
    """Find the break-even rate by a weighted quickselect, which reorders `items` and `ratio`."""
    low, high, rate = 0, count, 0.0
    while low < high:
        pivot = ratio[(low + high) // 2]
        above, at, below, used, tied = low, low, high, 0, 0
        while at < below:
            value, item = ratio[at], items[at]
            if value > pivot:
                ratio[at], items[at] = ratio[above], items[above]
                ratio[above], items[above] = value, item
                used += size[item]
                above += 1
                at += 1
            elif value < pivot:
                below -= 1
                ratio[at], items[at] = ratio[below], items[below]
                ratio[below], items[below] = value, item
            else:
                tied += size[item]
                at += 1
        if used > residual:
            high, rate = above, pivot
        elif used + tied > residual:
            return pivot
        else:
            low, residual = below, residual - used - tied
    return rate


@kernel
def _relax(
    profit: Floats, size: Ints, residual: int, rate: float, items: Ints, ratio: Floats, count: int, take: Bools,
    heap: Ints, loss: Floats,
) -> tuple[int, float, int, int]:  # fmt: skip
    """Take the LP's whole items. Returns the residual capacity, their profit, and the lengths of two lists by loss.

    Items that could be added stand from 0 on in `heap`, and those that could be removed from the middle.
    """
    for j in range(count):  # the selection has left the items above the rate in front of those at it
        if ratio[j] >= rate and size[items[j]] <= residual:
            take[items[j]] = True
            residual -= size[items[j]]
    packed, adding, removing = 0.0, 0, 0
    for i in range(len(profit)):
        packed += profit[i] if take[i] else 0.0
    for j in range(count):
        i = items[j]
        change = abs(profit[i] - rate * size[i])
        if change < rate * residual:
            at = len(profit) + removing if take[i] else adding
            heap[at] = i
            loss[at] = change
            removing += take[i]
            adding += not take[i]
    return residual, packed, adding, removing


@kernel
def _sift(heap: Ints, loss: Floats, base: int, count: int, top: int) -> None:
    """Restore the min-heap of `count` entries from `base` on, whose entries after `top` are in order."""
    for at in range(top, -1, -1):
        value, item = loss[base + at], heap[base + at]
        while 2 * at + 1 < count:
            child = 2 * at + 1
            if child + 1 < count and loss[base + child + 1] < loss[base + child]:
                child += 1
            if loss[base + child] >= value:
                break
            loss[base + at] = loss[base + child]
            heap[base + at] = heap[base + child]
            at = child
        loss[base + at] = value
        heap[base + at] = item


@kernel
def _explore(
    size: Ints, largest: int, residual: int, rate: float, margin: float, heap: Ints, loss: Floats, adding: int,
    removing: int, excess: Ints, lost: Floats, node: Ints, nodes: Ints, states: int, take: Bools,
) -> float:  # fmt: skip
    """Change `take` to the best packing found, and return a lower bound on every packing's loss.

    `excess`, `lost` and `node` hold two lists of states, old and new, by rising excess over the capacity. A
    state's node is its last change of choice: a row of `nodes`, with the node before it and the item.
    """
    middle, half = len(take), len(lost) // 2
    zero = middle - middle  # not a literal, for which Numba would compile the callees a second time
    _sift(heap, loss, zero, adding, adding // 2 - 1)
    _sift(heap, loss, middle, removing, removing // 2 - 1)
    best, unexplored = rate * residual, np.inf  # the least loss found, and the least that was set aside
    old, alive, used, winner, work, add = zero, zero + 1, zero, zero - 1, zero, True
    excess[0] = -residual
    lost[0] = 0.0
    node[0] = -1

    while alive:
        can_add = (adding > 0) & (loss[0] < best)
        can_remove = (removing > 0) & (loss[middle] < best)
        if not (can_add | can_remove):
            break
        if (best <= margin) | (used + alive > len(nodes)) | (work > 600 * states):
            for s in range(old, old + alive):
                unexplored = min(unexplored, lost[s])
            break
        add = can_add & ((not add) | (not can_remove))  # by turns
        adding -= add
        removing -= not add
        base, left = (zero, adding) if add else (middle, removing)
        item, change = heap[base], loss[base]
        heap[base] = heap[base + left]
        loss[base] = loss[base + left]
        _sift(heap, loss, base, left, zero)
        next_add = loss[0] if adding else np.inf
        next_remove = loss[middle] if removing else np.inf
        work += alive + 8
        alive, used, winner, best, least = _merge(
            excess, lost, node, nodes, old, half - old, alive, used, winner, best, margin, rate,
            item, size[item] if add else -size[item], change, next_add, next_remove, largest,
        )  # fmt: skip
        old = half - old
        unexplored = min(unexplored, least)
        if alive > states:
            unexplored = min(unexplored, _thin(excess, lost, node, old, alive, rate))
            alive = (alive + 1) // 2

    while winner >= 0:
        take[nodes[winner, 1]] ^= True
        winner = nodes[winner, 0]
    return min(best, unexplored)


@kernel
def _merge(
    excess: Ints, lost: Floats, node: Ints, nodes: Ints, old: int, new: int, alive: int, used: int, winner: int,
    best: float, margin: float, rate: float, item: int, shift: int, change: float, next_add: float,
    next_remove: float, largest: int,
) -> tuple[int, int, int, float, float]:  # fmt: skip
    """List the old states with and without the item's change, less those that are dominated or cannot win."""
    fill_rate, shed_rate = min(rate, next_add / largest), next_remove / largest
    made, kept, moved, end, richest, unexplored = 0, old, old, old + alive, -np.inf, np.inf
    for _ in range(2 * alive):
        flip = kept == end
        if (kept < end) & (moved < end):
            ahead = excess[kept] - excess[moved] - shift
            flip = (ahead > 0) | ((ahead == 0) & (lost[moved] + change < lost[kept]))
        at = moved if flip else kept
        moved += flip
        kept += not flip
        over, spent, last = excess[at] + flip * shift, lost[at] + flip * change, node[at]
        gain = rate * over - spent
        if gain > richest:
            richest = gain
            wins = (over <= 0) & (-gain < best)
            best = -gain if wins else best
            # To do better, an overfull state must still remove items, and any other must add one.
            least = spent + (max(next_remove, shed_rate * over) if over > 0 else max(next_add, -fill_rate * over))
            lives = least < best - margin
            if flip & (wins | lives):
                nodes[used, 0] = last
                nodes[used, 1] = item
                last = used
                used += 1
            winner = last if wins else winner
            if lives:
                excess[new + made] = over
                lost[new + made] = spent
                node[new + made] = last
                made += 1
            else:
                unexplored = min(unexplored, least)
    return made, used, winner, best, unexplored


@kernel
def _thin(excess: Ints, lost: Floats, node: Ints, first: int, count: int, rate: float) -> float:
    """Keep the more promising of each two neighbours, and return the least loss among those dropped."""
    dropped = np.inf
    for j in range((count + 1) // 2):
        one = first + 2 * j
        if 2 * j + 1 < count:
            second = lost[one + 1] - lost[one] < 1e-3 * rate * (abs(excess[one]) - abs(excess[one + 1]))
            dropped = min(dropped, lost[one + 1 - second])
            one += second
        excess[first + j] = excess[one]
        lost[first + j] = lost[one]
        node[first + j] = node[one]
    return dropped
