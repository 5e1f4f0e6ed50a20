"""Find a compact network's μ by Newton's method, on a dual smoothed by entropy (Nesterov 2005).

A copy of weight w and size g costs r = w + μ·g, and each file picks its cheapest set of cells by itself.
Smoothing that choice into a Gibbs distribution makes the dual differentiable: its gradient is
expected load minus capacity, and its Hessian the covariance of the loads. The temperature then falls.
Smoothing only steers the search; the bound is computed exactly at the end.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.entries import Entries
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel, lean_kernel, read_only
from cacheopt.solvers.lagrangian.knapsack import break_even
from cacheopt.solvers.lagrangian.schedules import NEWTON

_CUT = 18.0  # in temperatures: a choice this much dearer than the best has no weight
_FEW = 8  # a file torn between no more cells enters the Hessian at once, and any other by a matrix product
_SAMPLE = 1_000_000  # values in that product: more give a truer Hessian, and a slower step
_SHARED = 100_000  # pairs from which a pass is worth a second thread


class Choices(NamedTuple):
    """The bound at some μ, and the two lowest costs of a copy of each file. The second may be too low."""

    bound: float
    cheapest: Floats
    second: Floats


class _Terms(NamedTuple):
    """The terms of the cost. `pairs` has the weights that differ from a new copy's, alpha + fill·scale."""

    pairs: Entries
    value: Floats
    size: Ints
    capacity: Ints
    alpha: Floats
    fill: Floats
    scale: Floats


class _Loads(NamedTuple):
    """The cells' loads under the Gibbs distribution. Two of them covary by a file's coupling times their chances.

    Attributes:
        mean, variance: of each cell's load.
        direct: the covariance from the files that are torn between few cells.
        every, chances, coupling: of the other files, one in `every` has a row of chances, and a coupling.
    """

    mean: Floats
    variance: Floats
    direct: Floats
    every: int
    chances: Floats
    coupling: Floats


class Dual:
    """The dual of a compact problem. Its work and memory follow the pairs that have demand."""

    def __init__(self, form: Coverage) -> None:
        instance = form.instance
        self._form, self._size, self._capacity = form, instance.units.size, instance.units.capacity
        # Unsigned indices are not tested for a sign at each use.
        pairs = Entries(*read_only(form.pairs.start.view(np.uint64), form.pairs.row.view(np.uint32), form.pairs.value))
        by_file_or_cell = form.value, self._size, self._capacity, instance.alpha, instance.fill, instance.price_scale
        self._terms = _Terms(pairs, *read_only(*by_file_or_cell))
        self.temperature = 0.0

    def own_copies(self) -> Iterator[tuple[Ints, Floats]]:
        """Yield for each cell the files whose copy pays for itself even if another cell has one, and what it saves."""
        pairs = self._form.pairs
        paying = np.flatnonzero(pairs.value < 0)
        paying = paying[np.argsort(pairs.row[paying].astype(np.int16), kind="stable")]
        for own in np.split(paying, np.searchsorted(pairs.row[paying], np.arange(1, len(self._capacity)))):
            yield np.searchsorted(pairs.start, own, side="right") - 1, -pairs.value[own]

    def choices(self, mu: Floats) -> Choices:
        """Let each file pick its cheapest cells at μ, with no smoothing."""
        cheapest, second, cost = np.empty((3, len(self._size)))
        _choose(self._terms, mu, cheapest, second, cost, *_scratch(len(mu)))
        return Choices(self._form.constant + float(cost.sum() - mu @ self._capacity), cheapest, second)

    def maximise(self, clock: Clock, precision: float) -> Floats:
        """Return the best μ. It stops once a stage raises the bound by less than the share `precision`."""
        size, value, capacity = self._size, self._form.value, self._capacity.astype(float)
        mu = np.array([break_even(gain, size[files], c) for (files, gain), c in zip(self.own_copies(), self._capacity)])
        if not value.any():
            return mu
        # It starts where first copies fill all cells, or where a cell's own extra copies fill it if that is higher.
        gain = value - self.choices(np.zeros(len(mu))).cheapest
        mu = np.maximum(mu, break_even(gain, size, min(sum(self._capacity.tolist()), int(size.sum()))))
        rates = gain[size > 0] / size[size > 0]
        scale = float(mu @ capacity / max(capacity.sum(), 1)) or float(rates[rates > 0].min(initial=1e30))
        temperature, last = NEWTON.first_temperature * scale, -np.inf
        for _ in range(NEWTON.stages):
            self.temperature = temperature
            # Files too far below break-even to matter at this temperature drop out.
            near = self.choices(mu).cheapest - value < 2 * _CUT * temperature * size
            mu, bound = self._stage(np.flatnonzero(near & (size > 0)), mu, clock)
            if clock.expired or bound - last < precision * (self._form.constant + bound):
                break
            temperature, last = temperature / NEWTON.cooling, bound
        return mu

    def rounded(self, files: Ints, mu: Floats) -> Bools:
        """Return a K×M placement of these files that fits, with loads near to those that μ gives on average."""
        placement = np.zeros((len(mu), len(self._size)), dtype=bool)
        _round(self._terms, files, self.temperature, mu, placement)
        return placement

    def _stage(self, files: Ints, mu: Floats, clock: Clock) -> tuple[Floats, float]:
        """Return the best multipliers at one temperature, and the unsmoothed value of these files at them."""
        temperature = self.temperature
        parts = [files] if len(files) * len(mu) < _SHARED else [files[0::2].copy(), files[1::2].copy()]
        radius = 4 * temperature
        value, exact, slope, curvature = self._smoothed(parts, mu)
        for _ in range(25):
            free = np.flatnonzero((mu > 0) | (slope > 0))
            # Damping in proportion to the slope keeps a step near `radius` where nothing curves.
            damping = np.abs(slope[free]) / radius + 1e-9 / temperature
            trial = mu.copy()
            trial[free] += np.linalg.solve(curvature[np.ix_(free, free)] + np.diag(damping), slope[free])
            trial = np.maximum(trial, 0)
            if clock.expired or np.abs(trial - mu).max() < 0.1 * temperature:
                break
            outcome = self._smoothed(parts, trial)
            if outcome[0] > value:
                mu, radius = trial, 2 * radius
                value, exact, slope, curvature = outcome
            else:
                radius = min(radius, np.abs(trial - mu).max()) / 4
        return mu, exact

    def _smoothed(self, parts: list[Ints], mu: Floats) -> tuple[float, float, Floats, Floats]:
        """Return the smoothed value and the exact one, the gradient, and the Hessian's negative."""
        cells = len(mu)

        def run(files: Ints) -> tuple[Any, ...]:
            every = len(files) * cells // _SAMPLE + 1
            sampled = len(files) // every + 1
            chances, coupling = np.empty((sampled, cells)), np.empty(sampled)
            load, variance, direct = np.zeros(cells), np.zeros(cells), np.zeros((cells, cells))
            loads = _Loads(load, variance, direct, every, chances, coupling)
            value, exact, rows = _gibbs(self._terms, files, self.temperature, mu, loads, *_scratch(cells))
            covariance = direct + direct.T + (chances[:rows].T * (every * coupling[:rows])) @ chances[:rows]
            return value, exact, load, variance, covariance

        value, exact, load, variance, curvature = (np.sum(own, axis=0) for own in zip(*threads.each(run, parts)))
        np.fill_diagonal(curvature, 0)
        np.fill_diagonal(curvature, np.maximum(variance, -curvature.sum(axis=1)) * (1 + 1e-9))
        rent = float(mu @ self._capacity)
        return value - rent, exact - rent, load - self._capacity, curvature


