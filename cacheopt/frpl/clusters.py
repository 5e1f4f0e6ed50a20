"""Task 1, as the paper has it, forecasts pedestrian density from clusters in transition regions, by eq. (3) and (4).

A transition region is the strip along the border of two cells, and each of the two sees its own side.
A point is a pedestrian's position now and one step before, so a centroid also says where it was.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.traces.layout import Layout

Border = tuple[int, int]
"""A border is named by its two cells, the lower first."""

STRIP = 0.25  # a side's depth, as a share of the distance between the two stations
CLUSTERS = 3  # the most clusters on each side, the paper's κ
SMALLEST_CLUSTER = 2  # people


@dataclass(frozen=True, eq=False)
class Centroids:
    """One cell's centroids for one region, with how many of its points and people each centroid has.

    `loss` is the sum of the squared distances from the points to their centroids.
    """

    centre: Floats
    points: Floats
    people: Floats
    loss: float


class Side:
    """A side holds the pedestrians that one cell sees in one transition region."""

    def __init__(self, points: Floats, people: Floats) -> None:
        self._points, self._people = points, people

    def propose(self, rng: np.random.Generator) -> Floats:
        """Return starting centroids, from k-means on this side alone."""
        from scipy.cluster.vq import kmeans2

        distinct = np.unique(self._points, axis=0)
        count = min(CLUSTERS, len(distinct), max(1, len(self._points) // SMALLEST_CLUSTER))
        if count == 1:
            return self._points.mean(axis=0, keepdims=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of empty clusters, which are dropped later
            return kmeans2(self._points, count, minit="++", rng=rng, check_finite=False)[0]

    def refine(self, centre: Floats) -> Centroids:
        """Take one k-means step from the shared centroids."""
        from scipy.cluster.vq import vq

        label, distance = vq(self._points, centre, check_finite=False)
        points = np.bincount(label, minlength=len(centre)).astype(float)
        sums = np.zeros_like(centre)
        np.add.at(sums, label, self._points)
        people = np.bincount(label, self._people, len(centre)).astype(float)
        return Centroids(sums / np.maximum(points, 1)[:, None], points, people, float(distance @ distance))


def border_distances(layout: Layout, cell: int, xy: Floats) -> tuple[Ints, Floats, Floats]:
    """Return a cell's neighbours, the unit vectors towards them, and how far each place is from each border."""
    others = np.flatnonzero(layout.neighbours[cell])
    towards = layout.sites[others] - layout.sites[cell]
    apart = np.linalg.norm(towards, axis=1)
    towards = towards / apart[:, None]
    return others, towards, apart / 2 - (xy - layout.sites[cell]) @ towards.T


def split_into_sides(layout: Layout, cell: int, now: Floats, before: Floats, people: Floats) -> dict[Border, Side]:
    """Group a cell's pedestrians by transition region. Each counts at the nearest border only."""
    others, _, distance = border_distances(layout, cell, now)
    sides = {}
    for i, other in enumerate(others.tolist()):
        depth = STRIP * np.linalg.norm(layout.sites[other] - layout.sites[cell])
        near = (distance.argmin(axis=1) == i) & (distance[:, i] <= depth)
        if near.any():
            sides[min(cell, other), max(cell, other)] = Side(np.hstack([now[near], before[near]]), people[near])
    return sides


def approaching(centre: Floats, site: Floats) -> np.ndarray:
    """Say whether each centroid is nearer to the station than it was, by more than rounding. This is eq. (3)."""
    now, before = (np.linalg.norm(place - site, axis=1) for place in (centre[:, :2], centre[:, 2:]))
    return now < before * (1 - 1e-9)


def literal_density(present: Floats, moving: Floats) -> Floats:
    """Forecast the people in each cell by eq. (4): those present, plus the net inflow from each neighbour.

    `moving[j, k]` people approach cell k from cell j. The paper counts them as N⁺ for k, and as N⁻ for j. A net outflow
    is left out, so this forecast never falls.
    """
    return present + np.maximum(moving - moving.T, 0).sum(axis=0)
