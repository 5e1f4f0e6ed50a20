"""Read a sheet of an .xlsx workbook, through openpyxl."""

import datetime
import shlex
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from cacheopt.errors import InputError, brief, describe, unknown
from cacheopt.files import limits
from cacheopt.files.source import Empty, Source
from cacheopt.files.tables.options import TableOptions
from cacheopt.files.tables.sheet import SAMPLE_ROWS, Array, Row, RowBatch, Sheet, Wanted, some_of, trimmed

_ROWS = 5000  # in a batch
_LAST_ROW = 2**20  # that a sheet can have


class Workbook(Sheet):
    """Read the sheet that `options` names, or else the first that has rows.

    A formula counts by its stored result.
    """

    unit = "row"
    separator = ""

    def __init__(self, source: Source, options: TableOptions) -> None:
        self._source = source
        self._options = options
        title = options.sheet
        if title is not None:
            options.applied.add("sheet")
        with self._opened() as book:
            self._titles = [sheet.title for sheet in book.worksheets if next(_cells(sheet), None)]
            if not self._titles:
                raise Empty("the workbook has no rows")
            if title is not None and title not in self._titles:
                raise unknown("sheet", title, self._titles)
            self.title = title or self._titles[0]
            self.sample = [(number, _shown(row)) for number, row in islice(_cells(book[self.title]), SAMPLE_ROWS)]

    @property
    def advice(self) -> str:
        """The flag that chooses this sheet."""
        return f"--sheet {shlex.quote(self.title)}"

    @property
    def other_sheets(self) -> str:
        """What to append to an error about the first sheet, if the user could choose another."""
        if len(self._titles) == 1 or self._options.prefix:
            return ""
        return f"; that is the first sheet, and --sheet names another: {some_of(self._titles[1:], 5)}"

    def later_sheets(self) -> "Iterator[Workbook]":
        """Yield the next few sheets that have rows."""
        for title in self._titles[1:10]:
            yield Workbook(self._source, replace(self._options, sheet=title, applied=set()))

    def rows(self) -> Iterator[tuple[int, Row]]:
        with self._opened() as book:
            yield from ((number, _shown(row)) for number, row in _cells(book[self.title]))

    def batches(self, wanted: Wanted) -> Iterator[RowBatch]:
        with self._opened() as book:
            last = book[self.title].max_row or _LAST_ROW
            rows = (entry for entry in _cells(book[self.title]) if entry[0] > wanted.after)
            while part := list(islice(rows, _ROWS)):
                lines, cells = zip(*part)
                columns = [
                    _column([row[i] if i < len(row) else None for row in cells], i in wanted.numeric)
                    for i in wanted.positions
                ]
                yield RowBatch(np.array(lines), columns, min(1, lines[-1] / last), partial(_row, cells))

    def notes(self) -> list[str]:
        if len(self._titles) == 1 or self._options.sheet is not None:
            return []
        note = f"read the sheet {brief(self.title)}, the first of {len(self._titles)}"
        return [note if self._options.prefix else f"{note}; --sheet names another"]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        """Open the workbook, after checking its unpacked size, and turn openpyxl's errors into ours."""
        try:
            import openpyxl
        except ImportError:
            raise InputError('is a workbook; save it as CSV, or in the checkout run pip install ".[xlsx]"') from None
        with self._source.seekable() as stream:
            try:
                with zipfile.ZipFile(stream) as archive:
                    unpacked = sum(entry.file_size for entry in archive.infolist())
                limits.check_unpacked(unpacked, limits.MAX_JSON_BYTES, self._source.stored)
                warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
                with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)) as book:
                    yield book
            except (InputError, MemoryError, Warning):
                raise
            except Exception as error:  # damaged XML can raise anything
                raise InputError(f"is not a readable .xlsx workbook ({describe(error)[:100]})") from None


def _cells(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """Yield the number and the cells of each row that is not blank."""
    sheet.reset_dimensions()  # some programs state too few rows
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _LAST_ROW:
            raise InputError(f"has over the {_LAST_ROW:,} rows that a sheet can have")
        if any(cell is not None and str(cell).strip() for cell in row):
            yield number, row


def _row(cells: Sequence[tuple[Any, ...]], index: int) -> Row:
    return _shown(cells[index])


def _shown(row: tuple[Any, ...]) -> Row:
    return trimmed([_text(cell) for cell in row])


def _column(cells: list[Any], is_numeric: bool) -> Array:
    """Make an array of a column's cells: of floats if they are numbers and some are floats, and else of text."""
    if any(isinstance(cell, float) for cell in cells) and {*map(type, cells)} <= {int, float, type(None)}:
        return pa.array([None if cell is None else float(cell) for cell in cells], pa.float64())
    if is_numeric:  # among numbers typed as text, true ones must have no say on the decimal mark
        cells = [_without_mark(cell) if isinstance(cell, float) else cell for cell in cells]
    return pa.array([_text(cell).strip() for cell in cells], pa.string())


def _without_mark(number: float) -> str:
    """Write a number with no decimal mark, as 15e-1 for 1.5."""
    if number.is_integer() or not np.isfinite(number):
        return _text(number)
    sign, digits, exponent = Decimal(repr(number)).as_tuple()
    return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"


def _text(cell: Any) -> str:
    """Write a cell as text. A span of time is written as its seconds."""
    if isinstance(cell, float) and np.isfinite(cell):
        if cell.is_integer():
            return str(int(cell))
        number = Decimal(repr(cell))
        # A fourth decimal, so that nothing takes 1.234 for thousands.
        return f"{number}0" if number.as_tuple().exponent == -3 else str(number)
    if isinstance(cell, datetime.timedelta):
        return _text(cell.total_seconds())
    return "" if cell is None else str(cell)
