"""Damaged files through every reader: a result or one clear line, never a traceback."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from tests.cli.damage import EDITS, VALUES, check, damaged
from tests.cli.helpers import CONTEST
from tests.reference import DATA
from tests.traces.json_samples import REQUESTS, cloudflare, home_made, lines, nginx
from tests.traces.samples import ACCESS, FORMATS, IIS, PLT, SQUID, parquet, zstd

pytestmark = pytest.mark.full

V1 = DATA / "v1"
LOG = b"time,user,item,size,rating\n1,a,x,2,5\n2,b,y,3.5,1\n70,a,y,3.5,\n"
LEARN = "learn log.csv --capacity 4 -o out.json"
REPLAY = "replay x --capacity 4 --policy lru"


def zipped(content, name="ml/ratings.dat"):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo(name), content)
    return stream.getvalue()


READERS = {
    "instance json": ("solve x --solver local,greedy", (V1 / "instance.json").read_bytes()),
    "instance gzip": ("solve x --solver local", (V1 / "instance.json.gz").read_bytes()),
    "instance npz": ("solve x --solver local", (V1 / "instance.npz").read_bytes()),
    "network json": ("solve x --solver local,greedy,lagrangian", (DATA / "v2" / "instance.json").read_bytes()),
    "network npz": ("solve x --solver local", (DATA / "v2" / "instance.npz").read_bytes()),
    "Hash Code": ("solve x --solver local,greedy", CONTEST.encode()),
    "Hash Code answer": ("check contest.in x", b"2\n0 2\n1 3 1\n"),
    "certificate": ("check i.json s.csv --bound x", (V1 / "certificate.bound.npz").read_bytes()),
    "edges": ("generate --edges x --files 3 -o out.json", b"from,to,price\na,b,10\nb,c,0.5\n"),
    "places": ("generate --sites x --places x --files 3 -o out.json", b"lat,lon\n48.1,9\n48,9\n"),
    "solution json": ("check i.json x", (V1 / "solution.json").read_bytes()),
    "solution pairs": ("check i.json x", (V1 / "solution.csv").read_bytes()),
    "solution matrix": ("check i.json x", b"1,0,0\n0,1,0\n"),
    "log": ("learn x --capacity 4 --cells 2 -o out.json", LOG),
    "log with dates": (
        "replay x --capacity 4 --policy lru,counts",
        b"time;item;size\n13/01/2024 10:00;a;1,5\n2024-01-14T10:00Z;b;2\n",
    ),
    "log in UTF-16": ("replay x --capacity 4 --policy lru", LOG.decode().encode("utf-16")),
    "log gzip": ("replay x --capacity 4 --policy lru", gzip.compress(LOG, mtime=0)),
    "log zip": ("replay x --capacity 4 --policy lru", zipped(b"1::2::3::4\n5::6::1::8\n")),
    "oracleGeneral": (
        "replay x.bin --capacity 4 --policy lru",
        np.array([(1, 7, 2, 3), (2, 8, 2, -1), (3, 7, 2, -1)], "<u4,<u8,<u4,<i8").tobytes(),
    ),
    "log zstd": (REPLAY, zstd(LOG)),
    "log xz": (REPLAY, lzma.compress(LOG)),
    "log bzip2": (REPLAY, bz2.compress(LOG)),
    "combined log": (REPLAY, ACCESS.encode()),
    "W3C log": (REPLAY, IIS.encode()),
    "combined log, skipping": (f"{REPLAY} --skip-bad-lines --query drop", ACCESS.encode()),
    "W3C log, skipping": (f"{REPLAY} --skip-bad-lines", IIS.encode()),
    "log, skipping": (f"{REPLAY} --skip-bad-lines", LOG),
    "Squid log": (REPLAY, "\n".join(SQUID[:4]).format(time=1709460000.5).encode()),
    "JSON lines": (REPLAY, lines(nginx(*request) for request in REQUESTS[:3]).encode()),
    "JSON lines, nested": (REPLAY, lines(home_made(*request) for request in REQUESTS[:3]).encode()),
    "JSON lines, skipping": (f"{REPLAY} --skip-bad-lines", lines(cloudflare(*r) for r in REQUESTS[:3]).encode()),
    "counts and units": (REPLAY, b"time (ms),url,views,size (kB)\n1,/a,20,1.5\n1,/b,0,2\n2,/a,7,1.5\n"),
    "partitions": (REPLAY, zipped(LOG, "t/date=2024-03-03/cell=east/part-0.csv")),
    "Parquet, delta-coded": (
        REPLAY,
        parquet(
            {"time": [1, 2], "item": ["/a", "/ab"]}, use_dictionary=False, column_encoding={"item": "DELTA_BYTE_ARRAY"}
        ),
    ),
    "ids alone": (REPLAY, b"a\nb\n7\na\n"),
    "dates in words": (
        f"{REPLAY} --year 2024 --time-zone Europe/Berlin",
        b"time,item\nDec 31 23:59:00 CET,a\nJan 1 2024 1:05 PM GMT+02,b\n",
    ),
    "Parquet": (REPLAY, FORMATS["Parquet with types"]()),
    "workbook": (REPLAY, FORMATS["workbook"]()),
    "GeoLife": (
        f"{LEARN} --positions x.plt --lay-on-tracks",
        (PLT + "40,116.3,0,4,39744.1,2008-10-23,02:52:48\n").encode(),
    ),
    "demand": ("learn x --capacity 4 -o out.json", b"cell,file,rate,size\nn,a,1.5,2\ns,b,3,1\n"),
    "users": (f"{LEARN} --users x --cells 2", b"user,age,zip\na,30,01234\nb,,9\n"),
    "positions": (f"{LEARN} --positions x --cells 2 --periods 1", b"user,time,x,y\na,0,0,0\na,60,5,1\nb,0,9,9\n"),
    "sites": (f"{LEARN} --sites x --tiers 240", b"cell,lat,lon\nn,48.1,9\ns,48,9\n"),
}


@settings(max_examples=15)  # each starts a process
@given(edits=EDITS)
def test_a_damaged_mat_file(cli, edits):
    stream = io.BytesIO()
    savemat(stream, {"size": [1, 2], "capacity": 2, "demand": [3, 4], "cost": {"peer": 5}, "name": "x"})
    Path("x").write_bytes(stream.getvalue()[:128] + damaged(stream.getvalue()[128:], edits))
    check(cli("solve", "x", "--solver", "local"))


@pytest.mark.parametrize("reader", READERS)
@given(edits=EDITS)
def test_damaged_bytes(cli, reader, edits):
    command, content = READERS[reader][0], damaged(READERS[reader][1], edits)
    for name, data in {
        "x": content,
        "x.bin": content,
        "x.plt": content,
        "log.csv": LOG,
        "i.json": READERS["instance json"][1],
    }.items():
        Path(name).write_bytes(data)
    Path("contest.in").write_text(CONTEST)
    Path("s.csv").write_bytes(READERS["solution pairs"][1])
    check(cli(*command.split()))


@pytest.mark.parametrize("reader", ["instance json", "network json", "solution json"])
@given(data=st.data(), value=VALUES)
def test_any_value_under_any_key(cli, reader, data, value):
    command, content = READERS[reader]
    document = json.loads(content)
    Path("i.json").write_bytes(READERS["instance json"][1])
    Path("x").write_text(json.dumps(document | {data.draw(st.sampled_from(list(document))): value}))
    check(cli(*command.split()))


@given(data=st.data(), value=VALUES, flags=st.sampled_from(["", "--skip-bad-lines"]))
def test_any_value_in_any_field_of_json_lines(cli, data, value, flags):
    records = [home_made(*request) for request in REQUESTS[:3]]
    record = data.draw(st.sampled_from(records))
    part = data.draw(st.sampled_from([record, *record.values()]))
    part[data.draw(st.sampled_from(list(part)))] = value
    Path("x").write_text(lines(records))
    check(cli(*REPLAY.split(), *flags.split()))
