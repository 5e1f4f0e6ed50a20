"""A network's own geometry from a user's tables: sites, the places of users, or a graph's edges."""

import numpy as np

from cacheopt.errors import InputError, located
from cacheopt.files import limits
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, TableOptions, read_table
from cacheopt.problem.generate import Ground
from cacheopt.problem.topology import shortest_paths
from cacheopt.traces.layout import read_site_table
from cacheopt.traces.positions import COORDINATES, coordinates

_EDGE = (
    Column("from", "id", "source src u a node1", required=True),
    Column("to", "id", "target dst dest destination v b node2", required=True),
    Column("price", "number", "cost weight latency delay length distance", required=True),
)


def read_places(sites: Source, places: Source | None, options: TableOptions) -> Ground:
    """Base stations, and the users' places if given. Degrees become metres."""
    xy, ids, anchor, _ = read_site_table(sites, None, options)
    if places is None:
        return Ground(xy, cell_ids=ids)
    table = read_table(places, COORDINATES, options.for_table("places"), {2: ("x", "y")})
    users, own_anchor = coordinates(table, anchor)
    if (anchor is None) != (own_anchor is None):
        raise InputError(f"{places}: sites and places must both have x and y, or both latitude and longitude")
    return Ground(xy, users, cell_ids=ids)


def read_graph(path: Source, options: TableOptions) -> Ground:
    """A table of edges, each of which serves both ways. Every node is a cell."""
    table = read_table(path, _EDGE, options.for_table("edges"), {3: ("from", "to", "price")})
    table.refuse(table.values["price"] < 0, "price", "is negative")
    both = [*table.ids["from"], *table.ids["to"]]
    ids = sorted(set(both)) if all(isinstance(name, int) for name in both) else sorted(set(map(str, both)))
    with located(path):
        limits.check_shape(len(ids), 1)
    number = {str(name): k for k, name in enumerate(ids)}
    one, other = (np.array([number[str(name)] for name in table.ids[end]])[table.values[end]] for end in ("from", "to"))
    return Ground(paths=shortest_paths(len(ids), one, other, table.values["price"]).round(9), cell_ids=ids)
