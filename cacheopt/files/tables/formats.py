"""Tell a table's format from its content."""

from cacheopt.errors import InputError
from cacheopt.files.encoding import Text, is_text
from cacheopt.files.source import Source
from cacheopt.files.tables.bad_lines import BadLines
from cacheopt.files.tables.delimited import Delimited, first_lines
from cacheopt.files.tables.extended_log import ExtendedLog
from cacheopt.files.tables.floating_cars import FloatingCars
from cacheopt.files.tables.json_lines import JsonLines
from cacheopt.files.tables.options import TableOptions
from cacheopt.files.tables.oracle_general import RECORD, OracleGeneral
from cacheopt.files.tables.server_logs import CommonLog, SquidLog
from cacheopt.files.tables.sheet import Sheet
from cacheopt.files.tables.unread import refuse_by_start
from cacheopt.files.tables.workbook import Workbook

_GEOLIFE = ["lat", "lon", "zero", "altitude", "days", "date", "time"]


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
    if FloatingCars.starts(start):
        return FloatingCars(Text(source, options.encoding), start)
    refuse_by_start(start)
    if is_named and not is_text(start):
        raise InputError("is neither text nor oracleGeneral, whose 24-byte records are time, id, size and next request")
    text = Text(source, options.encoding, skip_zeros=bad_lines.skip)
    if text.agrees:
        options.applied.add("encoding")
    head = first_lines(text)
    if JsonLines.starts(head):
        named = [part for role, name in options.columns.items() if "." not in role for part in name.split("+")]
        return JsonLines(text, head, bad_lines, [name for name in named if name != "none" and not name.isdecimal()])
    for log in ExtendedLog, CommonLog, SquidLog:
        if log.starts(head):
            return log(text, head, bad_lines)
    if head and head[0].lower().startswith("geolife trajectory"):
        return Delimited(text, head, bad_lines, names=_GEOLIFE, skip=6)
    return Delimited(text, head, bad_lines, quoted=quoted)
