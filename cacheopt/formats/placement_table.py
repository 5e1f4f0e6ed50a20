"""Read a placement from a table: pairs of cell and file ids, or a K×M matrix of 0 and 1."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from unicodedata import normalize

import numpy as np

from cacheopt.arrays import Bools, Id, Ints
from cacheopt.errors import InputError, brief, located
from cacheopt.files.output import from_text
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, TableOptions, read_table
from cacheopt.files.tables.columns import header_key
from cacheopt.files.tables.formats import open_sheet
from cacheopt.files.tables.sheet import Sheet, is_number
from cacheopt.files.tables.table import Table
from cacheopt.model.cost import as_matrix, empty_placement, evaluate
from cacheopt.model.instance import Instance
from cacheopt.model.plan import OtherCopy
from cacheopt.model.sparse_fields import TOLERANCE

_PAIR = (
    Column("cell", "id", ("cellid", "sbs", "station", "site", "k"), required=True, verbatim=True),
    Column(
        "file", "id", ("fileid", "item", "itemid", "content", "object", "f"), required=True, alias="item", verbatim=True
    ),
)


def read_placement(
    source: Source, instance: Instance, options: TableOptions | None, allow_other_files: bool
) -> tuple[Bools, list[OtherCopy]]:
    """Return the placement, and the copies of files that the instance lacks, where those are allowed."""
    options = options or TableOptions()
    with located(source):
        rows = open_sheet(source, options)
        if _is_matrix(rows, instance):
            options.applied.add("decimal")  # either mark is read
            return as_matrix(instance, _read_matrix(rows)), []
        if len(rows.sample) == 1 and list(map(header_key, rows.sample[0][1])) == ["cell", "file"]:
            return empty_placement(instance), []
    return _read_pairs(source, instance, options, allow_other_files)


def _is_matrix(rows: Sheet, instance: Instance) -> bool:
    """Tell a matrix from a table of pairs.

    Rows of numbers are a matrix, unless a header names the cells or there are two columns. Two columns are a matrix
    only if they hold 0 and 1, and either have the placement's shape or repeat a row, as pairs would not.
    """
    body = [row for _, row in rows.sample if all(map(is_number, row))]
    cell_headers = ("cell", *_PAIR[0].names)
    if rows.names or not body or any(header_key(row[0]) in cell_headers for _, row in rows.sample):
        return False
    if len(body[0]) != 2:
        return True
    is_binary = all(_bit(text) is not None for row in body for text in row)
    has_the_shape = (len(body), 2) in ((instance.cells, instance.files), (instance.files, instance.cells))
    repeats_a_row = len(body) > len(set(map(tuple, body)))
    return is_binary and (has_the_shape or repeats_a_row)


def _read_matrix(rows: Sheet) -> Bools:
    """Read the rows of 0 and 1, from the first that holds only numbers."""
    first = next(line for line, row in rows.sample if all(map(is_number, row)))
    matrix: list[Bools] = []
    for line, row in rows.rows():
        if line < first:
            continue
        bits = {text: _bit(text) for text in dict.fromkeys(row)}
        for text, bit in bits.items():
            if bit is None:
                raise InputError(f"{rows.unit} {line}, column {row.index(text) + 1}: {brief(text)} is not 0 or 1")
        if matrix and len(row) != len(matrix[0]):
            raise InputError(f"{rows.unit} {line}: has {len(row)} values, not {len(matrix[0])}")
        matrix.append(np.array([bits[text] for text in row], dtype=bool))
    return np.array(matrix)


def _bit(text: str) -> bool | None:
    """Read a 0 or a 1, with either decimal mark and within a solver's tolerance. Anything else gives None."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value > 0.5 if min(abs(value), abs(value - 1)) <= TOLERANCE else None


def _read_pairs(
    source: Source, instance: Instance, options: TableOptions, allow_other_files: bool
) -> tuple[Bools, list[OtherCopy]]:
    """Do the work of `read_placement` for a table with a row for each copy."""
    table = read_table(source, _PAIR, options, headerless={2: ("cell", "file")})
    cell_names, file_names = instance.names
    cell = _indices(table, "cell", cell_names, allow_others=False)
    file = _indices(table, "file", file_names, allow_others=allow_other_files and bool(instance.file_ids))
    is_known = file >= 0
    distinct_negatives = -1 - np.arange(len(file))  # so that other files never count as repeats
    pair = np.where(is_known, cell * instance.files + file, distinct_negatives)
    table.refuse_repeats("file", pair, "is listed twice for one cell")
    placement = empty_placement(instance)
    placement[cell[is_known], file[is_known]] = True
    others = zip(cell[~is_known].tolist(), table.values["file"][~is_known].tolist())
    return placement, [(k, table.ids["file"][code]) for k, code in others]


