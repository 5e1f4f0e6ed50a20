"""Make an instance from a plain table of demand, which has rates and no times."""

from dataclasses import replace
from typing import Any

import numpy as np

from cacheopt.arrays import Id, Ints
from cacheopt.errors import InputError, located
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, Table, near_miss, note_unjoined, read_table, roles_in
from cacheopt.generators.generate import capacity_for
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance
from cacheopt.notes import note
from cacheopt.options.reading import LogOptions
from cacheopt.traces.inputs import peer_prices
from cacheopt.traces.layout import read_sites
from cacheopt.traces.loads import LOAD, wants_loads
from cacheopt.traces.log_files import LOG_TIME
from cacheopt.traces.log_sources import log_sources
from cacheopt.traces.roles import AREA, CELL, COUNT, ITEM, SIZE, TIME
from cacheopt.traces.sizes import file_sizes, with_checked_sizes

_RATE = Column(
    "rate",
    "number",
    ("demand", "lambda", "requests", "count", "hits", "views", "frequency"),
    required=True,
    fallback=("popularity", *COUNT.names, *COUNT.fallback),
    alias="count",
    adds_up=True,
)
_AREA = replace(AREA, fallback=("user", "userid", "region"))
_PRICE = Column("price", "number", ("cost", "latency", "delay"), required=True, is_price=True)
_FOR_LOGS = (
    "users",
    "positions",
    "lay_on_tracks",
    "periods",
    "period",
    "files",
    "requests",
    "network",
    "on_path",
    "grid",
    "topology",
    "edges",
    "places",
    "areas",
    "reach",
    "link_price",
    "deadline",
    "wait_price",
    "contact",
    "query",
    "skip_bad_lines",
)


def is_demand_table(options: LogOptions) -> bool:
    """Tell whether the trace is a table of demand, which has rates and no times.

    One with times counts too if --columns rate=NAME is given, and no flag for logs is.
    """
    if options.is_synthetic:
        return False
    source = log_sources(options.log).logs[0]
    if any(getattr(options, flag) for flag in _FOR_LOGS) and roles_in(source, [LOG_TIME], options.tables):
        return False
    is_named = options.tables.columns.get("rate", "none") != "none"
    return is_named or roles_in(source, (TIME, _RATE), options.tables) == {"rate"}


def read_demand(options: LogOptions, links: Source | None, capacity: Capacity, name: str) -> tuple[Instance, Table]:
    """Read a table of demand, and return the instance with the table.

    Rows of one cell or area and one file add up. Without `links`, each area is a cell.
    """
    for flag in _FOR_LOGS:
        if options.is_changed(flag) and flag != "skip_bad_lines":
            raise InputError(f"{options.log[0]}: is a table of demand, and --{flag.replace('_', '-')} is for logs")
    if links and (
        options.sites or options.tiers or options.distance_price or options.peer != 0 or "local" in options.given
    ):
        raise InputError("--links gives each link its price, so --peer, --local and the geometry do not apply")
    layout = None if options.sites is None else read_sites(options.sites, None, options.tables)
    network: dict[str, Any] = {"peer": peer_prices(options, layout)}
    linked = None if links is None else _read_links(links, options)
    sources = log_sources(options.log).logs
    columns = ITEM, _RATE, CELL, _AREA, SIZE
    table = read_table(sources, (*columns, LOAD) if wants_loads(options) else columns, options.tables)
    options.tables.note_idle()
    table.refuse(table.values["rate"] < 0, "rate", "is negative")
    table = with_checked_sizes(table, options.keeps_size_unit)

    order = ("cell", "area") if linked is None else ("area", "cell")
    role = next((role for role in order if role in table.ids), None)
    if {"cell", "area"} <= set(table.ids):
        note(f"the column {table.headings[order[1]]!r} is not used: the demand is by {order[0]}")
    rows: list[Id]
    if role:
        row, rows = table.values[role], table.ids[role]
    else:  # all demand is one cell's
        row, rows = np.zeros(len(table.lines), dtype=int), [0]
    if linked is not None:
        if role is None:
            raise InputError(f"{table.source}: --links needs an area column here; name it with --columns area=NAME")
        known = {str(area) for area in linked.ids["area"]}
        if known.isdisjoint(map(str, rows)):
            raise InputError(f"{links}: none of its areas is in {table.source}{near_miss(rows, known)}")
        note_unjoined("area", rows, table.source.name, known, linked.source.name, "their requests go to the origin")
        note_unjoined("area", linked.ids["area"], linked.source.name, rows, table.source.name, "they have no demand")
        areas = [*rows, *sorted(known.difference(map(str, rows)))]
        area = _positions(linked.ids["area"], areas)[linked.values["area"]]
        network = {
            "links": (area, linked.values["cell"], linked.values["price"]),
            "area_ids": areas,
            "areas": len(areas),
        }
        rows, cells = areas, linked.ids["cell"]
    elif layout is not None and not role and np.ndim(network["peer"]) and len(layout) > 1:
        raise InputError(f"{table.source}: --sites needs a cell column here; name it with --columns cell=NAME")
    elif layout is not None and role:
        row = _positions(rows, list(layout.ids))[row]
        table.refuse(row < 0, role, f"is not among --sites{near_miss(rows, layout.ids)}")
        rows = cells = list(layout.ids)
    else:
        cells = rows
    if options.cells not in (None, len(cells)):
        raise InputError(f"{table.source}: has {len(cells)} cells, not {options.cells}; leave out --cells")

    files = table.ids["item"]
    size = file_sizes(table.values["item"], table.values["size"], len(files)) if "size" in table.values else None
    sizes = np.ones(len(files)) if size is None else size
    with located(table.source):
        limits.check_shape(len(cells), len(files), dense=False)
        demand = Entries.of_lists(row, table.values["item"], table.values["rate"], len(files))
        if repeats := len(row) - len(demand.value):
            note(f"{repeats:,} rows repeat a pair; their rates were added")
        instance = Instance(
            sizes,
            np.full(len(cells), capacity_for(capacity, sizes, sized=size is not None)),
            demand if demand.is_worth_keeping(len(rows)) else demand.matrix(len(rows)),
            name=name,
            cell_ids=cells,
            file_ids=files,
            meta={"source": "learn", "trace": table.source.path.name, "method": "table"},
            **network,
        )
    return instance, table


def _read_links(source: Source, options: LogOptions) -> Table:
    """Read the table of links, each of which has an area, a cell and a price."""
    columns = replace(_AREA, required=True), replace(CELL, required=True, fallback=("cache",)), _PRICE
    table = read_table(source, columns, options.tables.for_table("links"), {3: ("area", "cell", "price")})
    table.refuse(table.values["price"] < 0, "price", "is negative")
    pair = table.values["area"].astype(np.int64) * len(table.ids["cell"]) + table.values["cell"]
    table.refuse_repeats("cell", pair, "is linked twice to one area")
    return table


def _positions(names: list[Id], among: list[Id]) -> Ints:
    """Return each name's index in `among`, or -1."""
    position = {str(name): i for i, name in enumerate(among)}
    return np.array([position.get(str(name), -1) for name in names])
