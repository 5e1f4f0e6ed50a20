"""Making the network that the options describe, and putting a log on it. `learn`, `replay` and `sweep` start here."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from cacheopt.errors import InputError, located
from cacheopt.files import limits
from cacheopt.generators.coverage import Reach
from cacheopt.harness import library
from cacheopt.model.instance import CELL_PRICES, Instance
from cacheopt.notes import note
from cacheopt.options.network import NetworkOptions
from cacheopt.options.reading import LogOptions
from cacheopt.options.world import CrowdOptions
from cacheopt.tasks.changes import with_bandwidth, with_prices
from cacheopt.tasks.generate import NetworkMaker, radio_of
from cacheopt.traces.areas import on_network
from cacheopt.traces.inputs import load_log, load_scenario, peer_prices, positions_source
from cacheopt.traces.log import ROW_ORDER, RequestLog
from cacheopt.traces.network import CacheNetwork
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario
from cacheopt.traces.trips import Patience, on_trips
from cacheopt.traces.world import World

_GENERATING = "grid", "topology", "edges", "places", "areas", "branching"
"""The options that ask for a network as `generate` makes it."""


def load_on_network(options: LogOptions) -> tuple[Scenario, Periods]:
    """Read the log, put it on the network that the options name or describe, and cut it into periods."""
    limits.check_periods(options.periods or 1)
    if not options.is_synthetic:
        refuse_world_options(options)
    has_coverage = options.reach is not None or options.link_price is not None
    _check_patience(options, has_coverage)
    if options.network is not None:
        scenario = _on_given_network(options)
    elif options.given.intersection(_GENERATING) or (has_coverage and options.sites and not _moves(options)):
        scenario = _on_generated_network(options)
    elif has_coverage:
        scenario = _with_moving_users(options)
    else:
        scenario = _in_cells(options)
    if options.on_path and scenario.log.area_ids is None:
        raise InputError("--on-path is for a network with areas, whose links are the caches on the way to the origin")
    log = _with_totals_at_one_time(scenario.log)
    with located(options.log[0]):
        periods = Periods.of_requests(log.requests, options.periods, options.period)
    periods.note_pause(log)
    model = scenario.network.model
    if options.bandwidth is not None:
        load = log.size if log.load is None else log.load
        requested = float(log.requests.totals_by(log.requests.item, log.files) @ load) / len(periods)
        model = with_bandwidth(model, options, requested=requested, sized=log.sized or log.load is not None)
    on_path = options.on_path or options.topology == "tree" or "branching" in options.given
    is_the_worlds = options.is_synthetic and options.positions is None and not options.lay_on_tracks
    network = replace(scenario.network, model=model, on_path=on_path)
    return replace(scenario, log=log, network=network, world=World.of(options) if is_the_worlds else None), periods


def refuse_world_options(options: LogOptions) -> None:
    """Refuse the options of the synthetic world, for a log or a table that is read."""
    for name in options.values_given(*CrowdOptions.declared):
        raise InputError(f"{options.declared[name].flag} shapes the synthetic world, and a log is as it is")


def _check_patience(options: LogOptions, has_coverage: bool) -> None:
    """Refuse a deadline or a contact time where nobody comes in reach of other cells."""
    if not options.deadline:
        options.note_idle(["wait_price"], "no request waits without a --deadline")
    for name in filter(options.is_changed, ("deadline", "contact")):
        flag = options.declared[name].flag
        if not _moves(options):
            raise InputError(f"{flag} needs --positions, to know where each user goes")
        if options.given.intersection(("network", *_GENERATING)):
            raise InputError(f"{flag} is for users who move under --cells or --sites; this network has its own links")
        if not has_coverage:
            raise InputError(f"{flag} needs --reach or --link-price, to know which cells a user meets")


def _moves(options: LogOptions) -> bool:
    return options.is_synthetic or positions_source(options) is not None


def _in_cells(options: LogOptions) -> Scenario:
    """Cells with peers, from the log's cell column, its users' positions or a hash."""
    setters = [name for name in ("peer", "tiers", "distance_price") if options.is_changed(name)]
    if len(setters) > 1:
        first, second = (options.declared[name].flag for name in setters[:2])
        raise InputError(f"{second} is not allowed with {first}, as both set the peer prices")
    options.note_idle(["place_size"], "it is for --link-price")
    scenario = load_scenario(options)
    if options.sites is not None and scenario.positions is None and not {"tiers", "distance_price"} & options.given:
        note("--sites only names the cells; for their places to count, add --positions, --distance-price or --reach")
    with located("--peer"):
        model = scenario.network.model.replace(peer=peer_prices(options, scenario.layout))
    return scenario.with_model(with_prices(model, options.without("peer")))


def _with_moving_users(options: LogOptions) -> Scenario:
    flag = "--reach" if options.link_price is None else "--link-price"
    _refuse(options, ("peer", "tiers"), f"{flag} gives each request its own links")
    scenario = load_scenario(options)
    if scenario.positions is None:
        raise InputError(f"{flag} needs --positions, to know where each user was; or --sites with --topology coverage")
    radio = radio_of(options)
    local = CELL_PRICES["beta_s"] if options.local is None or radio else options.local
    coverage = radio or Reach(options.reach or 0.0, local, options.distance_price or 0.0)
    patience = Patience(float(options.deadline), float(options.wait_price), float(options.contact))
    with located(options.log[0]) if radio is None else nullcontext():
        scenario = on_trips(scenario, coverage, patience, local + CELL_PRICES["beta_mk"] + CELL_PRICES["beta_m"])
    return scenario.with_model(with_prices(scenario.network.model, options.without("peer", "local")))


def _on_given_network(options: LogOptions) -> Scenario:
    others = [name for name in NetworkOptions.declared if name not in ("peer", "on_path")]
    _refuse(options, (*others, "positions", "lay_on_tracks"), "--network gives the cells and their links")
    given = options.network
    assert given is not None
    instance, name = (given, given.name) if isinstance(given, Instance) else (library.load(given), str(given))
    if options.cells not in (None, instance.cells):
        raise InputError(f"--cells is {options.cells}, but {name} has {instance.cells}")
    if instance.load is not None:
        what = "size" if options.bandwidth is not None else f"their mean, {instance.load.mean():g},"
        note(f"{name} has loads for its own files; unless the log has a column load, {what} counts in their place")
    with located(name):
        instance = with_prices(instance, options)
    if np.ptp(instance.storage) > 0:
        mean = instance.storage.mean()
        note(f"{name} has a storage price for each of its own files; their mean, {mean:g}, is used")
    if instance.bandwidth is not None:
        note(f"{name} limits bandwidth, here for each period of this log; --bandwidth null lifts that")
    return _on(instance, name, _read(options), options)


def _on_generated_network(options: LogOptions) -> Scenario:
    _refuse(options, ("positions", "lay_on_tracks"), "this network has its own areas; for users who move, give --reach")
    maker = NetworkMaker(options)
    log = _read(options)
    if maker.takes_any_cells and log.cell_ids is not None and options.cells is None:
        instance = maker.bare(log.cells).replace(cell_ids=log.cell_ids)
    else:
        instance = maker.bare(options.cells)
    if "graph" in instance.meta:
        note(instance.meta["graph"])
    return _on(with_prices(instance, options.without("peer", "local", "origin")), "the network", log, options)


def _read(options: LogOptions) -> RequestLog:
    """Read the log for a network that has its own areas."""
    if (positions := positions_source(options)) is not None:
        note(f"{positions} is not used, as this network has its own areas; for users who move, give only --reach")
    return load_log(options, World.of(options).log, needs_times=options.period is not None, has_areas=True)


def _on(instance: Instance, name: str, log: RequestLog, options: LogOptions) -> Scenario:
    """Put the log on an instance's network. Errors call that `name`."""
    network = CacheNetwork.of(instance)
    with located(options.log[0]):
        return Scenario(on_network(log, network.model, name), network)


def _refuse(options: LogOptions, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if options.is_changed(name):
            raise InputError(f"{options.declared[name].flag} does not apply, as {reason}")


def _with_totals_at_one_time(log: RequestLog) -> RequestLog:
    """Take the order out of a ranking: counts without times, with no two rows for the same file, area and user."""
    rows = log.requests
    if rows.count is None or log.time_meaning != ROW_ORDER:
        return log
    keys = np.array([rows.item, rows.area, rows.user])
    if not np.diff(keys[:, np.lexsort(keys)]).any(axis=0).all():
        return log
    note("the rows are totals, so their order is not used: it is one period")
    return replace(log, requests=replace(rows, time=np.zeros(len(rows))))
