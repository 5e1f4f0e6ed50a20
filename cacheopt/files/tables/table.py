"""Reading the wanted columns of one file, or of several as one table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from cacheopt.arrays import Bools, Id, Ints
from cacheopt.errors import InputError, brief, located
from cacheopt.files.source import Empty, Source
from cacheopt.files.tables.columns import Column, TableOptions
from cacheopt.files.tables.formats import open_sheet
from cacheopt.files.tables.ids import IdReader
from cacheopt.files.tables.layout import DATE, Headerless, Layout, find_layout
from cacheopt.files.tables.numbers import NumberReader
from cacheopt.files.tables.sheet import BadValue, Batch, Sheet
from cacheopt.files.tables.splitter import BadRow
from cacheopt.files.tables.times import TimeReader
from cacheopt.runtime import threads
from cacheopt.runtime.progress import bytes_read


@dataclass(frozen=True)
class Table:
    """The columns that were found, by role. An id column holds indices into `ids[role]`.

    Attributes:
        lines: each row's place in its file.
        files: each file that has rows, what a place in it is called, and where its rows end.
        headings: the name of each role's column.
        time_meaning: what times that are numbers were taken for.
        notes: what reading had to decide.
    """

    values: Mapping[str, Any]
    ids: Mapping[str, list[Id]]
    lines: Ints
    files: Sequence[tuple[Source, str, int]]
    headings: Mapping[str, str]
    time_meaning: str = ""
    notes: Sequence[str] = ()
    is_server_log: bool = False

    @property
    def source(self) -> Source:
        return self.files[0][0]

    @property
    def file_of_rows(self) -> Ints:
        """Each row's index into `files`."""
        return np.repeat(np.arange(len(self.files)), np.diff([0, *(end for _, _, end in self.files)]))

    def place(self, row: int) -> str:
        """A row's file and line."""
        return next(f"{source}: {unit} {self.lines[row]}" for source, unit, end in self.files if row < end)

    def only(self, kept: Bools) -> "Table":
        """Some of the rows, and only the ids that they have."""
        values, ids = {role: column[kept] for role, column in self.values.items()}, {}
        for role, names in self.ids.items():
            used = np.bincount(values[role] + 1, minlength=len(names) + 1)[1:] > 0
            values[role] = np.append(np.cumsum(used, dtype=np.int32) - 1, np.int32(-1))[values[role]]
            ids[role] = list(compress(names, used.tolist()))
        ends = np.cumsum(kept)
        files = [(source, unit, int(ends[end - 1])) for source, unit, end in self.files]
        return replace(self, values=values, ids=ids, lines=self.lines[kept], files=files)

    def refuse(self, bad: Bools, role: str, cause: str) -> None:
        """Raise an error for the first row that is `bad`, if any."""
        if bad.any():
            row = int(bad.argmax())
            value = self.values[role][row]
            shown = brief(self.ids[role][value]) if role in self.ids else f"{value:g}"
            raise InputError(f"{self.place(row)}: {role} {shown} {cause}")

    def refuse_repeats(self, role: str, key: Ints | None = None, cause: str = "is a duplicate id") -> None:
        """Raise an error if an id, or else a row's `key`, stands on two rows."""
        repeated = np.ones(len(self.lines), dtype=bool)
        repeated[np.unique(self.values[role] if key is None else key, return_index=True)[1]] = False
        self.refuse(repeated, role, cause)


def roles_in(source: Source, columns: Sequence[Column], options: TableOptions) -> set[str]:
    """Which of these roles a table's first rows show. None if they show a fault, which reading will then name."""
    try:
        optional = [replace(column, required=False) for column in columns]
        return set(find_layout(open_sheet(source, options), optional, options, {}).found)
    except InputError:
        return set()


def read_table(
    sources: Source | Sequence[Source],
    columns: Sequence[Column],
    options: TableOptions | None = None,
    headerless: Headerless | None = None,
) -> Table:
    """Read `columns`. Every row is read or refused; none is dropped.

    Several files may differ in format and in the order of their columns, and some may be empty. The layouts of all are
    found before any is read through.
    """
    options, sources = options or TableOptions(), [sources] if isinstance(sources, Source) else sources
    layouts, empty = [], 0
    for source in sources:
        with located(source):
            try:
                sheet = open_sheet(source, options)
            except Empty:
                if empty + 1 == len(sources):
                    raise
                empty += 1
            else:
                layouts.append((source, sheet, find_layout(sheet, columns, options, headerless or {})))
    reading = _Reading(columns, options, layouts)
    sizes = [source.stored / (1 if source.member is None else len(layouts)) for source, _, _ in layouts]
    with bytes_read(f"reading {sources[0].name}", sum(sizes)) as show:
        for (source, sheet, layout), before, size in zip(layouts, np.cumsum([0, *sizes]).tolist(), sizes):
            with located(source):
                for share in reading.read(source, sheet, layout):
                    show(before + size * share)
        if not reading.files:
            raise InputError(f"{layouts[0][0]}: has a header but no rows")
        return reading.finish()


