"""Finding the wanted columns in a table and reading them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from cacheopt.arrays import Bools, Id, Ints
from cacheopt.errors import InputError, brief, located, unknown
from cacheopt.files.source import Source
from cacheopt.files.tables.rows import Row, Rows, trimmed
from cacheopt.files.tables.times import TimeReader
from cacheopt.files.tables.values import BadValue, IdReader, NumberReader, is_number
from cacheopt.runtime.progress import track

_TITLE_ROWS = 30


@dataclass(frozen=True)
class Column:
    """A column that a reader wants, known by `role` or by one of `names`, in any case or spacing."""

    role: str
    kind: Literal["id", "number", "time"]
    names: str = ""  # separated by spaces
    required: bool = False
    blanks: bool = False  # whether a row may leave it empty
    fallback: str = ""  # names that count only if no column has one of the others


@dataclass(frozen=True)
class TableOptions:
    """What settles an ambiguous table. `columns` maps a role to a header, a number from 1, or "none"."""

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    prefix: str = ""  # that this table's roles take on the command line

    def for_table(self, name: str) -> "TableOptions":
        """For a table beside the log, which takes only the columns given as NAME.ROLE."""
        prefix = f"{name}."
        own = {role.removeprefix(prefix): column for role, column in self.columns.items() if role.startswith(prefix)}
        return replace(self, columns=own, prefix=prefix)


@dataclass(frozen=True)
class Table:
    """The columns that were found, by role. An id column holds indices into `ids[role]`."""

    source: Source
    values: Mapping[str, Any]
    ids: Mapping[str, list[Id]]
    lines: Ints

    def refuse(self, bad: Bools, role: str, cause: str) -> None:
        """Raise an error for the first row that is `bad`, if any."""
        if bad.any():
            row = int(bad.argmax())
            value = self.values[role][row]
            shown = brief(self.ids[role][value]) if role in self.ids else f"{value:g}"
            raise InputError(f"{self.source}: line {self.lines[row]}: {role} {shown} {cause}")

    def refuse_repeats(self, role: str, key: Ints | None = None, cause: str = "is a duplicate id") -> None:
        """Raise an error if an id, or else a row's `key`, stands on two rows."""
        repeated = np.ones(len(self.lines), dtype=bool)
        repeated[np.unique(self.values[role] if key is None else key, return_index=True)[1]] = False
        self.refuse(repeated, role, cause)


def read_table(
    source: Source,
    columns: Sequence[Column],
    options: TableOptions | None = None,
    headerless: Mapping[int, Sequence[str]] | None = None,
) -> Table:
    """Read `columns`. Every row is read or refused; none is dropped.

    `headerless` gives the roles in order for a file without a header, by its number of columns.
    """
    options = options or TableOptions()
    with located(source):
        rows = Rows(source)
        after, width, found = _layout(rows, columns, options, headerless or {})
        readers = {column.role: _reader(column, rows.separator, options) for column in columns if column.role in found}
        parts = []
        for lines, batch in track(rows.batches(after), f"reading {source.name}", unit=" batches"):
            fields = _fields(lines, batch, width, max(found.values(), default=0))
            for role, reader in readers.items():
                try:
                    reader.add(fields[found[role]])
                except BadValue as bad:
                    raise InputError(f"line {lines[bad.index]}: {role} {bad.cause}") from None
            parts.append(np.array(lines, dtype=np.uint32))
        if not parts:
            raise InputError("has a header but no rows")
        numbered, ids = np.concatenate(parts), {}
        values: dict[str, Any] = {}
        for role in list(readers):
            try:
                values[role], names = readers.pop(role).finish()
            except BadValue as bad:
                raise InputError(f"line {numbered[bad.index]}: {role} {bad.cause}") from None
            if names is not None:
                ids[role] = names
        return Table(source, values, ids, numbered)


def _reader(column: Column, separator: str, options: TableOptions) -> IdReader | NumberReader | TimeReader:
    if column.kind == "id":
        return IdReader(column.blanks)
    numbers = NumberReader(column.blanks, separator, options.decimal)
    return numbers if column.kind == "number" else TimeReader(numbers, options.date_order, options.time_unit)


