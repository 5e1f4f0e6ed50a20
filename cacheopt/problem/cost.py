"""The one cost function. Every reported cost comes from here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.errors import InputError, brief
from cacheopt.problem.instance import Instance
from cacheopt.problem.prices import ORIGIN

Placement = np.ndarray | Sequence[Sequence[int]]
"""A K×M NumPy array of 0 and 1, or for each cell a list of the indices of its files."""


@dataclass(frozen=True)
class Evaluation:
    """A placement's score.

    Attributes:
        cost: eq. (14), with the instance's peer prices.
        local_hit_ratio: the share of demand that the requester's own cell serves.
        network_hit_ratio: the share that any cell serves.
        overflow: for each overfull cell's index, by how much.
    """

    cost: float
    local_hit_ratio: float
    network_hit_ratio: float
    overflow: Mapping[int, float]

    @property
    def feasible(self) -> bool:
        return not self.overflow


def evaluate(instance: Instance, placement: Placement) -> Evaluation:
    """Score a placement, whether or not it fits."""
    held = as_matrix(instance, placement)
    demand = instance.demand
    source = instance.prices.route(held)
    price = instance.prices.price(np.arange(instance.cells)[:, None], source)
    total = float(demand.sum()) or 1.0
    return Evaluation(
        cost=float((held.sum(axis=0) * instance.alpha).sum() + (demand * price).sum()),
        local_hit_ratio=min(1.0, float(demand[held].sum()) / total),
        network_hit_ratio=min(1.0, float(demand[source != ORIGIN].sum()) / total),
        overflow={cell: float(amount) for cell, amount in instance.units.overflow(held).items()},
    )


def route(instance: Instance, placement: Placement) -> Ints:
    """K×M: the index of the cell that serves each cell's requests for each file, or -1 for the origin."""
    return instance.prices.route(as_matrix(instance, placement))


def empty_cost(instance: Instance) -> float:
    """The cost with nothing cached."""
    return evaluate(instance, empty_placement(instance)).cost


def empty_placement(instance: Instance) -> Bools:
    return np.zeros(instance.demand.shape, dtype=bool)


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
        for cell in overfull:
            files = np.flatnonzero(placement[cell] & (instance.size > 0))
            placement[cell, files[instance.demand[:, files].sum(axis=0).argmin()]] = False
    return placement


def as_lists(placement: Bools) -> list[list[int]]:
    """Each cell's file indices."""
    return [np.flatnonzero(row).tolist() for row in placement]


def as_matrix(instance: Instance, placement: Any) -> Bools:
    """A placement in either form as a K×M boolean matrix."""
    shape = instance.demand.shape
    if isinstance(placement, np.ndarray):
        if placement.shape != shape:
            turned = " and looks transposed" if placement.shape == shape[::-1] else ""
            raise InputError(f"the placement has shape {placement.shape}{turned}; the instance needs {shape}")
        if placement.dtype != bool and not ((placement == 0) | (placement == 1)).all():
            raise InputError("a placement matrix holds only 0 and 1")
        return np.ascontiguousarray(placement, dtype=bool)
    if not isinstance(placement, list | tuple) or len(placement) != instance.cells:
        raise InputError(f"the placement must list the files of each of the {instance.cells} cells")
    held = empty_placement(instance)
    for cell, row in enumerate(placement):
        files = row.tolist() if isinstance(row, np.ndarray) else row
        for file in files if isinstance(files, list | tuple | set | frozenset | range) else [files]:
            is_number = isinstance(file, int | float | np.integer) and not isinstance(file, bool)
            if not (is_number and 0 <= file < instance.files and file == int(file)):
                raise InputError(
                    f"placement[{cell}] holds {brief(file)}, not a file index from 0 to {instance.files - 1}"
                )
            if held[cell, int(file)]:
                raise InputError(f"placement[{cell}] lists file {int(file)} twice")
            held[cell, int(file)] = True
    return held
