"""`hindsight`: nearly the best that a reactive cache could do if it knew all its requests, and a bound on the best.

A *gap* is the time between two successive requests for a file. A cache that admits files only on request either keeps
the file throughout a gap, and gets a hit, or gains nothing from that gap. So a schedule is a choice of gaps that fit.
`rents` prices the capacity, which gives the bound, and `cuts` tightens it. `sweep` and `beam` choose the gaps.
"""

import math
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import ROUNDOFF
from cacheopt.replay.policies.hindsight.beam import beam_search
from cacheopt.replay.policies.hindsight.cuts import tighter_bounds
from cacheopt.replay.policies.hindsight.gaps import Gaps, find_gaps
from cacheopt.replay.policies.hindsight.rents import RentSearch, saving_bound
from cacheopt.replay.policies.hindsight.sweep import sweep
from cacheopt.runtime.clock import Clock

_WARM_UP = (20, 20)  # steps in the rounds that only find the level of the rents
_ROUNDS = (40, 40, 80, 160)  # steps in the rounds after which a schedule is made
_WORK = 1.2e9  # requests × steps, at which no further round is begun
_CLOSE = 0.001  # it stops when the schedule is this near the bound, as a share of the savings that must be forgone
_LOOSE = 0.005  # and only while it is further off than this does it add cuts, which are slow


class Schedule(NamedTuple):
    """What one cell keeps, and how much any reactive policy could save there.

    Attributes:
        keep: for each request, whether its file is held from just after it until that file's next request.
        most_saved: an upper bound on savings less storage, with rounding error added.
    """

    keep: Bools
    most_saved: float


def best_schedule(
    item: Ints, size: Ints, capacity: int, saving: Floats, storage: float, period_start: Ints, seconds: float = math.inf
) -> Schedule:
    """Choose what one cell keeps after each request, and bound what any other choice could save.

    Args:
        item: the file of each of the cell's requests, in order.
        size: each file's size, in the same whole units as `capacity`.
        capacity: the most that the cell may hold after any request.
        saving: what each request saves if it hits.
        storage: what a copy pays each time that it is held when a period ends. It must not be negative.
        period_start: period t has the requests from period_start[t] until before period_start[t + 1].
        seconds: the time after which it gives the best schedule and bound so far.
    """
    clock = Clock(seconds)
    gaps = find_gaps(item, size, capacity, saving, storage, period_start)
    all_savings = float(np.maximum(saving, 0).sum())
    kept, most_saved = _choose(gaps, all_savings, clock)
    keep = np.zeros(len(item), dtype=bool)
    keep[gaps.start[kept]] = True
    # No sum has more terms than there are requests, and each term is a few operations on numbers within these totals.
    rounding = 4 * (len(item) + 8) * ROUNDOFF * (all_savings + most_saved)
    return Schedule(keep, most_saved + rounding)


def _choose(gaps: Gaps, all_savings: float, clock: Clock) -> tuple[Bools, float]:
    """Return which gaps to keep, and an upper bound on the worth of any gaps that fit."""
    no_rent = np.zeros(gaps.requests + 1)
    if not gaps.crowded().any() or _are_alike(gaps):
        kept = sweep(gaps, no_rent)
        if kept.all() or _are_alike(gaps):  # among gaps that are alike, the sweep is Belady's rule, which is optimal
            return kept, gaps.worth_of(kept)

    kept, most_saved = np.zeros(len(gaps.start), dtype=bool), saving_bound(gaps, no_rent)

    def is_within(share: float) -> bool:
        return most_saved - gaps.worth_of(kept) <= share * (all_savings - most_saved)

    search = RentSearch(gaps)
    for steps in _WARM_UP:
        search.advance(steps, clock)
    for steps in _ROUNDS:
        rent = search.advance(steps, clock)
        most_saved = min(most_saved, saving_bound(gaps, rent))
        kept = max(kept, sweep(gaps, rent), key=gaps.worth_of)
        if is_within(_CLOSE):
            return kept, most_saved
        if search.steps * gaps.requests >= _WORK or clock.expired:
            break

    found, is_optimal = beam_search(gaps, rent, clock.remaining)
    kept = max(kept, found, key=gaps.worth_of)
    if is_optimal:
        return kept, gaps.worth_of(kept)
    if not is_within(_LOOSE):
        for bound in tighter_bounds(gaps, search, rent, clock):
            most_saved = min(most_saved, bound)
            if is_within(_LOOSE):
                break
    return kept, most_saved


def _are_alike(gaps: Gaps) -> bool:
    """Say whether all gaps that take up room have one size and one worth."""
    sized = gaps.size > 0
    return not sized.any() or (np.ptp(gaps.size[sized]) == 0 and np.ptp(gaps.worth[sized]) == 0)
