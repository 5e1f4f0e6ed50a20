"""Linking each request to the cells that its user meets, from the moment of asking until the deadline.

Requests with the same links at the same prices share an area, so the model and the solvers need not know of movement.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.generators.coverage import Coverage, Radio, Reach
from cacheopt.model.entries import starts
from cacheopt.model.prices import Links
from cacheopt.notes import note
from cacheopt.runtime.jit import kernel, lean_kernel
from cacheopt.text import counted, duration
from cacheopt.traces.log import Requests
from cacheopt.traces.positions import GAP_STEPS, Positions
from cacheopt.traces.scenario import Scenario

_CHUNK = 500_000  # spots whose links are found at once
_HAIR = 1e-6  # seconds by which a time may be off through rounding


class Patience(NamedTuple):
    """How a request waits: the options of the same names."""

    deadline: float = 0.0
    wait_price: float = 0.0
    contact: float = 0.0


class _Tracks(NamedTuple):
    """Positions with their links.

    Attributes:
        start, time: as in Positions.
        loop: the seconds after which each track starts over, or 0 if it does not.
        away: the seconds after which someone who is not seen again has left.
        spot: each position's area in `links`.
    """

    start: Ints
    time: Floats
    loop: Floats
    away: float
    spot: Ints
    links: Links


class _Asked(NamedTuple):
    """Requests on their users' tracks.

    Attributes:
        track: that of the user, or -1.
        time: on that track's own clock.
        first: the user's last position before the request. If there is none, it is the first after.
        cell, price: the one link of a request that no position places.
    """

    track: Ints
    time: Floats
    first: Ints
    cell: Ints
    price: float


class _Met(NamedTuple):
    """The cells that one request has met so far: they are `cells[:count]`, and the other arrays go by cell.

    Attributes:
        since, until: when the latest stretch in the cell's reach began and ended, or -1 before any.
        stretch_price: the least price in that stretch.
        price: the least in any stretch that was long enough, or infinity.
    """

    cells: Ints
    since: Floats
    until: Floats
    stretch_price: Floats
    price: Floats


def on_trips(scenario: Scenario, coverage: Coverage, patience: Patience, origin: float) -> Scenario:
    """Give the scenario an area for each set of links that a request has, and move each request to its deadline."""
    log, cells = scenario.log, scenario.log.cells
    tracks, asked = _tracks_and_requests(scenario, coverage, patience.deadline)
    digest, count = _digests(tracks, asked, patience, _nothing_met(cells))
    _, example, area = np.unique(digest, return_index=True, return_inverse=True)
    if len(example) > limits.MAX_AREAS:
        raise InputError(
            f"its users' places give {len(example):,} areas, over the limit of {limits.MAX_AREAS:,}; without "
            "--distance-price and --wait-price, all requests that meet the same cells are one area"
        )
    links = _links_of(example, count, tracks, asked, patience, cells)
    has_trips = patience.deadline > 0 or isinstance(coverage, Radio)
    if not has_trips:
        order = _released_order(links, cells, asked.price)
        links, area = _links_of(example[order], count, tracks, asked, patience, cells), np.argsort(order)[area]
    model = scenario.network.model.replace(links=(links.area, *links[1:]), areas=len(example), origin=origin)
    requests = replace(log.requests, time=log.requests.time + patience.deadline, network_area=area.astype(np.int32))
    _note_links(requests, np.diff(links.start), coverage, patience)
    log = replace(log, requests=requests, area_ids=range(len(example)), deadline=patience.deadline)
    return replace(scenario, log=log, network=replace(scenario.network, model=model, has_trips=has_trips))


def _tracks_and_requests(scenario: Scenario, coverage: Coverage, deadline: float) -> tuple[_Tracks, _Asked]:
    positions, layout, requests = scenario.positions, scenario.layout, scenario.log.requests
    assert positions is not None and layout is not None and scenario.track is not None
    track = np.append(scenario.track, -1)[requests.user].astype(np.int64)
    first = np.maximum(scenario.last_seen(), positions.start[np.maximum(track, 0)])
    is_used = _are_used(positions, track[track >= 0], first[track >= 0], requests.time[track >= 0], deadline)
    spot = np.zeros(len(positions.time), dtype=np.int32)
    spots, spot[is_used] = coverage.spots(layout.surface, positions.places[is_used])

    counts, cells, prices = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int16)], [np.empty(0)]
    for some in (spots[begin : begin + _CHUNK] for begin in range(0, len(spots), _CHUNK)):
        own, cell, price = coverage.links(layout.surface, some, layout.places)
        order = np.argsort(own, kind="stable")
        counts.append(np.bincount(own, minlength=len(some)))
        cells.append(cell[order].astype(np.int16))
        prices.append(price[order])
        if sum(map(len, cells)) > 2 * limits.MAX_PAIRS:
            raise InputError(f"its users' positions have over the limit of {2 * limits.MAX_PAIRS:,} links")
    links = Links(starts(np.concatenate(counts)), np.concatenate(cells), np.concatenate(prices))

    loop = np.zeros(len(positions.ids)) if positions.looped_from is None else positions.loop
    tracks = _Tracks(positions.start, positions.time, loop, GAP_STEPS * positions.step, spot, links)
    time = np.array(positions.own_time(np.maximum(track, 0), requests.time), dtype=float)
    usual = coverage.local if isinstance(coverage, Reach) else np.median(links.price) if len(links.price) else 0
    return tracks, _Asked(track, time, first, requests.cell.astype(np.int64), float(usual))


def _are_used(positions: Positions, track: Ints, first: Ints, time: Floats, deadline: float) -> Bools:
    """Mark the positions from each request's first to its deadline. On tracks that loop, that may be any."""
    count = len(positions.time)
    if deadline and positions.looped_from is not None:
        return np.ones(count, dtype=bool)
    last = positions.latest(track, time + deadline + _HAIR * (deadline > 0))
    opened, closed = (np.bincount(at[last >= 0], minlength=count + 1) for at in (first, last + 1))
    return np.cumsum(opened - closed)[:-1] > 0


