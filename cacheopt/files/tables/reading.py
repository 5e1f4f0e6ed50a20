"""Read the wanted columns of one file, or of several as one table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Bools, Ints
from cacheopt.errors import InputError, brief, located
from cacheopt.files.source import Empty, Source
from cacheopt.files.tables.bad_lines import BadLines, is_missing
from cacheopt.files.tables.columns import Column
from cacheopt.files.tables.formats import open_sheet
from cacheopt.files.tables.ids import IdReader, joined_ids
from cacheopt.files.tables.numbers import NumberReader, short_text
from cacheopt.files.tables.options import TableOptions
from cacheopt.files.tables.search import DATE, role_of
from cacheopt.files.tables.sheet import Array, BadValue, RowBatch, Sheet, some_of
from cacheopt.files.tables.splitter import BadRow
from cacheopt.files.tables.structure import Headerless, Structure, find_structure
from cacheopt.files.tables.table import Table
from cacheopt.files.tables.times import TimeReader
from cacheopt.files.tables.totals import without_totals
from cacheopt.files.tables.workbook import Workbook
from cacheopt.notes import note
from cacheopt.runtime import threads
from cacheopt.runtime.progress import bytes_read
from cacheopt.text import counted


class _File(NamedTuple):
    """A file that has been opened, and whose columns have been found."""

    source: Source
    sheet: Sheet
    structure: Structure
    bad_lines: BadLines


def roles_in(source: Source, columns: Sequence[Column], options: TableOptions) -> set[str]:
    """Return the roles that a table's first rows show. A fault gives none, and reading will then name it."""
    options = replace(options, applied=set())
    optional = [replace(column, required=False) for column in columns]
    try:
        sheet = open_sheet(source, options, BadLines(skip=True))
        return set(find_structure(sheet, optional, options, {}, source.partition).roles)
    except InputError:
        return set()


def read_table(
    sources: Source | Sequence[Source],
    columns: Sequence[Column],
    options: TableOptions | None = None,
    headerless: Headerless | None = None,
) -> Table:
    """Read `columns` from one file, or from several as one table.

    Every row is read or refused. If the options say so, lines that are no records are skipped and counted instead.
    A row of totals is left out, with a note.

    Several files may differ in format and in the order of their columns, and some may be empty. The structures of all
    are found before any is read through.
    """
    options = options or TableOptions()
    if isinstance(sources, Source):
        sources = [sources]
    files: list[_File] = []
    for source in sources:
        with located(source):
            try:
                files.append(_open(source, columns, options, headerless or {}, BadLines(options.skip_bad_lines)))
            except Empty:
                if source is sources[-1] and not files:
                    raise
    reading = _Reading(columns, options, files)
    sizes = [file.source.stored / (1 if file.source.member is None else len(files)) for file in files]
    with bytes_read(f"reading {sources[0].name}", sum(sizes)) as show:
        for file, before, size in zip(files, np.cumsum([0, *sizes]).tolist(), sizes):
            with located(file.source):
                for share in reading.read(file):
                    show(before + size * share)
        table = reading.finish()
    for column in columns:
        if column.adds_up and column.role in table.values:
            table = without_totals(table, column.role)
    return table


def _open(
    source: Source, columns: Sequence[Column], options: TableOptions, headerless: Headerless, bad_lines: BadLines
) -> _File:
    """Find a file's format and structure. If a workbook's first sheet lacks the columns, look for one that has them."""
    sheet = open_sheet(source, options, bad_lines)
    if not options.columns:  # Whoever names the columns may know better.
        sheet.refuse_as_other_format()
    try:
        return _File(source, sheet, find_structure(sheet, columns, options, headerless, source.partition), bad_lines)
    except InputError as error:
        sheet.refuse_as_other_format()
        if not isinstance(sheet, Workbook) or options.sheet is not None:
            raise
        for other in sheet.later_sheets():
            try:
                structure = find_structure(other, columns, options, {}, source.partition)
            except InputError:
                continue
            if not options.prefix:
                raise InputError(f"the first sheet lacks the columns, but {other.advice} has them") from None
            note(f"read the sheet {brief(other.title)} of {source.name}, the first that has the columns")
            return _File(source, other, structure, bad_lines)
        raise InputError(f"{error}{sheet.other_sheets}") from None


