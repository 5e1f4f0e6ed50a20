"""Read JSON lines: an object on each line, whose fields, nested or not, are the columns.

Arrow reads the wanted fields of a block of lines, if each keeps one type. If one does not, its numbers are put in
quotes and Arrow tries again. Only what still fails is read line by line, which also finds the line at fault.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Ints
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.files.encoding import Text
from cacheopt.files.tables.bad_lines import BadLines
from cacheopt.files.tables.columns import header_key
from cacheopt.files.tables.delimited import TextSheet
from cacheopt.files.tables.sheet import Array, Row, RowBatch, Wanted, some_of, stripped
from cacheopt.runtime import threads

Path = tuple[str, ...]
"""The keys that lead to a field, from the outermost object inwards."""
_SPREAD = 500  # lines, beyond the first ones, from which the fields are learnt
_MOST_FIELDS = 1000
_LONGEST_KEY = 200
_SQUARE_AS_CURLY = bytes.maketrans(b"[]", b"{}")
_NO_MARKS = bytes(set(range(256)) - set(b'[]{}"\n'))
_OPENING = re.compile(r'\s*\{\s*"(?:[^"\\]|\\.){0,200}"\s*:')


class _Number(str):
    """A JSON number, kept as it was written."""


class JsonLines(TextSheet):
    """Read JSON lines. A nested field is called as in request.uri, and one that a line lacks is blank there.

    `named` is the fields that the user names, which the first lines need not show.
    """

    is_nested = True
    names: Row

    def __init__(self, text: Text, head: list[str], bad_lines: BadLines, named: Iterable[str]) -> None:
        super().__init__(text, head, bad_lines)
        records = _surveyed(text, head)
        if not records:
            raise InputError(f"line 1: {brief(head[0].strip())} is not a whole JSON object")
        seen = dict.fromkeys(path for _, fields in records for path in fields)
        if {("log",), ("stream",)} <= seen.keys() and len(seen) <= 4:
            raise InputError("is Docker's wrapping of a log; unwrap it with `jq -j .log`, or use `docker logs`")
        self._paths = sorted(seen, key=len)[:_MOST_FIELDS]
        self._known = {".".join(path) for path in seen}
        keys = {header_key(".".join(path)) for path in self._paths}
        self._paths += [tuple(name.split(".")) for name in named if header_key(name) not in keys and self._has(name)]
        self._records = [fields for _, fields in records]
        self._late: dict[str, None] = {}
        self.names = [".".join(path) for path in self._paths]
        self.sample = [(number, [_text(fields.get(path)) for path in self._paths]) for number, fields in records]
        self.is_server_log = any(re.match(r"(GET )?(/|https?://)", value) for _, row in self.sample for value in row)

    @staticmethod
    def starts(head: list[str]) -> bool:
        """Tell whether the first line opens an object, or else most lines do."""
        opens = [bool(_OPENING.match(line)) for line in head if line.strip()]
        return any(opens) and (opens[0] or 2 * sum(opens) >= len(opens))

    def batches(self, wanted: Wanted) -> Iterator[RowBatch]:
        """Yield each block in two halves, read side by side, and look for new fields on its last line."""
        paths = [self._paths[at] for at in wanted.positions]
        types = [self._type(self._paths[at], is_id=at not in wanted.numeric) for at in wanted.positions]
        self._known.update(self.names)
        for first, block in self._blocks(0):
            middle = block.rfind(b"\n", 0, len(block) // 2) + 1
            halves = [(first, block[:middle]), (first + block.count(b"\n", 0, middle), block[middle:])]
            if not middle:
                del halves[0]
            for batch in threads.each(lambda half: self._batch(*half, paths, types), halves):
                if len(batch.lines):
                    yield batch._replace(share=self._text.share)
            last = _fields(_record(block[block.rfind(b"\n", 0, -1) + 1 :], first) or {})
            if len(self._late) < _MOST_FIELDS:
                self._late |= dict.fromkeys(name for name in map(".".join, last) if name not in self._known)

    def notes(self) -> list[str]:
        notes = super().notes()
        if self._late:
            late = some_of(list(self._late), 10)
            notes.append(f"fields that only later lines have are not used unless --columns names them: {late}")
        return notes

    def _has(self, name: str) -> bool:
        """Tell whether a field's last key stands anywhere in the file."""
        key = f'"{name.rpartition(".")[2]}"'.encode(errors="replace")
        return any(key in block for block in self._text.lines())

    def _type(self, path: Path, *, is_id: bool) -> Any:
        """Return the type that a field has in the first lines. Ids are text, unless they are whole numbers."""
        values = [fields[path] for fields in self._records if fields.get(path) is not None]
        if not values or not all(isinstance(value, _Number) for value in values):
            return pa.string()
        if all(value.lstrip("-").isdecimal() for value in values):
            return pa.int64()
        return pa.string() if is_id else pa.float64()

    def _batch(self, first: int, block: bytes, paths: list[Path], types: list[Any]) -> RowBatch:
        """Read a block that starts on line `first` in the quickest way that works for it."""
        data = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero(data == ord("\n"))
        starts = np.append(0, ends[:-1] + 1)
        _check_limits(block, starts, ends, first)
        filled = np.flatnonzero(ends > starts)
        # Arrow would also take two objects on a line, or one on two lines, and the line numbers would then be wrong.
        if len(filled) and (data[starts[filled]] == ord("{")).all() and (data[ends[filled] - 1] == ord("}")).all():
            columns = _parsed(block, paths, types)
            if columns is None:
                columns = _parsed(_numbers_quoted(block, paths), paths, [pa.string()] * len(paths))
            if columns is not None and len(columns[0]) == len(filled):
                return RowBatch(first + filled, columns)
        return self._line_by_line(first, block, paths)

    def _line_by_line(self, first: int, block: bytes, paths: list[Path]) -> RowBatch:
        """Read a block with Python's parser, which is slow but finds the lines at fault."""
        lines, rows = [], []
        for number, line in enumerate(block.split(b"\n"), first):
            if (record := _loaded(line)) is not None:
                lines.append(number)
                rows.append([_text(_at(record, path)) for path in paths])
            elif line.strip():
                self._bad_lines.add([number], f"{brief(line.decode()[:100])} is not a whole JSON object")
        return RowBatch(np.array(lines, dtype=int), [pa.array(column, pa.string()) for column in zip(*rows)])


