"""Multipliers on the capacity at each moment, and the bound that they give.

Let a unit of size pay μ[t] ≥ 0 for moment t, and call what a gap would pay its *rent*. No schedule is worth more than
the rent of the whole capacity at all moments, plus each gap's worth above its rent. The least such bound is that of
the linear program which may keep a fraction of a gap: FOO, by Berger, Beckmann and Harchol-Balter (2018).

Throughout the package, `rent[t]` is the sum of μ before moment t, so a gap pays size × (rent[end] − rent[start]).
"""

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.replay.policies.hindsight.gaps import Gaps
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel

_FRACTION_STEP = 0.15  # how far a gap's kept fraction moves, for a rent that is off by all its worth
_RENT_STEP = 4.0  # how far log μ moves, for a load that is off by the whole capacity
LONGEST_STEP = 0.5  # of log μ
_FLOOR = 1e-5  # of μ's first value; from there it can still grow back in a few dozen steps
_SAMPLE = 100_000  # gaps from which that first value is estimated
_HOPELESS = 2.5  # times a gap's worth


class RentSearch:
    """A primal-dual search for the multipliers, after Chambolle and Pock (2011), with steps that multiply μ.

    Such steps need no scale, and they soon gather μ on the few moments at which the cell is fullest. Every moment has
    its own μ, since one μ for a stretch of moments gives a weak bound where gaps are as short as the stretches.

    Attributes:
        fraction: how much of each gap is kept just now.
        steps: how many steps have been taken.
    """

    def __init__(self, gaps: Gaps) -> None:
        self._gaps = gaps
        self._share = gaps.size / gaps.capacity
        self._size_per_worth = gaps.size / gaps.worth
        level = _steady_level(gaps)
        self._floor = _FLOOR * level
        self._mu = np.where(gaps.crowded(), level, 0.0)
        self._rent = np.append(0, np.cumsum(self._mu))
        self._load_change = np.zeros(gaps.requests)
        self._rent_sum = np.zeros(gaps.requests + 1)
        self._summed_from = 0  # the step at which that sum began
        self.fraction = np.zeros(len(gaps.start))
        self.steps = 0

    def step(self, charge: Floats | None = None) -> None:
        """Move the fractions and then μ. `charge` is what each gap must pay besides its rent."""
        gaps, rent, load_change = self._gaps, self._rent, self._load_change
        charged = np.empty(0) if charge is None else charge / gaps.worth
        _move_fractions(
            self.fraction, load_change, gaps.start, gaps.end, self._share, self._size_per_worth, charged, rent
        )
        _move_rents(self._mu, rent, self._rent_sum, load_change, self._floor)
        self.steps += 1

    def mean_rent(self) -> Floats:
        """Return the mean rent of the steps since the last call, which bounds better than the latest rent alone."""
        mean = self._rent_sum / (self.steps - self._summed_from)
        self._rent_sum[:] = 0
        self._summed_from = self.steps
        return mean

    def advance(self, steps: int, clock: Clock) -> Floats:
        """Take more steps, or at least one if time runs out, and return their mean rent."""
        for _ in range(steps):
            self.step()
            if clock.expired:
                break
        return self.mean_rent()


def saving_bound(gaps: Gaps, rent: Floats) -> float:
    """Return an upper bound on any schedule's worth, given any `rent` that starts at 0 and never falls."""
    return float(gaps.capacity * rent[-1] + np.maximum(gaps.worth - gaps.rents(rent), 0).sum())


def is_hopeless(gaps: Gaps, rent: Floats) -> Bools:
    """Say for each gap whether its rent is so far above its worth that a good schedule is unlikely to keep it."""
    return gaps.rents(rent) > _HOPELESS * gaps.worth


def _steady_level(gaps: Gaps) -> float:
    """Estimate the one μ for all moments at which the gaps that are worth their rent fill the cell on average."""
    sized = np.flatnonzero(gaps.size)
    stride = 1 + len(sized) // _SAMPLE
    sample = sized[::stride]
    room = gaps.size[sample].astype(float) * (gaps.end[sample] - gaps.start[sample])
    density = gaps.worth[sample] / room
    order = np.argsort(-density)
    last = np.searchsorted(stride * np.cumsum(room[order]), float(gaps.capacity) * gaps.requests)
    return float(density[order[min(int(last), len(order) - 1)]])


@kernel
def _move_fractions(
    fraction: Floats, load_change: Floats,
    start: Ints, end: Ints, share: Floats, size_per_worth: Floats, charged: Floats, rent: Floats,
) -> None:  # fmt: skip
    """Keep more of each gap that is worth its rent, and less of the others. Note the loads in `load_change`.

    `share` is a gap's size over the capacity. `charged` is what else it pays over its worth, and may be empty.
    """
    for j in range(len(start)):
        surplus = 1 - size_per_worth[j] * (rent[end[j]] - rent[start[j]])
        if len(charged):
            surplus -= charged[j]
        moved = min(1.0, max(0.0, fraction[j] + _FRACTION_STEP * surplus))
        foreseen = share[j] * (2 * moved - fraction[j])  # looking one step ahead damps the oscillation
        fraction[j] = moved
        load_change[start[j]] += foreseen
        load_change[end[j]] -= foreseen


@kernel
def _move_rents(mu: Floats, rent: Floats, rent_sum: Floats, load_change: Floats, floor: float) -> None:
    """Raise μ where the cell is overfull and lower it elsewhere, add the new rent to its sum, and clear the loads."""
    load, paid = 0.0, 0.0
    for t in range(len(mu)):
        load += load_change[t]
        load_change[t] = 0
        if mu[t] > 0:
            step = min(LONGEST_STEP, max(-LONGEST_STEP, _RENT_STEP * (load - 1)))
            mu[t] = max(floor, mu[t] * (2 + step) / (2 - step))  # nearly exp(step), and quicker
        paid += mu[t]
        rent[t + 1] = paid
        rent_sum[t + 1] += paid
