"""Seeded synthetic instances."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Id
from cacheopt.errors import InputError, unknown
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.problem import topology
from cacheopt.problem.instance import Instance, Peer
from cacheopt.problem.topology import HOP_PRICES

SIZE_LAWS = ("equal", "small", "lognormal", "bytes")
LOGNORMAL_MEDIAN = 700
METRE_PRICE, HOP_PRICE = 0.25, 60.0
_SITE_SPACING = 150.0  # metres between random sites, about


@dataclass(frozen=True)
class Recipe:
    """All that decides a synthetic instance.

    Attributes:
        zipf: the skew of popularity: the file of rank r has weight r^-zipf.
        diversity: σ of the log-normal factor by which each cell's taste for each file differs.
        sizes: one of SIZE_LAWS; see `draw_sizes`.
        capacity: of each cell, as typed: "200", "200MB" or "5%".
        peer: the peer price, or None for isolated cells. A `topology` takes its place.
        rows: of a grid, or the number of clusters. The default is the squarest.
        topology: one by hops (see `peer_matrix`); "distance" or "graph", which give a peer matrix too; or
            "coverage" or "tree", which give areas.
        areas: of a coverage network, if no places are given. The default is four for each cell.
        reach: in metres, of a coverage network or of peers by distance.
        distance_price: what a link costs above `local`, for each metre or for each hop of a tree.
        origin, local, storage, per: the instance's origin, β_S, α and `per`.
    """

    cells: int = 8
    files: int = 500
    zipf: float = 0.8
    diversity: float = 0.5
    sizes: str = "equal"
    sigma: float = 0.8
    capacity: str = "5%"
    peer: float | None = 0.0
    topology: str | None = None
    rows: int | None = None
    hop_prices: tuple[float, ...] = HOP_PRICES
    seed: int = 0
    areas: int | None = None
    reach: float | None = None
    branching: int = 4
    distance_price: float | None = None
    origin: float | None = None
    local: float = 180
    storage: float = 1.5
    per: str = "request"


@dataclass(frozen=True, eq=False)
class Ground:
    """What a user's files say about the network, in place of random geometry. `paths` is a graph's K×K prices."""

    sites: Floats | None = None
    places: Floats | None = None
    paths: Floats | None = None
    cell_ids: Sequence[Id] | None = None


def generate(recipe: Recipe, name: str | None = None, ground: Ground | None = None) -> Instance:
    """The instance of a recipe, with ψ between 20 and 200."""
    ground = ground or Ground()
    limits.check_shape(recipe.cells, recipe.files)
    sizes, people, tastes, geometry = np.random.default_rng(recipe.seed).spawn(4)
    network, places = _network(recipe, ground, geometry)
    rows = network.get("areas", recipe.cells)
    limits.check_demand(rows, recipe.files)
    size = draw_sizes(recipe.sizes, recipe.files, sizes, recipe.sigma)
    popularity = np.arange(1, recipe.files + 1.0) ** -recipe.zipf
    if recipe.diversity > 0:
        popularity = popularity * tastes.lognormal(0, recipe.diversity, (rows, recipe.files))
    popularity /= popularity.sum(axis=-1, keepdims=True)
    return Instance(
        size,
        np.full(recipe.cells, capacity_for(Capacity.parse(recipe.capacity), size)),
        psi=people.integers(20, 201, rows),
        popularity=rounded(popularity),
        alpha=recipe.storage,
        origin=recipe.origin,
        per=recipe.per,
        name=name or f"k{recipe.cells}_m{recipe.files}_{recipe.sizes}_s{recipe.seed}",
        cell_ids=ground.cell_ids,
        meta={"source": "generate", "recipe": asdict(recipe)} | ({"places": places} if places else {}),
        **network,
    )


def _network(recipe: Recipe, ground: Ground, rng: np.random.Generator) -> tuple[dict[str, Any], dict[str, Any]]:
    """The instance's arguments that say who can serve whom, and the places of cells and areas, if they have any."""
    kind, cells, local = recipe.topology, recipe.cells, recipe.local
    price = (HOP_PRICE if kind == "tree" else METRE_PRICE) if recipe.distance_price is None else recipe.distance_price
    if kind == "tree":
        area, cell, hops = topology.tree_paths(cells, recipe.branching)
        return {"areas": int(area.max()) + 1, "links": (area, cell, local + price * hops)}, {}
    peer: Peer = recipe.peer
    if kind in ("coverage", "distance"):
        side = _SITE_SPACING * cells**0.5
        sites = rng.uniform(0, side, (cells, 2)).round(1) if ground.sites is None else ground.sites
        if kind == "distance":
            peer = topology.priced_by_distance(sites, local, price, recipe.reach)
            return {"beta_s": local, "peer": peer}, {"cells": sites.round(1).tolist()}
        places = ground.places
        if places is None:
            limits.check_demand(count := recipe.areas or 4 * cells, recipe.files)
            low, high = (np.zeros(2), np.full(2, side)) if ground.sites is None else (sites.min(0), sites.max(0))
            places = rng.uniform(low, high, (count, 2)).round(1)
        area, cell, metres = topology.within_reach(places, sites, recipe.reach)
        links = area, cell, (local + price * metres).round(2)
        return {"areas": len(places), "links": links}, {
            "cells": sites.round(1).tolist(),
            "areas": places.round(1).tolist(),
        }
    if kind == "graph":
        assert ground.paths is not None
        peer = local + ground.paths
    elif kind is not None:
        rows = recipe.rows or topology.grid_shape(cells)[0]
        if cells % rows:
            raise InputError(f"{cells} cells do not divide into {rows} rows")
        peer = topology.peer_matrix(kind, (rows, cells // rows), recipe.hop_prices, rng)
    return {"beta_s": local, "peer": peer}, {}


def draw_sizes(law: str, count: int, rng: np.random.Generator, sigma: float = 0.8) -> Floats:
    """All 1 (equal), 1 to 4 (small), or whole and log-normal with median 700 (lognormal) or 700e6 (bytes)."""
    if law == "equal":
        return np.ones(count)
    if law == "small":
        return rng.integers(1, 5, count).astype(float)
    if law not in SIZE_LAWS:
        raise unknown("size law", law, SIZE_LAWS)
    return np.maximum(
        1, np.rint(rng.lognormal(np.log(LOGNORMAL_MEDIAN * (1e6 if law == "bytes" else 1)), sigma, count))
    )


def capacity_for(capacity: Capacity, size: Floats, *, sized: bool | None = None) -> float:
    """A cell's capacity for these files. Where all sizes are whole, so is a percentage of them."""
    amount = capacity.resolve(float(size.sum()), sized=bool(size.max() > 1e4) if sized is None else sized)
    return float(np.floor(amount)) if capacity.unit == "%" and (size == np.floor(size)).all() else amount


def rounded(values: Floats, digits: int = 6) -> Floats:
    """To `digits` significant digits: files stay small, and a last bit that differs by machine is lost."""
    scale = 10.0 ** np.minimum(22, digits - 1 - np.floor(np.log10(np.maximum(values, 1e-30))))
    return np.rint(values * scale) / scale
