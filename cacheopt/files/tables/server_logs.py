"""Web servers' own logs: the common and combined formats of Apache and nginx, and the W3C's extended format."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.errors import InputError, brief
from cacheopt.files.encoding import Text
from cacheopt.files.source import Empty
from cacheopt.files.tables.delimited import TextSheet
from cacheopt.files.tables.sheet import Array, Batch, Row, Wanted
from cacheopt.files.tables.splitter import Splitter, lines_of
from cacheopt.runtime import threads

_CLIENT = r"^(?:(?P<server>[^ ,]+) )??(?P<host>[^ ,]+)(?:, ?[^ ,]+)* (?P<ident>[^ ]+) (?P<authuser>[^ ]+)$"
_CLIENT_WITH_SPACES = r"^(?P<server>)(?P<host>[^ ,]+)(?:, ?[^ ,]+)* (?P<ident>-) (?P<authuser>.+)$"
_ENTRY = (
    r'^(?P<client>[^\[]+) \[(?P<time>[^\]]+)\] "(?P<request>.*?)" '
    r"(?P<status>[0-9]{3}|-) (?P<bytes>[0-9]+|-)(?P<rest> .*|)$"
)
_REQUEST = r"^(?P<method>[A-Z][A-Z-]*) +(?P<url>[^ ].*?)(?: +HTTP/[0-9.]+)? *$"
_BROWSER = r'^ "(?P<referer>(?:[^"\\]|\\.)*)" "(?P<agent>(?:[^"\\]|\\.)*)"'
_DIRECTIVE = re.compile(rb"^#.*\n", re.MULTILINE)


class CommonLog(TextSheet):
    """Its columns are numbered as the line's words are. A line without a request has "-" for its method and URL."""

    names = "host ident authuser time zone url status bytes referer agent method".split()  # noqa: SIM905
    is_server_log = True

    def __init__(self, text: Text, head: list[str]) -> None:
        super().__init__(text, head)
        self.sample = []

    @staticmethod
    def starts(head: list[str]) -> bool:
        """Also if its first line is cut, as `tail -c` leaves it: the error should then be about that line."""
        entries = (re.match(_ENTRY, line[:20_000].strip()) for line in [line for line in head if line.strip()][:2])
        # A table may have such a line in one of its fields.
        return any(entry and not re.search(r'[\t;"|]|,\S', entry["client"]) for entry in entries)

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        names = [self.names[i] for i in wanted.positions]
        for first, block in self._blocks(0):
            records = pc.utf8_trim_whitespace(lines_of(block))
            kept = np.flatnonzero(pc.binary_length(records).to_numpy())
            parts = [(records.take(part), first + part) for part in np.array_split(kept, 2) if len(part)]
            for batch in threads.each(lambda part: _common_batch(*part, names), parts) if parts else ():
                yield batch._replace(share=self._text.share)


def _common_batch(records: Array, lines: Array, names: Row) -> Batch:
    entry = pc.extract_regex(records, _ENTRY)
    if entry.null_count:
        at = pc.index(entry.is_null(), True).as_py()
        raise InputError(
            f"line {lines[at]}: {brief(records[at].as_py())} is not in the common log format, or is cut off"
        )
    found = _groups(entry)
    client = found["client"].dictionary_encode()
    who = pc.coalesce(*(pc.extract_regex(client.dictionary, form) for form in (_CLIENT_WITH_SPACES, _CLIENT)))
    found |= _groups(who.take(client.indices))
    request = found["request"].dictionary_encode()
    found |= _groups(pc.extract_regex(request.dictionary, _REQUEST).take(request.indices), "-")
    found["url"] = pc.binary_join_element_wise(found["server"], found["url"], "")  # two sites' /a are two files
    found["zone"] = pc.utf8_slice_codeunits(found["time"], -5) if "zone" in names else None
    if {"referer", "agent"} & set(names):
        found |= _groups(pc.extract_regex(found["rest"], _BROWSER))
    return Batch(lines, [found[name] for name in names])


def _groups(matches: Array, otherwise: str = "") -> dict[str, Array]:
    return {field.name: column.fill_null(otherwise) for field, column in zip(matches.type, matches.flatten())}


class ExtendedLog(TextSheet):
    """Lines that start with # are directives. Each `#Fields:` names the columns from there on, in any order."""

    is_server_log = True
    names: Row

    def __init__(self, text: Text, head: list[str]) -> None:
        super().__init__(text, head)
        self.names = next(fields for line in head if (fields := _fields(line)))
        data = [(number, line.strip()) for number, line in enumerate(head, 1) if line.strip() and line[0] != "#"]
        if not data and len(head) < 10:
            raise Empty("has a header but no rows")
        has_commas = any("," in line for line in head if _fields(line))
        self.separator = "," if has_commas else "\t" if any("\t" in line for _, line in data[:1]) else " "
        self.sample = [(number, line.split(self.separator.strip(" ") or None)) for number, line in data[:1]]

    @staticmethod
    def starts(head: list[str]) -> bool:
        for line in head:
            if _fields(line) or (line.strip() and line[0] != "#"):
                return bool(_fields(line))
        return False

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        names, fields = [self.names[i] for i in wanted.positions], self.names
        splitter = Splitter(self.separator, one_line_each=True)
        for line, block in self._blocks(0):
            directives = _DIRECTIVE.findall(block) if block[:1] == b"#" or b"\n#" in block else []
            for rows, directive in zip(_DIRECTIVE.split(block) if directives else [block], [*directives, b""]):
                present = [name for name in names if name in fields]
                positions = [fields.index(name) for name in present] or [0]
                # A row that lacks a field would shift the others. Between tabs or commas, only the last can be missing.
                own = Wanted(0, len(fields), positions, len(fields) if self.separator == " " else max(positions) + 1)
                for batch in splitter.batches([(line, rows)] if rows else [], own):
                    found, blank = dict(zip(present, batch.columns)), pa.repeat("", len(batch.lines))
                    yield batch._replace(columns=[found.get(name, blank) for name in names], share=self._text.share)
                line += rows.count(b"\n") + 1
                fields = _fields(directive.decode()) or fields


def _fields(line: str) -> Row:
    """Exchange separates them by commas, and Zeek by tabs and with no colon."""
    match = re.match(r"#\s?fields[:\t](.*)", line, re.IGNORECASE)
    return re.findall(r"[^\s,]+", match[1]) if match else []
