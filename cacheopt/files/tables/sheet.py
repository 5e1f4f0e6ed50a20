"""Say what every format gives: a few rows to find the structure from, and then batches of columns."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Ints

Row = list[str]
Array = Any
"""An array of Arrow's."""
SAMPLE_ROWS = 200
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    rf"[0-9]{{1,4}}[-/.][0-9]{{1,2}}[-/.][0-9]{{1,4}}|[0-9]{{1,2}}[-/. ]+{_MONTH}[-/ ,]+[0-9]+"
    rf"|{_MONTH} +[0-9]{{1,2}}(st|nd|rd|th)?\b"
)
DATED = rf"\[?[0-9]{{1,4}}[-/.:]|[0-9]{{8}}T[0-9]|\[?([a-z]{{3,9}},? )?({_DATE})|[^(\[]*[0-9]:[0-5][0-9]"
"""How a date or a time of day starts, in lower case."""


class Wanted(NamedTuple):
    """Say which part of a file a sheet is to read.

    Attributes:
        after: the last line before the data.
        width: the number of fields in a row.
        positions: the columns to read.
        needed: the number of fields after which a row may stop short.
        numeric: those of the `positions` that hold numbers or times rather than ids.
        is_verbatim: whether it has only ids that may hold anything, so that text within quotes is never doubted.
    """

    after: int
    width: int
    positions: Sequence[int]
    needed: int
    numeric: Collection[int] = ()
    is_verbatim: bool = False


class RowBatch(NamedTuple):
    """A RowBatch is some rows of a file.

    It has the line of each, the wanted columns, the share of the file read, and a function that gives one whole row.
    """

    lines: Ints
    columns: list[Array]
    share: float = 0.0
    row: Callable[[int], Row] = lambda _: []


class BadValue(Exception):
    """The value at `index`, in a batch or at the end in the whole column, cannot be used."""

    def __init__(self, index: int, cause: str) -> None:
        self.index, self.cause = int(index), cause


class Sheet:
    """A Sheet is a table in some format. Each format has a subclass.

    Attributes:
        sample: the first rows that are not blank, each with its line.
        names: the header, where the format says what it is. It is then not among `sample`.
        separator: between fields, as a hint to the decimal mark. It is "" for cells that people fill in.
        unit: what a position in the file is called.
        is_server_log: whether it is a web server's own log.
        is_nested: whether its rows are JSON objects, in which a.b is the field b within a.
        unlisted: the names that are not worth listing among the unused columns.
        unreadable: the names of columns that can have no role, as they hold lists or the like.
    """

    sample: list[tuple[int, Row]]
    names: Row | None = None
    separator = "\t"
    unit = "line"
    is_server_log = False
    is_nested = False
    unlisted: Collection[str] = ()
    unreadable: Collection[str] = ()

    def batches(self, wanted: Wanted) -> Iterator[RowBatch]:
        """Yield every row that is not blank. Text has no spaces around it, and no nulls."""
        raise NotImplementedError

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Yield all rows in the form of `sample`. This is for a matrix, whose columns have no roles."""
        raise NotImplementedError

    def as_one_column(self) -> None:
        """Take no character for a separator."""

    def refuse_as_other_format(self) -> None:
        """Raise an error if the file's lines look like a format that we know and do not read."""

    def notes(self) -> list[str]:
        """Say what had to be decided, once all is read."""
        return []

    def remarks(self, unused: Row) -> list[str]:
        """Say what there is to say beyond their names, if these columns are not used."""
        return []


class Unit(NamedTuple):
    """A unit as a header writes it, with its worth in bytes, seconds or whatever its column is read in."""

    name: str
    worth: float


def some_of(names: Sequence[str], most: int) -> str:
    """List the first names, and count the others."""
    listed = ", ".join(name[:60] for name in names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"


def trimmed(row: Row) -> Row:
    """Return a row without spaces around its fields and without empty fields at its end."""
    fields = [field.strip() for field in row]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def characters(texts: Array) -> tuple[Any, Ints]:
    """Return the bytes of an array of text, and where each value starts and the last ends, without a copy."""
    _, offsets, data = texts.buffers()
    start: Any = np.frombuffer(offsets, np.int64 if pa.types.is_large_string(texts.type) else np.int32)
    start = start[texts.offset : texts.offset + len(texts) + 1]
    return np.frombuffer(data or b"", np.uint8)[start[0] : start[-1]], start - start[0] if start[0] else start


def stripped(texts: Array) -> Array:
    """Return the text without the spaces around each value."""
    data = characters(texts)[0].view(np.int8)  # whatever is not ASCII is then below 0
    return pc.utf8_trim_whitespace(texts) if data.min(initial=127) <= ord(" ") else texts


def whole_numbers(texts: Array) -> Any:
    """Return text as unsigned numbers, or None unless it is all digits. No other number is read as quickly."""
    data, start = characters(texts)
    length = np.diff(start)
    if length.min() < 1 or length.max() > 19 or data.min() < ord("0") or data.max() > ord("9"):
        return None
    # `to_numpy` would import pandas, which takes as long as reading two million rows.
    return np.from_dlpack(texts.cast(pa.uint32() if length.max() < 10 else pa.uint64()))


def is_number(text: str) -> bool:
    """Tell whether `text` is a number under either decimal mark."""
    return bool(re.fullmatch(r"\s*[+-]?[.,]?[0-9][0-9.,\s\u00a0\u202f']*([eE][+-]?[0-9]+)?\s*", text[:100]))


def is_data(text: str) -> bool:
    """Tell whether `text` is a number, a date or a time, and so no heading."""
    return is_number(text) or bool(re.match(DATED, text[:100], re.IGNORECASE))


def is_moment(text: str) -> bool:
    """Tell whether `text` is plainly a point in time: a date, or a number as large as the seconds since 1970."""
    if re.fullmatch(r"[0-9]{9,19}(\.[0-9]+)?|(19|20)[0-9]{2}(-[01][0-9]|[01][0-9][0-3][0-9](T.*)?)", text):
        return True
    return bool(re.match(rf"\[?([a-z]{{3,9}},? )?({_DATE})(?!\.?[0-9])", text[:100], re.IGNORECASE))


def is_time_of_day(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,2}:[0-5][0-9](:[0-9.,]+)? ?([a-z.]{1,5})? ?([+-][0-9:]+)?", text, re.IGNORECASE))


def is_date_alone(text: str) -> bool:
    """Tell whether `text` is a date with no time of day, or with midnight."""
    day = re.sub(r"[ T]00:00(:00(\.0+)?)?$", "", text[:100])
    dated = re.match(rf"([a-z]{{3,9}},? )?({_DATE})|(19|20)[0-9]{{2}}[01][0-9][0-3][0-9]$", day, re.IGNORECASE)
    return bool(dated) and ":" not in day


def is_day_number(text: str) -> bool:
    """Tell whether `text` may count the days to a date of our time: from 1970 as R does, or as a spreadsheet does."""
    return bool(re.fullmatch(r"[1-4][0-9]{4}(\.0+)?", text))