def _nothing_met(cells: int) -> _Met:
    return _Met(
        np.zeros(cells, dtype=np.int64), np.zeros(cells), np.full(cells, -1.0), np.zeros(cells), np.zeros(cells)
    )


def _links_of(requests: Ints, count: Ints, tracks: _Tracks, asked: _Asked, patience: Patience, cells: int) -> Links:
    """Return the links of these requests, each one's by rising cell. `count` says how many every request has."""
    start = starts(count[requests])
    if start[-1] > limits.MAX_PAIRS:
        raise InputError(f"its areas have {start[-1]:,} links, over the limit of {limits.MAX_PAIRS:,}")
    links = Links(start, np.empty(start[-1], dtype=np.int64), np.empty(start[-1]))
    _write_links(requests, tracks, asked, patience, _nothing_met(cells), links)
    order = np.lexsort((links.cell, links.area))
    return Links(start, links.cell[order], links.price[order])


@kernel
def _meet(i: int, tracks: _Tracks, asked: _Asked, patience: Patience, met: _Met) -> int:
    """Follow the user of request i until its deadline. Return how many cells serve it, which `met` then lists.

    A user stays at a position until the next one, the deadline, or the time at which they count as away. A cell costs
    the least that it does at any of those positions, with the wait until then.
    """
    track, sample, links = asked.track[i], asked.first[i], tracks.links
    clock = asked.time[i]  # what a position's time is measured from
    last = patience.deadline + (_HAIR if patience.deadline > 0 else 0.0)
    if track < 0 or tracks.time[sample] - clock > last:
        met.cells[0], met.price[asked.cell[i]] = asked.cell[i], asked.price
        return 1
    count, seen = 0, tracks.time[sample] - clock
    while seen <= last:
        spot, begin, gone = tracks.spot[sample], max(seen, 0.0), seen + tracks.away
        sample += 1
        if sample == tracks.start[track + 1] and tracks.loop[track] > 0 and patience.deadline > 0:
            sample, clock = tracks.start[track], clock - tracks.loop[track]
        seen = tracks.time[sample] - clock if sample < tracks.start[track + 1] else np.inf
        end = max(begin, min(seen, gone, patience.deadline))
        for link in range(links.start[spot], links.start[spot + 1]):
            cell = links.cell[link]
            if met.until[cell] < 0:
                met.cells[count], met.price[cell] = cell, np.inf
                count += 1
            if met.until[cell] < begin - _HAIR:
                met.since[cell], met.stretch_price[cell] = begin, np.inf
            wait = np.rint(begin / _HAIR) / (1 / _HAIR)
            met.stretch_price[cell] = min(met.stretch_price[cell], links.price[link] + patience.wait_price * wait)
            met.until[cell] = end
            if end - met.since[cell] >= patience.contact - _HAIR:
                met.price[cell] = min(met.price[cell], met.stretch_price[cell])
    serving = 0
    for cell in met.cells[:count]:
        met.until[cell] = -1.0
        if met.price[cell] < np.inf:
            met.cells[serving] = cell
            serving += 1
    return serving


