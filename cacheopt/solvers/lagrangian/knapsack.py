"""The 0-1 knapsack, with no table as long as the capacity.

At the break-even rate r of the LP solution, changing item i's LP choice loses |profit − r·size|, and
each unit of room left empty loses r. Items are tried from the least loss up, keeping a list of
undominated (room used, profit) states, until no further item can beat the best loss found. Files far
from break-even are never touched.
"""

import numpy as np

from cacheopt.common.arrays import Bools, Floats, Ints
from cacheopt.common.jit import kernel

QUICK = 200
"""States kept while searching for placements. More than about this buys nothing that a retry does not."""


def pack(profit: Floats, size: Ints, room: int, states: int = QUICK) -> tuple[Bools, float]:
    """The items to take, and an upper bound on any packing's profit.

    The bound is the packing's own profit unless more than `states` states were needed.
    """
    take = np.zeros(len(profit), dtype=np.bool_)
    return take, _pack(profit, size, int(room), states, take)


def break_even(profit: Floats, size: Ints, room: int) -> float:
    """The profit per unit of size at which the LP runs out of room; 0 if it never does."""
    items = np.flatnonzero((profit > 0) & (size > 0))
    return _break_even(items, profit[items] / size[items], len(items), size, int(room))


@kernel
def _break_even(items: Ints, ratio: Floats, count: int, size: Ints, room: int) -> float:
    """A weighted quickselect. It reorders `items` and `ratio`."""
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
        if used > room:
            high, rate = above, pivot
        elif used + tied > room:
            return pivot
        else:
            low, room = below, room - used - tied
    return rate


@kernel
def _sift(key: Floats, item: Ints, base: int, count: int, at: int) -> None:
    """Restore the min-heap that has `count` entries from `base` on."""
    value, own = key[base + at], item[base + at]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and key[base + child + 1] < key[base + child]:
            child += 1
        if key[base + child] >= value:
            break
        key[base + at], item[base + at] = key[base + child], item[base + child]
        at = child
    key[base + at], item[base + at] = value, own


@kernel
def _pack(profit: Floats, size: Ints, room: int, states: int, take: Bools) -> float:
    n = len(profit)
    items, key = np.empty(2 * n, dtype=np.int64), np.empty(2 * n)
    count, largest, packed, whole = 0, 1, 0.0, True
    for i in range(n):
        if profit[i] > 0 and size[i] <= room:
            whole = whole and profit[i] < 1e9 and profit[i] == int(profit[i])
            if size[i] == 0:
                take[i] = True
                packed += profit[i]
            else:
                items[count], key[count] = i, profit[i] / size[i]
                largest = max(largest, size[i])
                count += 1
    rate = _break_even(items, key, count, size, room)

    # The LP's choice. The selection has left the items above the rate in front of those at it.
    for j in range(count):
        i = items[j]
        if key[j] >= rate and size[i] <= room:
            take[i] = True
            room -= size[i]
            packed += profit[i]
    best = rate * room  # the least loss found, against the LP's value
    relaxed = packed + best
    # Whole profits cannot improve by less than 1. `unexplored` is the least loss that was set aside.
    margin, unexplored = 0.999 if whole else 1e-13 * relaxed, np.inf

    # Two heaps by loss: items to add from 0 on, and items to remove from n on.
    adding = removing = 0
    for j in range(count):
        i = items[j]
        loss = abs(profit[i] - rate * size[i])
        if loss < best:
            at = n + removing if take[i] else adding
            items[at], key[at] = i, loss
            removing += take[i]
            adding += not take[i]
    for at in range(adding // 2 - 1, -1, -1):
        _sift(key, items, adding - adding, adding, at)
    for at in range(removing // 2 - 1, -1, -1):
        _sift(key, items, n, removing, at)

    # Two lists of states, old and new, by rising excess over the room. A node is one change of choice.
    half = 2 * states + 2
    excess, lost, node = (
        np.empty(2 * half, dtype=np.int64),
        np.empty(2 * half),
        np.empty(2 * half, dtype=np.int64),
    )
    parent, changed = np.empty(40 * half, dtype=np.int64), np.empty(40 * half, dtype=np.int64)
    old, alive, nodes, winner, work, turn = 0, 1, 0, -1, 0, 0
    excess[0], lost[0], node[0] = -room, 0.0, -1

    while alive:
        can_add, can_remove = adding > 0 and key[0] < best, removing > 0 and key[n] < best
        if not (can_add or can_remove):
            break
        if best <= margin or nodes + alive > len(parent) or work > 600 * states:
            for s in range(old, old + alive):
                unexplored = min(unexplored, lost[s])
            break
        turn += 1
        add = can_add and (turn % 2 == 0 or not can_remove)
        base = 0 if add else n
        i, loss = items[base], key[base]
        adding, removing = adding - add, removing - (not add)
        left = adding if add else removing
        items[base], key[base] = items[base + left], key[base + left]
        _sift(key, items, base, left, left - left)
        shift = size[i] if add else -size[i]
        next_add, next_remove = key[0] if adding else np.inf, key[n] if removing else np.inf
        fill_rate, shed_rate = min(rate, next_add / largest), next_remove / largest

        new, made, kept, moved, end, richest = half - old, 0, old, old, old + alive, -np.inf
        work += alive + 8
        while kept < end or moved < end:
            flip = kept == end
            if kept < end and moved < end:
                ahead = excess[kept] - excess[moved] - shift
                flip = ahead > 0 or (ahead == 0 and lost[moved] + loss < lost[kept])
            if flip:
                over, spent, last = excess[moved] + shift, lost[moved] + loss, node[moved]
                moved += 1
            else:
                over, spent, last = excess[kept], lost[kept], node[kept]
                kept += 1
            gain = rate * over - spent
            if gain <= richest:
                continue
            richest = gain
            wins = over <= 0 and -gain < best
            if wins:
                best = -gain
            # To do better, an overfull state must still remove items, and any other must add one.
            least = spent + (
                max(next_remove, shed_rate * over) if over > 0 else max(next_add, -fill_rate * over)
            )
            lives = least < best - margin
            if flip and (wins or lives):
                parent[nodes], changed[nodes], last = last, i, nodes
                nodes += 1
            if wins:
                winner = last
            if lives:
                excess[new + made], lost[new + made], node[new + made] = over, spent, last
                made += 1
            else:
                unexplored = min(unexplored, least)
        old, alive = new, made
        if alive > states:  # keep the more promising of each two neighbours
            alive = (made + 1) // 2
            for j in range(alive):
                one, other = old + 2 * j, old + min(2 * j + 1, made - 1)
                if lost[other] + 1e-3 * rate * abs(excess[other]) < lost[one] + 1e-3 * rate * abs(
                    excess[one]
                ):
                    one, other = other, one
                if other != one:
                    unexplored = min(unexplored, lost[other])
                excess[old + j], lost[old + j], node[old + j] = excess[one], lost[one], node[one]

    while winner >= 0:
        take[changed[winner]] = not take[changed[winner]]
        winner = parent[winner]
    bound = relaxed - min(best, unexplored)
    return float(int(bound + 1e-4)) if whole and relaxed < 1e9 else bound
