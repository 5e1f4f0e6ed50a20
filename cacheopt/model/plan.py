"""A plan lists the copies to add and to drop, to get from what is held today to a placement."""

from collections.abc import Sequence

from cacheopt.arrays import Bools, Id
from cacheopt.model.cost import as_lists
from cacheopt.model.instance import Instance

OtherCopy = tuple[int, Id]
"""A copy that is held today of a file that the instance lacks: the cell's index, and the file's id."""


def changes(instance: Instance, placement: Bools) -> dict[str, list[list[int]]]:
    """Return the indices of each cell's files to add, and of those to drop."""
    return {"add": as_lists(placement & ~instance.held_matrix), "drop": as_lists(instance.held_matrix & ~placement)}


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
