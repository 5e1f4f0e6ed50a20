"""Make synthetic instances. The same recipe, which includes a seed, always gives the same one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.errors import InputError, unknown
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.generators import topology
from cacheopt.generators.coverage import Radio, Reach
from cacheopt.geometry import PLANE, Surface
from cacheopt.model.arguments import CELL_PRICES
from cacheopt.model.instance import Instance, Peer
from cacheopt.options.generate import RecipeOptions
from cacheopt.options.network import HOP_PRICES
from cacheopt.options.world import SIZE_LAWS

LOGNORMAL_MEDIAN = 700
METRE_PRICE = 0.25
HOP_PRICE = 60.0
_SITE_SPACING = 150.0  # metres between random sites, about


@dataclass(frozen=True)
class Recipe:
    """All that decides a synthetic instance.

    Attributes:
        zipf: the skew of popularity: the file of rank r has weight r^-zipf.
        diversity: σ of the log-normal factor by which each cell's taste for each file differs.
        sizes: one of SIZE_LAWS; see `draw_sizes`.
        sigma: σ of the log-normal sizes.
        capacity: the capacity of each cell, as typed: "200", "200MB" or "5%".
        peer: the peer price, or None for isolated cells. A `topology` takes its place.
        rows: the rows of a grid, or the number of clusters. The default is the squarest.
        topology: one by hops (see `peer_matrix`); "distance" or "graph", which give a peer matrix too; or
            "coverage", "tree" or "path", which give areas.
        hop_prices: the peer prices at one hop, at two hops and so on.
        branching: the children of each cell in a tree.
        areas: the areas of a coverage network, if no places are given. The default is four for each cell.
        reach: the longest link in metres, in a coverage network or among peers by distance.
        distance_price: what a link costs above `local`, for each metre, each hop of a tree, or each unit of a
            graph's edge.
        origin, local, storage, per: the instance's origin, β_S, α and `per`.
    """

    cells: int = RecipeOptions.cells
    files: int = RecipeOptions.files
    zipf: float = RecipeOptions.zipf
    diversity: float = RecipeOptions.diversity
    sizes: str = RecipeOptions.sizes
    sigma: float = RecipeOptions.sigma
    capacity: str = RecipeOptions.capacity
    peer: float | None = 0.0
    topology: str | None = None
    rows: int | None = None
    hop_prices: tuple[float, ...] = HOP_PRICES
    seed: int = RecipeOptions.seed
    areas: int | None = None
    reach: float | None = None
    branching: int = RecipeOptions.branching
    distance_price: float | None = None
    origin: float | None = None
    local: float = 180
    storage: float = 1.5
    per: str = "request"


@dataclass(frozen=True, eq=False)
class Ground:
    """What a user's files say about the network, in place of random geometry.

    Attributes:
        sites: the place of each cell, on the `surface`.
        places: the place of each area.
        paths: the K×K prices of a graph's shortest paths.
        next_hop: the next node on each node's way to the origin, or a negative number.
        origin_node: the node that the origin is attached to.
        cell_ids: the names that the files give to the cells.
        radio: the user's own prices of links, in place of those by reach and distance.
        about: what the instance's `meta` records of reading the files.
    """

    sites: Floats | None = None
    places: Floats | None = None
    paths: Floats | None = None
    cell_ids: Sequence[Id] | None = None
    about: Mapping[str, Any] = field(default_factory=dict)
    next_hop: Ints | None = None
    origin_node: int = 0
    surface: Surface = PLANE
    radio: Radio | None = None


def checked_areas(recipe: Recipe, ground: Ground) -> int:
    """Return the number of areas that the instance will have, and refuse one that would pass a limit."""
    limits.check_shape(recipe.cells, recipe.files)
    if recipe.topology == "tree":
        return len(topology.tree_leaves(recipe.cells, recipe.branching))
    if recipe.topology != "coverage":
        return recipe.cells
    areas = (recipe.areas or 4 * recipe.cells) if ground.places is None else len(ground.places)
    if areas > limits.MAX_AREAS:
        raise InputError(f"{areas:,} areas is over the limit of {limits.MAX_AREAS:,}")
    limits.check_demand(areas, recipe.files)
    return areas


def generate(
    recipe: Recipe,
    name: str | None = None,
    ground: Ground | None = None,
    check_links: Callable[[int], None] | None = None,
) -> Instance:
    """Make the instance of a recipe, with between 20 and 200 pedestrians (ψ) in each area.

    `check_links` is told how many links a network by coverage or on paths will have, and may refuse them.
    """
    ground = ground or Ground()
    rows = checked_areas(recipe, ground)
    sizes, people, tastes, geometry = np.random.default_rng(recipe.seed).spawn(4)
    network, places = _network(recipe, ground, rows, geometry, check_links)
    size = draw_sizes(recipe.sizes, recipe.files, sizes, recipe.sigma)
    popularity = np.arange(1, recipe.files + 1.0) ** -recipe.zipf
    if recipe.diversity > 0:
        popularity = popularity * tastes.lognormal(0, recipe.diversity, (rows, recipe.files))
    popularity /= popularity.sum(axis=-1, keepdims=True)
    meta = {"source": "generate", "recipe": asdict(recipe), **ground.about}
    if places:
        meta["places"] = places
    return Instance(
        size,
        np.full(recipe.cells, capacity_for(Capacity.parse(recipe.capacity), size)),
        psi=people.integers(20, 201, rows),
        popularity=rounded(popularity),
        storage=recipe.storage,
        origin=network.pop("origin", recipe.origin),
        per=recipe.per,
        name=name or f"k{recipe.cells}_m{recipe.files}_{recipe.sizes}_s{recipe.seed}",
        cell_ids=ground.cell_ids,
        meta=meta,
        **network,
    )


def _network(
    recipe: Recipe, ground: Ground, areas: int, rng: np.random.Generator, check_links: Callable[[int], None] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the instance's arguments that say who can serve whom, and the places of cells and areas, if any."""
    kind, local, surface = recipe.topology, recipe.local, ground.surface
    price = recipe.distance_price
    if price is None:
        price = HOP_PRICE if kind == "tree" else METRE_PRICE
    if kind == "tree":
        area, cell, hops = topology.tree_paths(recipe.cells, recipe.branching)
        return {"areas": areas, "links": (area, cell, local + price * hops)}, {}
    if kind == "path":
        return _on_paths(recipe, ground, check_links), {}
    if kind == "coverage":
        sites = _sites(recipe, ground, rng)
        places = _places(recipe, ground, areas, rng)
        if ground.radio is None:
            reach = Reach(recipe.reach or topology.usual_reach(places, sites, surface), local, price)
            links = reach.links(surface, places, sites, check_links)
        else:
            spots, spot = ground.radio.spots(surface, places)
            links = ground.radio.links(surface, spots[spot], sites)
        return {"areas": areas, "links": links}, _to_draw(surface, cells=sites, areas=places)
    if kind == "distance":
        sites = _sites(recipe, ground, rng)
        peer = topology.priced_by_distance(sites, surface, local, price, recipe.reach)
        return {"beta_s": local, "peer": peer}, _to_draw(surface, cells=sites)
    return {"beta_s": local, "peer": _peer(recipe, ground, rng)}, {}


