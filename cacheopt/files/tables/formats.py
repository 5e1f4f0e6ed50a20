"""This module tells a table's format from its content."""

import codecs
import re

from cacheopt.errors import InputError
from cacheopt.files.encoding import Text, is_text
from cacheopt.files.source import Source
from cacheopt.files.tables.bad_lines import BadLines
from cacheopt.files.tables.delimited import Delimited, first_lines
from cacheopt.files.tables.extended_log import ExtendedLog
from cacheopt.files.tables.json_lines import JsonLines
from cacheopt.files.tables.options import TableOptions
from cacheopt.files.tables.oracle_general import RECORD, OracleGeneral
from cacheopt.files.tables.server_logs import CommonLog, SquidLog
from cacheopt.files.tables.sheet import Sheet
from cacheopt.files.tables.workbook import Workbook

_GEOLIFE = ["lat", "lon", "zero", "altitude", "days", "date", "time"]
_NOT_READ = {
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
"""Formats that we know and do not read, by how a file starts."""


def open_sheet(
    source: Source, options: TableOptions, bad_lines: BadLines | None = None, *, quoted: bool = True
) -> Sheet:
    """Open a table in the format that its first bytes and lines show."""
    start = source.head(1000 * RECORD.itemsize)
    bad_lines = bad_lines or BadLines()
    if start.startswith(b"PAR1") and not is_text(start):
        from cacheopt.files.tables.parquet import Parquet

        return Parquet(source)
    if start.startswith(b"PK\x03\x04"):
        return Workbook(source, options)
    is_named = "oraclegeneral" in source.name or source.name.endswith(".bin")
    if (is_named or not is_text(start)) and OracleGeneral.starts(start, is_named=is_named):
        return OracleGeneral(source)
    for mark, what in _NOT_READ.items():
        if re.match(mark, start.removeprefix(codecs.BOM_UTF8), re.DOTALL):
            raise InputError(f"is {what}")
    if is_named and not is_text(start):
        raise InputError("is neither text nor oracleGeneral, whose 24-byte records are time, id, size and next request")
    text = Text(source, options.encoding, skip_zeros=bad_lines.skip)
    if text.agrees:
        options.applied.add("encoding")
    head = first_lines(text)
    if JsonLines.starts(head):
        named = [name for role, name in options.columns.items() if "." not in role and name != "none"]
        return JsonLines(text, head, bad_lines, [name for name in named if not name.isdecimal()])
    for log in ExtendedLog, CommonLog, SquidLog:
        if log.starts(head):
            return log(text, head, bad_lines)
    if head and head[0].lower().startswith("geolife trajectory"):
        return Delimited(text, head, bad_lines, names=_GEOLIFE, skip=6)
    return Delimited(text, head, bad_lines, quoted=quoted)
