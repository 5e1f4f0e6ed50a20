"""Multipliers on the capacity at each moment, and the bound that they give.

Let a unit of size pay μ[t] ≥ 0 for moment t, and call what a gap would pay its *rent*. No schedule is worth more than
the rent of the whole capacity at all moments, plus each gap's worth above its rent. The least such bound is that of
the linear program which may keep a fraction of a gap: FOO, by Berger, Beckmann and Harchol-Balter (2018).

Throughout the package, `rent[t]` is the sum of μ before moment t, so a gap pays size × (rent[end] − rent[start]).
"""

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.replay.policies.hindsight.gaps import Gaps
from cacheopt.runtime.jit import kernel

_FRACTION_STEP = 0.15  # how far a gap's kept fraction moves, for a rent that is off by all its worth
_RENT_STEP = 4.0  # how far log μ moves, for a load that is off by the whole capacity
_LONGEST_STEP = 0.5  # of log μ
_FLOOR = 1e-5  # of μ's first value; from there it can still grow back in a few dozen steps
_SAMPLE = 100_000  # gaps from which that first value is estimated


class RentSearch:
    """A primal-dual search for the multipliers, after Chambolle and Pock (2011), with steps that multiply μ.

    Such steps need no scale, and they soon gather μ on the few moments at which the cell is fullest. Every moment has
    its own μ, since one μ for a stretch of moments gives a weak bound where gaps are as short as the stretches.
    """

    def __init__(self, gaps: Gaps) -> None:
        self._gaps = gaps.only(gaps.size > 0)
        level = _steady_level(self._gaps)
        self._mu = np.where(gaps.crowded(), level, 0.0)
        self._floor = _FLOOR * level
        self._fraction = np.zeros(len(self._gaps.start))
        self.steps = 0

    def advance(self, steps: int) -> Floats:
        """Take more steps, and return the mean of their rents, which gives a better bound than the last alone."""
        gaps = self._gaps
        size = gaps.size.astype(float)
        state = self._fraction, self._mu, self._floor
        self.steps += steps
        return _steps(gaps.start, gaps.end, size / gaps.capacity, size / gaps.worth, *state, steps)


def saving_bound(gaps: Gaps, rent: Floats) -> float:
    """Return an upper bound on any schedule's worth, given any `rent` that starts at 0 and never falls."""
    surplus = gaps.worth - gaps.size * (rent[gaps.end] - rent[gaps.start])
    return float(gaps.capacity * rent[-1] + np.maximum(surplus, 0).sum())


def _steady_level(gaps: Gaps) -> float:
    """Estimate the one μ for all moments at which the gaps that are worth their rent fill the cell on average."""
    stride = 1 + len(gaps.start) // _SAMPLE
    room = gaps.size[::stride].astype(float) * (gaps.end[::stride] - gaps.start[::stride])
    density = gaps.worth[::stride] / room
    order = np.argsort(-density)
    last = np.searchsorted(stride * np.cumsum(room[order]), float(gaps.capacity) * gaps.requests)
    return float(density[order[min(int(last), len(order) - 1)]])


@kernel
def _steps(
    start: Ints,
    end: Ints,
    share: Floats,
    size_per_worth: Floats,
    fraction: Floats,
    mu: Floats,
    floor: float,
    steps: int,
) -> Floats:
    """Move `fraction` and `mu` in place, and return the mean rent. `share` is a gap's size over the capacity."""
    rent, total, load_change = np.zeros(len(mu) + 1), np.zeros(len(mu) + 1), np.zeros(len(mu))
    rent[1:] = np.cumsum(mu)
    for _ in range(steps):
        for j in range(len(start)):
            surplus = 1 - size_per_worth[j] * (rent[end[j]] - rent[start[j]])
            moved = min(1.0, max(0.0, fraction[j] + _FRACTION_STEP * surplus))
            foreseen = share[j] * (2 * moved - fraction[j])  # looking one step ahead damps the oscillation
            fraction[j] = moved
            load_change[start[j]] += foreseen
            load_change[end[j]] -= foreseen
        load, paid = 0.0, 0.0
        for t in range(len(mu)):
            load += load_change[t]
            load_change[t] = 0
            if mu[t] > 0:
                step = min(_LONGEST_STEP, max(-_LONGEST_STEP, _RENT_STEP * (load - 1)))
                mu[t] = max(floor, mu[t] * (2 + step) / (2 - step))  # nearly exp(step), and quicker
            paid += mu[t]
            rent[t + 1] = paid
            total[t + 1] += paid
    return total / steps
