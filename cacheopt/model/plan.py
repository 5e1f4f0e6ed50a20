"""A plan lists the copies to add and to drop, to get from what is held today to a placement."""

from collections.abc import Sequence

import numpy as np

from cacheopt.arrays import Bools, Id
from cacheopt.errors import brief
from cacheopt.model.cost import as_lists
from cacheopt.model.entries import pairs_of
from cacheopt.model.instance import Instance
from cacheopt.model.units import loads

OtherCopy = tuple[int, Id]
"""A copy that is held today of a file that the instance lacks: the cell's index, and the file's id."""


def changes(instance: Instance, placement: Bools) -> dict[str, list[list[int]]]:
    """Return the indices of each cell's files to add, and of those to drop."""
    return {"add": as_lists(placement & ~instance.held_matrix), "drop": as_lists(instance.held_matrix & ~placement)}


def with_free_copies_kept(instance: Instance, placement: Bools) -> Bools:
    """Put back the copies held today that cost nothing and still fit, so that a plan drops none for no gain."""
    if instance.held is None or instance.storage.all() or not instance.units.exact:
        return placement
    kept = instance.held_matrix & ~placement & (instance.storage == 0)
    prices, entries = instance.prices, instance.entries
    if prices.local is not None and instance.bandwidth is None:  # a cell must use its own copy, even a dear one
        is_dear = (prices.local > np.minimum(prices.nearest, prices.origin))[entries.row]
        kept[entries.row[is_dear], entries.file[is_dear]] = False
    size = instance.units.size
    placement, room = placement.copy(), instance.units.capacity - loads(placement, size)
    for cell, file in zip(*pairs_of(kept)):
        if size[file] <= room[cell]:
            placement[cell, file] = True
            room[cell] -= size[file]
    return placement


def describe_other_copies(other_copies: Sequence[OtherCopy], lacking: str) -> str:
    """Say that a placement's copies of some files are passed over, as the instance or the log is `lacking` those."""
    example = brief(other_copies[0][1])
    return (
        f"passed over {len(other_copies):,} of the placement's copies, as the {lacking} lacks files such as {example}"
    )


def by_cell(instance: Instance, other_copies: Sequence[OtherCopy]) -> list[list[Id]]:
    """Return, for each cell, the ids of its files among `other_copies`."""
    files: list[list[Id]] = [[] for _ in range(instance.cells)]
    for cell, file in other_copies:
        files[cell].append(file)
    return files


def named_changes(instance: Instance, placement: Bools, other_copies: Sequence[OtherCopy]) -> list[tuple[Id, str, Id]]:
    """Return the plan as rows of cell, action and file, by their ids. A cell's drops come first, to make room.

    The placement counts on the room that `other_copies` take, so all of those are dropped.
    """
    cell_names, file_names = instance.names
    indices = changes(instance, placement)
    others = by_cell(instance, other_copies)
    rows = []
    for k, cell in enumerate(cell_names):
        rows += [(cell, "drop", file) for file in others[k]]
        rows += [(cell, "drop", file_names[f]) for f in indices["drop"][k]]
        rows += [(cell, "add", file_names[f]) for f in indices["add"][k]]
    return rows
