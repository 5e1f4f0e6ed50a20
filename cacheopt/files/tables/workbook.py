"""A sheet of an .xlsx workbook, through openpyxl."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from cacheopt.errors import InputError, brief, describe, unknown
from cacheopt.files import limits
from cacheopt.files.source import Empty, Source
from cacheopt.files.tables.sheet import SAMPLE_ROWS, Array, Batch, Row, Sheet, Wanted, trimmed

_ROWS = 5000  # in a batch
_LAST_ROW = 2**20  # that a sheet can have


class Workbook(Sheet):
    """The sheet called `title`, or else the first that has rows. A formula counts by its stored result."""

    unit = "row"

    def __init__(self, source: Source, title: str | None) -> None:
        self._source = source
        with self._opened() as book:
            self._titles = [sheet.title for sheet in book.worksheets if next(_cells(sheet), None)]
            if not self._titles:
                raise Empty("the workbook has no rows")
            if title is not None and title not in self._titles:
                raise unknown("sheet", title, self._titles)
            self._title, self._is_chosen = title or self._titles[0], title is not None
            self.sample = [(number, _shown(row)) for number, row in islice(_cells(book[self._title]), SAMPLE_ROWS)]

    def rows(self) -> Iterator[tuple[int, Row]]:
        with self._opened() as book:
            yield from ((number, _shown(row)) for number, row in _cells(book[self._title]))

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        with self._opened() as book:
            last = book[self._title].max_row or _LAST_ROW
            rows = (entry for entry in _cells(book[self._title]) if entry[0] > wanted.after)
            while part := list(islice(rows, _ROWS)):
                lines, cells = zip(*part)
                columns = [_column([row[i] if i < len(row) else None for row in cells]) for i in wanted.positions]
                yield Batch(np.array(lines), columns, min(1, lines[-1] / last), partial(_row, cells))

    def notes(self) -> list[str]:
        several = f"read the sheet {brief(self._title)}, the first of {len(self._titles)}; --sheet names another"
        return [several] * (len(self._titles) > 1 and not self._is_chosen)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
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
            except (InputError, MemoryError):
                raise
            except Exception as error:  # damaged XML can raise anything
                raise InputError(f"is not a readable .xlsx workbook ({describe(error)[:100]})") from None


def _cells(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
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


def _column(cells: list[Any]) -> Array:
    if any(isinstance(cell, float) for cell in cells) and {*map(type, cells)} <= {int, float, type(None)}:
        return pa.array([None if cell is None else float(cell) for cell in cells], pa.float64())
    return pa.array([_text(cell).strip() for cell in cells], pa.string())


def _text(cell: Any) -> str:
    if isinstance(cell, float) and np.isfinite(cell):
        if cell.is_integer():
            return str(int(cell))
        number = Decimal(repr(cell))
        # A fourth decimal, so that nothing takes 1.234 for thousands.
        return f"{number}0" if number.as_tuple().exponent == -3 else str(number)
    if isinstance(cell, datetime.timedelta):
        return _text(cell.total_seconds())
    return "" if cell is None else str(cell)
