"""Read text with a row on each line, and find what separates its fields."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.encoding import GUESSED_ENCODING, Text
from cacheopt.files.source import Empty
from cacheopt.files.tables.bad_lines import BadLines
from cacheopt.files.tables.sheet import SAMPLE_ROWS, Row, RowBatch, Sheet, Wanted, trimmed
from cacheopt.files.tables.spaces import has_commas_in_names
from cacheopt.files.tables.splitter import NO_SEPARATOR, Splitter
from cacheopt.files.tables.unread import refuse_by_lines

_SEPARATORS = ("::", "\t", ";", "|", ",", " ")  # on a tie the earlier wins: commas may be decimal marks
_SAMPLE_CHARACTERS = 2**20  # beyond which a few lines must do

csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))


class TextSheet(Sheet):
    """The base of the formats that have lines of text. `head` is their first lines."""

    def __init__(self, text: Text, head: list[str], bad_lines: BadLines) -> None:
        self._text, self._head, self._bad_lines = text, head, bad_lines

    def notes(self) -> list[str]:
        notes = []
        if self._text.is_guessed:
            notes.append(GUESSED_ENCODING)
        if self._text.zeros:
            notes.append(f"skipped {self._text.zeros:,} zero bytes")
        return notes

    def _blocks(self, after: int) -> Iterator[tuple[int, bytes]]:
        """Yield blocks of the lines past line `after`, each with the number of its first line."""
        seen = 0
        for block in self._text.lines():
            pieces = np.array_split(np.frombuffer(block, np.uint8), len(block) // 2**17 + 1)  # that stay in the cache
            count = sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)
            skipped = max(0, after - seen)
            if skipped < count:
                yield seen + skipped + 1, block.split(b"\n", skipped)[-1]
            seen += count


class Delimited(TextSheet):
    """Read CSV and its kin. With `names`, the first `skip` lines are neither header nor data."""

    def __init__(
        self,
        text: Text,
        head: list[str],
        bad_lines: BadLines,
        *,
        quoted: bool = True,
        names: Row | None = None,
        skip: int = 0,
    ) -> None:
        hint = re.fullmatch(r'"?sep=(.)"?\s*', head[0]) if head else None
        self._quoted = quoted
        self._skip = 1 if hint and not skip else skip
        self._strays = 0
        self.names = names
        super().__init__(text, ["\n"] * self._skip + head[self._skip :], bad_lines)
        self.unlisted = names or ()
        self._separate(hint[1] if hint else max(_SEPARATORS, key=self._regularity))
        if not self.sample:
            raise Empty("the file has no rows")

    def batches(self, wanted: Wanted) -> Iterator[RowBatch]:
        splitter = Splitter(self.separator, self._bad_lines, quoted=self._quoted)
        for batch in splitter.batches(self._blocks(max(wanted.after, self._skip)), wanted):
            yield batch._replace(share=self._text.share)
        self._strays = splitter.strays

    def rows(self) -> Iterator[tuple[int, Row]]:
        return ((line, row) for line, row in self._rows(_lines(self._text)) if line > self._skip)

    def refuse_as_other_format(self) -> None:
        refuse_by_lines(self._head)

    def as_one_column(self) -> None:
        self._separate(NO_SEPARATOR)

    def notes(self) -> list[str]:
        notes = super().notes()
        if self._strays:
            notes.append(f"lines with a stray quote, which was read as part of its field: {self._strays:,}")
        return notes

    def _separate(self, separator: str) -> None:
        self.separator = separator
        self.sample = list(self._rows(self._head))

    def _rows(self, lines: Iterable[str]) -> Iterator[tuple[int, Row]]:
        """Yield the rows that are not blank, each with the number of its last line."""
        reader = self._reader(lines, self.separator)
        try:
            yield from ((reader.line_num, fields) for row in reader if (fields := trimmed(row)))
        except csv.Error as error:
            raise InputError(f"line {reader.line_num}: {error}") from None

    def _reader(self, lines: Iterable[str], separator: str) -> Any:
        """Make a CSV reader for the lines. A separator that it cannot take is first replaced."""
        if separator == " ":
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        elif separator in ("::", '"'):
            given, separator = separator, NO_SEPARATOR
            lines = (line.replace(given, NO_SEPARATOR) for line in lines)
        quoting: Any = csv.QUOTE_MINIMAL if self._quoted else csv.QUOTE_NONE
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, quoting=quoting)

    def _regularity(self, separator: str) -> float:
        """Score a separator by how many first rows it splits, and how many of them into equally many fields."""
        if separator == "," and has_commas_in_names(self._head):
            return 0
        try:
            widths = Counter(len(row) for row in self._reader(self._head, separator) if len(row) > 1)
        except csv.Error:
            return 0
        rows = max(widths.values(), default=0) + widths.total()
        return rows / 3 if separator == " " else rows  # spaces also occur within dates and titles


def first_lines(text: Text) -> list[str]:
    """Return the lines from which the format and the header are told. If they are very long, a few must do."""
    head: list[str] = []
    length = 0
    for line in islice(_lines(text), SAMPLE_ROWS):
        head.append(line)
        length += len(line)
        if length > _SAMPLE_CHARACTERS and len(head) > 2:
            break
    return head


def _lines(text: Text) -> Iterator[str]:
    return (line.decode() for block in text.lines() for line in io.BytesIO(block))
