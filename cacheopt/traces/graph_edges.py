"""Take the cells and the priced edges from a NetworkX graph."""

import math
from collections import ChainMap, Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Id, Ints
from cacheopt.errors import InputError, brief, listed, unknown
from cacheopt.files import limits
from cacheopt.files.tables.columns import Column, header_key
from cacheopt.files.tables.units import ValueUnits, split_unit
from cacheopt.generators.generate import HOP_PRICE
from cacheopt.geometry import PLANE, Surface
from cacheopt.notes import note
from cacheopt.text import counted
from cacheopt.traces.places import are_placeholders, look_like_degrees

PRICE = Column("price", "number", ("cost", "weight", "latency", "delay", "length", "distance"), is_price=True)
_LONGEST_NUMBER = 200  # characters; a default is read once for every edge
Attributes = Mapping[Any, Any]


class Lengths(NamedTuple):
    """The edges' lengths, their origin in words, and the price of one `unit` unless the user gives one."""

    values: Floats
    origin: str
    unit: str = "unit"
    usual_price: float = 1.0


@dataclass(frozen=True, eq=False)
class Edges:
    """A graph's edges. Edge i joins the cells one[i] and other[i], which are indices into `ids`.

    `on_map` has each cell's x and y on a flat map, or NaN. It is None if the graph cannot be drawn.
    """

    ids: Sequence[Id]
    one: Ints
    other: Ints
    lengths: Lengths
    on_map: Floats | None = None


def by_hops(edges: int) -> Lengths:
    """Give every edge the length of one hop."""
    return Lengths(np.ones(edges), "hops", "hop", HOP_PRICE)


def edges_of(graph: Any, attribute: str | None) -> Edges:
    """Take lengths from an attribute of the edges, else from the nodes' coordinates, else as hops.

    `attribute` names it, or is "none" to pass over the attributes, or "hops" to pass over the coordinates too.
    """
    limits.check_shape(len(graph), 1)
    if not graph.number_of_edges():
        raise InputError("the graph has no edges")
    nodes = [_with_defaults(graph, "node", own) for _, own in graph.nodes(data=True)]
    edges = [_with_defaults(graph, "edge", own) for _, _, own in graph.edges(data=True)]
    ids, (places, surface) = _cell_ids(graph), _coordinates(nodes)
    number = {node: k for k, node in enumerate(graph)}
    one, other = np.array([(number[start], number[end]) for start, end in graph.edges()]).T

    given = [*(own for _, _, own in graph.edges(data=True)), _with_defaults(graph, "edge", {})]
    names = {str(key): key for own in given for key in own}
    used = _price_attribute(edges, names, attribute)
    lengths = None
    if used is not None:
        values = _amounts([own.get(names[used]) for own in edges])
        if not (is_good := (values >= 0) & (values <= limits.MAX_NUMBER)).all():
            i = int(is_good.argmin())
            value = edges[i].get(names[used])
            fault = "is missing" if value is None else f"is {brief(value)}, which cannot be a price"
            raise InputError(
                f"the edge from {brief(ids[one[i]])} to {brief(ids[other[i]])}: its {brief(used)} {fault}; "
                "mend it, or go by coordinates or hops with --columns edges.price=none"
            )
        lengths = Lengths(values, f"the edges' attribute {brief(used)}")
        if attribute is None and not np.ptp(values) and np.isfinite(places).all(axis=1).any():
            note(
                f"every edge has the {brief(used)} {values[0]:g}, as editors write by default; "
                "--columns edges.price=none goes by the nodes' coordinates"
            )
    elif attribute != "hops":
        lengths = _by_coordinates(places, surface, ids, one, other)
    if unused := [name for name in names if name not in (used, "id", "key")]:
        note(f"edge attributes not used: {listed(unused)}; --columns edges.price=NAME takes one as the price")
    if graph.is_directed():
        note("the graph is directed, but each edge is taken to serve both ways")
    return Edges(ids, one, other, lengths or by_hops(len(edges)), _on_map(places, surface))


def _with_defaults(graph: Any, kind: str, own: dict[Any, Any]) -> Attributes:
    """Fill in what a GraphML key gives by default."""
    defaults = graph.graph.get(f"{kind}_default")
    return ChainMap(own, defaults) if defaults and isinstance(defaults, dict) else own


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value[:_LONGEST_NUMBER].strip())


def _number(value: Any) -> float:
    """Return a number, also one written as text, as a float. Anything else gives NaN."""
    if isinstance(value, bool) or (isinstance(value, str) and len(value) > _LONGEST_NUMBER):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _amounts(values: Sequence[Any]) -> Floats:
    """Read numbers, or lengths or delays such as "12 ms". Anything else gives NaN."""
    parts = [split_unit(value[: _LONGEST_NUMBER + 1]) if isinstance(value, str) else (value, "") for value in values]
    units = ValueUnits(PRICE)
    worths = units.worths({unit for _, unit in parts}) | {"": 1.0}
    note(*units.notes)
    return np.array([_number(number) * worths.get(unit, math.nan) for number, unit in parts])


