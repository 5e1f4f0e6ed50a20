"""Solution files: our JSON, MATLAB's .mat, a table, or Hash Code's answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cacheopt.arrays import Bools, Id
from cacheopt.errors import InputError, brief, located
from cacheopt.files import matlab
from cacheopt.files.documents import check_format, check_keys, is_document, read_document, write_document
from cacheopt.files.encoding import is_text
from cacheopt.files.output import write_csv
from cacheopt.files.source import Source
from cacheopt.problem import fields, hashcode
from cacheopt.problem.cost import as_lists, as_matrix
from cacheopt.problem.instance import Instance

if TYPE_CHECKING:
    from cacheopt.files.tables import TableOptions

FORMAT = "cacheopt-solution/1"


@dataclass(frozen=True, eq=False)
class Solution:
    """A placement read from a file, with what the file says about it, if anything."""

    placement: Bools
    cost: float | None = None
    instance_hash: str | None = None
    other_files: int = 0  # copies of files that the instance lacks, where those are allowed


def write_solution(path: Path, instance: Instance, result: Mapping[str, Any]) -> None:
    """Write a result that has a placement: as pairs of ids if the name ends in .csv, else as a document."""
    if matlab.is_named(path):
        result = {**result, "placement": as_matrix(instance, result["placement"])}
    if path.suffix.lower() != ".csv":
        about = {"format": FORMAT, "instance": instance.name, "instance_hash": instance.content_hash}
        write_document(path, about | dict(result))
        return
    cells, files = instance.names
    pairs = ((cells[k], files[f]) for k, chosen in enumerate(result["placement"]) for f in chosen)
    write_csv(path, ("cell", "file"), pairs)


def changes(instance: Instance, placement: Bools) -> dict[str, list[list[int]]]:
    """Each cell's files to add and to drop, from what is held today."""
    return {"add": as_lists(placement & ~instance.held_matrix), "drop": as_lists(instance.held_matrix & ~placement)}


def named_changes(instance: Instance, placement: Bools) -> list[tuple[Id, str, Id]]:
    """`changes` as rows of cell, action and file, by their ids. A cell's drops come first, to make room."""
    (cells, files), lists = instance.names, changes(instance, placement)
    return [(cell, what, files[f]) for k, cell in enumerate(cells) for what in ("drop", "add") for f in lists[what][k]]


def read_solution(
    path: Path, instance: Instance, options: "TableOptions | None" = None, *, allow_other_files: bool = False
) -> Solution:
    """Read a placement in any of its forms, told apart by content."""
    source = Source(path)
    with located(path):
        if matlab.is_mat(source):
            return _from_document(_from_matlab(matlab.read_mat(source)), instance)
        if is_document(source):
            return _from_document(read_document(path), instance)
        if is_text(source.head(64)) and hashcode.is_answer(source, instance):
            return Solution(hashcode.read_answer(source, instance))
    from cacheopt.problem.placement_table import read_placement

    placement, other_files = read_placement(source, instance, options, allow_other_files)
    return Solution(placement, other_files=other_files)


def _from_matlab(variables: dict[str, Any]) -> dict[str, Any]:
    """The matrix is called `placement`, or is the only variable."""
    if len(variables) == 1:
        variables = {"placement": next(iter(variables.values()))}
    if "placement" not in variables:
        raise InputError(f"has no variable called placement among {brief(', '.join(variables))}")
    return variables | {"placement": matlab.matrix(variables["placement"], "placement")}


def _from_document(document: dict[str, Any], instance: Instance) -> Solution:
    if "format" in document:
        check_format(document, FORMAT)
    if "placement" not in document:
        check_keys(document, ("placement", "format", "instance", "instance_hash", "solver", "status", "cost"))
    placement = document.get("placement")
    if placement is None:
        raise InputError('"placement" is missing')
    if instance.cells == 1 and not isinstance(placement, np.ndarray):  # MATLAB drops the outer list
        nested = isinstance(placement, list) and any(isinstance(row, list) for row in placement)
        placement = placement if nested else [placement]
    cost = None if document.get("cost") is None else fields.numbers(document["cost"], "cost")
    if cost is not None and cost.size != 1:
        raise InputError("cost must be one number")
    claimed = None if cost is None else cost.item()
    return Solution(as_matrix(instance, placement), claimed, document.get("instance_hash"))
