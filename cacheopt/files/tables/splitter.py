"""Split blocks of delimited text into columns, with Arrow's CSV parser.

That parser knows no line numbers, takes only rows of one width, and lets a stray quote swallow the rows after it. So
a block that needs it is first cut into its records, which are checked and made even.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from cacheopt.arrays import Ints
from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.tables.bad_lines import BadLines
from cacheopt.files.tables.sheet import Array, Row, RowBatch, Wanted, characters, is_data, stripped, trimmed

NO_SEPARATOR = "\x1f"
"""A character that no table has. It also stands in for a separator that is not one byte."""
_QUOTED = r'"(?:[^"]|"")*"'
_EMPTY = r'[\s\p{Z}]*(?:"\s*"[\s\p{Z}]*)?'  # one pair of quotes at most: two are a field that holds a quote


def lines_of(block: bytes) -> Array:
    """Return a block's lines, without their ends."""
    ends = pa.py_buffer(np.array([0, len(block) - 1], dtype=np.int32))
    whole = pa.Array.from_buffers(pa.string(), 1, [None, ends, pa.py_buffer(block)])
    return pc.split_pattern(whole, "\n").flatten()


class Splitter:
    """A Splitter cuts lines into fields, with quotes as in CSV files.

    A record is the text of one row, which a quoted field may spread over several lines. Where a separator seldom needs
    quotes, a stray one is text, and `strays` counts it.
    """

    def __init__(
        self, separator: str, bad_lines: BadLines, *, quoted: bool = True, one_line_each: bool = False
    ) -> None:
        self._bad_lines = bad_lines
        self._given = separator.encode()
        self._quoted = quoted
        self._one_line_each = one_line_each
        self.strays = 0
        self._mark = separator if len(self._given) == 1 and separator != '"' else NO_SEPARATOR
        self._forgives = one_line_each or self._mark in ("\t", NO_SEPARATOR)
        self._escaped = mark = f"\\x{ord(self._mark):02x}"  # the separator within a pattern
        self._pad = pad = "" if separator == " " else " *"
        field = rf'{pad}(?:{_QUOTED}{pad}|[^" {mark}][^{mark}]*|)'
        self._whole = rf"^(?:{field}{mark})*{field}$"  # a line that is a whole record
        self._open = rf'^(?:{field}{mark})*{pad}"(?:[^"]|"")*$'  # a line that ends within a quoted field

    def batches(self, blocks: Iterable[tuple[int, bytes]], wanted: Wanted) -> Iterator[RowBatch]:
        """Yield the wanted columns of `blocks`, which are whole lines, each with the number of its first."""
        start, unfinished = 0, b""  # a record whose quoted field goes on in the next block
        for first, block in blocks:
            if unfinished:
                first, block = start, unfinished + block
            batch, start, unfinished = self._batch(first, block, wanted, is_last=False)
            if len(batch.lines):
                yield batch
        if unfinished:
            batch = self._batch(start, unfinished, wanted, is_last=True)[0]
            if len(batch.lines):
                yield batch

    def _batch(self, first: int, given: bytes, wanted: Wanted, *, is_last: bool) -> tuple[RowBatch, int, bytes]:
        """Split a block that starts on line `first`.

        If its last record goes on in the next block, also return that record's line and text; else 0 and no bytes.
        """
        block = given if self._given == self._mark.encode() else given.replace(self._given, self._mark.encode())
        has_quotes = self._quoted and b'"' in block
        if self._mark == " ":
            block = self._singly_spaced(block, has_quotes)
        if not has_quotes and (columns := self._parsed(block, wanted)) is not None and not self._may_be_blank(columns):
            return self._finished(np.arange(first, first + len(columns[0])), columns, block), 0, b""

        records = lines_of(block)
        start, rest = 0, b""
        lines: Ints = np.arange(first, first + len(records))
        if has_quotes:
            records, lines, start = self._joined(records, lines, wanted, is_last)
            rest = given.split(b"\n", start - first)[-1] if start else b""
            if len(rest) > limits.MAX_LINE_BYTES:
                raise InputError(f"line {start}: a quote is never closed")
            if self._pad and (b' "' in block or b'" ' in block):
                records = self._by_field(records, f" *({_QUOTED}) *", r"\1\2\3")
        nothing = f"^{_EMPTY}(?:{self._escaped}{_EMPTY})*$" if has_quotes else rf"^[\s\p{{Z}}{self._escaped}]*$"
        kept = pc.invert(pc.match_substring_regex(records, nothing))
        records, lines = records.filter(kept), lines[kept.to_numpy(zero_copy_only=False)]
        if not len(lines):
            return RowBatch(lines, []), start, rest
        if (columns := self._parsed(_as_block(records), wanted)) is None:
            records, lines = self._evened(records, lines, wanted, has_quotes)
            if not len(lines):
                return RowBatch(lines, []), start, rest
            columns = self._parsed(_as_block(records), wanted)
        if columns is None or len(columns[0]) != len(lines):
            raise InputError(f"lines {lines[0]} to {lines[-1]}: cannot be split into fields")
        return self._finished(lines, columns, records), start, rest

    def _parsed(self, block: bytes, wanted: Wanted) -> list[Array] | None:
        """Return the wanted columns as Arrow parses them, or None if the rows are not all of the wanted width."""
        names = [str(i) for i in range(wanted.width)]
        chosen = [names[i] for i in wanted.positions]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
                arrow_csv.ParseOptions(
                    delimiter=self._mark,
                    quote_char=self._quoted and '"',
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                ),
                arrow_csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(chosen, pa.string()), include_columns=chosen
                ),
            )
        except pa.ArrowInvalid:
            return None
        return [
            stripped(column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()) for column in table.columns
        ]

    @staticmethod
    def _may_be_blank(columns: list[Array]) -> bool:
        """Tell whether some row could be blank, as every column has an empty value."""
        return all((np.diff(characters(column)[1]) == 0).any() for column in columns)

    def _finished(self, lines: Ints, columns: list[Array], records: Array | bytes) -> RowBatch:
        return RowBatch(lines, columns, row=partial(self._row, records))

    def _row(self, records: Array | bytes, index: int) -> Row:
        record = (lines_of(records) if isinstance(records, bytes) else records)[index].as_py()
        return trimmed(next(csv.reader([record.replace("\n", " ")], delimiter=self._mark), []))

    def _singly_spaced(self, block: bytes, has_quotes: bool) -> bytes:
        """Leave one space between each two fields, and none at the ends of a line."""
        block = block.replace(b"\t", b" ")
        if not (block.startswith(b" ") or any(run in block for run in (b"  ", b" \n", b"\n "))):
            return block
        records = pc.ascii_trim_whitespace(lines_of(block))
        if has_quotes:
            return _as_block(pc.replace_substring_regex(records, f"((?:{_QUOTED}|[^ ]+) ?) *", r"\1"))
        return _as_block(pc.binary_join(pc.ascii_split_whitespace(records), " "))

    def _by_field(self, records: Array, quoted: str, replacement: str) -> Array:
        """Rewrite each field. A `quoted` one is group 1, with its separator 2; any other, with its separator, is 3."""
        mark = self._escaped
        return pc.replace_substring_regex(records, f"{quoted}({mark}|$)|([^{mark}]*{mark}|.+$)", replacement)

    def _joined(self, records: Array, lines: Ints, wanted: Wanted, is_last: bool) -> tuple[Array, Ints, int]:
        """Join the lines of quoted fields, and return the records with their lines.

        The third value is the line where the block's last record starts if that is not whole, and else 0.
        """
        odd = np.flatnonzero(~pc.match_substring_regex(records, self._whole).to_numpy(zero_copy_only=False))
        if not len(odd):
            return records, lines, 0
        texts = records.to_pylist()
        kept = np.ones(len(lines), dtype=bool)
        start = 0
        for at in odd.tolist():
            if not kept[at]:
                continue
            end, fault = self._end_of_record(texts, at, lines, wanted)
            if end == len(texts) and not is_last:
                kept[at:] = False
                start = int(lines[at])
            elif fault is None:
                texts[at] = "\n".join(texts[at : end + 1])
                kept[at + 1 : end + 1] = False
            elif self._forgives:
                texts[at] = self._mark.join(map(_in_quotes, texts[at].split(self._mark)))
                self.strays += 1
            else:
                raise InputError(f"line {lines[at]}: {fault}")
        return pa.array(texts, pa.string()).filter(pa.array(kept)), lines[kept], start

    def _end_of_record(self, texts: list[str], at: int, lines: Ints, wanted: Wanted) -> tuple[int, str | None]:
        """Follow a record that is not whole on its first line, `at`.

        Return the index of its last line and None, or else how far it was followed and what is wrong.
        """
        if self._one_line_each or not re.match(self._open, texts[at]):
            return at, "text follows a closing quote; within a quoted field, a quote is written twice"
        shape = list(map(is_data, texts[at].split(self._mark)))
        for end in range(at + 1, len(texts)):
            own = list(map(is_data, texts[end].split(self._mark)))
            # A line that has numbers and dates where the first has them is a row of its own.
            is_alike = own == shape and (any(shape) or wanted.width == 1)
            is_alike_but_for_last = own[:-1] == shape[:-1] and any(own[:-1])
            if (is_alike or is_alike_but_for_last) and not wanted.is_verbatim:
                return end, f"a quote is never closed on its line, and would swallow the row on line {lines[end]}"
            if re.match(self._whole, '"' + texts[end]):
                return end, None
            if not re.match(self._open, '"' + texts[end]):
                return end, f"a quote is never closed: text follows the next one, on line {lines[end]}"
        return len(texts), "a quote is never closed"

    def _evened(self, records: Array, lines: Ints, wanted: Wanted, has_quotes: bool) -> tuple[Array, Ints]:
        """Give all rows the wanted width. Empty fields past the header's are no fault, nor are unused ones left off."""

        def count(rows: Array) -> Ints:
            bare = self._by_field(rows, f"({_QUOTED})", r"\2\3") if has_quotes else rows
            return pc.count_substring(bare, self._mark).to_numpy() + 1

        given = fields = count(records)
        if (given > wanted.width).any():
            nothing = _EMPTY if has_quotes else r"\s*"
            records = pc.replace_substring_regex(records, f"(?:{self._escaped}{nothing})+$", "")
            fields = count(records)
        if (is_bad := (given < wanted.needed) | (fields > wanted.width)).any():
            if not self._bad_lines.skip:
                row = self._row(records, int(is_bad.argmax()))
                guess = "is the file cut off?" if len(row) < wanted.width else "is a separator not quoted?"
                raise BadRow(int(lines[is_bad][0]), f"has {len(row)} fields, not {wanted.width}", guess, row)
            self._bad_lines.add(lines[is_bad])
            records, lines, fields = records.filter(~is_bad), lines[~is_bad], fields[~is_bad]
        limits.check_unpacked(int((wanted.width - fields).sum()), limits.MAX_JSON_BYTES)
        padding = pc.binary_repeat(self._mark, pa.array(wanted.width - fields))
        return pc.binary_join_element_wise(records, padding, ""), lines


class BadRow(InputError):
    """This error is for a row of the wrong width. Whoever knows the header may have a better idea than `guess`."""

    def __init__(self, line: int, fault: str, guess: str, row: Row) -> None:
        super().__init__(f"line {line}: {fault}; {guess}")
        self.line, self.fault, self.guess, self.row = line, fault, guess, row


def _in_quotes(field: str) -> str:
    """Put a field in quotes, unless it is properly quoted already."""
    return field if re.fullmatch(_QUOTED, field) else '"' + field.replace('"', '""') + '"'


def _as_block(records: Array) -> bytes:
    return characters(pc.binary_join_element_wise(records, "", "\n"))[0].tobytes()
