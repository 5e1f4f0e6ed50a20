"""A network's own geometry from a user's files: sites, the places of users, or a graph's edges."""

from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import InputError, brief, listed, located
from cacheopt.files import limits
from cacheopt.files.graphs import graph_format, read_graph_file
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, Table, TableOptions, lookalike_notes, read_table
from cacheopt.generators.generate import Ground
from cacheopt.generators.topology import shortest_paths
from cacheopt.notes import note
from cacheopt.text import counted
from cacheopt.traces.graph_edges import PRICE, Edges, Lengths, by_hops, edges_of
from cacheopt.traces.layout import read_site_table
from cacheopt.traces.places import COORDINATES, fixed_places_in

_MOST_EDGES = 5000  # a graph of more is drawn without them, as they would cover its map
_EDGE = (
    Column("from", "id", ("source", "src", "u", "a", "node1"), required=True, is_joined=True),
    Column("to", "id", ("target", "dst", "dest", "destination", "v", "b", "node2"), required=True, is_joined=True),
    PRICE,
)


def read_places(sites: Source, places: Source | None, options: TableOptions) -> Ground:
    """Base stations, and the users' places if given."""
    stations, ids, surface, _ = read_site_table(sites, options)
    if places is None:
        return Ground(stations, cell_ids=ids, surface=surface)
    users, own_surface = fixed_places_in(read_table(places, COORDINATES, options.for_table("places"), {2: ("x", "y")}))
    if surface.is_earth != own_surface.is_earth:
        raise InputError(f"{places}: sites and places must both have x and y, or both latitude and longitude")
    return Ground(stations, users, cell_ids=ids, surface=surface)


def read_edges(given: Source | Any, options: TableOptions) -> Edges:
    """Read a table of edges or a graph's file, or take a NetworkX graph. Every node is a cell."""
    options = options.for_table("edges")
    with located(given if isinstance(given, Source) else "edges"):
        if not isinstance(given, Source):
            return edges_of(given, _price_attribute(options))
        source = _unzipped(given)
        if kind := graph_format(source, options.encoding):
            attribute = _price_attribute(options)
            options.applied.add("encoding")
            return edges_of(read_graph_file(source, kind, options.encoding), attribute)
    return _table_of_edges(source, options)


def _price_attribute(options: TableOptions) -> str | None:
    options.applied.add("edges.price")
    return options.columns.get("price")


def _unzipped(source: Source) -> Source:
    """The one file in a zip, or else the source itself."""
    inside = None if source.path.is_dir() else source.members()
    if inside is None:
        return source
    if len(inside) != 1:
        raise InputError(f"holds {len(inside):,} files, where one graph is needed; unpack it and name one")
    return inside[0]


def _table_of_edges(source: Source, options: TableOptions) -> Edges:
    table = read_table(source, _EDGE, options, {2: ("from", "to"), 3: ("from", "to", "price")})
    if _starts_with_counts(table):
        note(f"{table.place(0)}: is taken for the numbers of nodes and edges; under a header it would be an edge")
        table = table.only(np.arange(len(table.lines)) > 0)
    lengths = _lengths_in(table, is_waived=options.columns.get("price") == "none")
    both = [*table.ids["from"], *table.ids["to"]]
    ids = sorted(set(both)) if all(isinstance(name, int) for name in both) else sorted(set(map(str, both)))
    with located(source):
        limits.check_shape(len(ids), 1)
    number = {str(name): k for k, name in enumerate(ids)}
    one, other = (np.array([number[str(name)] for name in table.ids[end]])[table.values[end]] for end in ("from", "to"))
    return Edges(ids, one, other, lengths)


def _starts_with_counts(table: Table) -> bool:
    """Tell whether the first row of a table without a header has the numbers of the nodes and of the edges below it.

    OR-Library's files start with "nodes edges" and more, and Matrix Market's with "nodes nodes edges".
    """
    if not table.headings["from"].startswith("column ") or len(table.lines) < 4:
        return False
    first = [str(table.ids[end][table.values[end][0]]) for end in ("from", "to")]
    if not all(map(str.isdecimal, first)):
        return False
    nodes, edges = map(int, first)
    if nodes == edges and "price" in table.values and table.values["price"][0] == len(table.lines) - 1:
        edges = len(table.lines) - 1
    below = {str(table.ids[end][at]) for end in ("from", "to") for at in np.unique(table.values[end][1:])}
    last = max(map(int, below)) if all(map(str.isdecimal, below)) else -2
    return edges == len(table.lines) - 1 and nodes in (len(below), last, last + 1)


def _lengths_in(table: Table, *, is_waived: bool) -> Lengths:
    """The column of prices, or hops where the table has no column that could be it."""
    if "price" in table.values:
        table.refuse(table.values["price"] < 0, "price", "is negative")
        heading = table.headings["price"]
        origin = heading if heading.startswith("column ") else f"the column {brief(heading)}"
        return Lengths(table.values["price"], origin)
    if table.unused and not is_waived:
        raise InputError(
            f"{table.source}: no price column among {listed(table.unused)}; name it with --columns edges.price=NAME, "
            "or go by hops with --columns edges.price=none"
        )
    return by_hops(len(table.lines))


def priced_paths(edges: Edges, unit_price: float | None) -> Ground:
    """The cheapest path between each two cells, where edges serve both ways, and what to tell the user about it."""
    cells, lengths = len(edges.ids), edges.lengths
    price = lengths.usual_price if unit_price is None else unit_price
    paths = shortest_paths(cells, edges.one, edges.other, lengths.values * price).round(9)
    summary = f"{counted(cells, 'node')} and {counted(len(edges.one), 'edge')}; prices from {lengths.origin}"
    if price != 1 or lengths.unit != "unit":
        summary += f", at {price:g} for each {lengths.unit}"

    note(*lookalike_notes("cell", edges.ids))
    is_loop = edges.one == edges.other
    pairs = (np.minimum(edges.one, edges.other) * cells + np.maximum(edges.one, edges.other))[~is_loop]
    if parallel := len(pairs) - len(np.unique(pairs)):
        note(
            f"parallel edges, which join two nodes again in either direction: {parallel:,}; "
            "the cheapest serves both ways"
        )
    if is_loop.any():
        note(f"edges from a node to itself, which are not used: {is_loop.sum():,}")
    part = np.isfinite(paths).argmax(axis=1)  # each node's part, known by its first node
    if part.any():
        outside = np.flatnonzero(part != np.bincount(part).argmax())
        note(
            f"the graph has {len(np.unique(part)):,} parts that are not connected, and do not serve each other; "
            f"outside the largest: {listed(edges.ids[k] for k in outside.tolist())}"
        )
    about: dict[str, Any] = {"graph": summary}
    if edges.on_map is not None:
        about["places"] = _to_draw(edges.on_map, np.unique(pairs))
    return Ground(paths=paths, cell_ids=edges.ids, about=about)


def _to_draw(on_map: Floats, pairs: Ints) -> dict[str, Any]:
    """Return a graph as `meta.places` holds it. A pair stands for the edge between pair // K and pair % K."""
    cells = [None if np.isnan(place).any() else [float(f"{value:.9g}") for value in place] for place in on_map]
    edges = np.column_stack(np.divmod(pairs, len(on_map))).tolist() if len(pairs) <= _MOST_EDGES else []
    return {"cells": cells, "edges": edges}
