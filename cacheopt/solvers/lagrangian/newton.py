"""Capacity multipliers without a peer matrix: Newton's method on a dual smoothed by entropy (Nesterov 2005).

At multipliers μ a copy of f in cell k costs r = w + μ·g, and each file picks its cheapest set of cells by
itself. Smoothing that choice into a Gibbs distribution makes the dual differentiable: its gradient is
expected load minus capacity, and its Hessian the covariance of the loads. The temperature then falls.
Smoothing only steers the search; the bound is computed exactly at the end.
"""

import math

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel
from cacheopt.solvers.lagrangian.knapsack import break_even
from cacheopt.solvers.lagrangian.relaxation import Multipliers, Problem

_FIRST_TEMPERATURE = 0.03  # of a file's price at the mean μ: hotter is safer from a poor start, and needs more stages
_COOLING = 5.0  # faster cooling needs fewer stages, and more Newton steps in each
_STAGES = 8  # at most: each brings the bound nearer to the LP's
_CUT = 18.0  # in temperatures: a choice this much dearer than the best has no weight
_HESSIAN_WORK = 4e9  # beyond this, the Hessian is estimated from a sample of the files


def find_multipliers(problem: Problem, clock: Clock, precision: float) -> Multipliers:
    """Stop once a stage raises the bound by less than the share `precision`."""
    form, capacity = problem.form, problem.capacity.astype(float)
    value, size = form.value.sum(axis=0), problem.size.astype(float)
    weight = np.ascontiguousarray(form.weight.T)
    mu = _first_guess(problem, value)
    if not len(form.groups):
        return multipliers_at(problem, mu)
    rates = (value - weight.min(axis=1))[size > 0] / size[size > 0]
    scale = float(mu @ capacity / max(capacity.sum(), 1)) or float(rates[rates > 0].min(initial=1e30))
    temperature, last = _FIRST_TEMPERATURE * scale, -np.inf
    for _ in range(_STAGES):
        # Files too far below break-even to matter at this temperature drop out.
        cheapest = (form.weight + mu[:, None] * size).min(axis=0)
        active = np.flatnonzero((cheapest - value < 2 * _CUT * temperature * size) & (size > 0))
        smoothed = _Smoothed(weight[active], value[active], size[active], capacity, temperature)
        mu, bound = smoothed.maximise(mu, clock)
        if clock.expired or bound - last < precision * (form.constant + bound):
            break
        temperature, last = temperature / _COOLING, bound
    return multipliers_at(problem, mu)


def _first_guess(problem: Problem, value: Floats) -> Floats:
    """The μ at which first copies fill all cells, or a cell's own for extra copies if that is higher."""
    weight, size = problem.form.weight, problem.size
    own = np.array([break_even(-row, size, capacity) for row, capacity in zip(weight, problem.capacity)])
    if not len(problem.form.groups):
        return own
    total = min(sum(problem.capacity.tolist()), int(size.sum()))
    return np.maximum(own, break_even(value - weight.min(axis=0), size, total))


def multipliers_at(problem: Problem, mu: Floats) -> Multipliers:
    """The bound at `mu`, and what forcing each pair the other way would add to it."""
    form = problem.form
    value, files = form.value.sum(axis=0), np.arange(len(problem.size))
    copy = form.weight + mu[:, None] * problem.size
    first = copy.argmin(axis=0)
    cheapest = copy[first, files]
    # Every copy that pays for itself, and else the cheapest one if the file's value covers it.
    files_cost = np.minimum(copy, 0).sum() + np.minimum(np.maximum(cheapest, 0) - value, 0).sum()
    copy[first, files] = np.inf
    best, second = np.clip(cheapest, 0, value), np.clip(copy.min(axis=0), 0, value)
    copy -= best
    copy[first, files] = cheapest - second
    share = np.tile(np.minimum((best + second) / 2, value), (len(form.groups), 1))
    return Multipliers(mu, share, form.constant + float(files_cost - mu @ problem.capacity), copy)


