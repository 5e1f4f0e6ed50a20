"""The least capacity at which a policy reaches a hit ratio."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.units import Units
from cacheopt.replay.outcome import Outcome
from cacheopt.text import percent

_AT_ONCE = 5  # capacities for a planned policy, which learns once for all of them
_PRECISION = 0.005  # of a planned policy's capacity, as each try takes long


def least_capacity(
    run: Callable[[Sequence[float]], list[Outcome]], size: Floats, target: float, *, is_quick: bool, is_limited: bool
) -> Outcome:
    """The outcome at a capacity where the share `target` of requests hit in some cell, and just below which fewer do.

    Just below is one unit of size less. For a policy that is not quick it may be half a percent. The search takes hits
    to rise with capacity, which they need not do everywhere. Where bandwidth `is_limited` they can fall, as a large
    file that comes to fit uses it up. So a ladder of capacities is then tried first, from below.
    """
    units = Units.of(size, np.array([size.sum() * 2]))

    def tried(counts: Sequence[int]) -> list[Outcome]:
        return run([float(f"{count * units.unit:.15g}") for count in counts])

    def reaches(outcome: Outcome) -> bool:
        return outcome.total("network_hits") >= target * outcome.total("requests") * (1 - 1e-12)

    low, high = -1, int(units.size.sum())
    rungs = _ladder(units.size, high) if is_limited else [high]
    outcomes: list[Outcome] = []
    for high in rungs:
        (best,) = tried([high])
        if not best.series or reaches(best):
            break
        low = high
        outcomes.append(best)
    else:
        most = percent(max(outcome.ratio("network_hits") or 0 for outcome in outcomes))
        where = "at the best capacity that was tried" if is_limited else "with the whole library's capacity"
        return replace(best, status="unreached", message=f"{where} it hits only {most}")
    while best.series and high - low > max(1, 0 if is_quick else _PRECISION * high):
        between = np.geomspace(low + 2, high + 2, 3 if is_quick else _AT_ONCE + 2)[1:-1] - 2
        counts = sorted({min(max(round(count), low + 1), high - 1) for count in between.tolist()})
        for count, outcome in zip(counts, tried(counts)):
            if not outcome.series or reaches(outcome):
                high, best = count, outcome
                break
            low = count
    return best


def _ladder(size: Ints, total: int) -> list[int]:
    """Capacities up to the `total` that rise by half each, and those just below some of the files' sizes."""
    rising = np.geomspace(1, max(total, 1), 2 + int(np.log(max(total, 1)) / np.log(1.5))).round()
    just_below = np.quantile(size, np.linspace(0, 1, 17), method="lower") - 1
    return sorted({total, *(int(count) for count in (*rising, *just_below) if 0 <= count < total)})
