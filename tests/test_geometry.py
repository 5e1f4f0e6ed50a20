"""Distances on Earth against a geodesic reference, and reach and nearest sites against all pairs."""

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from cacheopt.geometry import PLANE, Surface

EARTH = Surface((13.4, 52.5))


def on_the_globe(count, seed):
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.uniform(-180, 180, count), np.degrees(np.arcsin(rng.uniform(-1, 1, count)))])


def test_distances_agree_with_geodesics_far_and_near():
    here = np.vstack([on_the_globe(1000, 0), [[179.9999, 0], [0, 89.9999], [0, 0], [359, 10]]])
    near = np.clip(here + np.random.default_rng(1).normal(0, 0.01, here.shape), [-360, -90], [360, 90])
    far = np.vstack([on_the_globe(1000, 2), [[-179.9999, 0], [180, 89.9999], [180, 0], [1, 10]]])
    for there in near, far:
        true = [Geodesic.WGS84.Inverse(*a[::-1], *b[::-1])["s12"] for a, b in zip(here, there)]
        assert EARTH.distances(here, there) == pytest.approx(true, rel=0.006)


@pytest.mark.parametrize(("surface", "reach"), [(EARTH, 3e6), (EARTH, 1.9e7), (PLANE, 30)])
def test_reach_and_nearest_sites_equal_a_look_at_all_pairs(surface, reach):
    places, sites = on_the_globe(300, 3), on_the_globe(40, 4)
    metres = surface.distances(places[:, None], sites)
    assert surface.nearest(places, sites).tolist() == metres.argmin(axis=1).tolist()
    found = np.full(metres.shape, np.inf)
    place, site, distance = surface.within_reach(places, sites, reach)
    found[place, site] = distance
    assert found == pytest.approx(np.where(metres <= reach, metres, np.inf))


def test_the_map_loses_no_place():
    places = on_the_globe(100, 5)
    assert EARTH.distances(places, EARTH.from_map(EARTH.to_map(places))).max() < 1e-3
