"""`oga`: online gradient ascent on fractions of files (Paschos, Destounis, Vigneri and Iosifidis 2019), rounded.

Each file keeps one random number throughout, as in Carra and Neglia (2024), so that close fractions round alike. Files
are taken by their fraction over that number, which never overfills a cell.
"""

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.model.cost import empty_placement, trimmed_to_fit
from cacheopt.model.instance import Instance
from cacheopt.replay.policies.planned import files_that_fit
from cacheopt.replay.policy import Network, Period
from cacheopt.solvers.baselines import first_fit, most_wanted
from cacheopt.solvers.interface import Solver


class Oga:
    """Each cell ascends its own hits. The step is √(C / Σ|gradient|²), which needs no horizon."""

    def __init__(self, network: Network, _: Solver) -> None:
        self._luck = 1 - np.random.default_rng(network.seed).random((network.cells, network.files))
        self._counts = np.zeros(self._luck.shape)
        self._state: dict[Instance, tuple[Floats, Floats]] = {}  # the fractions, and each cell's Σ|gradient|²

    def observe(self, period: Period) -> None:
        self._counts = period.rows.counts(*self._luck.shape)

    def plan(self, caches: Instance) -> Bools:
        if caches not in self._state:
            self._state[caches] = np.zeros(self._luck.shape), np.zeros(caches.cells)
        (fractions, squares), units, placement = self._state[caches], caches.units, empty_placement(caches)
        scale, fitting = caches.price_scale, files_that_fit(caches)
        for k, (own, capacity) in enumerate(zip(fractions, units.capacity)):
            gradient = self._counts[k] * scale * (units.size <= capacity)
            squares[k] += gradient @ gradient
            if gradient.any():
                own += np.sqrt(fitting / squares[k]) * gradient
                some = np.flatnonzero(own)
                own[some] = projected(own[some], caches.size[some], float(caches.capacity[k]))
            placement[k, first_fit(most_wanted(own / self._luck[k]), units.size, capacity)] = True
        return placement if units.exact else trimmed_to_fit(caches, placement)


def projected(point: Floats, size: Floats, capacity: float) -> Floats:
    """The nearest fractions from 0 to 1 that fit: point − τ·size, clipped. The load is linear between the kinks."""

    def load(tau: float) -> float:
        return float(np.clip(point - tau * size, 0, 1) @ size)

    if load(0) <= capacity:
        return np.clip(point, 0, 1)
    sized = size > 0
    kinks = np.sort(np.maximum(np.concatenate([[0], point[sized] / size[sized], (point[sized] - 1) / size[sized]]), 0))
    low, high = 0, len(kinks) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if load(kinks[middle]) > capacity else (low, middle)
    tau = np.interp(capacity, [load(kinks[high]), load(kinks[low])], kinks[[high, low]])
    return np.clip(point - tau * size, 0, 1)
