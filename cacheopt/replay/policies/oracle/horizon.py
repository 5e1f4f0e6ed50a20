"""One cell's placements over all periods, when fills cost something, and a bound on any such plan.

With a multiplier μ[t] on each period's capacity, every file is a shortest path through two states, held or not. Only
its visits matter, the periods in which it is asked for: between two it is kept throughout or not at all. The volume
algorithm (Barahona and Anbil 2000) raises the bound. For a plan, the periods are packed in turn, with each file's
future valued by its path.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.ilp.coverage import ROUNDOFF
from cacheopt.model.instance import Instance
from cacheopt.replay.policies.oracle.search import searched
from cacheopt.replay.policies.oracle.visits import Visits, find_visits
from cacheopt.runtime.jit import kernel

_FEWEST_STEPS, _MOST_STEPS = 150, 1500  # more steps raise the bound
_WORK = 4e8  # visits × steps, between those limits
_LOOSE = 0.002  # above this gap, a small problem gets a search
_PLANS = 8  # made along the way, of which the best is kept


class Stays(NamedTuple):
    """A cell's plan: file[j] is held from period[j] until before end[j]. The stays are in order of their periods.

    `longest` is the length of the longest stay, and `lower_bound` is a cost that no plan for the cell can beat.
    """

    file: Ints
    period: Ints
    end: Ints
    longest: int
    lower_bound: float

    def held(self, period: int) -> Ints:
        """Return the files that are held in this period."""
        first, last = np.searchsorted(self.period, [period - self.longest, period + 1])
        return self.file[first:last][self.end[first:last] > period]


def schedule(
    caches: Instance,
    cell: int,
    item: Ints,
    period: Ints,
    periods: int,
    *,
    count: Floats | None = None,
    area: Ints | None = None,
    wait: int = 0,
) -> Stays:
    """Plan one cell that no other cell helps, for all periods at once.

    Args:
        caches: the sizes, capacities and prices.
        cell: the index of the cell.
        item: the file of each of its requests.
        period: the period of each request.
        periods: how many periods there are.
        count: how often each request is made; by default once.
        area: on a network with areas, where each request is made. This cell must be the area's cheapest link, if any.
        wait: a file may be held only in periods before which it has had this many requests.
    """
    count = np.ones(len(item)) if count is None else count
    visits = find_visits(caches, cell, item, period, count, area, wait)
    origin, amount = caches.prices.origin, caches.price_scale[item] * count
    if area is None:
        empty_cost, terms = float(origin[cell] * amount.sum()), len(visits.when)
    else:
        empty_cost, terms = float(origin[area] @ amount), len(item)
    capacity = int(caches.units.capacity[cell])
    horizon = _Horizon(visits, capacity, periods, empty_cost, terms)

    most, saving, end = horizon.ascend()
    if most - saving > _LOOSE * (empty_cost - most):
        found = searched(visits, capacity, periods)
        if found is not None and found[0] > saving:
            end = found[1]
    length = end - visits.when
    kept = horizon.by_period[length[horizon.by_period] > 0]
    longest = int(length.max(initial=0))
    return Stays(visits.file[kept], visits.when[kept], end[kept], longest, max(0.0, empty_cost - most))


class _Horizon:
    """Bounds and plans one cell's saving, which is counted from `empty_cost`, the cost of holding nothing.

    A plan is its saving and an `end` for each visit: the file is held from the visit's period until before that one.
    `terms` is the length of the longest sum behind the costs, from which their rounding error is bounded.
    """

    def __init__(self, visits: Visits, capacity: int, periods: int, empty_cost: float, terms: int) -> None:
        self._visits = visits
        self._capacity = capacity
        self._periods = periods
        self._empty_cost = empty_cost
        self._terms = terms
        self.by_period = np.argsort(visits.when, kind="stable")
        self._starts = np.searchsorted(visits.when[self.by_period], np.arange(periods + 1))
        self._total_size = float(visits.size.sum(dtype=float))
        self._magnitude = float(np.abs(visits.gain).sum() + visits.alpha.sum() + visits.fill.sum())

    def ascend(self) -> tuple[float, float, Ints]:
        """Run the volume algorithm. Return the least bound on the saving, and the best plan made on the way."""
        mu, stride = np.zeros(self._periods), 0.5
        most, direction, _ = self._relax(mu)
        saving, end = self._plan(mu)
        steps = int(np.clip(_WORK / max(len(end), 1), _FEWEST_STEPS, _MOST_STEPS))
        for step in range(1, steps + 1):
            useful = np.where((mu > 0) | (direction > 0), direction, 0)
            if most - saving <= 1e-9 * self._empty_cost or not useful.any():
                break
            trial = np.maximum(mu + stride * (most - saving) / (useful @ useful) * useful, 0)
            bound, excess, _ = self._relax(trial)
            direction += 0.1 * (excess - direction)
            if bound < most:
                mu, most = trial, bound
                stride = min(2, 1.3 * stride)
            else:
                stride *= 0.9
            if step % (steps // _PLANS) == 0:
                saving, end = self._better((saving, end), mu)
        return most, *self._better((saving, end), mu)

    def _relax(self, mu: Floats) -> tuple[float, Floats, Floats]:
        """Return a bound on the saving, each period's excess load, and each visit's advantage (see `_paths`)."""
        periods, prefix = self._periods, np.append(0, np.cumsum(mu))
        load_change, advantage = np.zeros(periods + 1), np.empty(len(self._visits.when))
        saving = _paths(self._visits, prefix, advantage, load_change)
        rent = prefix[-1] * self._capacity
        # Each difference of two prefixes is off by at most the rounding of all that they add up.
        error = (periods + 4) * prefix[-1] * self._total_size
        error += (self._terms + periods + 8) * (self._magnitude + rent + self._empty_cost)
        return saving + rent + 4 * ROUNDOFF * error, np.cumsum(load_change)[:-1] - self._capacity, advantage

    def _plan(self, mu: Floats) -> tuple[float, Ints]:
        """Make the plan that these multipliers suggest."""
        prefix, end = np.append(0, np.cumsum(mu)), self._visits.when.copy()
        _, _, advantage = self._relax(mu)
        return _pack(self._visits, self.by_period, self._starts, self._capacity, prefix, advantage, end), end

    def _better(self, plan: tuple[float, Ints], mu: Floats) -> tuple[float, Ints]:
        """Return the plan that these multipliers suggest if it saves more than `plan`, and else `plan`."""
        other = self._plan(mu)
        return other if other[0] > plan[0] else plan


@kernel
def _paths(visits: Visits, prefix: Floats, advantage: Floats, load: Floats) -> float:
    """Return the sum of the files' best savings, at the multipliers whose running sum is `prefix`.

    It fills in `advantage`, which is what arriving with its file is worth at each visit, and adds to `load` the change
    in the size held at the start of each period.
    """
    _, when, is_last, size, gain, alpha, fill = visits
    saving, through = 0.0, np.empty(len(when))
    onward = np.zeros(len(when))  # what keeping the file until its next visit is worth
    for j in range(len(when) - 1, -1, -1):
        t = when[j]
        if not is_last[j]:
            rent = alpha[j] * (when[j + 1] - t - 1) + size[j] * (prefix[when[j + 1]] - prefix[t + 1])
            onward[j] = max(0.0, advantage[j + 1] - rent)
        through[j] = gain[j] - alpha[j] - size[j] * (prefix[t + 1] - prefix[t]) + onward[j]
        saving += max(0.0, through[j] - fill[j])
        advantage[j] = min(max(0.0, through[j]), fill[j])
    arrives = False
    for j in range(len(when)):
        holds = arrives or through[j] > fill[j]
        arrives = holds and onward[j] > 0
        if holds:
            load[when[j]] += size[j]
            load[when[j + 1] if arrives else when[j] + 1] -= size[j]
    return saving


@kernel
def _pack(
    visits: Visits, order: Ints, starts: Ints, capacity: int, prefix: Floats, advantage: Floats, end: Ints
) -> float:
    """Fill each period by worth per unit of size, and return the saving. A file is known by its latest visit.

    `end` starts as each visit's period. A stay that leads to no further visit is cut back afterwards.
    """
    _, when, is_last, size, gain, alpha, fill = visits
    held, count = np.empty(len(when), dtype=np.int64), 0
    for t in range(len(starts) - 1):
        waiting = held[:count][when[held[:count] + 1] > t] if count else held[:0]
        candidates = np.concatenate((waiting, order[starts[t] : starts[t + 1]]))
        worth = np.empty(len(candidates))
        for i, j in enumerate(candidates):
            worth[i] = -alpha[j]
            if when[j] == t:
                has_it = j > 0 and not is_last[j - 1] and end[j - 1] == t
                worth[i] += gain[j] - (0.0 if has_it else fill[j])
            if not is_last[j]:
                rent = alpha[j] * (when[j + 1] - t - 1) + size[j] * (prefix[when[j + 1]] - prefix[t + 1])
                worth[i] += max(0.0, advantage[j + 1] - rent)
        residual, count = capacity, 0
        for i in np.argsort(-worth / (size[candidates] + 1e-9), kind="mergesort"):
            j = candidates[i]
            if worth[i] > 0 and size[j] <= residual:
                residual, end[j] = residual - size[j], t + 1
                if not is_last[j]:
                    held[count], count = j, count + 1
    saving = 0.0
    for j in range(len(when)):
        if end[j] > when[j]:
            if is_last[j] or end[j] < when[j + 1] or end[j + 1] == when[j + 1]:
                end[j] = when[j] + 1
            has_it = j > 0 and not is_last[j - 1] and end[j - 1] == when[j]
            saving += gain[j] - alpha[j] * (end[j] - when[j]) - (0.0 if has_it else fill[j])
    return saving