class _Smoothed:
    """The dual at one temperature, which is per unit of size."""

    def __init__(self, weight: Floats, value: Floats, size: Floats, capacity: Floats, temperature: float) -> None:
        self._data = weight, value, size, temperature
        self._capacity, self._temperature = capacity, temperature
        self._odds, self._coupling = np.empty_like(weight), np.empty(len(size))

    def maximise(self, mu: Floats, clock: Clock) -> tuple[Floats, float]:
        """The best multipliers, and the unsmoothed value of the active files at them."""
        radius = 4 * self._temperature
        value, exact, slope, curvature = self._at(mu)
        for _ in range(25):
            free = np.flatnonzero((mu > 0) | (slope > 0))
            # Damping in proportion to the slope keeps a step near `radius` where nothing curves.
            damping = np.abs(slope[free]) / radius + 1e-9 / self._temperature
            trial = mu.copy()
            trial[free] += np.linalg.solve(curvature[np.ix_(free, free)] + np.diag(damping), slope[free])
            trial = np.maximum(trial, 0)
            if clock.expired or np.abs(trial - mu).max() < 0.1 * self._temperature:
                break
            outcome = self._at(trial)
            if outcome[0] > value:
                mu, radius = trial, 2 * radius
                value, exact, slope, curvature = outcome
            else:
                radius = min(radius, np.abs(trial - mu).max()) / 4
        return mu, exact

    def _at(self, mu: Floats) -> tuple[float, float, Floats, Floats]:
        load, variance = np.zeros((2, len(mu)))
        value, exact, count = _gibbs(*self._data, mu, load, variance, self._odds, self._coupling)
        every = int(count * len(mu) ** 2 / _HESSIAN_WORK) + 1
        odds, coupling = self._odds[:count:every], self._coupling[:count:every]
        curvature = (odds.T * (every * coupling)) @ odds
        np.fill_diagonal(curvature, 0)
        np.fill_diagonal(curvature, np.maximum(variance, -curvature.sum(axis=1)) * (1 + 1e-9))
        rent = float(mu @ self._capacity)
        return value - rent, exact - rent, load - self._capacity, curvature


@kernel
def _gibbs(
    weight: Floats, value: Floats, size: Floats, temperature: float, mu: Floats,
    load: Floats, variance: Floats, odds: Floats, coupling: Floats,
) -> tuple[float, float, int]:  # fmt: skip
    """Add up the files' smoothed and exact costs, and each cell's load and its variance.

    For each file that is torn between cells, a row of `odds` gets each cell's chance of a copy given that
    there is one; two cells' loads covary by `coupling` times their odds. It returns the number of rows.
    """
    files, cells = weight.shape
    smooth, exact, rows = 0.0, 0.0, 0
    for f in range(files):
        g, q = size[f], odds[rows]
        heat, cheapest = temperature * g, np.inf
        for k in range(cells):
            q[k] = weight[f, k] + mu[k] * g
            cheapest = min(cheapest, q[k])
        if cheapest - value[f] > _CUT * heat:
            continue
        exact += min(0.0, max(cheapest, 0.0) - value[f])
        # Where a second copy has no chance, moving all costs and the value together changes nothing,
        # and keeps the exponentials in range.
        shift = max(0.0, cheapest - _CUT * heat)
        reach = max(cheapest, 0.0) + _CUT * heat
        sure, more, torn = 0.0, 0.0, 0  # more = Π(1 + e^(−|r|/T)) − 1
        for k in range(cells):
            r = q[k]
            q[k] = 0.0
            if r < reach:
                r -= shift
                sure += min(r, 0.0)
                if r < -_CUT * heat:
                    q[k] = 1.0
                else:
                    e = math.exp(-abs(r) / heat)
                    more += e + e * more
                    q[k] = (e if r > 0 else 1.0) / (1 + e)
                    torn += 1
        exact += sure
        some = (more - math.expm1(sure / heat)) / (1 + more)  # the chance of any copy, value aside
        log_odds = (value[f] - shift - sure) / heat + math.log(some * (1 + more))
        e = math.exp(-abs(log_odds))
        anywhere = (1.0 if log_odds > 0 else e) / (1 + e)
        smooth -= heat * (max(log_odds, 0.0) + math.log1p(e))
        for k in range(cells):
            q[k] /= some
            chance = anywhere * q[k]
            load[k] += g * chance
            variance[k] += g / temperature * chance * max(0.0, 1 - chance)
        if torn > 1:
            coupling[rows] = g / temperature * anywhere * (some - anywhere)
            rows += 1
    return smooth, exact, rows
