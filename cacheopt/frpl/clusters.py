"""Task 1, pedestrian density, as the paper has it: clusters in transition regions, eq. (3) and (4).

A transition region is the strip along the border of two cells, and each of the two sees its own side.
A point is a pedestrian's position now and one step before, so a centroid also says where it was.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.traces.layout import Layout

Border = tuple[int, int]
"""Two neighbouring cells, the lower first."""

STRIP = 0.25  # a side's depth, as a share of the distance between the two stations
CLUSTERS = 3  # κ for each side
SMALLEST_CLUSTER = 2  # people


@dataclass(frozen=True, eq=False)
class Centroids:
    """A cell's model for one region, with how many of its points and people each centroid has."""

    centre: Floats
    points: Floats
    people: Floats
    loss: float


class Side:
    """The pedestrians that one cell sees in one transition region."""

    def __init__(self, points: Floats, people: Floats) -> None:
        self._points, self._people = points, people

    def propose(self, rng: np.random.Generator) -> Floats:
        """Starting centroids, from k-means on this side alone."""
        from scipy.cluster.vq import kmeans2

        distinct = np.unique(self._points, axis=0)
        count = min(CLUSTERS, len(distinct), max(1, len(self._points) // SMALLEST_CLUSTER))
        if count == 1:
            return self._points.mean(axis=0, keepdims=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of empty clusters, which are dropped later
            return kmeans2(self._points, count, minit="++", rng=rng, check_finite=False)[0]

    def refine(self, centre: Floats) -> Centroids:
        """One k-means step from the shared centroids."""
        from scipy.cluster.vq import vq

        label, distance = vq(self._points, centre, check_finite=False)
        points = np.bincount(label, minlength=len(centre)).astype(float)
        sums = np.zeros_like(centre)
        np.add.at(sums, label, self._points)
        people = np.bincount(label, self._people, len(centre)).astype(float)
        return Centroids(sums / np.maximum(points, 1)[:, None], points, people, float(distance @ distance))


def border_distances(layout: Layout, cell: int, xy: Floats) -> tuple[Ints, Floats, Floats]:
    """A cell's neighbours, the unit vectors towards them, and how far each place is from each border."""
    others = np.flatnonzero(layout.neighbours[cell])
    towards = layout.sites[others] - layout.sites[cell]
    apart = np.linalg.norm(towards, axis=1)
    towards = towards / apart[:, None]
    return others, towards, apart / 2 - (xy - layout.sites[cell]) @ towards.T


def split_into_sides(layout: Layout, cell: int, now: Floats, before: Floats, people: Floats) -> dict[Border, Side]:
    """A cell's pedestrians by transition region. Each counts at the nearest border only."""
    others, _, distance = border_distances(layout, cell, now)
    sides = {}
    for i, other in enumerate(others.tolist()):
        depth = STRIP * np.linalg.norm(layout.sites[other] - layout.sites[cell])
        near = (distance.argmin(axis=1) == i) & (distance[:, i] <= depth)
        if near.any():
            sides[min(cell, other), max(cell, other)] = Side(np.hstack([now[near], before[near]]), people[near])
    return sides


def approaching(centre: Floats, site: Floats) -> np.ndarray:
    """Eq. (3): whether each centroid is nearer to the station than it was, by more than rounding."""
    now, before = (np.linalg.norm(place - site, axis=1) for place in (centre[:, :2], centre[:, 2:]))
    return now < before * (1 - 1e-9)


def literal_density(present: Floats, moving: Floats) -> Floats:
    """Eq. (4). moving[j, k] people approach cell k from j: N⁺ for k, and N⁻ for j. It never falls."""
    return present + np.maximum(moving - moving.T, 0).sum(axis=0)
