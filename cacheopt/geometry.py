"""Distances between places, on a plane or anywhere on Earth.

A place is a pair of numbers: x and y in metres on a plane, or longitude and latitude in degrees on Earth. Every
distance, reach and nearest site comes from `Surface.distances`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import InputError
from cacheopt.files import limits

_EARTH_RADIUS = 6_371_008.8  # metres. On this sphere a distance is within 0.6% of that on the true ellipsoid.
_METRES_PER_DEGREE = 111_195.0
_MANY = 50_000  # places, from which a second thread pays


@dataclass(frozen=True)
class Surface:
    """What places lie on: a plane, or the Earth if a `centre` is given.

    The Earth has a flat map around the place `centre`. The map stretches whatever is far from there, so it serves for
    drawing and for dividing a town, and never for a distance. A plane is its own map.
    """

    centre: tuple[float, float] | None = None

    @classmethod
    def earth_around(cls, places: Floats) -> "Surface":
        """Return the Earth, with a map that suits these places."""
        return cls((float(places[0, 0]), float(np.clip(np.median(places[:, 1]), -89.9, 89.9))))

    @property
    def is_earth(self) -> bool:
        return self.centre is not None

    def distances(self, here: Floats, there: Floats) -> Floats:
        """Return the metres between places. The two arrays broadcast, and have the coordinates on their last axis."""
        if not self.is_earth:
            return np.hypot(here[..., 0] - there[..., 0], here[..., 1] - there[..., 1])
        here, there = np.radians(here), np.radians(there)
        east, north = (np.sin((there[..., axis] - here[..., axis]) / 2) for axis in (0, 1))
        haversine = north**2 + np.cos(here[..., 1]) * np.cos(there[..., 1]) * east**2
        return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))

    def nearest(self, places: Floats, sites: Floats, rank: int = 1) -> Ints:
        """Return the index of each place's nearest site, or of its second nearest if `rank` is 2, and so on."""
        return self._tree(sites).query(self._in_space(places), [rank], workers=2 if len(places) > _MANY else 1)[1][
            ..., 0
        ]

    def within_reach(
        self, places: Floats, sites: Floats, reach: float, check: Callable[[int], None] | None = None
    ) -> tuple[Ints, Ints, Floats]:
        """Return the place, the site and the distance of each pair within `reach`. `check` is first told how many."""
        here, there = self._tree(places, balanced_tree=False), self._tree(sites)
        radius = reach * (1 + 1e-12) + 1e-6  # A straight line is no longer than a distance, so no pair is missed.
        count = int(here.count_neighbors(there, radius))
        if count > limits.MAX_PAIRS:
            raise InputError(f"a reach of {reach:g} gives {count:,} links, over the limit of {limits.MAX_PAIRS:,}")
        if check:
            check(count)
        pairs = here.sparse_distance_matrix(there, radius, output_type="ndarray")
        metres = self.distances(places[pairs["i"]], sites[pairs["j"]])
        is_near = metres <= reach
        return pairs["i"][is_near], pairs["j"][is_near], metres[is_near]

    def to_map(self, places: Floats) -> Floats:
        """Return the x and y of places on the flat map, in metres."""
        if self.centre is None:
            return places
        lon, lat = self.centre
        east = ((places[..., 0] - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
        return np.stack([east, places[..., 1] - lat], axis=-1) * _METRES_PER_DEGREE

    def from_map(self, xy: Floats) -> Floats:
        """Return the places that lie at these points of the flat map."""
        if self.centre is None:
            return xy
        return xy / _METRES_PER_DEGREE / [np.cos(np.radians(self.centre[1])), 1] + self.centre

    def _in_space(self, places: Floats) -> Floats:
        """Return points in space, where the nearer of two places is also the nearer in a straight line."""
        if not self.is_earth:
            return places
        lon, lat = np.radians(places[..., 0]), np.radians(places[..., 1])
        return _EARTH_RADIUS * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)

    def _tree(self, places: Floats, **options: Any) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._in_space(places), **options)


PLANE = Surface()
