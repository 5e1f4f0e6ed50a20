"""A placement from a table: pairs of cell and file ids, or a K×M matrix of 0 and 1."""

import re
from unicodedata import normalize

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import InputError, brief, located
from cacheopt.files.output import from_text
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, TableOptions, read_table
from cacheopt.files.tables.columns import header_key
from cacheopt.files.tables.formats import open_sheet
from cacheopt.files.tables.sheet import Sheet, is_number
from cacheopt.problem.cost import as_matrix, empty_placement
from cacheopt.problem.instance import Instance
from cacheopt.problem.sparse_fields import TOLERANCE

_PAIR = (
    Column("cell", "id", "cellid sbs station site k", required=True),
    Column("file", "id", "fileid item itemid content object f", required=True),
)


def read_placement(
    source: Source, instance: Instance, options: TableOptions | None, allow_other_files: bool
) -> tuple[Bools, int]:
    """The placement, and the copies of files that the instance lacks, where those are allowed."""
    options = options or TableOptions()
    with located(source):
        rows = open_sheet(source, options)
        if _is_matrix(rows, instance):
            return as_matrix(instance, _read_matrix(rows)), 0
        if len(rows.sample) == 1 and list(map(header_key, rows.sample[0][1])) == ["cell", "file"]:
            return empty_placement(instance), 0
    return _read_pairs(source, instance, options, allow_other_files)


def _is_matrix(rows: Sheet, instance: Instance) -> bool:
    """Rows of numbers are a matrix, except that two columns are pairs unless they are K×2 of 0 and 1."""
    body = [row for _, row in rows.sample if all(map(is_number, row))]
    if rows.names or not body or any(header_key(row[0]) in ("cell", *_PAIR[0].names.split()) for _, row in rows.sample):
        return False
    if len(body[0]) != 2:
        return True
    binary = all(_bit(text) is not None for row in body for text in row)
    shape, needed = (len(body), 2), (instance.cells, instance.files)
    return binary and (shape in (needed, needed[::-1]) or len(body) > len(set(map(tuple, body))))


def _read_matrix(rows: Sheet) -> Bools:
    first = next(line for line, row in rows.sample if all(map(is_number, row)))
    matrix: list[Bools] = []
    for line, row in (entry for entry in rows.rows() if entry[0] >= first):
        bits = {text: _bit(text) for text in dict.fromkeys(row)}
        for text, bit in bits.items():
            if bit is None:
                raise InputError(f"{rows.unit} {line}, column {row.index(text) + 1}: {brief(text)} is not 0 or 1")
        if matrix and len(row) != len(matrix[0]):
            raise InputError(f"{rows.unit} {line}: has {len(row)} values, not {len(matrix[0])}")
        matrix.append(np.array([bits[text] for text in row], dtype=bool))
    return np.array(matrix)


def _bit(text: str) -> bool | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value > 0.5 if min(abs(value), abs(value - 1)) <= TOLERANCE else None


def _read_pairs(
    source: Source, instance: Instance, options: TableOptions, allow_other_files: bool
) -> tuple[Bools, int]:
    table = read_table(source, _PAIR, options, headerless={2: ("cell", "file")})
    index = []
    for role, names in zip(("cell", "file"), instance.names):
        # Reading a table composes accents, and drops a protecting apostrophe and ".0" from a column of whole numbers.
        position = {normalize("NFC", from_text(str(name).strip())): i for i, name in enumerate(names)}
        position |= {re.sub(r"\.0+$", "", str(name).strip()): i for i, name in enumerate(names)}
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
    return placement, int((~ours).sum())
