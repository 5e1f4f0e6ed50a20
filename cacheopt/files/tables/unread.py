"""Formats that we know and do not read. Each is named in an error, with what to do about it."""

import codecs
import re

from cacheopt.errors import InputError, brief

_BY_START = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as .xlsx or CSV",
    rb"ARROW1\0|FEA1\0": "an Arrow or Feather file; save it as Parquet or CSV",
    rb"ORC[\0-\x1f]": "an ORC file; save it as Parquet or CSV",
    rb"Obj\x01": "an Avro file; save it as Parquet, CSV or JSON lines",
    rb"SQLite format 3\0": "an SQLite database; export the table as CSV",
    rb"\x89HDF": "an HDF5 file; save the table as Parquet or CSV",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.{4}M<\+": "a packet capture; export its requests as CSV",
    rb".{257}ustar(\0|  \0)": "a tar archive; unpack it, and name the folder",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x9d": "packed with 7-Zip, RAR, LZ4 or compress; unpack it first",
    rb"(?i:\s*<(\?xml|!doctype|html))": "XML or HTML; save the table as CSV",
    rb'\s*\[\s*\{\s*"': "a JSON array; write each of its objects on a line, as `jq -c '.[]'` does",
    rb'\s*\{\s*\n\s*"': "JSON that spans lines; write each request's object on one line, as `jq -c` can",
}
_TO_GRAPHML = "save it as GraphML, as networkx.write_graphml(networkx.{}(FILE), 'graph.graphml') does"
_AS_TRACKS = "write it as a table of user, time, x and y, with a row every few seconds"
_BY_LINE = {
    r"\?SNDlib": "in SNDlib's own format; `awk '/^LINKS/ {on=1; next} /^[)]/ {on=0} on && NF {print $3, $4}'` "
    "writes its links as a table",
    r"(?i:\*vertices +[0-9])": f"a graph in Pajek's format; {_TO_GRAPHML.format('read_pajek')}",
    r"(strict +)?(di)?graph\b[^\[,;\n]*\s*\{": "a graph in the DOT language; Graphviz's `gv2gml` turns it into GML",
    r"p +(sp|edge|col|max|min) +[0-9]+ +[0-9]+": "a graph in DIMACS's format; `awk '/^[ae] / {print $2, $3, $4}'` "
    "writes its edges as a table",
    r"\$node_\([0-9]+\) set [XYZ]_|\$ns_ at ": "a file of movements for ns-2; "
    f"if SUMO made it, give its floating car data instead, or else {_AS_TRACKS}",
}
_WAYPOINTS = r"0\.0( -?[0-9]+\.[0-9E-]+){2}(( -?[0-9]+\.[0-9E-]+){3})+\s*"
_BEFORE_JSON = re.compile(r'([^{}"\n]{1,200}[ \t|:])\{\s*"[^"]*"\s*:.*\}\s*')


def refuse_by_start(start: bytes) -> None:
    """Raise an error if a file's first bytes show one of these formats."""
    start = start.removeprefix(codecs.BOM_UTF8)
    for mark, what in _BY_START.items():
        if re.match(mark, start, re.DOTALL):
            raise InputError(f"is {what}")
    is_utf_16 = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    refuse_by_first_line(start.decode("utf-16" if is_utf_16 else "utf-8", "replace"))


def refuse_by_first_line(text: str) -> None:
    """Raise an error if the first line of a text that is no comment shows one of these formats."""
    text = re.sub(r"\A(?:\s+|(?:[#%]|//|c(?=\s)|(?i:\*network))[^\n]*|/\*(?s:.*?)\*/)*+", "", text)
    for pattern, what in _BY_LINE.items():
        if re.match(pattern, text):
            raise InputError(f"is {what}")


def refuse_by_lines(head: list[str]) -> None:
    """Raise an error if the first lines of a file without a header show what it is instead of a table."""
    lines = [line[:100_000] for line in head if line.strip()]
    prefixes = [match[1] for line in lines if (match := _BEFORE_JSON.fullmatch(line))]
    has_header = len(prefixes) == len(lines) - 1 and "{" not in lines[0]
    if 2 * len(prefixes) > len(lines) and not has_header:
        raise InputError(
            f"is JSON lines behind a prefix, such as {brief(prefixes[0])}; `sed 's/^[^{{]*//'` takes that off"
        )
    if lines and re.fullmatch(_WAYPOINTS, lines[0]):
        raise InputError(f"is BonnMotion's list of waypoints; {_AS_TRACKS}")
