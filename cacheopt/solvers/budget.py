"""Splitting one total of capacity, the budget, over the cells of a network.

Every cell gets room for everything, but pays a rent μ for each unit of size that it stores. Bisection finds the rent at
which the best placement just uses the budget, and what each cell then stores is its capacity. At any rent, a bound for
that placement problem less μ × budget is a bound for every split.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.entries import pairs_of
from cacheopt.model.instance import Instance
from cacheopt.notes import note
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import lagrangian
from cacheopt.solvers.interface import Settings

_TRIALS = 24  # the most rents that are tried
_STEP_DOWN = 4.0  # the factor by which the rent falls until the budget is passed
_RENT_PRECISION = 1.002
_GAP = 1e-4  # at which a trial stops
_ROUNDING = 1e-12  # of the sums that make a bound


class Split(NamedTuple):
    """Each cell's capacity, the cost of a placement that fits in them, and a cost that no split can undercut."""

    capacity: Floats
    cost: float
    lower_bound: float


class _Trial(NamedTuple):
    """The best placement found at one rent: its copies, and each file's cost without rent and its copies' size."""

    rent: float
    cell: Ints
    file: Ints
    cost: Floats
    load: Floats
    lower_bound: float


class _Rented:
    """An instance without capacities, to be solved at any rent."""

    def __init__(self, instance: Instance, budget: float, settings: Settings) -> None:
        self._instance, self._budget = instance, budget
        self._settings = replace(settings, time_limit=settings.time_limit / _TRIALS, gap=_GAP)
        prices, entries = instance.prices, instance.entries
        least = np.minimum(prices.origin, np.minimum(prices.own, prices.nearest))
        self._empty = instance.price_scale * entries.sum_by_file(entries.value * prices.origin[entries.row])
        saving = self._empty - instance.price_scale * entries.sum_by_file(entries.value * least[entries.row])
        self._most_gain = np.where(instance.size <= budget, saving - instance.alpha, 0)

    @property
    def rents(self) -> Floats:
        """For each file that may be worth a copy, the rent from which it is not."""
        size = self._instance.size
        counts = (self._most_gain > 0) & (size > 0)
        return self._most_gain[counts] / size[counts]

    def solve(self, rent: float) -> _Trial:
        """Place the files that can earn this rent. No best placement has a copy of any other."""
        instance = self._instance
        files = np.flatnonzero(self._most_gain > rent * instance.size)
        cost, size = self._empty.copy(), instance.size[files]
        cell: Ints = np.empty(0, dtype=np.int64)
        file = cell
        bound = cost.sum()
        if len(files):
            part = instance.replace(
                size=size,
                capacity=np.full(instance.cells, 2 * size.sum()),
                demand=instance.entries.take(files),
                alpha=instance.alpha[files] + rent * size,
                held=None,
                file_ids=None,
            )
            answer = lagrangian.solve(part, self._settings, Clock(self._settings.time_limit))
            assert answer.placement is not None
            bound += (answer.lower_bound or 0.0) - cost[files].sum()
            cost[files] = _costs_by_file(part, answer.placement) - rent * size * answer.placement.sum(axis=0)
            cell, file = pairs_of(answer.placement)
            file = files[file]
        load = instance.size * np.bincount(file, minlength=instance.files)
        margin = _ROUNDING * (self._empty.sum() + rent * self._budget)
        return _Trial(rent, cell, file, cost, load, bound - rent * self._budget - margin)


def split_budget(instance: Instance, budget: float, settings: Settings) -> Split:
    """Split `budget` for the instance's demand and prices. Its capacities, limits and `held` play no part."""
    if instance.bandwidth is not None:
        note("--budget is split as if bandwidth had no limit")
    instance = instance.without_limits()
    rented = _Rented(instance, budget, settings)
    rents = rented.rents
    fitting, too_large = rented.solve(float(rents.max(initial=0))), None
    bound = fitting.lower_bound
    for _ in range(_TRIALS):
        if fitting.rent == 0 or (too_large and fitting.rent <= too_large.rent * _RENT_PRECISION):
            break
        if too_large and too_large.rent > 0:
            rent = math.sqrt(fitting.rent * too_large.rent)
        elif too_large or fitting.rent > rents.min() / _STEP_DOWN**3:
            rent = fitting.rent / _STEP_DOWN
        else:
            rent = 0.0
        trial = rented.solve(rent)
        bound = max(bound, trial.lower_bound)
        if trial.load.sum() <= budget:
            fitting = trial
        else:
            too_large = trial
    loads, cost = _filled_up(instance, budget, fitting, too_large or fitting)
    return Split(_with_spare_room(loads, budget, instance.size), cost, max(0.0, float(bound)))


def _with_spare_room(loads: Floats, budget: float, size: Floats) -> Floats:
    """Share what the loads leave in proportion to them, but so that no cell has room that it cannot use."""
    capacity, library = loads.copy(), size.sum()
    while (is_open := capacity < library).any():
        capacity[is_open] += shared_out(max(0.0, budget - capacity.sum()), loads[is_open], size)
        if (capacity[is_open] <= library).all():
            return capacity
        capacity = np.minimum(capacity, library)
    return shared_out(budget, np.ones(len(loads)), size)


def _filled_up(instance: Instance, budget: float, fitting: _Trial, larger: _Trial) -> tuple[Floats, float]:
    """Start from the placement that fits, and give files their copies in the larger one while the budget lasts.

    Returns each cell's load and the cost. Without capacities, one file's copies do not affect another's.
    """
    saving, extra = fitting.cost - larger.cost, larger.load - fitting.load
    better = np.flatnonzero(saving > 0)
    room = budget - fitting.load.sum()
    is_switched = np.zeros(instance.files, dtype=bool)
    for file in better[np.argsort(extra[better] / saving[better], kind="stable")].tolist():
        if extra[file] <= room:
            is_switched[file] = True
            room -= extra[file]
    loads = np.zeros(instance.cells)
    for trial, is_used in (fitting, ~is_switched), (larger, is_switched):
        loads += np.bincount(trial.cell, (instance.size * is_used)[trial.file], instance.cells)
    return loads, float(np.where(is_switched, larger.cost, fitting.cost).sum())


def _costs_by_file(instance: Instance, placement: Bools) -> Floats:
    """Each file's part of a placement's cost."""
    entries, prices = instance.entries, instance.prices
    paid = entries.value * prices.price(entries.row, prices.route(placement, entries.row, entries.file))
    cell, file = pairs_of(placement)
    copies = np.bincount(file, instance.copy_cost(cell, file), instance.files)
    return instance.price_scale * entries.sum_by_file(paid) + copies


def shared_out(total: float, weights: Floats, size: Floats) -> Floats:
    """Share `total` in proportion to the weights, or equally if all are 0. Where sizes are whole, so are the shares."""
    shares = weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
    if (size != np.floor(size)).any():
        return total * shares
    whole = np.floor(math.floor(total) * shares)
    left = int(math.floor(total) - whole.sum())
    whole[np.argsort(whole - math.floor(total) * shares, kind="stable")[:left]] += 1
    return whole
