"""Write solutions, and read them as JSON, .mat, a table, a MIP solver's .sol or Hash Code's answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import InputError, brief, located
from cacheopt.files import matlab
from cacheopt.files.documents import check_format, check_keys, is_document, read_document, write_document
from cacheopt.files.encoding import is_text
from cacheopt.files.output import write_csv
from cacheopt.files.source import Source
from cacheopt.formats import hashcode
from cacheopt.formats.sol_file import is_sol, read_sol
from cacheopt.model import fields
from cacheopt.model.cost import as_matrix, empty_placement
from cacheopt.model.instance import Instance
from cacheopt.model.plan import OtherCopy

if TYPE_CHECKING:
    from cacheopt.files.tables import TableOptions

FORMAT = "cacheopt-solution/1"


@dataclass(frozen=True, eq=False)
class Solution:
    """A placement read from a file, with what the file says about it, if anything."""

    placement: Bools
    cost: float | None = None
    instance_hash: str | None = None
    other_copies: Sequence[OtherCopy] = ()  # where those are allowed
    is_by_ids: bool = False


def write_solution(path: Path, instance: Instance, result: Mapping[str, Any]) -> None:
    """Write a result that has a placement: as pairs of ids if the name ends in .csv, else as a document."""
    about = {"format": FORMAT, "instance": instance.name, "instance_hash": instance.content_hash}
    result = {key: value for key, value in result.items() if key != "history"}  # it is of the run, not the solution
    if matlab.is_named(path):
        write_document(path, about | dict(result) | {"placement": as_matrix(instance, result["placement"])})
        return
    if path.suffix.lower() != ".csv":
        write_document(path, about | dict(result) | _ids_used(instance, result["placement"]))
        return
    cells, files = instance.names
    pairs = ((cells[k], files[f]) for k, chosen in enumerate(result["placement"]) for f in chosen)
    write_csv(path, ("cell", "file"), pairs)


def _ids_used(instance: Instance, placement: Any) -> dict[str, Any]:
    """Return the ids behind a placement's indices, by which it can be read for a later instance with other files."""
    ids: dict[str, Any] = {}
    if instance.cell_ids is not None:
        ids["cell_ids"] = instance.cell_ids
    if instance.file_ids is not None:
        used = sorted({int(file) for files in placement for file in files})
        ids["file_ids"] = {str(file): instance.file_ids[file] for file in used}
    return ids


def read_solution(
    path: Path, instance: Instance, options: "TableOptions | None" = None, *, allow_other_files: bool = False
) -> Solution:
    """Read a placement in any of its forms, told apart by content.

    With `allow_other_files` it may be an earlier instance's, and have copies of files that this one lacks.
    """
    source = Source(path)
    with located(path):
        if matlab.is_mat(source):
            return _from_document(_from_matlab(matlab.read_mat(source)), instance)
        if is_document(source):
            document = read_document(path)
            if allow_other_files and instance.file_ids and isinstance(document.get("file_ids"), dict):
                return _by_ids(document, instance)
            return _from_document(document, instance)
        if is_sol(source, instance):
            return Solution(read_sol(source, instance))
        if is_text(source.head(64)) and hashcode.is_answer(source, instance):
            return Solution(hashcode.read_answer(source, instance))
    from cacheopt.formats.placement_table import read_placement

    placement, other_copies = read_placement(source, instance, options, allow_other_files)
    return Solution(placement, other_copies=other_copies)


def _by_ids(document: dict[str, Any], instance: Instance) -> Solution:
    """Read our own solution of an earlier instance, whose indices may mean other cells and files than this one's."""
    check_format(document, FORMAT)
    rows, file_ids = document.get("placement"), document["file_ids"]
    if not (isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
        raise InputError("the placement must list the files of each cell")
    cell_ids = fields.ids(document.get("cell_ids"), "cell_ids", len(rows), "cell") or range(len(rows))
    cell_names, file_names = instance.names
    cell_index = {str(name): k for k, name in enumerate(cell_names)}
    file_index = {str(name): f for f, name in enumerate(file_names)}
    placement = empty_placement(instance)
    other_copies = []
    for cell_id, row in zip(cell_ids, rows):
        if str(cell_id) not in cell_index:
            raise InputError(f"cell {brief(cell_id)} is not in the instance")
        cell = cell_index[str(cell_id)]
        for file in row:
            file_id = file_ids.get(str(file))
            if not isinstance(file_id, int | str):
                raise InputError(f'the placement has the file {brief(file)}, which "file_ids" does not name')
            if str(file_id) in file_index:
                placement[cell, file_index[str(file_id)]] = True
            else:
                other_copies.append((cell, file_id))
    return Solution(placement, None, document.get("instance_hash"), other_copies, is_by_ids=True)


def _from_matlab(variables: dict[str, Any]) -> dict[str, Any]:
    """Make a document from MATLAB's variables. The matrix is called `placement`, or is the only variable."""
    if len(variables) == 1:
        variables = {"placement": next(iter(variables.values()))}
    if "placement" not in variables:
        raise InputError(f"has no variable called placement among {brief(', '.join(variables))}")
    return variables | {"placement": matlab.matrix(variables["placement"], "placement")}


def _from_document(document: dict[str, Any], instance: Instance) -> Solution:
    """Read a solution whose indices are this instance's."""
    if "format" in document:
        check_format(document, FORMAT)
    if "placement" not in document:
        check_keys(document, ("placement", "format", "instance", "instance_hash", "solver", "status", "cost"))
    placement = document.get("placement")
    if placement is None:
        raise InputError('"placement" is missing')
    if instance.cells == 1 and not isinstance(placement, np.ndarray):  # MATLAB drops the outer list
        nested = isinstance(placement, list) and any(isinstance(row, list) for row in placement)
        if not nested:
            placement = [placement]
    claimed = None
    if document.get("cost") is not None:
        cost = fields.numbers(document["cost"], "cost")
        if cost.size != 1:
            raise InputError("cost must be one number")
        claimed = cost.item()
    return Solution(as_matrix(instance, placement), claimed, document.get("instance_hash"))
