"""Make peer matrices and links from the shape of a network."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.geometry import Surface


def grid_shape(cells: int) -> tuple[int, int]:
    """Return the squarest rows × columns that make `cells`."""
    rows = max(n for n in range(1, math.isqrt(cells) + 1) if cells % n == 0)
    return rows, cells // rows


def grid_neighbours(rows: int, columns: int) -> Bools:
    """Tell which cells of a grid, numbered row by row, share a side."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    return np.abs(row[:, None] - row) + np.abs(column[:, None] - column) == 1


def priced_by_hops(neighbours: Bools, prices: Sequence[float]) -> Floats:
    """Return a peer matrix with prices[h - 1] for cells h hops apart, and no link further out."""
    from scipy.sparse.csgraph import shortest_path

    hops = shortest_path(neighbours, unweighted=True)
    by_hops = np.array([np.inf, *prices, np.inf])  # a cell is not its own peer
    return by_hops[np.minimum(hops, len(prices) + 1).astype(int)]


def peer_matrix(topology: str, shape: tuple[int, int], prices: Sequence[float], rng: np.random.Generator) -> Floats:
    """Return a peer matrix for shape[0] × shape[1] cells as a grid, a ring, clusters, or "geometric"."""
    cells = shape[0] * shape[1]
    index = np.arange(cells)
    if topology == "grid":
        return priced_by_hops(grid_neighbours(*shape), prices)
    if topology == "ring":
        return priced_by_hops(np.isin((index[:, None] - index) % cells, (1, cells - 1)), prices)
    if topology == "clusters":  # each row of the shape is a cluster: one price within, the next between
        within = index[:, None] // shape[1] == index // shape[1]
        return np.where(within, prices[0], prices[1] if len(prices) > 1 else np.inf)
    points = rng.random((cells, 2))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    return priced_by_hops(distance < math.sqrt(5 / (math.pi * cells)), prices)  # about five neighbours


def priced_by_distance(
    sites: Floats, surface: Surface, local: float, price: float, reach: float | None = None
) -> Floats:
    """Return a peer matrix of the local price plus `price` for each metre, with no link beyond `reach`."""
    distance = surface.distances(sites[:, None], sites)
    return np.where(distance <= (reach or np.inf), (local + price * distance).round(6), np.inf)


def usual_reach(places: Floats, sites: Floats, surface: Surface) -> float:
    """Return the distance within which a typical place has four sites."""
    fourth = surface.nearest(places, sites, min(4, len(sites)))
    return float(np.median(surface.distances(places, sites[fourth])))


def tree_leaves(cells: int, branching: int) -> Ints:
    """Return the cells without children, in a tree that is filled level by level."""
    return np.flatnonzero(np.arange(cells) * min(branching, cells) + 1 >= cells)


def tree_paths(cells: int, branching: int) -> tuple[Ints, Ints, Floats]:
    """Return the area, the cell and the hops between them, for each link of a tree.

    The tree is filled level by level from its root, cell 0. Each leaf has an area, which is linked to the leaf and to
    all its ancestors.
    """
    node = tree_leaves(cells, branching)
    area = np.arange(len(node))
    parts: list[tuple[Ints, Ints, Floats]] = []
    while len(node):
        parts.append((area, node, np.full(len(node), float(len(parts)))))
        area, node = area[node > 0], (node[node > 0] - 1) // branching
    area, node, hops = map(np.concatenate, zip(*parts))
    return area, node, hops


def shortest_paths(cells: int, one: Ints, other: Ints, price: Floats) -> Floats:
    """Return the K×K prices of the cheapest paths, or infinity. Edge i joins one[i] and other[i], both ways."""
    from scipy.sparse.csgraph import shortest_path

    return shortest_path(_graph(cells, one, other, price))


def next_hops(cells: int, one: Ints, other: Ints, price: Floats, goal: int) -> Ints:
    """Return the next node on each node's cheapest path to `goal`. It is negative for `goal`, and where none leads."""
    from scipy.sparse.csgraph import dijkstra

    return dijkstra(_graph(cells, one, other, price), indices=goal, return_predecessors=True)[1]


def links_on_paths(next_hop: Ints) -> tuple[Ints, Ints]:
    """Return the area and the cell of each link, where every node's area is linked to all the nodes on its path."""
    area: Ints = np.arange(len(next_hop))
    node = area
    areas, nodes = [], []
    while len(node):
        areas.append(area)
        nodes.append(node)
        goes_on = next_hop[node] >= 0
        area, node = area[goes_on], next_hop[node[goes_on]]
    return np.concatenate(areas), np.concatenate(nodes)


def _graph(cells: int, one: Ints, other: Ints, price: Floats) -> Any:
    """Return the edges as SciPy takes them, with the cheapest of any that join the same two nodes."""
    from scipy.sparse.csgraph import csgraph_from_dense

    direct = np.full((cells, cells), np.inf)
    np.minimum.at(direct, (one, other), price)
    return csgraph_from_dense(np.minimum(direct, direct.T), null_value=np.inf)  # 0 is a price too
