"""Peer matrices from the shape of a network."""

import math
from collections.abc import Sequence

import numpy as np

from cacheopt.arrays import Bools, Floats

TOPOLOGIES = ("grid", "ring", "clusters", "geometric")
HOP_PRICES = (240.0, 330.0)
"""Our usual prices at one and two hops: β_S = 180 plus links of 60 and 150."""


def grid_shape(cells: int) -> tuple[int, int]:
    """The squarest rows × columns that make `cells`."""
    rows = max(n for n in range(1, math.isqrt(cells) + 1) if cells % n == 0)
    return rows, cells // rows


def grid_neighbours(rows: int, columns: int) -> Bools:
    """Which cells of a grid, numbered row by row, share a side."""
    row, column = np.divmod(np.arange(rows * columns), columns)
    return np.abs(row[:, None] - row) + np.abs(column[:, None] - column) == 1


def priced_by_hops(neighbours: Bools, prices: Sequence[float]) -> Floats:
    """A peer matrix with prices[h - 1] for cells h hops apart, and no link further out."""
    from scipy.sparse.csgraph import shortest_path

    hops = shortest_path(neighbours, unweighted=True)
    return np.array([np.inf, *prices, np.inf])[np.minimum(hops, len(prices) + 1).astype(int)]


def peer_matrix(topology: str, shape: tuple[int, int], prices: Sequence[float], rng: np.random.Generator) -> Floats:
    """A peer matrix for shape[0] × shape[1] cells in one of TOPOLOGIES."""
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
