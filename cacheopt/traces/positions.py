"""This module holds where people were: one track for each, sampled at any times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from functools import cached_property
from pathlib import Path

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.errors import InputError, located
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, Table, TableOptions, read_table
from cacheopt.notes import note
from cacheopt.traces.log_files import as_source
from cacheopt.traces.roles import TIME, USER

_METRES = dict.fromkeys(("m", "metres", "meters"), 1)
_DEGREES = dict.fromkeys(("deg", "degrees", "°"), 1)
COORDINATES = (
    Column("x", "number", ("easting",), units=_METRES),
    Column("y", "number", ("northing",), units=_METRES),
    Column("lat", "number", ("latitude",), units=_DEGREES),
    Column("lon", "number", ("longitude", "lng", "long"), units=_DEGREES),
)
POSITION_COLUMNS = (
    replace(USER, names=(*USER.names, "id", "track"), required=True, blanks=False),
    TIME,
    *COORDINATES,
)
GAP_STEPS = 5  # someone not seen for this many typical steps is taken to be away
_METRES_PER_DEGREE = 111_195.0

Anchor = tuple[float, float]
"""The latitude and longitude that became (0, 0)."""


@dataclass(frozen=True, eq=False)
class Crowd:
    """A Crowd is everyone at one moment, with a row for each track. NaN marks who is away.

    Attributes:
        now: the latest known position.
        velocity: per second, over the last step; zero if unknown.
        before: the position one step earlier; the same as `now` if unknown.
        people: how many walk on each track.
    """

    time: float
    now: Floats
    before: Floats
    velocity: Floats
    people: Floats


@dataclass(frozen=True, eq=False)
class Positions:
    """These are people's tracks. Track i has the samples start[i]:start[i + 1] of `time` and `xy`, in time order.

    If `looped_from` is a time, every track starts then and starts over whenever it ends.
    """

    ids: Sequence[Id]
    start: Ints
    time: Floats
    xy: Floats
    anchor: Anchor | None = None
    looped_from: float | None = None

    @classmethod
    def of(cls, ids: Sequence[Id], track: Ints, time: Floats, xy: Floats, anchor: Anchor | None = None) -> "Positions":
        """Make the tracks from samples in any order, given the index of each one's track."""
        order = np.lexsort((time, track))
        return cls(ids, np.searchsorted(track[order], np.arange(len(ids) + 1)), time[order], xy[order], anchor)

    @cached_property
    def step(self) -> float:
        """The typical time between two samples."""
        gaps = np.delete(np.diff(self.time), self.start[1:-1] - 1)
        return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0

    def latest(self, track: Ints, time: Floats | float) -> Ints:
        """Find each track's last sample at or before `time` by bisection, or -1 if there is none yet."""
        own = self._own_time(track, time)
        low, high = self.start[track], self.start[track + 1]
        while (open_ := low < high).any():
            middle = np.minimum((low + high) // 2, len(self.time) - 1)
            past = self.time[middle] <= own
            low = np.where(open_ & past, middle + 1, low)
            high = np.where(open_ & ~past, middle, high)
        return np.where(low > self.start[track], low - 1, -1)

    def crowd(self, time: float, people: Floats | None = None) -> Crowd:
        """Return what is known at `time`. No later sample is used, so nothing is interpolated."""
        tracks = np.arange(len(self.ids))
        last = self.latest(tracks, time)
        here = (last >= 0) & (self._own_time(tracks, time) - self.time[last] <= GAP_STEPS * self.step)
        previous = np.maximum(last - 1, self.start[:-1])
        gap = self.time[last] - self.time[previous]
        moving = here & (gap > 0) & (gap <= GAP_STEPS * self.step)
        now = np.where(here[:, None], self.xy[last], np.nan)
        velocity = np.zeros_like(now)
        velocity[moving] = (now[moving] - self.xy[previous[moving]]) / gap[moving, None]
        people = np.ones(len(tracks)) if people is None else people.copy()
        return Crowd(time, now, now - velocity * self.step, velocity, people)

    def _own_time(self, track: Ints, time: Floats | float) -> Floats | float:
        """Turn a time of the log into one of each track, which differs only if the tracks are looped."""
        if self.looped_from is None:
            return time
        first, last = self.time[self.start[track]], self.time[self.start[track + 1] - 1]
        return first + (time - self.looped_from) % (last - first + self.step)


def read_positions(where: Path | Source, options: TableOptions | None = None) -> Positions:
    """Read a table of user, time and place, or a folder or zip of tracks: one file a person, or GeoLife's."""
    options = (options or TableOptions()).for_table("positions")
    source = as_source(where)
    with located(source):
        inside, below = (None, None) if source.member else (source.members(), source.members(deep=True))
    if tracks := [track for track in below or [source] if track.name.endswith(".plt")]:
        return _read_geolife(tracks, options)
    if inside is None:
        table = read_table(source, POSITION_COLUMNS, options)
        xy, anchor = coordinates(table)
        return Positions.of(table.ids["user"], table.values["user"], table.values["time"], xy, anchor)

    sources = [source for source in inside if not source.name.startswith(("readme", "licen"))]
    if not sources:
        raise InputError(f"{where}: holds no tracks")
    table = read_table(sources, (TIME, *COORDINATES), options, headerless={3: ("time", "x", "y")})
    ids = [Path(source.member or source.path).name.split(".")[0] for source, _, _ in table.files]
    return Positions.of(ids, table.file_of_rows, table.values["time"], *coordinates(table))


def _read_geolife(tracks: Sequence[Source], options: TableOptions) -> Positions:
    """Read GeoLife's .plt files.

    A person's files lie in PERSON/Trajectory/, and any other file is a person of its own. Times are UTC. The published
    data has a fix at latitude 400, so such fixes are left out and counted.
    """
    table = read_table(tracks, (TIME, *COORDINATES), replace(options, time_zone=UTC))
    paths = [Path(source.member) if source.member else source.path.resolve() for source, _, _ in table.files]
    names = [_person(path) for path in paths]
    impossible = np.abs(table.values.get("lat", 0)) > 90
    if 0 < impossible.mean() < 0.01:
        note(
            f"left out {impossible.sum():,} fixes with an impossible latitude, first {table.place(impossible.argmax())}"
        )
        table = table.only(~impossible)
    ids, person = np.unique(names, return_inverse=True)
    return Positions.of(ids.tolist(), person[table.file_of_rows], table.values["time"], *coordinates(table))


def _person(track: Path) -> str:
    if track.parent.name.lower() == "trajectory":
        return track.parent.parent.name
    return track.name.split(".")[0]


def coordinates(table: Table, anchor: Anchor | None = None) -> tuple[Floats, Anchor | None]:
    """Return a table's places as x and y, and the anchor. Degrees become metres on a flat map around `anchor`."""
    values = table.values
    if "x" in values and "y" in values:
        return np.column_stack([values["x"], values["y"]]), None
    if not ("lat" in values and "lon" in values):
        raise InputError(f"{table.source}: needs columns x and y, or lat and lon; see --columns")
    table.refuse(np.abs(values["lat"]) > 90, "lat", "is not between -90 and 90")
    table.refuse(np.abs(values["lon"]) > 360, "lon", "is not between -360 and 360")
    anchor = anchor or (float(np.median(values["lat"])), float(values["lon"][0]))
    east = ((values["lon"] - anchor[1] + 180) % 360 - 180) * np.cos(np.radians(anchor[0]))
    return np.column_stack([east, values["lat"] - anchor[0]]) * _METRES_PER_DEGREE, anchor
