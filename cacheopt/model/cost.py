"""The one cost function. Every reported cost comes from here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.model.entries import pairs_of
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.model.routing import Routing, routing_of, shares_of
from cacheopt.model.sparse_fields import placement_matrix

Placement = np.ndarray | Sequence[Sequence[int]]
"""A K×M NumPy array of 0 and 1, or for each cell a list of the indices of its files."""


@dataclass(frozen=True)
class Evaluation:
    """The cost and the hit ratios of a placement, as `evaluate` returns them.

    Attributes:
        cost: what the copies and the requests of one period cost, with any fills. It is the paper's eq. (14), at the
            instance's own prices.
        local_hit_ratio: the share of requests that the requester's own cell serves. With areas, it is the share
            served at the price of the area's cheapest link.
        network_hit_ratio: the share of requests that any cell serves.
        network_byte_hit_ratio: the share of requested size that any cell serves.
        byte_hit_ratio: another name for `network_byte_hit_ratio`. In a replay's figures, this name counts only the
            requester's own cell.
        overflow: by how much each overfull cell is over its capacity, by the cell's index.
        mean_price: what a request pays on average, without storage and fills. With delays as prices, the mean delay.
        feasible: whether the placement fits in every cell.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance(size=[3, 1], capacity=[2], demand=[[1, 1]])
        >>> score = cacheopt.evaluate(instance, [[0]])
        >>> score.network_hit_ratio, score.network_byte_hit_ratio
        (0.5, 0.75)
        >>> score.feasible, score.overflow
        (False, {0: 1.0})
    """

    cost: float
    local_hit_ratio: float
    network_hit_ratio: float
    overflow: Mapping[int, float]
    byte_hit_ratio: float = 0.0
    mean_price: float = 0.0
    network_byte_hit_ratio: float = field(init=False)  # a field, so that `asdict` and the JSON have both names

    def __post_init__(self) -> None:
        object.__setattr__(self, "network_byte_hit_ratio", self.byte_hit_ratio)

    @property
    def feasible(self) -> bool:
        """Whether the placement fits in every cell."""
        return not self.overflow


def evaluate(instance: Instance, placement: Placement) -> Evaluation:
    """Work out the cost and the hit ratios of a placement, whether or not it fits.

    Where bandwidth is limited, they are those of the placement's cheapest routing within the limits.

    Args:
        instance: the instance whose demand and prices count.
        placement: a K×M NumPy array of 0 and 1, or a list with each cell's file indices.

    Returns:
        The cost, the hit ratios, and which cells are overfull.

    Raises:
        InputError: the placement has the wrong shape, or lists a file twice or one that the instance lacks.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance([1, 1, 1], [1, 1], [[10, 4, 1], [6, 5, 2]], peer=240)
        >>> score = cacheopt.evaluate(instance, [[0], [1]])
        >>> score.cost, score.feasible
        (6792.0, True)
    """
    matrix, prices = as_matrix(instance, placement), instance.prices
    cost = float(instance.copy_cost(*pairs_of(matrix)).sum())
    paid = requests = local_hits = network_hits = 0.0
    size_requested = size_hit = 0.0
    for area, file, source, share, demand, price in shares_of(instance, matrix):
        rate = share * demand
        is_hit = source != ORIGIN
        volume = rate * instance.size[file]
        charged = volume if instance.per == "size" else rate
        part = float((charged * price).sum())
        cost, paid = cost + part, paid + part
        requests += float(rate.sum())
        local_hits += float(rate[prices.is_local(area, source, price)].sum())
        network_hits += float(rate[is_hit].sum())
        size_requested += float(volume.sum())
        size_hit += float(volume[is_hit].sum())
    return Evaluation(
        cost=cost,
        local_hit_ratio=_share(local_hits, requests),
        network_hit_ratio=_share(network_hits, requests),
        overflow={cell: float(amount) for cell, amount in instance.units.overflow(matrix).items()},
        byte_hit_ratio=_share(size_hit, size_requested),
        mean_price=paid / requests if requests else 0.0,
    )


def _share(part: float, whole: float) -> float:
    """Divide `part` by `whole`. A share of nothing is 0, and rounding must not lift one above 1."""
    return min(1.0, part / whole) if whole else 0.0


def routing(instance: Instance, placement: Placement) -> Routing:
    """Find which share of each area's requests for each file each source serves, and each cell's load.

    This is the cheapest routing within the cells' bandwidth, which `evaluate` scores. Without limits each share is 1.

    Args:
        instance: the instance whose demand, prices and limits count.
        placement: a K×M NumPy array of 0 and 1, or a list with each cell's file indices.

    Returns:
        The shares, the loads, and what more bandwidth would save in each cell.

    Raises:
        InputError: the placement is not one for this instance.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance([1], [1, 1], [[10], [2]], peer=240, bandwidth=[6, None])
        >>> cacheopt.routing(instance, [[0], [0]]).load.tolist()
        [6.0, 6.0]
    """
    return routing_of(instance, as_matrix(instance, placement))


def route(instance: Instance, placement: Placement) -> Ints:
    """Find which cell serves each area's requests for each file.

    A cell uses its own copy if it has one. Any other request goes to the cheapest source. A cell wins a tie with the
    origin, and the lowest index wins a tie among cells.

    Args:
        instance: the instance whose prices count.
        placement: a K×M NumPy array of 0 and 1, or a list with each cell's file indices.

    Returns:
        An array with a row for each area (or cell) and a column for each file. It holds the index of the cell that
        serves, or -1 for the origin.

    Raises:
        InputError: the placement is not one for this instance, or the array would pass a billion values, or the
            instance limits bandwidth. Requests may then be split among sources, which `routing` shows.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance([1, 1, 1], [1, 1], [[10, 4, 1], [6, 5, 2]], peer=240)
        >>> cacheopt.route(instance, [[0], [1]]).tolist()
        [[0, 1, -1], [0, 1, -1]]
    """
    if instance.bandwidth is not None:
        raise InputError("with limited bandwidth, requests may be split among sources; use cacheopt.routing")
    matrix = as_matrix(instance, placement)
    areas, files = instance.areas, instance.files
    if areas * files > limits.MAX_PLACEMENT:
        raise InputError(f"a routing of {areas:,} x {files:,} is over {limits.MAX_PLACEMENT:,} values")
    source = np.empty((areas, files), dtype=np.int16)
    parts = min(files, source.size // 1_000_000 + 1)  # about a million requests at a time
    for part in np.array_split(np.arange(files), parts):
        area, file = np.repeat(np.arange(areas), len(part)), np.tile(part, areas)
        source[:, part] = instance.prices.route(matrix, area, file).reshape(areas, -1)
    return source


def empty_cost(instance: Instance) -> float:
    """Return the cost with nothing cached."""
    return evaluate(instance.without_limits(), empty_placement(instance)).cost


def empty_placement(instance: Instance) -> Bools:
    """Return the K×M placement in which no cell holds anything."""
    return np.zeros((instance.cells, instance.files), dtype=bool)


def describe_overflow(instance: Instance, overflow: Mapping[int, float]) -> list[str]:
    """Say by how much each overfull cell is over, in one phrase for each."""
    names = instance.cell_ids or range(instance.cells)
    return [
        f"cell {names[cell]} is overfull by {amount:.15g} (capacity {instance.capacity[cell]:.15g})"
        for cell, amount in overflow.items()
    ]


def trimmed_to_fit(instance: Instance, placement: Bools) -> Bools:
    """Drop the least requested files from cells that rounding or a solver's tolerance let overflow."""
    placement = placement.copy()
    while overfull := instance.units.overflow(placement):
        requests = instance.entries.sum_by_file(instance.entries.value)
        for cell in overfull:
            files = np.flatnonzero(placement[cell] & (instance.size > 0))
            placement[cell, files[requests[files].argmin()]] = False
    return placement


def as_lists(placement: Bools) -> list[list[int]]:
    """Turn a K×M placement into a list of each cell's file indices."""
    return [np.flatnonzero(row).tolist() for row in placement]


def as_matrix(instance: Instance, placement: Any) -> Bools:
    """Check a placement in either form, and return it as a K×M boolean matrix."""
    return placement_matrix(placement, instance.cells, instance.files)
