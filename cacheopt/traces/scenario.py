"""Put every request of a log in a cell, and keep the geography behind that, if there is any."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.tables import near_miss, note_unjoined
from cacheopt.model.instance import Instance
from cacheopt.notes import note
from cacheopt.traces.counted import MAX_ADDED_ROWS, shared_evenly
from cacheopt.traces.layout import Layout, usual_area
from cacheopt.traces.log import RequestLog, Requests
from cacheopt.traces.network import CacheNetwork
from cacheopt.traces.positions import Crowd, Positions
from cacheopt.traces.world import World

_RECENT = 300  # seconds for which a last position may still serve the first request


@dataclass(frozen=True, eq=False)
class Scenario:
    """A log whose requests are in the cells and areas of a network.

    Attributes:
        positions: where the people are, if that is known.
        track: each user's track in `positions`, or -1.
        world: the synthetic world, if the log is its own.
    """

    log: RequestLog
    network: CacheNetwork
    positions: Positions | None = None
    track: Ints | None = None
    world: World | None = None

    @classmethod
    def in_cells(cls, log: RequestLog, layout: Layout | None = None) -> "Scenario":
        """Make the scenario of a log that has its cells, at the paper's prices."""
        return cls(log, CacheNetwork.of_cells(log.cell_ids or range(1), layout))

    def with_model(self, model: Instance) -> "Scenario":
        """Return the scenario with other links, prices or limits in its network."""
        return replace(self, network=replace(self.network, model=model))

    @property
    def layout(self) -> Layout | None:
        return self.network.layout

    @property
    def laid_on_tracks(self) -> bool:
        return self.positions is not None and self.positions.looped_from is not None

    @cached_property
    def _people(self) -> Floats | None:
        if self.positions is None or self.track is None or not self.laid_on_tracks:
            return None
        return np.bincount(self.track, minlength=len(self.positions.ids)).astype(float)

    def last_seen(self) -> Ints:
        """Find for each request the latest sample of `positions` that shows its user, or -1 if none does."""
        requests = self.log.requests
        assert self.positions is not None and self.track is not None
        tracked = np.flatnonzero(np.append(self.track, -1)[requests.user] >= 0)
        sample = np.full(len(requests), -1)
        sample[tracked] = self.positions.latest(self.track[requests.user[tracked]], requests.time[tracked])
        return sample

    def true_demand(self, start: float, end: float) -> Floats | None:
        """Return the requests that each area was expected to make for each file between two times, if that is known.

        It is not for areas by reach, as people also pass places whose links no request has.
        """
        log, layout = self.log, self.layout
        if self.world is None or (self.positions is not None and log.area_ids is not None):
            return None

        def area_of(person: Ints, places: Floats) -> Ints:
            if layout is not None:
                return layout.nearest(places)
            return np.array([stable_hash(name) % log.areas for name in log.user_ids])[person]

        return self.world.expected(area_of, log.areas, start, end)[:, np.array(log.item_ids) - 1]

    def crowd(self, time: float) -> Crowd | None:
        """Return where everyone is at `time`, if that is known."""
        return None if self.positions is None else self.positions.crowd(time, self._people)


def make_scenario(
    log: RequestLog,
    cells: int | None = None,
    positions: Positions | None = None,
    layout: Layout | None = None,
    seed: int = 0,
    lay_on_tracks: bool = False,
) -> Scenario:
    """Put requests in cells: by position, else by the log's cell column, else by zip code, else by hash."""
    count = len(layout) if layout is not None else cells or log.cells
    limits.check_shape(count, log.files, dense=False)
    if positions is not None:
        if log.cell_ids is not None:
            note("positions decide the cells; the log's cell column is not used")
        layout = layout or Layout.uniform(usual_area(positions.xy), count, positions.surface)
        return _by_position(log, positions, layout, seed, lay_on_tracks)
    if log.cell_ids is None:
        requests = by_user(log, count)
        log = replace(log, requests=requests)
        return Scenario.in_cells(log.in_cells(requests.cell, layout.ids if layout else range(count)), layout)
    if layout is not None:
        site = {str(name): k for k, name in enumerate(layout.ids)}
        if missing := [name for name in log.cell_ids if str(name) not in site]:
            raise InputError(f"its cell {missing[0]!r} is not among --sites{near_miss(missing, site)}")
        note_unjoined("cell", layout.ids, "--sites", log.cell_ids, log.name, "they get no request")
        index = np.array([site[str(name)] for name in log.cell_ids])
        return Scenario.in_cells(log.in_cells(index[log.requests.cell], layout.ids), layout)
    if count != log.cells:
        raise InputError(
            f"its cell column has {log.cells} cells, not {count}; leave out --cells, or add --columns cell=none"
        )
    return Scenario.in_cells(log)


