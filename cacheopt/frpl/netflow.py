"""Our forecast of pedestrian density. Unlike the paper's, it can also fall.

Each pedestrian is classed by how soon they would cross a border at their present velocity, by their
speed and by how near the border is. What became of each class in the past gives the chances of staying,
of entering that next cell, and of ending up anywhere else. The horizon is how far ahead the forecast looks.
A track is one recorded path, which may stand for several people.
"""

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.frpl.clusters import border_distances
from cacheopt.traces.layout import Layout
from cacheopt.traces.positions import Crowd

_SOON = np.array([0.15, 0.35, 0.7, 1.2, 2.5])  # time to the border, in horizons
_FAST = np.array([0.03, 0.1, 0.25, 1.0])  # way covered in one horizon, in cell widths
_NEAR = np.array([0.02, 0.1])  # distance to the border, in cell widths
_SHAPE = (len(_SOON) + 1, len(_FAST) + 1, len(_NEAR) + 1)
_STAYS, _CROSSES, _ELSEWHERE = range(3)
_BROAD = 9.0  # past this variance of a head count, its mean serves as its median
_SPAN = 32  # below that variance, this many counts around the mean cover the distribution
_PRIOR = 2.0  # tracks in each class that are taken to have stayed


class NetFlow:
    """A net flow forecasts how many people each cell will have. Before any calibration it says "same as now"."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._width = float(np.sqrt(np.prod(layout.area[1] - layout.area[0]) / len(layout)))
        self._outcomes = np.zeros((int(np.prod(_SHAPE)), 3))
        self._outcomes[:, _STAYS] = _PRIOR
        self._arrivals = np.zeros(len(layout))  # of people whom no class sent there
        self._seen = 0.0

    def calibrate(self, earlier: Crowd, later: Crowd) -> None:
        """Learn from two past moments, one horizon apart."""
        cell, following, kind = self._classify(earlier, later.time - earlier.time)
        ended = self._layout.locate(later.now)
        here = cell >= 0
        outcome = np.where(ended == cell, _STAYS, np.where(ended == following, _CROSSES, _ELSEWHERE))
        np.add.at(self._outcomes, (kind[here], outcome[here]), earlier.people[here] > 0)
        surprise = (ended >= 0) & (~here | (outcome == _ELSEWHERE))
        self._arrivals += np.bincount(ended[surprise], later.people[surprise], len(self._layout))
        self._seen += earlier.people[here].sum()

    @property
    def staying(self) -> float:
        """Return the share of people who are in the same cell one horizon later."""
        return float(self._outcomes[:, _STAYS].sum() / self._outcomes.sum())

    def forecast(self, crowd: Crowd, horizon: float) -> Floats:
        """Forecast the people in each cell `horizon` seconds on. It is the median, which has the least mean error."""
        cell, following, kind = self._classify(crowd, horizon)
        chance = (self._outcomes / self._outcomes.sum(axis=1, keepdims=True))[kind]
        arriving = self._arrivals * crowd.people[cell >= 0].sum() / max(self._seen, 1)
        density = np.zeros(len(self._layout))
        for k in range(len(density)):
            there = np.where(cell == k, chance[:, _STAYS], chance[:, _CROSSES] * (following == k))
            density[k] = _median_count(there[there > 0], crowd.people[there > 0], arriving[k])
        return density

    def _classify(self, crowd: Crowd, horizon: float) -> tuple[Ints, Ints, Ints]:
        """Return each track's cell, the cell that it would enter next, and its class."""
        cell = self._layout.locate(crowd.now)
        following = cell.copy()
        soon, near = np.full((2, len(cell)), np.inf)
        way = crowd.velocity * horizon
        for k in np.unique(cell[cell >= 0]).tolist():
            own = np.flatnonzero(cell == k)
            others, towards, distance = border_distances(self._layout, k, crowd.now[own])
            if len(others):
                when = (distance + 1e-9 * self._width) / np.maximum(way[own] @ towards.T, 1e-12 * self._width)
                soon[own] = when.min(axis=1)
                # Someone who will reach no border soon is taken to leave by the nearest.
                first = np.where(soon[own] < _SOON[-1], when.argmin(axis=1), distance.argmin(axis=1))
                following[own] = others[first]
                near[own] = distance[np.arange(len(own)), first] / self._width
        fast = np.linalg.norm(way, axis=1) / self._width
        bins = np.searchsorted(_SOON, soon), np.searchsorted(_FAST, fast), np.searchsorted(_NEAR, near)
        return cell, following, np.asarray(np.ravel_multi_index(bins, _SHAPE))


def _median_count(chance: Floats, people: Floats, arriving: float) -> float:
    """Return the median number of people present.

    Each track is there with its own `chance`, independently, and a Poisson number of others arrive, of mean `arriving`.
    """
    mean = np.rint(chance @ people + arriving)
    variance = chance * (1 - chance) @ people**2 + arriving
    if variance > _BROAD:
        return float(mean)
    # The distribution near the mean comes from its characteristic function, which is a product over the tracks.
    lowest = mean - _SPAN // 2
    turn = -2j * np.pi * np.arange(_SPAN) / _SPAN
    of_tracks = 1 + chance[:, None] * (np.exp(people[:, None] * turn) - 1)
    characteristic = of_tracks.prod(axis=0) * np.exp(arriving * (np.exp(turn) - 1) - lowest * turn)
    mass = np.fft.ifft(characteristic).real
    return float(lowest + np.argmax(mass.cumsum() >= 0.5))