class _Reading:
    """Hand each file's batches to one reader for each role."""

    def __init__(self, columns: Sequence[Column], options: TableOptions, files: Sequence[_File]) -> None:
        self._columns = {column.role: column for column in columns}
        self._options = options
        self._files = files
        self._readers: dict[str, IdReader | NumberReader | TimeReader] = {}
        for column in columns:
            having = [file.source for file in files if column.role in file.structure.roles]
            lacking = [file.source for file in files if column.role not in file.structure.roles]
            if having and lacking and not column.blanks:
                raise InputError(f"{lacking[0]}: has no {column.role} column, though {having[0]} has")
            if having:
                self._readers[column.role] = _reader(column, options)
        self._lines: list[Ints] = []
        self._ends: list[tuple[Source, str, int]] = []
        self._rows = 0
        self._record = "record" if options.prefix else "request"

    def read(self, file: _File) -> Iterator[float]:
        """Take in a file, and yield now and then the share of it that is done."""
        source, sheet, structure, bad_lines = file
        for role, reader in self._readers.items():
            if not isinstance(reader, IdReader):
                reader.start(sheet, structure.units.get(role))
        before = self._rows
        try:
            with threads.ahead(sheet.batches(structure.wanted)) as batches:
                for batch in batches:
                    self._add(batch, file, is_first=self._rows == before)
                    yield batch.share
        except BadRow as bad:
            cause = structure.diagnosis(bad.row, is_first=False) or bad.guess
            raise InputError(f"line {bad.line}: {bad.fault}; {cause}{bad_lines.advice}") from None
        if self._rows > before:
            self._ends.append((source, sheet.unit, self._rows))

    def _add(self, batch: RowBatch, file: _File, *, is_first: bool) -> None:
        """Hand a batch to the readers, without its bad lines if those are skipped. An error names its line."""
        found = dict(zip(file.structure.found, batch.columns))
        rows: Ints | range = range(len(batch.lines))
        found |= {role: pa.repeat(value, len(rows)) for role, value in file.structure.constants.items()}
        found = _with_parts_joined(found)
        lines = batch.lines
        if file.sheet.is_server_log:
            found |= {role: _excused(self._columns[role], found) for role in found if role != DATE}
        if (is_bad := self._is_no_record(found) if file.bad_lines.skip else self._is_empty_step(found)).any():
            file.bad_lines.pass_over(lines[is_bad])
            rows = np.flatnonzero(~is_bad)
            found = {role: values.take(rows) for role, values in found.items()}
            lines = lines[rows]
        if not len(lines):
            return
        for role, reader in self._readers.items():
            values = found[role] if role in found else pa.repeat("", len(lines))
            try:
                if isinstance(reader, TimeReader):
                    reader.add(values, found.get(DATE))
                else:
                    reader.add(values)
            except BadValue as bad:
                cause = bad.cause
                diagnosis = file.structure.diagnosis(
                    batch.row(int(rows[bad.index])), is_first=is_first and bad.index == 0
                )
                if diagnosis and "--" not in cause:
                    cause += f"; {diagnosis}"
                if self._is_no_record(found)[bad.index]:
                    cause += file.bad_lines.advice
                raise InputError(f"{file.sheet.unit} {lines[bad.index]}: {role} {cause}") from None
        self._lines.append(lines.astype(np.uint32))
        self._rows += len(lines)

    def _is_no_record(self, found: dict[str, Array]) -> Bools:
        """Mark the rows that lack a value which may not be blank."""
        lacking = np.zeros(len(next(iter(found.values()))), dtype=bool)
        for role, values in found.items():
            if role == DATE or not self._columns[role].blanks:
                lacking |= is_missing(values, is_time=role in ("time", DATE))
        return lacking

    def _is_empty_step(self, found: dict[str, Array]) -> Bools:
        """Mark the rows that have a time alone, where that is allowed. One False stands for all."""
        is_empty = np.array(["time" in found and self._columns["time"].may_stand_alone])
        for role, values in found.items():
            if role not in ("time", DATE) and is_empty.any():
                is_empty = is_empty & is_missing(values, is_time=False)
        return is_empty

    def finish(self) -> Table:
        """Make the table, once all files are read."""
        files = self._files
        if not self._ends:
            has_skipped = any(file.bad_lines.count for file in files)
            fault = f"none of its lines is a {self._record}" if has_skipped else "has a header but no rows"
            raise InputError(f"{files[0].source}: {fault}")
        table = Table(
            values={},
            ids={},
            lines=np.concatenate(self._lines),
            files=self._ends,
            headings={role: name for file in files[::-1] for role, name in file.structure.headings.items()},
            units={role: unit for file in files[::-1] for role, unit in file.structure.units.items()},
            is_server_log=all(file.sheet.is_server_log for file in files),
            prefix=self._options.prefix,
            optional=[role for role, column in self._columns.items() if not column.required],
            unused=list(dict.fromkeys(name for file in files for name in file.structure.unused)),
            doubted=[name for file in files for name in file.structure.doubted],
        )

        def finished(role: str) -> Any:
            try:
                return self._readers[role].finish()
            except BadValue as bad:
                raise InputError(f"{table.place(bad.index)}: {role} {bad.cause}") from None

        roles = sorted(self._readers, key=lambda role: not isinstance(self._readers[role], IdReader))  # longest first
        found = dict(zip(roles, threads.each(finished, roles)))
        pa.default_memory_pool().release_unused()
        name = self._options.prefix.removesuffix(".")
        if table.unused:
            note(f"columns{name and f' of the {name}'} not used: {some_of(table.unused, 20)}")
        note(*(f"{name}: {text}" if name else text for text in self._notes()))
        readers = self._readers.values()
        return replace(
            table,
            values={role: found[role] for role in self._readers},
            ids={role: reader.ids for role, reader in self._readers.items() if isinstance(reader, IdReader)},
            with_units=[role for role, reader in self._readers.items() if getattr(reader, "has_units", False)],
            time_meaning=next((reader.meaning for reader in readers if isinstance(reader, TimeReader)), ""),
        )

    def _notes(self) -> Iterator[str]:
        """Yield the notes on the skipped lines, each file and each column."""
        if skipping := [file for file in self._files if file.bad_lines.count]:
            count = sum(file.bad_lines.count for file in skipping)
            first = skipping[0]
            where = f"{first.sheet.unit} {first.bad_lines.first} of {first.source.name}"
            yield f"skipped {counted(count, 'line')} without a {self._record}, the first being {where}"
        for file in self._files:
            yield from (*file.sheet.notes(), *file.structure.notes)
        for role, reader in self._readers.items():
            if not (self._columns[role].aside or self._columns[role].is_joined):
                yield from reader.notes


def _with_parts_joined(found: dict[str, Array]) -> dict[str, Array]:
    """Make one column of ids from each role that has several."""
    parts: dict[str, list[Array]] = {}
    for name, values in sorted(found.items()):
        parts.setdefault(role_of(name), []).append(values)
    return {role: own[0] if len(own) == 1 else joined_ids(own) for role, own in parts.items()}


def _excused(column: Column, found: dict[str, Array]) -> Array:
    """Return a column's values, with "-" for the blanks that its `excuse` covers."""
    values = found[column.role]
    if column.excuse is None or column.excuse[0] not in found or not pa.types.is_string(values.type):
        return values
    role, pattern = column.excuse
    if not (is_blank := pc.equal(values, "")).true_count:
        return values
    return pc.if_else(pc.and_(is_blank, pc.match_substring_regex(short_text(found[role]), pattern)), "-", values)


def _reader(column: Column, options: TableOptions) -> IdReader | NumberReader | TimeReader:
    if column.kind == "id":
        return IdReader(column)
    return NumberReader(column, options) if column.kind == "number" else TimeReader(options)
