"""Solution files: our JSON, a CSV of cell and file ids, a K×M matrix of 0 and 1, or Hash Code's answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Id
from cacheopt.errors import InputError, brief, located
from cacheopt.files import limits
from cacheopt.files.documents import check_format, check_keys, read_document, write_document
from cacheopt.files.output import from_text, write_csv
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, Rows, TableOptions, read_table
from cacheopt.files.tables.columns import header_key
from cacheopt.files.tables.rows import trimmed
from cacheopt.files.tables.values import is_number
from cacheopt.problem import fields, hashcode
from cacheopt.problem.cost import as_lists, as_matrix, empty_placement
from cacheopt.problem.instance import Instance

FORMAT = "cacheopt-solution/1"
_PAIR = (
    Column("cell", "id", "cellid sbs station site k", required=True),
    Column("file", "id", "fileid item itemid content object f", required=True),
)


@dataclass(frozen=True, eq=False)
class Solution:
    """A placement read from a file, with what the file says about it, if anything."""

    placement: Bools
    cost: float | None = None
    instance_hash: str | None = None
    other_files: int = 0  # copies of files that the instance lacks, where those are allowed


def write_solution(path: Path, instance: Instance, result: Mapping[str, Any]) -> None:
    """Write a result that has a placement: as pairs of ids if the name ends in .csv, else as JSON."""
    if path.suffix.lower() != ".csv":
        about = {"format": FORMAT, "instance": instance.name, "instance_hash": instance.content_hash}
        write_document(path, about | dict(result))
        return
    cells, files = _names(instance)
    pairs = ((cells[k], files[f]) for k, chosen in enumerate(result["placement"]) for f in chosen)
    write_csv(path, ("cell", "file"), pairs)


def changes(instance: Instance, placement: Bools) -> dict[str, list[list[int]]]:
    """Each cell's files to add and to drop, from what is held today."""
    return {"add": as_lists(placement & ~instance.held_matrix), "drop": as_lists(instance.held_matrix & ~placement)}


def named_changes(instance: Instance, placement: Bools) -> list[tuple[Id, str, Id]]:
    """`changes` as rows of cell, action and file, by their ids. A cell's drops come first, to make room."""
    (cells, files), lists = _names(instance), changes(instance, placement)
    return [(cell, what, files[f]) for k, cell in enumerate(cells) for what in ("drop", "add") for f in lists[what][k]]


def read_solution(
    path: Path, instance: Instance, options: TableOptions | None = None, *, allow_other_files: bool = False
) -> Solution:
    """Read a placement in any of its forms, told apart by content."""
    source = Source(path)
    with located(path):
        if source.head(2) == b"PK" or next(source.text(limits.MAX_TABLE_BYTES)).lstrip().startswith("{"):
            return _from_document(read_document(path), instance)
        if hashcode.is_answer(source, instance):
            return Solution(hashcode.read_answer(source, instance))
        rows = Rows(source)
        if _is_matrix(rows, instance):
            return Solution(as_matrix(instance, _read_matrix(rows)))
        if len(rows.sample) == 1 and list(map(header_key, rows.sample[0][1])) == ["cell", "file"]:
            return Solution(empty_placement(instance))
    return _read_pairs(source, instance, options, allow_other_files)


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


def _is_matrix(rows: Rows, instance: Instance) -> bool:
    """Rows of numbers are a matrix, except that two columns are pairs unless they are K×2 of 0 and 1."""
    body = [row for _, row in rows.sample if all(map(is_number, row))]
    if not body or any(header_key(row[0]) in ("cell", *_PAIR[0].names.split()) for _, row in rows.sample):
        return False
    if len(body[0]) != 2:
        return True
    binary = all(_bit(text) is not None for row in body for text in row)
    shape, needed = (len(body), 2), (instance.cells, instance.files)
    return binary and (shape in (needed, needed[::-1]) or len(body) > len(set(map(tuple, body))))


def _read_matrix(rows: Rows) -> Bools:
    first = next(line for line, row in rows.sample if all(map(is_number, row)))
    matrix: list[Bools] = []
    for lines, batch in rows.batches(after=first - 1):
        for line, row in zip(lines, map(trimmed, batch)):
            bits = {text: _bit(text) for text in dict.fromkeys(row)}
            for text, bit in bits.items():
                if bit is None:
                    raise InputError(f"line {line}, column {row.index(text) + 1}: {brief(text)} is not 0 or 1")
            if matrix and len(row) != len(matrix[0]):
                raise InputError(f"line {line}: has {len(row)} values, not {len(matrix[0])}")
            matrix.append(np.array([bits[text] for text in row], dtype=bool))
    return np.array(matrix)


def _bit(text: str) -> bool | None:
    """0 or 1, within the tolerance at which other people's ILP solvers write them."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value > 0.5 if min(abs(value), abs(value - 1)) <= 1e-5 else None


def _read_pairs(source: Source, instance: Instance, options: TableOptions | None, allow_other_files: bool) -> Solution:
    table = read_table(source, _PAIR, options, headerless={2: ("cell", "file")})
    index = []
    for role, names in zip(("cell", "file"), _names(instance)):
        # Reading a table drops a protecting apostrophe, and ".0" from a column of whole numbers.
        position = {from_text(str(name).strip()).removesuffix(".0"): i for i, name in enumerate(names)}
        position |= {from_text(str(name).strip()): i for i, name in enumerate(names)}
        position |= {str(name).strip(): i for i, name in enumerate(names)}
        index.append(np.array([position.get(str(name), -1) for name in table.ids[role]])[table.values[role]])
        known = f"numbered 0 to {len(names) - 1}" if isinstance(names, range) else f"listed in {role}_ids"
        if not (role == "file" and allow_other_files and instance.file_ids and (index[-1] >= 0).any()):
            table.refuse(index[-1] < 0, role, f"is not in the instance, whose {role}s are {known}")
    ours = index[1] >= 0
    pair = np.where(ours, index[0] * instance.files + index[1], -1 - np.arange(len(ours)))
    table.refuse_repeats("file", pair, "is listed twice for one cell")
    placement = empty_placement(instance)
    placement[index[0][ours], index[1][ours]] = True
    return Solution(placement, other_files=int((~ours).sum()))


def _names(instance: Instance) -> tuple[Sequence[Id], Sequence[Id]]:
    return instance.cell_ids or range(instance.cells), instance.file_ids or range(instance.files)