def _fields(lines: list[int], batch: list[Row], width: int, last_used: int) -> list[tuple[str, ...]]:
    """The batch by column. Empty fields past the header's are no fault, nor are unused ones left off."""
    if set(map(len, batch)) != {width}:
        for line, row in zip(lines, batch):
            if len(row) <= last_used or "".join(row[width:]).strip():
                cause = "is the file cut off?" if len(row) < width else "is a separator not quoted?"
                raise InputError(f"line {line}: has {len(trimmed(row))} fields, not {width}; {cause}")
    return list(zip(*batch))


def header_key(name: str) -> str:
    """A header without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.lower()) or name.lower()


def _layout(
    rows: Rows, columns: Sequence[Column], options: TableOptions, headerless: Mapping[int, Sequence[str]]
) -> tuple[int, int, dict[str, int]]:
    """The line before the data, the number of fields, and the position of each role."""
    chosen = {column.role: options.columns[column.role] for column in columns if column.role in options.columns}
    prefix = options.prefix
    known = {column.role: {column.role, *column.names.split()} for column in columns}
    spare = {column.role: set(column.fallback.split()) for column in columns}
    wanted = set().union(
        *known.values(), *spare.values(), (header_key(name) for name in chosen.values() if not name.isdecimal())
    )
    top = rows.sample[:_TITLE_ROWS]
    line, header = max(top, key=lambda entry: len(wanted & set(map(header_key, entry[1]))))
    recognised = len(wanted & set(map(header_key, header)))
    if recognised == 0 or (recognised == 1 and any(map(_is_data, header))):
        width = len(rows.sample[-1][1]) if len(rows.sample) < 3 else _usual_width(rows)
        line, header = next((entry for entry in top if len(entry[1]) > 1), top[0])
        if any(map(_is_data, header)) or len(rows.sample) == 1:
            roles = list(headerless.get(width, ())) if not any(map(str.isdecimal, chosen.values())) else []
            if not roles and not chosen:
                needed = [column.role for column in columns if column.required]
                example = ",".join(f"{prefix}{role}={i}" for i, role in enumerate(needed, 1))
                raise InputError(f"line {line}: no header row; name the columns, as in --columns {example}")
            line, header = line - 1, roles or [""] * width

    keys, found = list(map(header_key, header)), {}
    for role, name in chosen.items():
        if name in header or header_key(name) in keys:
            found[role] = header.index(name) if name in header else keys.index(header_key(name))
        elif name.isdecimal() and 1 <= int(name) <= len(header):
            found[role] = int(name) - 1
        elif name != "none":
            raise unknown(f"column for {role},", name, [name for name in header if name] or ["a number from 1"])
    for column in columns:
        role = column.role
        unused = [(i, key) for i, key in enumerate(keys) if i not in found.values()]
        matches = [i for i, key in unused if key in known[role]] or [i for i, key in unused if key in spare[role]]
        if role not in chosen and len(matches) > 1:
            first, second = (brief(header[i]) for i in matches[:2])
            pick = header[matches[0]] if first != second else matches[0] + 1
            raise InputError(
                f"line {line}: both {first} and {second} could be the {role}; "
                f"choose with --columns {prefix}{role}={pick}"
            )
        if role not in chosen and matches:
            found[role] = matches[0]
        if column.required and role not in found:
            listed = brief(", ".join(header))
            raise InputError(
                f"line {max(line, 1)}: no {role} column in {listed}; name it with --columns {prefix}{role}=NAME"
            )
    for above, row in top:
        if above < line and len(row) == len(header) and "time" in found and _is_data(row[found["time"]]):
            raise InputError(f"line {above}: looks like data, but stands above the header on line {line}")
    return line, len(header), found


def _usual_width(rows: Rows) -> int:
    return int(np.bincount([len(row) for _, row in rows.sample]).argmax())


def _is_data(text: str) -> bool:
    return is_number(text) or bool(re.match(r"\[?[0-9]{1,4}[-/.:]", text))