@kernel
def _digests(tracks: _Tracks, asked: _Asked, patience: Patience, met: _Met) -> tuple[Ints, Ints]:
    """Return a hash of each request's links, and their number. Unlike links share a hash by a chance of about 2⁻⁶⁴."""
    counts = np.zeros(len(asked.time), dtype=np.int32)
    digests, bits = np.zeros(len(asked.time), dtype=np.uint64), met.price.view(np.uint64)
    for i in range(len(digests)):
        counts[i] = _meet(i, tracks, asked, patience, met)
        for cell in met.cells[: counts[i]]:
            digests[i] += _mixed(_mixed(np.uint64(cell + 1)) ^ bits[cell])
    return digests, counts


@lean_kernel
def _mixed(bits: np.uint64) -> np.uint64:
    """Scramble 64 bits, as SplitMix64 does."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _write_links(requests: Ints, tracks: _Tracks, asked: _Asked, patience: Patience, met: _Met, links: Links) -> None:
    for area, i in enumerate(requests):
        for j in range(_meet(i, tracks, asked, patience, met)):
            links.cell[links.start[area] + j] = met.cells[j]
            links.price[links.start[area] + j] = met.price[met.cells[j]]


def _released_order(links: Links, cells: int, local: float) -> Ints:
    """Return the order that areas by reach alone have always had. A learnt instance's content hash depends on it."""
    cell, price = np.append(links.cell, np.arange(cells)), np.append(links.price, np.full(cells, local))
    prices, price_number = np.unique(price, return_inverse=True)
    distinct, link_number = np.unique(cell * len(prices) + price_number, return_inverse=True)
    random = np.random.default_rng(0).integers(0, 2**64, len(distinct), dtype=np.uint64)
    running = np.append(np.uint64(0), np.cumsum(random[link_number]))
    return np.argsort(running[links.start[1:]] - running[links.start[:-1]])


def _note_links(requests: Requests, count: Ints, coverage: Coverage, patience: Patience) -> None:
    """Say how many links a request has. `count` has each area's."""
    near = f"within {coverage.reach:g} m" if isinstance(coverage, Reach) else "in reach"
    if patience.deadline:
        near += f" and {duration(patience.deadline)}"
    text = f"a request has {count[requests.area].mean():.2g} cells {near} on average, in {counted(len(count), 'area')}"
    if alone := requests.total_of(count[requests.area] == 0):
        text += f"; {alone:,} requests have none, and go to the origin"
    note(text)
    if patience.contact > patience.deadline:
        note("--contact is longer than --deadline, so no cell is in reach for long enough")
