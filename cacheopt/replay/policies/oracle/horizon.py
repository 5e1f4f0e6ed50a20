"""One cell's placements over all periods, when fills cost something, and a bound on any such plan.

With a multiplier μ[t] on each period's capacity, every file is a shortest path through two states, held or not. Only
its visits matter, the periods in which it is asked for: between two it is kept throughout or not at all. The volume
algorithm (Barahona and Anbil 2000) raises the bound. For a plan, the periods are packed in turn, with each file's
future valued by its path.
"""

from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.ilp.coverage import ROUNDOFF
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance
from cacheopt.replay.policies.oracle.search import searched
from cacheopt.runtime.jit import kernel

_STEPS, _WORK = (150, 1500), 4e8  # least and most, and visits × steps between them: more raise the bound
_LOOSE = 0.002  # above this gap, a small problem gets a search
_PLANS = 8  # made along the way, of which the best is kept


class Schedule(NamedTuple):
    """Visit j's file is held from period[j] until before end[j], which may be the same."""

    file: Ints
    period: Ints
    end: Ints
    longest: int
    lower_bound: float

    def held(self, t: int) -> Ints:
        recent = slice(*np.searchsorted(self.period, [t - self.longest, t + 1]))
        return self.file[recent][self.end[recent] > t]


def schedule(
    caches: Instance, cell: int, item: Ints, period: Ints, periods: int, *, count: Floats | None = None, wait: int = 0
) -> Schedule:
    """Plan one cell for these requests, each of which is made once or `count` times.

    A file is held only in periods before which it has had `wait` requests.
    """
    count = np.ones(len(item)) if count is None else count
    units, prices, scale = caches.units, caches.prices, caches.price_scale
    capacity, empty = int(units.capacity[cell]), float(prices.origin[cell] * (scale[item] * count).sum())
    fits = units.size[item] <= capacity
    visits = Entries.of_lists(period[fits], item[fits], count[fits], caches.files)
    file, when = visits.file, visits.row.astype(np.int64)
    gain = (prices.origin[cell] - caches.beta_s[cell]) * scale[file] * visits.value
    is_first = np.diff(file, prepend=-1) != 0
    if wait:
        earlier = np.cumsum(visits.value) - visits.value
        is_due = earlier - np.maximum.accumulate(earlier * is_first) >= wait
        file, when, gain = file[is_due], when[is_due], gain[is_due]
        is_first = np.diff(file, prepend=-1) != 0
    size, order = units.size[file], np.argsort(when, kind="stable")
    terms = (
        when,
        np.append(is_first[1:], True)[: len(file)],
        size,
        gain,
        caches.alpha[file],
        caches.fill[cell] * scale[file],
    )
    starts = np.searchsorted(when[order], np.arange(periods + 1))

    def relaxed(mu: Floats) -> tuple[float, Floats, Floats]:
        """A bound on the saving, each period's excess load, and what arriving with its file is worth at each visit."""
        prefix, load, advantage = np.append(0, np.cumsum(mu)), np.zeros(periods + 1), np.empty(len(file))
        saving, rent = _paths(terms, prefix, advantage, load), prefix[-1] * capacity
        # Each difference of two prefixes is off by at most the rounding of all that they add up.
        error = (periods + 4) * prefix[-1] * total_size + (len(file) + periods + 8) * (magnitude + rent + empty)
        return saving + rent + 4 * ROUNDOFF * error, np.cumsum(load)[:-1] - capacity, advantage

    def planned(mu: Floats) -> tuple[float, Ints]:
        end = when.copy()
        return _pack(terms, order, starts, capacity, np.append(0, np.cumsum(mu)), relaxed(mu)[2], end), end

    total_size, magnitude = float(size.sum(dtype=float)), float(np.abs(gain).sum() + terms[4].sum() + terms[5].sum())
    mu, stride = np.zeros(periods), 0.5
    (most, direction, _), (saving, end) = relaxed(mu), planned(mu)
    steps = int(np.clip(_WORK / max(len(file), 1), *_STEPS))
    for step in range(1, steps + 1):
        useful = np.where((mu > 0) | (direction > 0), direction, 0)
        if most - saving <= 1e-9 * empty or not useful.any():
            break
        trial = np.maximum(mu + stride * (most - saving) / (useful @ useful) * useful, 0)
        bound, excess, _ = relaxed(trial)
        direction += 0.1 * (excess - direction)
        mu, most, stride = (trial, bound, min(2, 1.3 * stride)) if bound < most else (mu, most, 0.9 * stride)
        if step % (steps // _PLANS) == 0 and (plan := planned(mu))[0] > saving:
            saving, end = plan
    saving, end = max((saving, end), planned(mu), key=lambda plan: plan[0])
    if (
        most - saving > _LOOSE * (empty - most)
        and (plan := searched(terms, capacity, periods) or (saving, end))[0] > saving
    ):
        saving, end = plan
    kept = order[(end > when)[order]]
    return Schedule(file[kept], when[kept], end[kept], int((end - when).max(initial=0)), max(0.0, empty - most))


@kernel
def _paths(terms: Any, prefix: Floats, advantage: Floats, load: Floats) -> float:
    """The files' best savings at the multipliers that `prefix` adds up. `load` gets the changes in what they hold."""
    when, is_last, size, gain, alpha, fill = terms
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
def _pack(terms: Any, order: Ints, starts: Ints, capacity: int, prefix: Floats, advantage: Floats, end: Ints) -> float:
    """Fill each period by worth per unit of size, and return the saving. A file is known by its latest visit.

    `end` starts as each visit's period. A stay that leads to no further visit is cut back afterwards.
    """
    when, is_last, size, gain, alpha, fill = terms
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