def _label(value: Any) -> Id | None:
    """Return a node's label if it is one. igraph stores whole numbers as floats."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, str | int) and str(value).strip() else None


def _cell_ids(graph: Any) -> list[Id]:
    """Name each node by its label or name, or else its id. Nodes that would share a name get their ids added."""
    labels = []
    for key, own in graph.nodes(data=True):
        given = (_label(own.get(name)) for name in ("label", "Label", "name"))
        labels.append(next((label for label in given if label is not None), key))
    names = [str(label).strip() for label in labels]
    repeated = {name: count for name, count in Counter(names).items() if count > 1}
    if not repeated:
        are_numbers = all(isinstance(label, Integral) for label in labels)
        return [int(label) for label in labels] if are_numbers else [*names]
    taken = set(names)
    for k, key in enumerate(graph):
        if names[k] in repeated:
            while names[k] in taken:
                names[k] += f" ({key})"
            taken.add(names[k])
    note(
        f"{sum(repeated.values()):,} nodes share a label with another ({listed(repeated)}); "
        "they stay apart, with their ids added in brackets"
    )
    return [*names]


def _price_attribute(edges: Sequence[Attributes], names: Mapping[str, Any], chosen: str | None) -> str | None:
    """Return the attribute that the user chose, or else the one with a price's name that every edge has."""
    if chosen in names:
        return chosen
    if chosen in ("none", "hops"):
        return None
    if chosen is not None:
        alike = [name for name in names if header_key(name) == header_key(chosen)]
        if len(alike) != 1:
            raise unknown("edge attribute", chosen, [*list(names)[:20], "none", "hops"])
        return alike[0]
    complete = []
    for name in [name for name in names if header_key(name) in ("price", "dist", *PRICE.names)][:20]:
        if lacking := sum(_is_blank(own.get(names[name])) for own in edges):
            note(f"{brief(name)} is not taken as the price, as it is missing on {counted(lacking, 'edge')}")
        else:
            complete.append(name)
    if len(complete) > 1:
        raise InputError(
            f"both {brief(complete[0])} and {brief(complete[1])} could be the price; "
            f"choose with --columns edges.price={header_key(complete[0])}"
        )
    return complete[0] if complete else None


def _coordinates(nodes: Sequence[Attributes]) -> tuple[Floats, Surface]:
    """Return each node's place, with NaN for what it lacks, and what the places lie on. Degrees go before x and y."""
    degrees, plane = np.array([_places(own) for own in nodes]).transpose(1, 0, 2)
    is_known = np.isfinite(degrees).all(axis=1)
    return (degrees, Surface.earth_around(degrees[is_known])) if is_known.any() else (plane, PLANE)


def _are_out_of_range(places: Floats, surface: Surface) -> Bools:
    is_out = np.abs(places) > ((360, 90) if surface.is_earth else limits.MAX_NUMBER)
    return is_out[:, 0] | is_out[:, 1]


def _on_map(places: Floats, surface: Surface) -> Floats | None:
    """Return where to draw each node, or None if no two have different places."""
    is_known = ~np.isnan(places).any(axis=1) & ~_are_out_of_range(places, surface)
    if len(np.unique(places[is_known], axis=0)) < 2:
        return None
    return surface.to_map(np.where(is_known[:, None], places, np.nan))


def _by_coordinates(places: Floats, surface: Surface, ids: Sequence[Id], one: Ints, other: Ints) -> Lengths | None:
    """Measure the distance between each edge's ends, or return None if no edge has one."""
    is_on_earth = surface.is_earth
    what = "latitude and longitude" if is_on_earth else "x and y"
    if (is_out := _are_out_of_range(places, surface)).any():
        k = int(is_out.argmax())
        first, second = places[k, ::-1] if is_on_earth else places[k]
        raise InputError(
            f"node {brief(ids[k])}: its {what}, {first:g} and {second:g}, are out of range; "
            "mend them, or go by hops with --columns edges.price=hops"
        )
    lengths = surface.distances(places[one], places[other])
    is_placed = ~np.isnan(places).any(axis=1)
    measured = lengths[~np.isnan(lengths) & (one != other)]
    if not (measured > 1e-100).any():
        if is_placed.any():
            note(f"the nodes' {what} are not used, as no edge joins two different known places")
        return None
    if is_on_earth and (is_unknown := are_placeholders(places)).any():
        at_zero = listed(ids[k] for k in np.flatnonzero(is_unknown).tolist())
        note(f"latitude and longitude 0, 0 often stand for an unknown place, but are taken as they are: {at_zero}")
    if not is_on_earth and look_like_degrees(places[is_placed]):
        note("the nodes' x and y are taken as on a plane; if they are degrees, call them lon and lat")
    if not is_placed.all():
        guessed = np.isnan(lengths)
        lengths[guessed] = np.median(measured)
        note(
            f"no coordinates for {counted(int((~is_placed).sum()), 'node')} "
            f"({listed(ids[k] for k in np.flatnonzero(~is_placed).tolist())}); "
            f"the median length of the other edges stands in for {counted(int(guessed.sum()), 'edge')} there"
        )
    price = float(f"{HOP_PRICE / measured.mean():.2g}")  # so that the mean edge costs about what a hop does
    return Lengths(lengths, f"the nodes' {what}", "metre" if is_on_earth else "unit of distance", price)


def _places(node: Attributes) -> list[list[float]]:
    """Return a node's longitude and latitude, and its x and y, with NaN for what it lacks."""

    def first(*names: str) -> float:
        keys = (key for name in names for key in (name, name.title(), name.upper()))
        return next((_number(node[key]) for key in keys if key in node), math.nan)

    plane = [first("x"), first("y")]
    position = node.get("pos")
    if np.isnan(plane).any() and isinstance(position, list | tuple | np.ndarray) and len(position) == 2:
        plane = [_number(value) for value in position]
    return [[first("longitude", "lon", "lng", "long"), first("latitude", "lat")], plane]
