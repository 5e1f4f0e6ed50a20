"""Draw seeded instances of the kinds on which arithmetic goes wrong.

A family fixes one trait. All else is drawn afresh, so the traits also meet each other, and meet areas, sparse
demand, prices by size and fills.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from cacheopt.arrays import Floats
from cacheopt.model.instance import Instance

Rng = np.random.Generator


def _near_ties(rng: Rng, files: int) -> Floats:
    step = 10.0 ** rng.integers(3, 11) if rng.random() < 0.6 else 2.0 ** rng.integers(11, 17) - 3
    return rng.integers(1, 5, files) * step + rng.integers(0, rng.choice([2, 10]), files)


def _powers_of_two(rng: Rng, files: int) -> Floats:
    return 2.0 ** (rng.integers(10, 32) + rng.integers(0, 3, files)) + rng.integers(-3, 4, files)


def _spread(rng: Rng, files: int) -> Floats:
    return np.rint(10 ** rng.uniform(0, 10, files))


SIZES: dict[str, Callable[[Rng, int], Floats]] = {
    "near ties": _near_ties,
    "powers of two": _powers_of_two,
    "sizes from 1 to 1e10": _spread,
    "gigabytes": lambda rng, files: rng.integers(10**8, 10**10, files).astype(float),
    "small sizes": lambda rng, files: rng.integers(0, 30, files) / rng.choice([1, 1, 10]),
    "equal sizes": lambda rng, files: np.full(files, rng.choice([1, 3, 0.7, 10**9 + 7])),
}
LIMITED = ("limited bandwidth", "tight bandwidth", "a load apart from size")
OVERLAPPING = ("overlapping cells", "overlap at mixed prices")
# A family's place in this list is part of its seed, so a new one goes last.
FAMILIES = (
    *SIZES,
    "mixed demand",
    "mixed prices",
    "identical cells",
    "one short",
    *LIMITED[:2],
    *OVERLAPPING,
    LIMITED[2],
)


def draw(family: str, seed: int, *, tiny: bool) -> Instance:
    """Draw an instance of a family. A tiny one has up to 18 cell-file pairs, and a middle-sized one 30 to 480."""
    rng = np.random.default_rng([FAMILIES.index(family), seed, tiny])

    if family in OVERLAPPING:
        return _overlapping(rng, f"{family} {seed}", tiny=tiny, mixed=family == OVERLAPPING[1])

    def has(trait: str) -> bool:
        return family == trait or rng.random() < 0.1

    most_cells, most_pairs = (3, 9) if family in LIMITED else (4, 18)  # exact routing is slow
    cells = int(rng.integers(1, most_cells + 1) if tiny else rng.integers(2, 7))
    files = int(rng.integers(3, min(10, most_pairs // cells) + 1) if tiny else rng.integers(15, 81))
    size = SIZES[family if family in SIZES else rng.choice(list(SIZES))](rng, files)

    subsets = (rng.random((cells, files)) < rng.uniform(0.1, 0.7 if tiny else 0.3)) @ size
    if has("one short"):
        capacity = subsets - 1
    else:
        capacity = subsets + rng.choice([0, 0, -1, -4, 3, np.floor(size.mean() * rng.random())], cells)
    capacity = np.maximum(0, capacity.round(1))

    areas = int(rng.integers(1, 3 * cells + 1)) if rng.random() < 0.35 else None
    shape = areas or cells, files
    demand = rng.integers(0, 30, shape) if rng.random() < 0.5 else rng.exponential(2, shape).round(3)
    if has("mixed demand"):
        demand = demand * np.where(rng.random(shape) < rng.choice([0.1, 1]), 10 ** rng.uniform(-12, 15, shape), 1)
    prices = _prices(rng, areas, cells, files, mixed=has("mixed prices"))
    if has("identical cells"):
        capacity, demand = np.full(cells, capacity[0]), np.tile(demand[0], (len(demand), 1))
    if rng.random() < 0.2:
        demand = sparse.coo_array(demand * (rng.random(shape) < 0.5))
    if rng.random() < 0.2:
        prices |= {"per": "size"}
    if rng.random() < 0.2:
        fill = rng.integers(0, 3000, cells) * (10.0 ** rng.integers(-6, 14) if has("mixed prices") else 1)
        prices |= {"fill": fill, "held": rng.random((cells, files)) < 0.3}
    instance = Instance(size, capacity, demand, name=f"{family} {seed}", **prices)
    if family == "a load apart from size":
        load = SIZES[rng.choice(list(SIZES))](rng, files) * (rng.random(files) < 0.9)
        return _with_limits(rng, instance, is_tight=rng.random() < 0.3, load=load)
    return _with_limits(rng, instance, is_tight=family == "tight bandwidth") if family in LIMITED else instance


def _overlapping(rng: Rng, name: str, *, tiny: bool, mixed: bool) -> Instance:
    """Let each area reach about half of the cells at like prices, so that the LP spreads each file thinly.

    The bound with whole files does the work on these. Where they are `mixed`, demand and prices span many powers of
    ten.
    """
    cells = int(rng.integers(3, 7) if tiny else rng.integers(6, 13))
    files, areas = int(rng.integers(2, 18 // cells + 1) if tiny else rng.integers(5, 25)), 4 * cells
    in_reach = rng.permuted(np.tile(np.arange(cells) < (cells + 1) // 2, (areas, 1)), axis=1)
    links = np.where(in_reach, rng.choice([0, 1, 10]) * rng.random((areas, cells)).round(1), np.inf)
    demand = rng.uniform(1, 1.5, (areas, files)).round(rng.integers(1, 17)) * rng.uniform(1, 3, files).round(1)
    size = np.full(files, rng.choice([1, 0.7, 10**9 + 7])) if rng.random() < 0.7 else rng.integers(2, 4, files)
    capacity = np.full(cells, size.max() * (1 if tiny else rng.integers(1, 4)))
    origin, fill = np.full(areas, 100.0), rng.choice([0, 1, 100]) * rng.random(cells).round(2)
    if mixed:
        scale = 10.0 ** rng.integers(-9, 13)
        demand, fill = demand * scale, fill * scale
        demand[rng.integers(areas), rng.integers(files)] *= 10.0 ** rng.integers(-12, 13)
        origin[rng.integers(areas)] *= 10.0 ** rng.integers(0, 10)
    return Instance(size, capacity, demand, links=links, origin=origin, alpha=0, fill=fill, name=name)


def _with_limits(rng: Rng, instance: Instance, *, is_tight: bool, load: Floats | None = None) -> Instance:
    """Limit the bandwidth of most cells. Tight limits may be 0, or smaller than the demand by many powers of ten."""
    asked = instance.demand @ (instance.size if load is None else load)
    shares = 10 ** rng.uniform(-9, 0, instance.cells) if is_tight and rng.random() < 0.5 else rng.random(instance.cells)
    limit = shares * asked.sum() / instance.cells * (0.2 if is_tight else 1)
    limit = np.where(rng.random(instance.cells) < 0.15, 0 if is_tight else np.inf, limit)
    if instance.peer is not None:  # a limit needs peers that are no cheaper than a cell's own copy
        instance = instance.replace(peer=np.maximum(instance.peer.T, instance.beta_s).T)
    return instance.replace(bandwidth=limit, load=load if np.isfinite(limit).any() else None)


def _prices(rng: Rng, areas: int | None, cells: int, files: int, *, mixed: bool) -> dict[str, Any]:
    """Draw the prices of links if there are areas, and else of peers. `mixed` ones differ by many powers of ten."""

    def some(usual: Any, *shape: int) -> Any:
        return usual * 10.0 ** rng.integers(-6, 14, shape) if mixed and rng.random() < 0.5 else usual

    if areas is not None:
        price = rng.integers(0, 650, (areas, cells)) if rng.random() < 0.6 else rng.choice([0, 100], (areas, cells))
        links = np.where(rng.random((areas, cells)) < rng.choice([0.4, 0.7, 1]), some(price, areas, cells), np.inf)
        return {"alpha": some(rng.choice([0, 1.5]), files), "links": links, "origin": some(563, areas)}
    matrix = np.where(rng.random((cells, cells)) < 0.7, rng.integers(0, 650, (cells, cells)), np.inf)
    peer = [0, 240, rng.integers(0, 650, cells), some(matrix, cells, cells), matrix, None][rng.integers(6)]
    return {"alpha": some(1.5, files), "beta_s": some(180, cells), "beta_m": some(13), "peer": peer}
