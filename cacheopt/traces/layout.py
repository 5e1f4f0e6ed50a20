"""Cells on the ground: each place belongs to its nearest base station."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Id, Ints
from cacheopt.errors import InputError, located
from cacheopt.files import limits
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, TableOptions, read_table
from cacheopt.generators.topology import grid_shape
from cacheopt.geometry import PLANE, Surface
from cacheopt.traces.places import COORDINATES, fixed_places_in
from cacheopt.traces.positions import Positions

SITE_COLUMNS = (
    Column("cell", "id", ("cellid", "id", "site", "siteid", "sbs", "station"), fallback=("name",)),
    *COORDINATES,
)
_RASTER = 256  # even, so that no sample lies on the border of a uniform grid


@dataclass(frozen=True, eq=False)
class Layout:
    """Base stations at `places`, and the part of the flat map that is divided among them.

    Attributes:
        area: that part, by its lower left and upper right corner.
        is_uniform: whether the cells are equal rectangles of the map, each with its station in the middle.
    """

    places: Floats
    area: Floats
    ids: Sequence[Id]
    surface: Surface = PLANE
    is_uniform: bool = False

    @classmethod
    def uniform(cls, area: Floats, cells: int, surface: Surface = PLANE) -> "Layout":
        """Equal rectangles, as the paper divides the area, with more of them along its longer side."""
        extent = area[1] - area[0]
        counts = sorted(grid_shape(cells), reverse=bool(extent[0] >= extent[1]))
        x, y = (area[0, axis] + extent[axis] * (np.arange(n) + 0.5) / n for axis, n in enumerate(counts))
        middles = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        return cls(surface.from_map(middles), area, range(cells), surface, is_uniform=True)

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def sites(self) -> Floats:
        """The stations on the flat map."""
        return self.surface.to_map(self.places)

    def nearest(self, places: Floats) -> Ints:
        """The cell of each place, also outside the area."""
        if self.is_uniform:
            return PLANE.nearest(self.surface.to_map(places), self.sites)
        return self.surface.nearest(places, self.places)

    def locate(self, xy: Floats) -> Ints:
        """The cell at each point of the map, or -1 outside the area and for NaN."""
        inside = ((xy >= self.area[0]) & (xy <= self.area[1])).all(axis=1)
        cell = np.full(len(xy), -1)
        cell[inside] = self.nearest(self.surface.from_map(xy[inside]))
        return cell

    @cached_property
    def raster(self) -> Ints:
        """The cell at each point of a fine grid over the area, with rows from south to north."""
        x, y = (self.area[0] + np.outer(np.arange(_RASTER) + 0.5, self.area[1] - self.area[0]) / _RASTER).T
        return self.nearest(self.surface.from_map(np.stack(np.meshgrid(x, y), axis=-1)))

    @cached_property
    def neighbours(self) -> Bools:
        """K×K: which cells share a border within the area."""
        touching = np.zeros((len(self), len(self)), dtype=bool)
        touching[self.raster[1:], self.raster[:-1]] = touching[self.raster[:, 1:], self.raster[:, :-1]] = True
        if len(self) > 1:  # Two stations that lie closer than the grid's points touch all the same.
            touching[np.arange(len(self)), self.surface.nearest(self.places, self.places, rank=2)] = True
        return (touching | touching.T) & ~np.eye(len(self), dtype=bool)


def usual_area(xy: Floats) -> Floats:
    """The rectangle that people stay in: the middle 90% along each axis and a margin, without stray fixes."""
    low, high = np.percentile(xy, [5, 95], axis=0)
    margin = 0.1 * (high - low)
    area = np.array([np.maximum(low - margin, xy.min(axis=0)), np.minimum(high + margin, xy.max(axis=0))])
    return area + np.array([[-0.5], [0.5]]) * (area[0] == area[1])


class SiteTable(NamedTuple):
    """The sites in order of their ids, with each one's line."""

    places: Floats
    ids: Sequence[Id]
    surface: Surface
    lines: Ints


def read_site_table(path: Source, options: TableOptions) -> SiteTable:
    """Read base stations."""
    table = read_table(path, SITE_COLUMNS, options.for_table("sites"), {2: ("x", "y")})
    places, surface = fixed_places_in(table)
    with located(path):
        limits.check_shape(len(places), 1)
    if "cell" not in table.values:
        return SiteTable(places, range(len(places)), surface, table.lines)
    table.refuse_repeats("cell")
    order = np.argsort(table.values["cell"])
    return SiteTable(places[order], table.ids["cell"], surface, table.lines[order])


def read_sites(path: Source, positions: Positions | None, options: TableOptions | None = None) -> Layout:
    """Read base stations, in the same kind of coordinates as `positions`, and on the same map."""
    places, ids, surface, lines = read_site_table(path, options or TableOptions())
    if positions is not None:
        if surface.is_earth != positions.surface.is_earth:
            raise InputError(f"{path}: sites and positions must both have x and y, or both latitude and longitude")
        surface = positions.surface
    sites = surface.to_map(places)
    order = np.argsort(lines)
    first = np.unique(sites[order], axis=0, return_index=True)[1]
    if len(first) < len(sites):
        line = lines[order][np.setdiff1d(np.arange(len(sites)), first)[0]]
        raise InputError(f"{path}: line {line}: a second site at the same place")
    margin = 0.25 * np.ptp(sites, axis=0).max() + 0.5
    corners = np.vstack([sites - margin, sites + margin] if positions is None else [sites, usual_area(positions.xy)])
    return Layout(places, np.array([corners.min(axis=0), corners.max(axis=0)]), ids, surface)
