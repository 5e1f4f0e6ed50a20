"""Logs and tables of demand in the formats that people have."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cacheopt import InputError, load, optimize
from cacheopt.files.tables import TableOptions
from cacheopt.traces.log_files import read_log
from tests.files.helpers import HEADER, ROWS, read, rows_of, table
from tests.reference import ROOT
from tests.traces.samples import ACCESS, COLUMNS, FORMATS, IIS, parquet, workbook, zstd

CLOUDFRONT = (
    "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status\n"
    "2024-03-01\t10:00:00\tLAX1\t500\t192.0.2.1\tGET\texample.org\t/a b\t200\n"
    "2024-03-01\t10:00:01\tFRA2\t0\t192.0.2.1\tGET\texample.org\t/c\t000\n"
)


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_gives_the_same_log(tmp_path, form):
    assert rows_of(read(tmp_path, FORMATS[form]())) == ROWS


def test_parquet_gaps_and_hashes(tmp_path):
    log = read(
        tmp_path, parquet({"time": [1, 2], "user": [7.0, None], "item": [b"\xff\x00", b"\xfe"], "size": [None, 4]})
    )
    assert (log.user_ids, log.requests.user.tolist(), log.item_ids) == ([7], [0, -1], ["fe", "ff00"])
    with pytest.raises(InputError, match="row 2: item is empty"):
        read(tmp_path, parquet({"time": [1, 2], "item": ["a", None]}))


def test_a_workbook_without_the_extra_and_its_other_sheets(tmp_path, monkeypatch):
    content = workbook([("cover",)], [HEADER, *ROWS])
    assert rows_of(read(tmp_path, content, sheet="Sheet2")) == ROWS
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"\[xlsx\]"):
        read(tmp_path, content)


def test_common_and_combined_logs(tmp_path, notes):
    log = read(tmp_path, ACCESS)
    assert [(t - 1709456400, *rest) for t, *rest in rows_of(log)] == [
        (0, "192.0.2.1", "/a?x=1", 500),
        (1, "2001:db8::1", "/b c", 30),
        (2, "192.0.2.1", "/new", 40),
        (6, "192.0.2.1", "example.org:443/a", 40),
    ]
    assert "left out 1 failed requests (status 400 or more) and 2 with a method other" in str(notes())
    assert len(read_log(tmp_path / "log.csv", requests="all").requests) == 7
    with pytest.raises(InputError, match=r"line 8: .* cut off"):
        read(tmp_path, ACCESS[:-30])


def test_w3c_logs(tmp_path):
    assert rows_of(read(tmp_path, IIS)) == [(1709287200, "192.0.2.1", "/a", 500), (1709373600, "192.0.2.2", "/b", 500)]
    log = read(tmp_path, CLOUDFRONT * 2, columns={"cell": "x-edge-location"})
    assert (rows_of(log), log.cell_ids) == ([(1709287200, "192.0.2.1", "/a b", 500)] * 2, ["LAX1"])
    with pytest.raises(InputError, match="line 7: has 5 fields, not 6"):
        read(tmp_path, IIS.replace("500 /c", "/c"))


def test_a_plain_table_keeps_its_failed_requests_and_counts_them(data, notes):
    path = data("nasa-http/nasa_19950801.tsv")
    whole, served = read_log(path), read_log(path, requests="cacheable")
    frame = pd.read_csv(path, sep="\t")
    assert len(whole.requests) == 30_969 and "kept 221 failed requests (status 400 or more) and 96" in str(notes())
    assert sorted(frame.query("method == 'GET' and response < 400").url.unique()) == served.item_ids


def test_rotated_logs_are_one_trace(tmp_path, notes):
    parts = {
        "access.log.10.gz": gzip.compress(table(ROWS[:1]).encode()),
        "access.log.2": parquet({k: v[1:] for k, v in COLUMNS.items()}),
    }
    for name, content in (parts | {"access.log": b"", "error.log.1": b"2024/03/01 [error] x", "README": b"hi"}).items():
        (tmp_path / name).write_bytes(content)
    log = read_log(tmp_path)
    assert notes() == ["not read: readme, error.log.1", "read 3 files as one log, 1 of them empty"]
    assert rows_of(log) == rows_of(read_log([tmp_path / name for name in parts])) == ROWS
    (tmp_path / "access.log.3").write_text("time,item\n1705312800,a\nsoon,b\n")
    with pytest.raises(InputError, match=r"access\.log\.3: line 3"):
        read_log(tmp_path)
    (tmp_path / "access.log.10").write_text(table())
    with pytest.raises(InputError, match="again"):
        read_log(tmp_path)


def test_one_files_dates_settle_the_order_in_another(tmp_path):
    for day in "01", "13":
        (tmp_path / day).write_text(f"time,item\n{day}/02/2024,a\n")
    assert read_log(tmp_path).requests.time[0] == 1706745600


def test_standard_input(tmp_path):
    command = sys.executable, "-m", "cacheopt", "replay", "-", "--capacity", "5000", "--policy", "lru"
    done = subprocess.run(
        command, input=zstd(table().encode()), capture_output=True, cwd=ROOT, env=os.environ | {"TMPDIR": str(tmp_path)}
    )
    assert done.stdout.startswith(b"standard input: 3 requests") and not list(tmp_path.iterdir())


def test_a_guessed_encoding_is_noted_and_can_be_named(tmp_path, notes):
    content = "time,item\n1,a\n2,кино\n".encode("cp1251")
    read(tmp_path, content)
    assert "--encoding" in notes()[0]
    log = read_log(tmp_path / "log.csv", TableOptions(encoding="cp1251"))
    assert (log.item_ids, notes()) == (["a", "кино"], [])
    with pytest.raises(InputError, match="line 3: is not utf-8"):
        read(tmp_path, content, encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--tiers 240", "needs a geometry"),
        ("--lay-on-tracks", "needs --positions"),
        ("--cells 2 --peer 1,2,3", "peer has 3 values"),
        ("--cells 9999", "over the limit"),
        ("--users nowhere.csv", "nowhere.csv"),
        ("--sites nowhere.csv", "nowhere.csv"),
        ("--columns cell=tower", "tower"),
        ("--eta 3", "diverges"),
        ("--encoding klingon", "not an encoding"),
        ("--time-zone Mars", "not a time zone"),
        ("--plot log.csv/x.png", "not a folder"),
    ],
)
def test_a_flag_that_cannot_work_is_refused_before_the_rows_are_read(refused, flags, said):
    Path("log.csv").write_text("time,user,item\n" + "1,u,a\n" * 300 + "never,u,b\n")
    assert said in refused("learn", "log.csv", "--capacity", 1, "-o", "x.json", *flags.split())


def _bomb(kind):
    rows = b"1,a\n" * 2**22
    if kind == "zstd":
        return zstd(b"time,item\n") + zstd(rows) * 400
    if kind in ("xz", "bzip2"):
        pack = bz2.compress if kind == "bzip2" else lzma.compress
        return pack(b"time,item\n") + pack(rows[: 2**18]) * 8000
    if kind == "JSON lines":
        return zstd(b'{"time":1,"item":"a"}\n' * 2**20) * 400
    if kind in ("deep JSON", "wide JSON"):
        return b'{"time":1,"item":"a","x":' + (b"[" * 10**6 if kind == "deep JSON" else b"[" + b"{}," * 20_000_000)
    if kind == "Squid":
        return zstd(b"1.5 5 192.0.2.1 TCP_MISS/200 9 GET http://a/ - HIER_NONE/- -\n" * 2**18) * 400
    if kind == "delta-coded Parquet":
        items = pa.chunked_array([["a" * 2**19] * 64] * 40)
        options = {"use_dictionary": False, "column_encoding": {"item": "DELTA_BYTE_ARRAY"}, "write_statistics": False}
        return parquet({"time": range(len(items)), "item": items}, **options)
    stream = io.BytesIO()
    if kind == "Parquet":
        part = pa.table({name: np.ones(2**20, dtype=np.int8) for name in ("time", "item")})
        with pq.ParquetWriter(stream, part.schema) as writer:
            for _ in range(20):
                writer.write_table(part)
    else:
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("[Content_Types].xml", b" " * 2**26)
    return stream.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on addresses")
@pytest.mark.parametrize(
    "kind",
    [
        "zstd",
        "xz",
        "bzip2",
        "Parquet",
        "delta-coded Parquet",
        "workbook",
        "JSON lines",
        "deep JSON",
        "wide JSON",
        "Squid",
    ],
)
@pytest.mark.full
def test_a_small_file_that_unpacks_to_a_huge_one_is_refused_within_2_gb(tmp_path, kind):
    (tmp_path / "log").write_bytes(_bomb(kind))
    script = "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)\n"
    script += "from cacheopt.cli import main; sys.exit(main())"
    command = sys.executable, "-c", script, "replay", tmp_path / "log", "--capacity", "1"
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "over the limit" in done.stderr, done.stderr


def test_a_table_of_demand(cli, refused):
    Path("d.csv").write_text("cell,file,rate,size\ns,b,1.5,2\nn,a,4,3\ns,b,1,2\nn,b,0,2\n")
    assert "1 rows repeat a pair" in cli("learn", "d.csv", "--capacity", 3, "--peer", 240, "-o", "d.json").out
    instance = load("d.json")
    assert (instance.cell_ids, instance.file_ids, instance.size.tolist()) == (("n", "s"), ("a", "b"), [3, 2])
    assert instance.demand.tolist() == [[4, 0], [0, 2.5]] and instance.peer.tolist() == [240, 240]
    assert "is for logs" in refused("learn", "d.csv", "--capacity", 3, "--period", "1h", "-o", "d.json")
    assert "no time column" in refused("replay", "d.csv", "--capacity", 3)


def test_a_table_of_demand_by_area(cli):
    Path("d.csv").write_text("area,file,rate,size\nu,0,5,2\nu,1,4,1\nv,0,3,2\nv,2,6,1\nw,2,2,1\n")
    Path("l.csv").write_text("area,cell,price\nu,0,10\nv,0,20\nv,1,30\nw,1,10\nidle,1,1\n")
    cli("learn", "d.csv", "--links", "l.csv", "--capacity", 2, "--origin", 100, "--storage", 0, "-o", "d.json")
    assert load("d.json").area_ids == ("u", "v", "w", "idle") and optimize(load("d.json")).cost == 710
