"""From the files and options that a user gives to a scenario. What cannot work is refused before the log is read."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cacheopt.errors import InputError, located
from cacheopt.files import limits
from cacheopt.files.source import Source
from cacheopt.files.tables import near_miss, note_unjoined
from cacheopt.generators.topology import priced_by_distance, priced_by_hops
from cacheopt.model.instance import CELL_PRICES, Instance
from cacheopt.notes import note_no_effect
from cacheopt.options.reading import LogOptions, TraceOptions
from cacheopt.traces.layout import Layout, read_sites
from cacheopt.traces.loads import wants_loads
from cacheopt.traces.log import RequestLog, most_requested, restricted
from cacheopt.traces.log_files import read_log, read_profiles
from cacheopt.traces.log_sources import find
from cacheopt.traces.positions import Positions, read_positions
from cacheopt.traces.scenario import Scenario, make_scenario
from cacheopt.traces.world import World


def peer_prices(options: LogOptions, layout: Layout | None) -> Any:
    """The peer prices as given, or as the options work them out from the cells' layout."""
    if options.tiers is None and options.distance_price is None:
        return options.peer
    if layout is None:
        raise _no_geometry(options)
    if options.tiers is not None:
        return priced_by_hops(layout.neighbours, options.tiers)
    assert options.distance_price is not None
    local = CELL_PRICES["beta_s"] if options.local is None else options.local
    return priced_by_distance(layout.places, layout.surface, local, options.distance_price)


def _no_geometry(options: LogOptions) -> InputError:
    return InputError(
        f"--{'tiers' if options.tiers else 'distance-price'} needs a geometry: give --sites or --positions"
    )


def load_log(
    options: TraceOptions,
    synthetic: Callable[[], RequestLog],
    *,
    needs_times: bool = False,
    has_positions: bool = False,
    has_areas: bool = False,
) -> RequestLog:
    """Read a trace with its users, and keep the files asked for. Any other table must have been read before."""
    profiles = None if options.users is None else read_profiles(options.users, options.tables)
    if options.is_synthetic:
        reason = "the synthetic world is not read from a file"
        options.note_idle(["requests", "query"], reason)
        for role, column in options.tables.columns.items():
            if "." not in role and column == "none":
                note_no_effect(f"--columns {role}=none", reason)
        log = synthetic()
    else:
        log = read_log(
            options.log,
            options.tables,
            requests=options.requests,
            query=options.query,
            keeps_size_unit=options.keeps_size_unit,
            needs_times=needs_times,
            needs_users=has_positions or profiles is not None,
            has_areas=has_areas,
            has_loads=wants_loads(options),
        )
    options.tables.note_idle()
    if log.sized and log.size_unit is None and options.has_capacity_in_bytes:
        log = replace(log, size_unit=1.0)
    if profiles is not None:
        log = replace(log, profiles=profiles)
    if log.profiles or profiles is not None:
        _check_profiles(log, options.users)
    if options.files is not None and options.files < log.files:
        log = restricted(log, most_requested(log, options.files))
    return log


def _check_profiles(log: RequestLog, named: Source | None) -> None:
    """Note the users without a profile. If the table of profiles was `named`, it must have one of them at least."""
    known = {user for users in log.profiles.values() for user in users}
    if named is not None and known.isdisjoint(map(str, log.user_ids)):
        raise InputError(f"{named}: none of its users is in {log.name}{near_miss(log.user_ids, known)}")
    note_unjoined("user", log.user_ids, log.name, known, named or "the table of users", "nothing is known of them")


def load_scenario(options: LogOptions) -> Scenario:
    """Read a trace and all that goes with it."""
    limits.check_shape(options.cells or 1, 1)
    limits.check_periods(options.periods or 1)
    world = World.of(options)
    positions = _positions(options, world)
    layout = None if options.sites is None else read_sites(options.sites, positions, options.tables)
    if layout is not None and options.cells not in (None, len(layout)):
        raise InputError(f"--cells is {options.cells}, but --sites lists {len(layout)}")
    if positions is None and options.lay_on_tracks:
        raise InputError("--lay-on-tracks needs --positions")
    if positions is None and layout is None and (options.tiers is not None or options.distance_price is not None):
        raise _no_geometry(options)
    if cells := len(layout or ()) or options.cells:
        with located("--peer"):
            Instance([1], np.ones(cells), np.zeros((cells, 1)), peer=options.peer)
    needs_times = options.period is not None or (positions is not None and not options.lay_on_tracks)
    log = load_log(options, world.log, needs_times=needs_times, has_positions=positions is not None)
    with located(options.log[0]):
        return make_scenario(log, options.cells, positions, layout, options.seed, options.lay_on_tracks)


def positions_source(options: LogOptions) -> Source | None:
    """The table of positions that the user names, or else the one in the log's folder."""
    if options.positions is not None or options.is_synthetic:
        return options.positions
    with located(options.log[0]):
        return find(options.log[0].members() or [], ["positions.csv"])


def _positions(options: LogOptions, world: World) -> Positions | None:
    if (source := positions_source(options)) is not None:
        return read_positions(source, options.tables)
    return world.positions if options.is_synthetic else None
