"""Read the W3C's extended log format, as IIS and CloudFront write it."""

import csv
import re
from collections.abc import Iterator

import pyarrow as pa

from cacheopt.files.encoding import Text
from cacheopt.files.source import Empty
from cacheopt.files.tables.bad_lines import BadLines
from cacheopt.files.tables.delimited import TextSheet
from cacheopt.files.tables.sheet import Row, RowBatch, Wanted
from cacheopt.files.tables.splitter import Splitter

_MOST_FIELDS = 1000
_DIRECTIVE = re.compile(rb"^#.*\n", re.MULTILINE)


class ExtendedLog(TextSheet):
    """Read a log whose lines that start with # are directives.

    Each `#Fields:` directive names the columns from there on, in any order.
    """

    is_server_log = True
    names: Row

    def __init__(self, text: Text, head: list[str], bad_lines: BadLines) -> None:
        super().__init__(text, head, bad_lines)
        declared = [line for line in head if _fields(line)]
        self._first_fields = fields = _fields(declared[0])
        self.names = self._declared()
        data = [line.strip() for line in head if line.strip() and line[0] != "#"]
        if not data and len(head) < 10:
            raise Empty("has a header but no rows")
        if any("," in line for line in declared):
            self.separator = ","
        else:
            self.separator = "\t" if 2 * sum("\t" in line for line in data) > len(data) else " "
        self.sample = []
        for number, line in enumerate(head, 1):
            fields = _fields(line) or fields
            if line.strip() and line[0] != "#":
                row = dict(zip(fields, self._split(line)))
                self.sample.append((number, [row.get(name, "") for name in self.names]))

    @staticmethod
    def starts(head: list[str]) -> bool:
        """Tell whether the fields are declared above all else, but for a stray line or two."""
        for line in head:
            if _fields(line):
                return True
            if line.strip() and line[0] != "#" and not any(later[0] == "#" for later in head[head.index(line) :][:3]):
                break
        return False

    def _declared(self) -> Row:
        """Gather the fields of every `#Fields:`, as a server may have been told to log more at any time."""
        blocks = (block for block in self._text.lines() if b"#" in block)
        directives = (directive for block in blocks for directive in _directives(block))
        fields = dict.fromkeys(field for directive in directives for field in _fields(directive.decode()))
        return list(fields)[:_MOST_FIELDS]

    def _split(self, line: str) -> Row:
        return next(csv.reader([line.strip()], delimiter=self.separator, skipinitialspace=True))

    def batches(self, wanted: Wanted) -> Iterator[RowBatch]:
        """Yield the rows between each two directives, with blanks for the fields that they lack."""
        names = [self.names[i] for i in wanted.positions]
        fields = self._first_fields
        splitter = Splitter(self.separator, self._bad_lines, one_line_each=True)
        for line, block in self._blocks(0):
            directives = _directives(block)
            runs = _DIRECTIVE.split(block) if directives else [block]
            for rows, directive in zip(runs, [*directives, b""]):
                present = [name for name in names if name in fields]
                positions = [fields.index(name) for name in present] or [0]
                # A row that lacks a field would shift the others. Between tabs or commas, only the last can be missing.
                needed = len(fields) if self.separator == " " else max(positions) + 1
                own = Wanted(0, len(fields), positions, needed)
                for batch in splitter.batches([(line, rows)] if rows else [], own):
                    found = dict(zip(present, batch.columns))
                    blank = pa.repeat("", len(batch.lines))
                    yield batch._replace(columns=[found.get(name, blank) for name in names], share=self._text.share)
                line += rows.count(b"\n") + 1
                fields = _fields(directive.decode()) or fields


def _directives(block: bytes) -> list[bytes]:
    return _DIRECTIVE.findall(block) if block[:1] == b"#" or b"\n#" in block else []


def _fields(line: str) -> Row:
    """Return the fields that a line declares, if any. Exchange puts commas between them; Zeek tabs, and no colon."""
    match = re.match(r"#\s?fields[:\t](.*)", line, re.IGNORECASE)
    return re.findall(r"[^\s,]+", match[1]) if match else []
