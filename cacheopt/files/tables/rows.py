"""Splitting a text file into rows of fields, whatever separates them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.source import Source

Row = list[str]
_SEPARATORS = ("::", "\t", ";", "|", ",", " ")  # on a tie the earlier wins: commas may be decimal marks
_SAMPLE_LINES = 200
_BATCH = 20_000


class Rows:
    """The rows of a table, read once. `sample` is the first rows that are not blank, with line numbers."""

    def __init__(self, source: Source, *, quoted: bool = True) -> None:
        self._quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
        self._lines = chain.from_iterable(_line_blocks(source))
        self._head = list(islice(self._lines, _SAMPLE_LINES))
        if hint := re.fullmatch(r'"?sep=(.)"?\s*', self._head[0] if self._head else ""):
            self._head[0] = "\n"
        self.separator = hint[1] if hint else max(_SEPARATORS, key=self._regularity)
        self.sample = self._sample(self.separator)
        if not self.sample:
            raise InputError("the file has no rows")

    def batches(self, after: int = 0) -> Iterator[tuple[list[int], list[Row]]]:
        """Line numbers and rows, for every row past line `after` that is not blank."""
        reader = self._reader(chain(self._head, self._lines), self.separator, strict=True)
        while True:
            before = reader.line_num
            try:
                rows = list(islice(reader, _BATCH))
            except csv.Error as error:
                cause = "a quote is never closed" if "end of data" in str(error) else str(error)
                raise InputError(f"line {reader.line_num}: {cause}") from None
            if not rows:
                return
            lines = list(range(before + 1, before + len(rows) + 1))
            if reader.line_num != lines[-1]:  # some quoted fields span lines
                for i in range(1, len(rows)):
                    lines[i] = lines[i - 1] + 1 + "".join(rows[i - 1]).count("\n")
            if before < after or not all(map(str.strip, map("".join, rows))):
                kept = [i for i, row in enumerate(rows) if lines[i] > after and "".join(row).strip()]
                lines, rows = [lines[i] for i in kept], [rows[i] for i in kept]
            if rows:
                yield lines, rows

    def _reader(self, lines: Iterator[str], separator: str, *, strict: bool) -> Any:
        if separator == "::":
            lines, separator = (line.replace("::", "\x1f") for line in lines), "\x1f"
        elif separator == " ":
            lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
        return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict, quoting=self._quoting)

    def _sample(self, separator: str) -> list[tuple[int, Row]]:
        reader = self._reader(iter(self._head), separator, strict=False)
        try:
            rows = [(reader.line_num, trimmed(row)) for row in reader]
        except csv.Error:
            return []
        return [(line, row) for line, row in rows if row]

    def _regularity(self, separator: str) -> float:
        """How many sample rows have the commonest number of fields, where that is over one."""
        reader = self._reader(iter(self._head), separator, strict=False)
        try:
            widths = Counter(len(row) for row in reader if len(row) > 1)
        except csv.Error:
            return 0
        rows = max(widths.values(), default=0) + widths.total()
        return rows / 3 if separator == " " else rows  # spaces also occur within dates and titles


def trimmed(row: Row) -> Row:
    """A row without spaces around its fields and without empty fields at its end."""
    fields = [field.strip() for field in row]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _line_blocks(source: Source) -> Iterator[Iterator[str]]:
    pending: list[str] = []
    for text in source.text(limits.MAX_TABLE_BYTES, watch_expansion=True):
        # A final carriage return waits for the next block, which may begin with its line feed.
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        if end:
            yield io.StringIO("".join([*pending, text[:end]]), newline=None)
            pending = []
        pending.append(text[end:])
        if sum(map(len, pending)) > limits.MAX_LINE_BYTES:
            raise InputError(f"has a line over the limit of {limits.MAX_LINE_BYTES // 2**20} MiB")
    yield io.StringIO("".join(pending), newline=None)
