"""Telling a table's format from its content."""

from cacheopt.errors import InputError
from cacheopt.files.encoding import Text, is_text
from cacheopt.files.source import Source
from cacheopt.files.tables.columns import TableOptions
from cacheopt.files.tables.delimited import Delimited, first_lines
from cacheopt.files.tables.oracle_general import RECORD, OracleGeneral
from cacheopt.files.tables.server_logs import CommonLog, ExtendedLog
from cacheopt.files.tables.sheet import Sheet
from cacheopt.files.tables.workbook import Workbook

_GEOLIFE = ["lat", "lon", "zero", "altitude", "days", "date", "time"]


def open_sheet(source: Source, options: TableOptions, *, quoted: bool = True) -> Sheet:
    start = source.head(1000 * RECORD.itemsize)
    if start.startswith(b"PAR1") and not is_text(start):
        from cacheopt.files.tables.parquet import Parquet

        return Parquet(source)
    if start.startswith(b"PK\x03\x04"):
        return Workbook(source, options.sheet)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or encrypted workbook; save it as .xlsx or CSV")
    is_named = "oraclegeneral" in source.name or source.name.endswith(".bin")
    if (is_named or not is_text(start)) and OracleGeneral.starts(start, is_named=is_named):
        return OracleGeneral(source)
    if is_named and not is_text(start):
        raise InputError("is neither text nor oracleGeneral, whose 24-byte records are time, id, size and next request")
    text = Text(source, options.encoding)
    head = first_lines(text)
    if CommonLog.starts(head):
        return CommonLog(text, head)
    if ExtendedLog.starts(head):
        return ExtendedLog(text, head)
    if head and head[0].lower().startswith("geolife trajectory"):
        return Delimited(text, head, names=_GEOLIFE, skip=6)
    return Delimited(text, head, quoted=quoted)