class _Reading:
    def __init__(
        self, columns: Sequence[Column], options: TableOptions, layouts: Sequence[tuple[Source, Sheet, Layout]]
    ) -> None:
        self._readers: dict[str, IdReader | NumberReader | TimeReader] = {}
        for column in columns:
            having = [source for source, _, layout in layouts if column.role in layout.found]
            lacking = [source for source, _, layout in layouts if column.role not in layout.found]
            if having and lacking and not column.blanks:
                raise InputError(f"{lacking[0]}: has no {column.role} column, though {having[0]} has")
            if having:
                self._readers[column.role] = _reader(column, options)
        self._aside = {column.role for column in columns if column.aside}
        self._headings = {role: name for _, _, layout in layouts[::-1] for role, name in layout.headings.items()}
        self._is_server_log = all(sheet.is_server_log for _, sheet, _ in layouts)
        self._lines: list[Ints] = []
        self._notes: list[str] = []
        self._rows = 0
        self.files: list[tuple[Source, str, int]] = []

    def read(self, source: Source, sheet: Sheet, layout: Layout) -> Iterator[float]:
        """Take in a file, and yield now and then the share of it that is done."""
        for reader in self._readers.values():
            if not isinstance(reader, IdReader):
                reader.start(sheet.separator)
        before = self._rows
        try:
            with threads.ahead(sheet.batches(layout.wanted)) as batches:
                for batch in batches:
                    self._add(batch, layout, sheet.unit, is_first=self._rows == before)
                    yield batch.share
        except BadRow as bad:
            if diagnosis := layout.diagnosis(bad.row, is_first=False):
                raise InputError(f"line {bad.line}: {bad.fault}; {diagnosis}") from None
            raise
        if self._rows > before:
            self.files.append((source, sheet.unit, self._rows))
        self._notes += [*sheet.notes(), *layout.notes]

    def _add(self, batch: Batch, layout: Layout, unit: str, *, is_first: bool) -> None:
        found = dict(zip(layout.found, batch.columns))
        for role, reader in self._readers.items():
            values = found[role] if role in found else pa.repeat("", len(batch.lines))
            try:
                if isinstance(reader, TimeReader):
                    reader.add(values, found.get(DATE))
                else:
                    reader.add(values)
            except BadValue as bad:
                diagnosis = layout.diagnosis(batch.row(bad.index), is_first=is_first and bad.index == 0)
                cause = f"{bad.cause}; {diagnosis}" if diagnosis and "--" not in bad.cause else bad.cause
                raise InputError(f"{unit} {batch.lines[bad.index]}: {role} {cause}") from None
        self._lines.append(batch.lines.astype(np.uint32))
        self._rows += len(batch.lines)

    def finish(self) -> Table:
        values: dict[str, Any] = {}
        table = Table(values, {}, np.concatenate(self._lines), self.files, self._headings)

        def finished(role: str) -> Any:
            try:
                return self._readers[role].finish()
            except BadValue as bad:
                raise InputError(f"{table.place(bad.index)}: {role} {bad.cause}") from None

        roles = sorted(self._readers, key=lambda role: not isinstance(self._readers[role], IdReader))  # longest first
        found = dict(zip(roles, threads.each(finished, roles)))
        for role, reader in self._readers.items():
            values[role] = found[role]
            self._notes += reader.notes * (role not in self._aside)
        pa.default_memory_pool().release_unused()
        readers = self._readers.values()
        return replace(
            table,
            ids={role: reader.ids for role, reader in self._readers.items() if isinstance(reader, IdReader)},
            time_meaning=next((reader.meaning for reader in readers if isinstance(reader, TimeReader)), ""),
            notes=list(dict.fromkeys(self._notes)),
            is_server_log=self._is_server_log,
        )


def _reader(column: Column, options: TableOptions) -> IdReader | NumberReader | TimeReader:
    if column.kind == "id":
        return IdReader(column)
    return NumberReader(column.blanks, options.decimal) if column.kind == "number" else TimeReader(options)
