"""Small logs in each format, and functions that pack them."""

import bz2
import gzip
import io
import lzma
from datetime import UTC, datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from tests.files.helpers import HEADER, ROWS, table

ACCESS = """\
192.0.2.1 - - [03/Mar/2024:10:00:00 +0100] "GET /a?x=1 HTTP/1.1" 200 500 "-" "Foo \\"1\\" 200 7 (X11)"
2001:db8::1 - jo doe [03/Mar/2024:09:00:01 +0000] "GET /b c" 206 30
192.0.2.1, 192.0.2.9 - - [03/Mar/2024:10:00:02 +0100] "GET /new HTTP/2.0" 304 0 "-" "-" 0.004

192.0.2.3 - - [03/Mar/2024:10:00:03 +0100] "POST /form HTTP/1.1" 200 9 "-" "-"
192.0.2.3 - - [03/Mar/2024:10:00:04 +0100] "GET /gone HTTP/1.1" 404 153 "-" "-"
192.0.2.3 - - [03/Mar/2024:10:00:05 +0100] "\\x16\\x03" 400 - "-" "-"
example.org:443 192.0.2.1 - - [03/Mar/2024:10:00:06 +0100] "GET /a HTTP/1.1" 200 40 "-" "-"
"""
IIS = """\
#Software: Microsoft Internet Information Services 10.0
#Fields: date time cs-method cs-uri-stem c-ip cs(User-Agent) sc-status sc-bytes time-taken
2024-03-01 10:00:00 GET /a 192.0.2.1 "Foo+1 200 500 3
#Date: 2024-03-02 00:00:00
#Fields: date time c-ip sc-status cs-uri-stem cs-method
2024-03-02 10:00:00 192.0.2.2 200 /b GET
2024-03-02 11:00:00 192.0.2.2 500 /c GET
"""


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


def parquet(columns, **options):
    stream = io.BytesIO()
    pq.write_table(pa.table(columns), stream, **options)
    return stream.getvalue()


def workbook(*sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


COLUMNS = dict(zip(HEADER, map(list, zip(*ROWS))))
DATED = [(datetime.fromtimestamp(t, UTC).replace(tzinfo=None), *rest) for t, *rest in ROWS]
FORMATS = {
    "zstd": lambda: zstd(table().encode()),
    "zstd in frames": lambda: zstd(table().encode()[:30]) + zstd(table().encode()[30:]),
    "bzip2": lambda: bz2.compress(table().encode()),
    "xz": lambda: lzma.compress(table().encode()),
    "Parquet": lambda: parquet(COLUMNS | {"tags": [[1], [], None]}, row_group_size=2),
    "Parquet, gzipped": lambda: gzip.compress(parquet(COLUMNS)),
    "Parquet with types": lambda: parquet(
        COLUMNS
        | {
            "time": pa.array(COLUMNS["time"], pa.timestamp("s", "Asia/Tokyo")).cast(pa.timestamp("ms", "Asia/Tokyo")),
            "user": pa.array(COLUMNS["user"]).dictionary_encode(),
            "item": pa.array(COLUMNS["item"], pa.large_string()),
            "size": pa.array(COLUMNS["size"], pa.float32()),
        }
    ),
    "Parquet with a date and a time": lambda: parquet(
        COLUMNS | {"date": [row[0].date() for row in DATED], "time": [row[0].time() for row in DATED]}
    ),
    "workbook": lambda: workbook([("Requests",), (), HEADER, *DATED], [("other",)]),
    "workbook with a date and a time": lambda: workbook(
        [("date", *HEADER), *((t.date(), t.time(), *r) for t, *r in DATED)]
    ),
}
PLT = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8421376\n0\n"
SQUID = [
    "{time}      5 192.0.2.1 TCP_MISS/200 1000 GET http://s.example/a - HIER_DIRECT/198.51.100.9 text/html",
    "{time}     42 2001:db8::1 TCP_MEM_HIT/200 1000 GET http://s.example/a jo HIER_NONE/- text/html",
    "{time} 123456 192.0.2.1 TCP_REFRESH_UNMODIFIED/304 300 GET http://s.example/b c - DIRECT/s.example -",
    "{time}      0 192.0.2.2 TCP_DENIED/403 1000 GET http://no.example/ - NONE/- text/html",
    "{time}      0 192.0.2.2 TCP_DENIED/302 1000 GET http://no.example/ - NONE/- text/html",
    "{time}     -1 192.0.2.2 TCP_MISS_ABORTED/000 0 GET http://no.example/ - HIER_DIRECT/no.example -",
    "{time}      9 192.0.2.2 TCP_TUNNEL/200 1000 CONNECT s.example:443 - HIER_DIRECT/198.51.100.9 -",
    "{time}      0 192.0.2.2 NONE_NONE/400 0 - error:invalid-request - HIER_NONE/- -",
]
