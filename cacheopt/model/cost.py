"""The one cost function. Every reported cost comes from here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.model.entries import pairs_of
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.model.sparse_fields import placement_matrix

Placement = np.ndarray | Sequence[Sequence[int]]
"""A K×M NumPy array of 0 and 1, or for each cell a list of the indices of its files."""


@dataclass(frozen=True)
class Evaluation:
    """A placement's score.

    Attributes:
        cost: eq. (14), with the instance's own prices, and its fills.
        local_hit_ratio: the share of demand that the requester's own cell serves; with areas, the share
            served at the area's cheapest link price.
        network_hit_ratio: the share that any cell serves.
        overflow: for each overfull cell's index, by how much.
        byte_hit_ratio: the share of requested size that any cell serves.
    """

    cost: float
    local_hit_ratio: float
    network_hit_ratio: float
    overflow: Mapping[int, float]
    byte_hit_ratio: float = 0.0

    @property
    def feasible(self) -> bool:
        return not self.overflow


def evaluate(instance: Instance, placement: Placement) -> Evaluation:
    """Score a placement, whether or not it fits."""
    matrix, prices = as_matrix(instance, placement), instance.prices
    cost, requests, local, network, size, size_hit = float(instance.copy_cost(*pairs_of(matrix)).sum()), *[0.0] * 5
    for area, file, rate in instance.entries.chunks():
        source = prices.route(matrix, area, file)
        price, hit, volume = prices.price(area, source), source != ORIGIN, rate * instance.size[file]
        cost += float(((volume if instance.per == "size" else rate) * price).sum())
        requests, size = requests + float(rate.sum()), size + float(volume.sum())
        local += float(rate[prices.is_local(area, source, price)].sum())
        network, size_hit = network + float(rate[hit].sum()), size_hit + float(volume[hit].sum())
    return Evaluation(
        cost=cost,
        local_hit_ratio=min(1.0, local / (requests or 1.0)),
        network_hit_ratio=min(1.0, network / (requests or 1.0)),
        overflow={cell: float(amount) for cell, amount in instance.units.overflow(matrix).items()},
        byte_hit_ratio=min(1.0, size_hit / (size or 1.0)),
    )


def route(instance: Instance, placement: Placement) -> Ints:
    """For each area (or cell) and file, the index of the cell that serves those requests, or -1 for the origin."""
    matrix, files = as_matrix(instance, placement), np.arange(instance.files)
    if instance.areas * instance.files > limits.MAX_PLACEMENT:
        raise InputError(
            f"a routing of {instance.areas:,} x {instance.files:,} is over {limits.MAX_PLACEMENT:,} values"
        )
    source = np.empty((instance.areas, instance.files), dtype=np.int16)
    for part in np.array_split(files, min(instance.files, source.size // 1_000_000 + 1)):
        area, file = np.repeat(np.arange(instance.areas), len(part)), np.tile(part, instance.areas)
        source[:, part] = instance.prices.route(matrix, area, file).reshape(instance.areas, -1)
    return source


def empty_cost(instance: Instance) -> float:
    """The cost with nothing cached."""
    return evaluate(instance, empty_placement(instance)).cost


def empty_placement(instance: Instance) -> Bools:
    return np.zeros((instance.cells, instance.files), dtype=bool)


def describe_overflow(instance: Instance, overflow: Mapping[int, float]) -> list[str]:
    """One phrase for each overfull cell."""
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
    """Each cell's file indices."""
    return [np.flatnonzero(row).tolist() for row in placement]


def as_matrix(instance: Instance, placement: Any) -> Bools:
    """A placement in either form as a K×M boolean matrix."""
    return placement_matrix(placement, instance.cells, instance.files)