def _surveyed(text: Text, head: list[str]) -> list[tuple[int, dict[Path, Any]]]:
    """Return the number and the fields of the first lines, and of others that are spread over the first block."""
    lines = next(text.lines()).split(b"\n")
    first = [(number, line.encode()) for number, line in enumerate(head, 1)]
    spread = list(enumerate(lines, 1))[len(head) :: len(lines) // _SPREAD + 1]
    records = [(number, _record(line, number)) for number, line in first + spread]
    return [(number, _fields(record)) for number, record in records if record]


def _check_limits(block: bytes, starts: Ints, ends: Ints, first: int) -> None:
    """Refuse a line that is too long or nested too deeply. `first` is the number of the block's first line."""
    if len(long := np.flatnonzero(ends - starts > limits.MAX_JSON_LINE_BYTES)):
        most = limits.MAX_JSON_LINE_BYTES // 2**20
        raise InputError(f"line {first + long[0]}: is over the limit of {most} MiB for a line of JSON")
    is_opening = (np.frombuffer(block, np.uint8) | 0x20) == ord("{")  # [ differs from { in that one bit
    openings = np.diff(np.searchsorted(np.flatnonzero(is_opening), ends), prepend=0)
    if openings.max() > limits.MAX_NESTING and len(deep := np.flatnonzero(_depths(block) > limits.MAX_NESTING)):
        raise InputError(f"line {first + deep[0]}: is nested over the limit of {limits.MAX_NESTING} levels")


def _depths(block: bytes) -> Ints:
    """Return how deeply each line is nested. Brackets within strings do not count."""
    unescaped = block.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in block else block
    marks = np.frombuffer(b"\n" + unescaped.translate(_SQUARE_AS_CURLY, _NO_MARKS), np.uint8)
    starts = np.flatnonzero(marks == ord("\n"))

    def running_sum(steps: Any) -> Ints:
        sums = np.cumsum(steps, dtype=np.int32)
        return sums - np.repeat(sums[starts], np.diff(starts, append=len(marks)))

    is_outside = running_sum(marks == ord('"')) & 1 == 0
    steps = (marks == ord("{")).astype(np.int8) - (marks == ord("}"))
    return np.maximum.reduceat(running_sum(steps * is_outside), starts)


def _parsed(block: bytes, paths: Sequence[Path], types: Sequence[Any]) -> list[Array] | None:
    """Return these fields of every object, or None unless Arrow can read them as these types."""
    from pyarrow import json as arrow_json

    if any(path == other[: len(path)] for path in paths for other in paths if other != path):
        return None
    try:
        table = arrow_json.read_json(
            pa.BufferReader(block),
            arrow_json.ReadOptions(use_threads=False, block_size=len(block) + 1),
            arrow_json.ParseOptions(pa.schema(_struct(list(zip(paths, types)))), unexpected_field_behavior="ignore"),
        )
        if b"\\" in block:  # half of a surrogate pair would be no UTF-8
            table.validate(full=True)
    except pa.ArrowInvalid:
        return None
    columns = []
    for outermost, *inner in paths:
        column = table.column(outermost).combine_chunks()
        for key in inner:
            column = pc.struct_field(column, column.type.get_field_index(key))
        if pa.types.is_string(column.type):
            column = stripped(column.fill_null("") if column.null_count else column)
        columns.append(column)
    return columns


def _struct(fields: list[tuple[Path, Any]]) -> Any:
    """Return the type of an object with these fields, or the field's own type once its path is used up."""
    if not fields[0][0]:
        return fields[0][1]
    keys = dict.fromkeys(path[0] for path, _ in fields)
    return pa.struct({key: _struct([(path[1:], kind) for path, kind in fields if path[0] == key]) for key in keys})


def _numbers_quoted(block: bytes, paths: Sequence[Path]) -> bytes:
    """Turn the numbers under these fields' keys into text. Within a JSON string, no key could stand unescaped."""
    keys = "|".join("".join(f"\\x{{{ord(letter):x}}}" for letter in path[-1]) for path in paths)
    pattern = rf'("(?:{keys})" *: *)(-?[0-9][0-9.eE+-]*|true|false)'
    quoted = pc.replace_substring_regex(pa.array([block], pa.binary()).view(pa.string()), pattern, r'\1"\2"')
    return quoted.view(pa.binary())[0].as_py()


def _record(line: bytes, number: int) -> dict[str, Any] | None:
    """Check a line against the limits, and return the object on it or None."""
    _check_limits(line, np.array([0]), np.array([len(line)]), number)
    return _loaded(line)


_DECODER = json.JSONDecoder(parse_int=_Number, parse_float=_Number, parse_constant=lambda _: None, strict=False)


def _loaded(line: bytes) -> dict[str, Any] | None:
    """Return the object on a line, or None.

    nginx writes \\x22 for a quote unless told to write JSON, and that passes too.
    """
    if b"\\x" in line:
        line = re.sub(rb"\\.", lambda escape: b"\\u00" if escape[0] == b"\\x" else escape[0], line)
    try:
        record = _DECODER.decode(line.decode())
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


def _fields(record: dict[str, Any], outer: Path = ()) -> dict[Path, Any]:
    """Return the fields of an object and of the objects in it, up to a number that no log exceeds."""
    fields: dict[Path, Any] = {}
    for key, value in record.items():
        if len(fields) >= _MOST_FIELDS:
            break
        if len(key) <= _LONGEST_KEY and key.isprintable():
            path = (*outer, key)
            fields.update(_fields(value, path) if isinstance(value, dict) else {path: value})
    return fields


def _at(record: Any, path: Path) -> Any:
    for key in path:
        record = record.get(key) if isinstance(record, dict) else None
    return record


def _text(value: Any) -> str:
    """Write a value as text. A list gives its first entry, as HTTP's headers are often written as lists of one."""
    while isinstance(value, list):
        value = value[0] if value else None
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return ""
    return value.strip() if value.isascii() else value.strip().encode(errors="backslashreplace").decode()