def _scratch(cells: int) -> tuple[Ints, Floats]:
    return np.empty(cells, dtype=np.uint32), np.empty(cells)


@lean_kernel
def _lowest(terms: _Terms, mu: Floats) -> tuple[float, float]:
    """Return the least μ and the least fill among the cells that can hold anything."""
    capacity, fill, least_mu, least_fill = terms.capacity, terms.fill, 1e300, np.inf
    for k in range(len(mu)):
        least_mu = min(least_mu, mu[k] if capacity[k] else 1e300)
        least_fill = min(least_fill, fill[k])
    return least_mu, least_fill


@lean_kernel
def _copies(
    terms: _Terms, f: int, mu: Floats, lowest: tuple[float, float], reach: float, where: Ints, cost: Floats
) -> tuple[int, float, float]:
    """List the cells that might take file f, and their costs w + μ·g. Returns how many, the least cost, and a
    lower bound on the costs of the others. Cells with no demand are listed only if within `reach` of mattering."""
    (start, cell, weight), value, size, capacity, alpha, fill, scale = terms
    g, count, cheapest = size[f], 0, np.inf
    for i in range(start[f], start[f + 1]):
        if g <= capacity[cell[i]]:
            where[count] = cell[i]
            cost[count] = weight[i] + mu[cell[i]] * g
            cheapest = min(cheapest, cost[count])
            count += 1
    if start[f + 1] - start[f] == len(mu) or value[f] == 0:
        return count, cheapest, np.inf
    others = alpha[f] + lowest[1] * scale[f] + lowest[0] * g
    if others > min(max(cheapest, 0.0), value[f]) + reach:
        return count, cheapest, others
    i = start[f]
    for k in range(len(mu)):
        if i < start[f + 1] and cell[i] == k:
            i += np.uint64(1)
        elif g <= capacity[k]:
            where[count] = k
            cost[count] = alpha[f] + fill[k] * scale[f] + mu[k] * g
            cheapest = min(cheapest, cost[count])
            count += 1
    return count, cheapest, np.inf


