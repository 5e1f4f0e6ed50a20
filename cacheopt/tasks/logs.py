"""What `learn` and `replay` both start from: a log on a network, cut into periods."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Ints
from cacheopt.errors import InputError, located
from cacheopt.files import limits
from cacheopt.harness import library
from cacheopt.model.instance import CELL_PRICES, Instance
from cacheopt.notes import note
from cacheopt.options.network import NetworkOptions
from cacheopt.options.reading import LogOptions
from cacheopt.tasks.changes import bandwidth_for, with_only, with_prices
from cacheopt.tasks.generate import NetworkMaker
from cacheopt.traces.areas import in_reach, on_network
from cacheopt.traces.inputs import load_log, load_scenario, peer_prices
from cacheopt.traces.log import ROW_ORDER, RequestLog
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario
from cacheopt.traces.world import World

_GENERATING = "grid", "topology", "edges", "places", "areas", "branching"
"""The options that ask for a network as `generate` makes it."""


class OnNetwork(NamedTuple):
    """A log in its areas and periods. `prices` are the arguments that give an Instance its links and prices."""

    scenario: Scenario
    periods: Periods
    prices: dict[str, Any]


def load_on_network(options: LogOptions) -> OnNetwork:
    """Read the log, and put it on the network that the options name or describe."""
    limits.check_periods(options.periods or 1)
    is_generated = options.given.intersection(_GENERATING) or (options.reach and options.sites and not _moves(options))
    if options.network is not None:
        scenario, prices = _on_given_network(options)
    elif is_generated:
        scenario, prices = _on_generated_network(options)
    elif options.reach is not None:
        scenario, prices = _with_moving_users(options)
    else:
        scenario, prices = _in_cells(options)
    if options.on_path and "links" not in prices:
        raise InputError("--on-path is for a network with areas, whose links are the caches on the way to the origin")
    scenario = replace(scenario, on_path=options.on_path or options.topology == "tree" or "branching" in options.given)
    if _lists_totals(scenario.log):
        requests = replace(scenario.log.requests, time=np.zeros(len(scenario.log.requests)))
        note("the rows are totals, so their order is not used: it is one period")
        scenario = replace(scenario, log=replace(scenario.log, requests=requests))
    with located(options.log[0]):
        periods = Periods.of_requests(scenario.log.requests, options.periods, options.period)
    if options.bandwidth is not None:
        log = scenario.log
        requested = float(log.requests.totals_by(log.requests.item, log.files) @ log.size) / len(periods)
        prices = prices | {"bandwidth": bandwidth_for(options.bandwidth, requested, sized=log.sized)}
    return OnNetwork(scenario, periods, prices)


def with_only_cells(loaded: OnNetwork, cells: Ints) -> OnNetwork:
    """The same log, on a network in which only these of the sites have a cache."""
    scenario, log = loaded.scenario, loaded.scenario.log
    whole = Instance([1], np.ones(log.cells), np.zeros((log.areas, 1)), cell_ids=log.cell_ids, **loaded.prices)
    network = with_only(whole, cells)
    layout = scenario.layout and replace(scenario.layout, sites=scenario.layout.sites[cells], ids=network.names[0])
    scenario = replace(scenario, log=log.in_areas(log.requests.area, network), layout=layout)
    return OnNetwork(scenario, loaded.periods, _prices_of(network))


def _moves(options: LogOptions) -> bool:
    return options.positions is not None or options.is_synthetic


def _in_cells(options: LogOptions) -> tuple[Scenario, dict[str, Any]]:
    """Cells with peers, from the log's cell column, its users' positions or a hash."""
    setters = [name for name in ("peer", "tiers", "distance_price") if options.is_changed(name)]
    if len(setters) > 1:
        first, second = (options.declared[name].flag for name in setters[:2])
        raise InputError(f"{second} is not allowed with {first}, as both set the peer prices")
    scenario = load_scenario(options)
    return scenario, {"peer": peer_prices(options, scenario.layout)} | options.prices


def _with_moving_users(options: LogOptions) -> tuple[Scenario, dict[str, Any]]:
    _refuse(options, ("peer", "tiers"), "--reach gives each request its own links")
    scenario = load_scenario(options)
    if scenario.positions is None:
        raise InputError("--reach needs --positions, to know where each user was; or --sites with --topology coverage")
    prices = options.prices
    local = prices.pop("beta_s", CELL_PRICES["beta_s"])
    prices.setdefault("origin", local + CELL_PRICES["beta_mk"] + CELL_PRICES["beta_m"])
    assert options.reach is not None
    with located(options.log[0]):
        scenario, network = in_reach(scenario, options.reach, local, options.distance_price or 0.0)
    return scenario, network | prices


def _on_given_network(options: LogOptions) -> tuple[Scenario, dict[str, Any]]:
    others = [name for name in NetworkOptions.declared if name not in ("peer", "on_path")]
    _refuse(options, (*others, "positions", "lay_on_tracks"), "--network gives the cells and their links")
    given = options.network
    assert given is not None
    network, name = (given, given.name) if isinstance(given, Instance) else (library.load(given), str(given))
    if options.cells not in (None, network.cells):
        raise InputError(f"--cells is {options.cells}, but {name} has {network.cells}")
    with located(name):
        network = with_prices(network, options)
    return _on(network, name, _read(options), options)


def _on_generated_network(options: LogOptions) -> tuple[Scenario, dict[str, Any]]:
    _refuse(options, ("positions", "lay_on_tracks"), "this network has its own areas; for users who move, give --reach")
    maker = NetworkMaker(options)
    log = _read(options)
    if maker.takes_any_cells and log.cell_ids is not None and options.cells is None:
        network = maker.bare(log.cells).replace(cell_ids=log.cell_ids)
    else:
        network = maker.bare(options.cells)
    if "graph" in network.meta:
        note(network.meta["graph"])
    return _on(network.replace(**options.values_given("fill")), "the network", log, options)


def _read(options: LogOptions) -> RequestLog:
    return load_log(options, World(**options.world).log, needs_times=options.period is not None, has_areas=True)


def _on(network: Instance, name: str, log: RequestLog, options: LogOptions) -> tuple[Scenario, dict[str, Any]]:
    """The log on a network, of whose instance only the cells, links, prices and limits are used."""
    prices = _prices_of(network)
    if np.ptp(network.alpha) > 0:
        prices["alpha"] = float(network.alpha.mean())
        note(f"{name} has a storage price for each of its own files; their mean, {prices['alpha']:g}, is used")
    if network.bandwidth is not None:
        note(f"{name} limits bandwidth, here for each period of this log; --bandwidth null lifts that")
    with located(options.log[0]):
        return Scenario(on_network(log, network, name)), prices


def _prices_of(network: Instance) -> dict[str, Any]:
    """The arguments that give another Instance this one's links and prices."""
    prices = {"alpha": float(network.alpha[0]), "per": network.per, "fill": network.fill, "origin": network.origin}
    prices["bandwidth"] = network.bandwidth
    if network.links is None:
        return prices | {name: getattr(network, name) for name in CELL_PRICES}
    return prices | {"links": tuple(network.links), "areas": network.areas, "area_ids": network.area_ids}


def _refuse(options: LogOptions, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if options.is_changed(name):
            raise InputError(f"{options.declared[name].flag} does not apply, as {reason}")


def _lists_totals(log: RequestLog) -> bool:
    """Whether it has counts but no times, and no two rows for the same file, area and user, as in a ranking."""
    rows = log.requests
    if rows.count is None or log.time_meaning != ROW_ORDER:
        return False
    keys = np.array([rows.item, rows.area, rows.user])
    return bool(np.diff(keys[:, np.lexsort(keys)]).any(axis=0).all())
