"""Seeded synthetic instances."""

from dataclasses import asdict, dataclass

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import InputError, unknown
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.problem.instance import Instance, Peer
from cacheopt.problem.topology import HOP_PRICES, grid_shape, peer_matrix

SIZE_LAWS = ("equal", "small", "lognormal", "bytes")
LOGNORMAL_MEDIAN = 700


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


def generate(recipe: Recipe, name: str | None = None) -> Instance:
    """The instance of a recipe, with the paper's prices and ψ between 20 and 200."""
    limits.check_shape(recipe.cells, recipe.files)
    sizes, people, tastes, places = np.random.default_rng(recipe.seed).spawn(4)
    size = draw_sizes(recipe.sizes, recipe.files, sizes, recipe.sigma)
    popularity = np.arange(1, recipe.files + 1.0) ** -recipe.zipf
    if recipe.diversity > 0:
        popularity = popularity * tastes.lognormal(0, recipe.diversity, (recipe.cells, recipe.files))
    popularity /= popularity.sum(axis=-1, keepdims=True)
    peer: Peer = recipe.peer
    if recipe.topology is not None:
        rows = recipe.rows or grid_shape(recipe.cells)[0]
        if recipe.cells % rows:
            raise InputError(f"{recipe.cells} cells do not divide into {rows} rows")
        peer = peer_matrix(recipe.topology, (rows, recipe.cells // rows), recipe.hop_prices, places)
    return Instance(
        size,
        np.full(recipe.cells, capacity_for(Capacity.parse(recipe.capacity), size)),
        psi=people.integers(20, 201, recipe.cells),
        popularity=rounded(popularity),
        peer=peer,
        name=name or f"k{recipe.cells}_m{recipe.files}_{recipe.sizes}_s{recipe.seed}",
        meta={"source": "generate", "recipe": asdict(recipe)},
    )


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