@lean_kernel
def _choose(
    terms: _Terms, mu: Floats, cheapest: Floats, second: Floats, total: Floats, where: Ints, cost: Floats
) -> None:
    """Each file takes every copy that pays for itself, and else the cheapest one if its value covers that."""
    value, lowest = terms.value, _lowest(terms, mu)
    for f in range(len(value)):
        count, _, first = _copies(terms, f, mu, lowest, 0.0, where, cost)
        then, own = np.inf, 0.0
        for i in range(count):
            own += min(cost[i], 0.0)
            then = min(then, max(first, cost[i]))
            first = min(first, cost[i])
        cheapest[f] = first
        second[f] = then
        total[f] = own + min(0.0, max(first, 0.0) - value[f])


@lean_kernel
def _chances(
    value: float, heat: float, count: int, cheapest: float, where: Ints, q: Floats
) -> tuple[int, float, float, float, float]:
    """Turn the listed costs into each cell's chance of a copy given that there is one, and drop those with none.

    Returns how many are left, the chance of any copy without and with the file's value, and its smoothed and its
    exact cost.
    """
    # Where a second copy has no chance, moving all costs and the value together changes nothing,
    # and keeps the exponentials in range.
    shift = max(0.0, cheapest - _CUT * heat)
    reach = max(cheapest, 0.0) + _CUT * heat
    sure, more, kept = 0.0, 0.0, 0  # more = Π(1 + e^(−|r|/T)) − 1
    for i in range(count):
        if q[i] < reach:
            r = q[i] - shift
            sure += min(r, 0.0)
            e = 0.0 if r < -_CUT * heat else math.exp(-abs(r) / heat)
            more += e + e * more
            where[kept] = where[i]
            q[kept] = (e if r > 0 else 1.0) / (1 + e)
            kept += 1
    some = (more - math.expm1(sure / heat)) / (1 + more)
    log_odds = (value - shift - sure) / heat + math.log(some * (1 + more))
    e = math.exp(-abs(log_odds))
    for i in range(kept):
        q[i] /= some
    smooth = -heat * (max(log_odds, 0.0) + math.log1p(e))
    return kept, some, (1.0 if log_odds > 0 else e) / (1 + e), smooth, sure + min(0.0, max(cheapest, 0.0) - value)


@lean_kernel
def _gibbs(
    terms: _Terms, files: Ints, temperature: float, mu: Floats, loads: _Loads, where: Ints, q: Floats
) -> tuple[float, float, int]:
    """Add these files to `loads`. Returns their smoothed and their exact cost, and how many got a row of chances."""
    load, variance, direct, every, chances, coupling = loads
    value, size, lowest = terms.value, terms.size, _lowest(terms, mu)
    smooth, exact, rows = 0.0, 0.0, 0
    for number in range(len(files)):
        f = files[number]
        g, heat = size[f], temperature * size[f]
        count, cheapest, _ = _copies(terms, f, mu, lowest, _CUT * heat, where, q)
        if cheapest - value[f] > _CUT * heat or count == 0:
            continue
        count, some, anywhere, own_smooth, own_exact = _chances(value[f], heat, count, cheapest, where, q)
        smooth += own_smooth
        exact += own_exact
        for i in range(count):
            chance = anywhere * q[i]
            load[where[i]] += g * chance
            variance[where[i]] += g / temperature * chance * max(0.0, 1 - chance)
        strength = g / temperature * anywhere * (some - anywhere)
        if count <= _FEW:
            for i in range(count):
                for j in range(i):
                    direct[where[i], where[j]] += strength * q[i] * q[j]
        elif number % every == 0:
            for k in range(len(mu)):
                chances[rows, k] = 0.0
            for i in range(count):
                chances[rows, where[i]] = q[i]
            coupling[rows] = strength
            rows += 1
    return smooth, exact, rows


@kernel
def _round(terms: _Terms, files: Ints, temperature: float, mu: Floats, placement: Bools) -> None:
    """Round by error diffusion: a file that is torn goes to the cell that is furthest behind its expected load."""
    value, size, residual, lowest = terms.value, terms.size, terms.capacity.copy(), _lowest(terms, mu)
    where, q, owed = np.empty(len(mu), dtype=np.uint32), np.empty(len(mu)), np.zeros(len(mu))
    for f in files:
        g, heat = size[f], temperature * max(size[f], 1e-6)
        count, cheapest, _ = _copies(terms, f, mu, lowest, _CUT * heat, where, q)
        if cheapest - value[f] > _CUT * heat or count == 0:
            continue
        count, _, anywhere, _, _ = _chances(value[f], heat, count, cheapest, where, q)
        behind, placed = -1, False
        for i in range(count):
            k, chance = int(np.int64(where[i])), anywhere * q[i]
            owed[k] += g * chance
            if chance > 0.999 and g <= residual[k]:
                placement[k, f] = placed = True
                owed[k] -= g
                residual[k] -= g
            elif chance > 0.001 and g <= residual[k] and (behind < 0 or owed[k] > owed[behind]):
                behind = k
        if behind >= 0 and (owed[behind] > g / 2 or (anywhere > 0.999 and not placed)):
            placement[behind, f] = True
            owed[behind] -= g
            residual[behind] -= g
