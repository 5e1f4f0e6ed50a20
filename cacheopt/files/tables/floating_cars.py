"""SUMO's floating car data as XML: where each vehicle and person is at each step of a traffic simulation."""

import re
from collections.abc import Iterator
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.encoding import Text
from cacheopt.files.tables.sheet import SAMPLE_ROWS, RowBatch, Sheet, Wanted

_Position = tuple[int, str, str, str, str]  # its line, time, id, x and y
_MOST_NAMES = 1000  # of elements and attributes, each of which the parser keeps


class FloatingCars(Sheet):
    """Reads the file block by block, as a table with the columns that SUMO's CSV has."""

    def __init__(self, text: Text, start: bytes) -> None:
        self._text = text
        axes = ("lon", "lat") if re.search(rb'<fcd-output\.geo value="(true|1)"', start) else ("x", "y")
        self.names = ["timestep_time", "vehicle_id", *axes]
        first = next((positions for positions in self._blocks() if positions), [])
        self.sample = [(line, row) for line, *row in first[:SAMPLE_ROWS]]

    @staticmethod
    def starts(start: bytes) -> bool:
        plain = start.replace(b"\0", b"")
        is_xml = re.match(rb"[\s\xef\xbb\xbf\xff\xfe]*<", plain)
        return bool(is_xml and re.search(rb"<fcd-export|<!DOCTYPE\s+fcd-export|<fcd-output ", plain))

    def batches(self, wanted: Wanted) -> Iterator[RowBatch]:
        for positions in filter(None, self._blocks()):
            lines, *columns = zip(*positions)
            values = [pa.array(columns[at], pa.string()) for at in wanted.positions]
            yield RowBatch(np.array(lines), values, self._text.share)

    def _blocks(self) -> Iterator[list[_Position]]:
        """Yield the positions in each block of the file."""
        reader, unparsed = _Reader(), 0
        try:
            for block in self._text.blocks(limits.MAX_TABLE_BYTES, watch_expansion=True):
                reader.parser.Parse(block, False)
                unparsed = 0 if reader.positions else unparsed + len(block)
                if unparsed > limits.MAX_LINE_BYTES or len(reader.parser.intern) > _MOST_NAMES:
                    raise InputError("is no longer floating car data from here on")
                positions, reader.positions = reader.positions, []
                yield positions
            reader.is_over = True
            reader.parser.Parse(b"", True)
            yield reader.positions
        except expat.ExpatError as error:
            fault = "the XML ends too early; is the file cut off?" if reader.is_over else "not valid XML"
            raise InputError(f"line {error.lineno}: {fault} ({expat.ErrorString(error.code)})") from None
        except InputError as error:
            raise InputError(f"line {reader.line}: {error}") from None


class _Reader:
    """Collects the positions that a parser meets. A person with the id of a vehicle, or the reverse, gets another."""

    def __init__(self) -> None:
        self.positions: list[_Position] = []
        self.is_over = False
        self.line = 1
        self._time = ""
        self._depth = 0
        self._kinds: dict[str, str] = {}
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end

    def _doctype(self, _name: str, _system: str | None, _public: str | None, has_declarations: bool) -> None:
        self.line = self.parser.CurrentLineNumber
        if has_declarations:
            raise InputError("its DOCTYPE declares entities or defaults, which are never expanded; take it out")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self.line = self.parser.CurrentLineNumber
        if tag in ("vehicle", "person"):
            name = attributes.get("id", "")
            if self._kinds.setdefault(name, tag) != tag:
                name += f" ({tag})"
            self.positions.append((self.line, self._time, name, attributes.get("x", ""), attributes.get("y", "")))
        elif tag == "timestep":
            self._time = attributes.get("time", "")
        if self._depth > limits.MAX_NESTING:
            raise InputError(f"nested deeper than the limit of {limits.MAX_NESTING} levels")

    def _end(self, _tag: str) -> None:
        self._depth -= 1