def _indices(table: Table, role: str, names: Sequence[Id], *, allow_others: bool) -> Ints:
    """Return the index in `names` of each row's cell or file. An unknown one is an error, or -1 if that is allowed."""
    written = table.ids[role]
    places = _places(written, names)
    index = places[table.values[role]]
    if (places >= 0).all() or (allow_others and _are_ids(written, places, len(names))):
        return index
    known = f"numbered 0 to {len(names) - 1}" if isinstance(names, range) else f"listed in {role}_ids"
    cause = f"is not in the instance, whose {role}s are {known}"
    if hint := _hint_for_unknown(role, written, names):
        cause += f"; {hint}"
    table.refuse(index < 0, role, cause)
    return index


def _are_ids(written: Sequence[Id], places: Ints, count: int) -> bool:
    """Tell whether a column names files. If none of them is known and all are small numbers, they may be positions."""
    return bool(places.max() >= 0) or not all(str(name).isdecimal() and int(name) <= count for name in written)


def _places(written: Sequence[Id], names: Sequence[Id]) -> Ints:
    """Find each written id among the instance's `names`, or give -1.

    An id is first taken as it stands. Another spelling of it, as other programs save it, counts if it fits one name.
    """
    exact = {str(name).strip(): i for i, name in enumerate(names)}
    places = np.array([exact.get(str(name), -1) for name in written])
    if (places < 0).any():
        keys = [_plainest(name) for name in exact]
        uses = Counter(keys)
        loose = {key: i for i, key in enumerate(keys) if uses[key] == 1}
        for at in np.flatnonzero(places < 0).tolist():
            places[at] = loose.get(_plainest(str(written[at])), -1)
    return places


def _plainest(name: str) -> str:
    """Spell an id with its accents composed, plain line ends, no protecting apostrophe, and 7 for 7.0 or 7.000e+00."""
    if re.fullmatch(r"-?(0|[1-9][0-9]{0,19})\.0+|-?[0-9]\.[0-9]{1,30}[eE][+-][0-9]{1,3}", name):
        number = Decimal(name)
        if number == int(number) and int(number.as_tuple().exponent) <= 0:  # or digits have been lost
            return str(int(number))
    return normalize("NFC", re.sub("\r\n?", "\n", from_text(name)))


def _first_number(names: Sequence[Id]) -> int | None:
    """Return 0 or 1 if the names count up from there, and else None."""
    for first in 0, 1:
        if all(str(name) == str(i) for i, name in enumerate(names, first)):
            return first
    return None


def _hint_for_unknown(role: str, written: Sequence[Id], names: Sequence[Id]) -> str | None:
    """Return a hint if all the written ids are positions in `names`, counted from the other of 0 and 1."""
    own = _first_number(names)
    numbers = {_plainest(str(name)) for name in written}
    if own is not None and numbers <= {str(i + 1 - own) for i in range(len(names))}:
        return _renumbering(role, own)
    return None


def _renumbering(role: str, own: int) -> str:
    change = "add 1 to" if own else "subtract 1 from"
    return f"if the table numbers {role}s from {1 - own}, {change} each, as the instance's start at {own}"


def numbering_hint(instance: Instance, placement: Bools) -> str | None:
    """Return a hint if an overfull placement would fit with its files or cells renumbered by one.

    That is what a table of pairs looks like which counts from 0 where the instance counts from 1, or the reverse.
    """
    for axis, role in (1, "file"), (0, "cell"):
        own = _first_number(instance.names[axis])
        if own is None:
            continue
        step, pushed_out = (1, -1) if own else (-1, 0)
        if not placement.take(pushed_out, axis).any() and evaluate(instance, np.roll(placement, step, axis)).feasible:
            return f"{_renumbering(role, own)}: the placement then fits"
    return None