def _to_draw(surface: Surface, **places: Floats) -> dict[str, Any]:
    return {name: surface.to_map(own).round(1).tolist() for name, own in places.items()}


def _on_paths(recipe: Recipe, ground: Ground, check_links: Callable[[int], None] | None) -> dict[str, Any]:
    """Return the links and prices of caches on the way to an origin, which costs each area its whole path too."""
    assert ground.paths is not None and ground.next_hop is not None
    area, cell = topology.links_on_paths(ground.next_hop)
    if check_links is not None:
        check_links(len(area))
    origin = recipe.origin
    if origin is None:
        origin = CELL_PRICES["beta_s"] + CELL_PRICES["beta_mk"] + CELL_PRICES["beta_m"]
    return {
        "areas": recipe.cells,
        "area_ids": ground.cell_ids,
        "links": (area, cell, recipe.local + ground.paths[area, cell]),
        "origin": origin + ground.paths[:, ground.origin_node],
    }


def _side(cells: int) -> float:
    """Return the side, in metres, of the square in which so many random sites lie."""
    return _SITE_SPACING * cells**0.5


def _sites(recipe: Recipe, ground: Ground, rng: np.random.Generator) -> Floats:
    """Return where the cells are: as given, or at random."""
    if ground.sites is not None:
        return ground.sites
    return rng.uniform(0, _side(recipe.cells), (recipe.cells, 2)).round(1)


def _places(recipe: Recipe, ground: Ground, areas: int, rng: np.random.Generator) -> Floats:
    """Return where the areas are: as given, or at random in the rectangle of the sites."""
    if ground.places is not None:
        return ground.places
    if ground.sites is None:
        low, high = np.zeros(2), np.full(2, _side(recipe.cells))
    else:
        sites = ground.surface.to_map(ground.sites)
        low, high = sites.min(axis=0), sites.max(axis=0)
    return ground.surface.from_map(rng.uniform(low, high, (areas, 2)).round(1))


def _peer(recipe: Recipe, ground: Ground, rng: np.random.Generator) -> Peer:
    """Return the peer prices of a network whose cells have no places."""
    if recipe.topology is None:
        return recipe.peer
    if recipe.topology == "graph":
        assert ground.paths is not None
        return recipe.local + ground.paths
    rows = recipe.rows or topology.grid_shape(recipe.cells)[0]
    if recipe.cells % rows:
        raise InputError(f"{recipe.cells} cells do not divide into {rows} rows")
    return topology.peer_matrix(recipe.topology, (rows, recipe.cells // rows), recipe.hop_prices, rng)


def draw_sizes(law: str, count: int, rng: np.random.Generator, sigma: float = 0.8) -> Floats:
    """Draw `count` whole sizes by a law.

    They are all 1 for "equal", 1 to 4 for "small", and log-normal with median 700 for "lognormal" or 700e6 for "bytes".
    """
    if law == "equal":
        return np.ones(count)
    if law == "small":
        return rng.integers(1, 5, count).astype(float)
    if law not in SIZE_LAWS:
        raise unknown("size law", law, SIZE_LAWS)
    median = LOGNORMAL_MEDIAN * 1e6 if law == "bytes" else LOGNORMAL_MEDIAN
    return np.maximum(1, np.rint(rng.lognormal(np.log(median), sigma, count)))


def capacity_for(capacity: Capacity, size: Floats, *, sized: bool | None = None) -> float:
    """Return a cell's capacity for files of these sizes. Where all sizes are whole, so is a percentage of them.

    `sized` says whether the sizes are bytes. By default they are if any is above 10,000.
    """
    if sized is None:
        sized = bool(size.max() > 1e4)
    amount = capacity.resolve(float(size.sum()), sized=sized)
    if capacity.unit == "%" and (size == np.floor(size)).all():
        return float(np.floor(amount))
    return amount


def rounded(values: Floats, digits: int = 6) -> Floats:
    """Round to `digits` significant digits, so that files stay small and a last bit that differs by machine is lost."""
    scale = 10.0 ** np.minimum(22, digits - 1 - np.floor(np.log10(np.maximum(values, 1e-30))))
    return np.rint(values * scale) / scale