def by_user(log: RequestLog, cells: int, places: str | None = "cells") -> Requests:
    """Put the requests in their users' home cells, and note how those were found if they are named `places`.

    Zip codes are sorted and cut into runs of equally many users, so a cell is a region.
    """
    user = log.requests.user
    if cells == 1:
        return replace(log.requests, cell=np.broadcast_to(np.int32(0), len(user)))
    zips = log.profiles.get("zip", {})
    ranked = np.sort(np.array(list(zips.values()), dtype=str))
    home = np.array([*(stable_hash(name) % cells for name in log.user_ids), 0])
    known = [i for i, name in enumerate(log.user_ids) if str(name) in zips]
    if known:
        home[known] = np.searchsorted(ranked, [zips[str(log.user_ids[i])] for i in known]) * cells // len(ranked)
    nameless = np.flatnonzero(user < 0)
    ways = (
        (len(known), "users by zip code"),
        (len(log.user_ids) - len(known), "users by a hash of their id"),
        (log.requests.total_of(nameless), "requests without a user evenly"),
    )
    if places:
        note(f"put in {places}: " + ", ".join(f"{count:,} {way}" for count, way in ways if count))
    return _spread(log.requests, home[user], nameless, cells)


def _spread(requests: Requests, cell: Ints, nameless: Ints, cells: int) -> Requests:
    """Put the rows in `cell`, but each request of the `nameless` rows in a cell at random, which may divide a row."""
    rng = np.random.default_rng(0)
    if requests.count is None:
        cell[nameless] = rng.integers(cells, size=len(nameless))
        return replace(requests, cell=cell)
    if np.minimum(requests.count[nameless], cells).sum() - len(nameless) > MAX_ADDED_ROWS:
        raise InputError(
            f"sharing its counts among {cells:,} cells is over the limit of {MAX_ADDED_ROWS:,} added rows; "
            f"use --cells {1 + MAX_ADDED_ROWS // len(nameless)}, or keep fewer --files"
        )
    shared, their_cell, their_count = shared_evenly(requests.count[nameless], cells, rng)
    named = np.flatnonzero(requests.user >= 0)
    rows = np.concatenate([named, nameless[shared]])
    order = np.argsort(rows, kind="stable")
    return replace(
        requests.take(rows[order]),
        cell=np.concatenate([cell[named], their_cell])[order],
        count=np.concatenate([requests.count[named], their_count])[order],
    )


def stable_hash(name: Id) -> int:
    """Hash a name to a number that is the same in every run and on every machine, unlike that of `hash`."""
    return int.from_bytes(hashlib.blake2b(str(name).encode(), digest_size=7).digest())


def _by_position(log: RequestLog, positions: Positions, layout: Layout, seed: int, lay: bool) -> Scenario:
    """Put each request in the cell nearest to where its user was last seen.

    With `lay`, or if no user has a track, the users are laid on looping tracks at random.
    """
    if not log.user_ids:
        raise InputError("has no user column, so its requests cannot be matched to positions")
    requests = log.requests
    index = {str(name): i for i, name in enumerate(positions.ids)}
    track = np.array([index.get(str(name), -1) for name in log.user_ids])
    if not lay and (track < 0).all():
        numbered = {name.lstrip("0"): i for name, i in index.items() if name.isdecimal()}
        track = np.array([numbered.get(str(name).lstrip("0"), -1) for name in log.user_ids])
        if (track >= 0).any() and len(numbered) == len(index):
            note("users were matched to tracks by number, without leading zeros")
        else:
            lay = True
    if lay:
        track = np.array([stable_hash(f"{seed}:{name}") % len(positions.ids) for name in log.user_ids])
        positions = replace(positions, looped_from=float(requests.time[0]))
        note(
            f"users have no positions of their own: {len(track):,} were laid on {len(positions.ids):,} "
            f"looping tracks at random (seed {seed})"
        )
    elif (
        requests.time[0] > positions.time.max() + max(positions.step, _RECENT)
        or requests.time[-1] < positions.time.min()
    ):
        raise InputError("its times and those of the positions do not overlap; to use them anyway, add --lay-on-tracks")
    elif (track < 0).any():
        known = [name for name, own in zip(log.user_ids, track) if own >= 0] + list(positions.ids)
        note_unjoined("user", log.user_ids, log.name, known, "the table of positions", "they have no place")
    requests = by_user(log, len(layout), None)  # for those that no position places
    log = replace(log, requests=requests)
    scenario = Scenario(log, CacheNetwork.of_cells(layout.ids, layout), positions, track)
    sample = scenario.last_seen()
    if len(sample) < len(positions.places):
        cell = layout.nearest(positions.places[sample])
    else:
        cell = layout.nearest(positions.places)[sample]
    if lost := requests.total_of(sample < 0):
        cell = np.where(sample < 0, requests.cell, cell)
        note(f"{lost:,} requests come before any position of their user, and are put in cells as without positions")
    return replace(scenario, log=log.in_cells(cell, layout.ids))
