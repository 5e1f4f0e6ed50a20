"""Hold where people were: one track for each, sampled at any times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from functools import cached_property
from pathlib import Path

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.errors import InputError, listed, located
from cacheopt.files.source import Source
from cacheopt.files.tables import Table, TableOptions, read_table
from cacheopt.geometry import PLANE, Surface
from cacheopt.notes import note
from cacheopt.traces.log_files import as_source
from cacheopt.traces.places import COORDINATES, are_placeholders, places_in
from cacheopt.traces.roles import TIME, USER

POSITION_COLUMNS = (
    replace(
        USER,
        names=(*USER.names, "id", "track"),
        fallback=(*USER.fallback, "vehicleid", "personid", "vehicle"),
        required=True,
        blanks=False,
    ),
    replace(TIME, preferred=("timesteptime",), may_stand_alone=True),
    *(replace(axis, fallback=(f"vehicle{axis.role}", f"person{axis.role}")) for axis in COORDINATES),
)
GAP_STEPS = 5  # someone not seen for this many typical steps is taken to be away


@dataclass(frozen=True, eq=False)
class Crowd:
    """Everyone at one moment, on the flat map, with a row for each track. NaN marks who is away.

    Attributes:
        now: the latest known position.
        velocity: per second, over the last step; zero if unknown.
        before: the position one step earlier; the same as `now` if unknown.
        people: how many walk on each track.
        cell: in a Period, the cell that each track is in, or -1.
    """

    time: float
    now: Floats
    before: Floats
    velocity: Floats
    people: Floats
    cell: Ints | None = None


@dataclass(frozen=True, eq=False)
class Positions:
    """People's tracks. Track i has the samples start[i]:start[i + 1] of `time` and `places`, in time order.

    If `looped_from` is a time, every track starts then and starts over whenever it ends.
    """

    ids: Sequence[Id]
    start: Ints
    time: Floats
    places: Floats
    surface: Surface = PLANE
    looped_from: float | None = None

    @classmethod
    def of(cls, ids: Sequence[Id], track: Ints, time: Floats, places: Floats, surface: Surface = PLANE) -> "Positions":
        """Make the tracks from samples in any order, given the index of each one's track."""
        order = np.lexsort((time, track))
        return cls(ids, np.searchsorted(track[order], np.arange(len(ids) + 1)), time[order], places[order], surface)

    @cached_property
    def xy(self) -> Floats:
        """The samples on the flat map."""
        return self.surface.to_map(self.places)

    @cached_property
    def step(self) -> float:
        """The typical time between two samples."""
        gaps = np.delete(np.diff(self.time), self.start[1:-1] - 1)
        return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 1.0

    def latest(self, track: Ints, time: Floats | float) -> Ints:
        """Find each track's last sample at or before `time` by bisection, or -1 if there is none yet."""
        own = self.own_time(track, time)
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
        here = (last >= 0) & (self.own_time(tracks, time) - self.time[last] <= GAP_STEPS * self.step)
        previous = np.maximum(last - 1, self.start[:-1])
        gap = self.time[last] - self.time[previous]
        moving = here & (gap > 0) & (gap <= GAP_STEPS * self.step)
        now = np.where(here[:, None], self.xy[last], np.nan)
        velocity = np.zeros_like(now)
        velocity[moving] = (now[moving] - self.xy[previous[moving]]) / gap[moving, None]
        people = np.ones(len(tracks)) if people is None else people.copy()
        return Crowd(time, now, now - velocity * self.step, velocity, people)

    def own_time(self, track: Ints, time: Floats | float) -> Floats | float:
        """Turn a time of the log into one of each track, which differs only if the tracks are looped."""
        if self.looped_from is None:
            return time
        return self.time[self.start[track]] + (time - self.looped_from) % self.loop[track]

    @cached_property
    def loop(self) -> Floats:
        """The seconds after which each track starts over, if they are looped."""
        return self.time[self.start[1:] - 1] - self.time[self.start[:-1]] + self.step


def read_positions(where: Path | Source, options: TableOptions | None = None) -> Positions:
    """Read a table of user, time and place, or a folder or zip of tracks: one file a person, or GeoLife's."""
    options = (options or TableOptions()).for_table("positions")
    source = as_source(where)
    with located(source):
        inside, below = (None, None) if source.member else (source.members(), source.members(deep=True))
    if tracks := [track for track in below or [source] if track.name.endswith(".plt")]:
        return _read_geolife(tracks, options)
    if inside is None:
        table = _with_fixes(read_table(source, POSITION_COLUMNS, options))
        positions = Positions.of(table.ids["user"], table.values["user"], table.values["time"], *places_in(table))
        _note_doubles(positions)
        return positions

    sources = [source for source in inside if not source.name.startswith(("readme", "licen"))]
    if not sources:
        raise InputError(f"{where}: holds no tracks")
    table = _with_fixes(read_table(sources, (TIME, *COORDINATES), options, headerless={3: ("time", "x", "y")}))
    used, track = np.unique(table.file_of_rows, return_inverse=True)
    files = [table.files[at][0] for at in used]
    ids = [Path(source.member or source.path).name.split(".")[0] for source in files]
    return Positions.of(ids, track, table.values["time"], *places_in(table))


def _note_doubles(positions: Positions) -> None:
    """Note the ids that are in two places at once. In SUMO's CSV a person and a vehicle can have the same one."""
    at = np.flatnonzero(np.diff(positions.time) == 0)
    at = at[(positions.places[at] != positions.places[at + 1]).any(axis=1) & ~np.isin(at + 1, positions.start)]
    if len(at):
        names = [positions.ids[track] for track in np.unique(np.searchsorted(positions.start, at, side="right") - 1)]
        note(
            f"positions: some ids are in two places at once, and may each stand for several people: {listed(names, 3)}"
        )


def _read_geolife(tracks: Sequence[Source], options: TableOptions) -> Positions:
    """Read GeoLife's .plt files, whose times are UTC.

    A person's files lie in PERSON/Trajectory/, and any other file is a person of its own.
    """
    table = _with_fixes(read_table(tracks, (TIME, *COORDINATES), replace(options, time_zone=UTC)))
    used, file = np.unique(table.file_of_rows, return_inverse=True)
    ids, person = np.unique([_person(table.files[at][0]) for at in used], return_inverse=True)
    return Positions.of(ids.tolist(), person[file], table.values["time"], *places_in(table))


def _person(source: Source) -> str:
    track = Path(source.member) if source.member else source.path.resolve()
    if track.parent.name.lower() == "trajectory":
        return track.parent.parent.name
    return track.name.split(".")[0]


def _with_fixes(table: Table) -> Table:
    """Leave out and count the rows on which a device had no fix: those at 0, 0, and a few beyond the poles."""
    values = table.values
    if not {"lat", "lon"} <= values.keys() or {"x", "y"} <= values.keys():
        return table
    is_impossible = np.abs(values["lat"]) > 90
    is_impossible &= is_impossible.mean() < 0.01  # More than a few are a fault of the whole table.
    is_zero = are_placeholders(np.column_stack([values["lon"], values["lat"]]))
    for rows, fault in (is_impossible, "with an impossible latitude"), (is_zero, "at latitude and longitude 0, 0"):
        if rows.any():
            note(f"left out {rows.sum():,} fixes {fault}, first {table.place(int(rows.argmax()))}")
    return table.only(~(is_impossible | is_zero)) if is_impossible.any() or is_zero.any() else table
