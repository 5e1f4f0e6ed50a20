"""What a table's header suggests is checked against its values, used or remarked on; and advice works."""

import io
import shutil
import tarfile
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import cacheopt
from cacheopt import InputError, load
from cacheopt.traces.log_files import read_log
from tests.traces.samples import parquet, workbook

LEARN = "learn", "log", "--capacity", 1, "-o", "o.json"


def counted(name, scale=1):
    rows = (f"2024-03-0{day},{url},{n * scale}\n" for day in "1234" for url, n in (("/a", 1), ("/b", 1), ("/hot", 998)))
    return f"date,url,{name}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        *((name, "") for name in ("views", "Count", "hits", "n", "num_requests", "Page Views", "download_count")),
        ("views", "--columns rate=views"),
        ("Aufrufe", "--columns count=aufrufe"),
    ],
)
def test_counts_beside_times(replay, name, flags):
    assert replay(counted(name), f"--capacity 1 --policy static {flags}")[:2] == (4000, 3992)


def test_ten_billion_requests_are_learnt_from_and_not_written_out(cli, not_replayed):
    assert "10,000,000,000" in not_replayed(counted("views", 2_500_000))
    assert "10,000,000,000 requests" in cli(*LEARN).out
    assert cacheopt.optimize(load("o.json")).local_hit_ratio == pytest.approx(0.998, abs=0.002)
    assert "4 periods" in cli(*LEARN, "--columns", "rate=views", "--period", "1d").out


@pytest.mark.parametrize("name", ["weight", "rate", "Total Aufrufe", "uniqueViews"])
def test_a_column_that_may_be_a_count_is_remarked_on(replay, advice, name):
    done = replay(counted(name))
    assert done.requests == 12 and replay(counted(name), advice(done.notes)).requests == 4000


@pytest.mark.parametrize(("name", "values"), [("hits", "0 1 1 0 1"), ("n", "1 2 3 4 5"), ("count", ".5 .1 .2 .1 .1")])
def test_a_column_that_only_sounds_like_a_count(replay, name, values):
    done = replay(f"time,item,{name}\n" + "".join(f"1,a,{value}\n" for value in values.split()))
    assert done.requests == 5 and f"'{name}' is not taken for the count" in done.notes


@pytest.mark.parametrize("value", ["-1", "2.5", "1e16", ""])
def test_a_count_that_cannot_be(replay, not_replayed, advice, value):
    content = f"time,item,views\n1,a,2\n1,b,2\n2,a,{value}\n"
    assert replay(content, advice(not_replayed(content))).requests == 3


@pytest.mark.parametrize("sizes", [(10, 10, 7), (20, 50, 21)])
def test_beside_counts_a_size_is_a_requests_or_the_rows(replay, sizes):
    done = replay("time,item,views,bytes\n1,a,2,{}\n2,a,5,{}\n2,b,3,{}\n".format(*sizes))
    assert done.whole["bytes_logged"] == done.whole["bytes_counted"] == 91


def durations(header, first=""):
    rows = (f"{first.format(t)}/{'abc'[t % 3]},{[0.002, 0.01, 0.25][t % 3]}\n" for t in range(12))
    return f"{header}\n" + "".join(rows)


@pytest.mark.parametrize("name", ["request_time", "time", "seconds", "time_ms"])
def test_a_duration_is_not_the_time(replay, not_replayed, advice, name):
    done = replay(durations(f"time_local,uri,{name}", "03/Mar/2024:10:00:{:02d} +0000,"), "--capacity 1")
    assert (done.hits, done.columns["time"]) == (0, "time_local") and f"not used: {name}" in done.notes
    alone = durations(f"uri,{name}")
    assert "look like durations" in (error := not_replayed(alone))
    assert replay(alone, f"--capacity 1 {advice(error)}").hits == 9
    assert replay(alone, f"--capacity 1 {advice(error.rpartition(', or')[2])}").hits == 0


@pytest.mark.parametrize(
    ("header", "row"),
    [("url,time\n", "/{},{}\n"), ("url;time (ms)\n", "/{};{}000\n"), ("", '{{"url":"/{}","time":{}}}\n')],
)
def test_longer_durations_that_pass_for_the_time_are_remarked_on(replay, advice, header, row):
    content = header + "".join(row.format("abc"[t % 3], [2, 1, 35][t % 3]) for t in range(12))
    done = replay(content, "--capacity 1")
    assert done.hits == 9 and "if they are durations" in done.notes
    assert replay(content, f"--capacity 1 {advice(done.notes)}").hits == 0
    assert "durations" not in replay(content, "--columns time=time").notes


@pytest.mark.parametrize("times", [range(12), range(12, 0, -1), [1709460000 + t % 3 for t in range(12)]])
def test_times_in_order_or_since_1970_are_not_suspected(replay, times):
    assert "durations" not in replay("time,item\n" + "".join(f"{t},a\n" for t in times)).notes


def test_a_busy_second_is_still_the_time(replay):
    for start in 0, 1709460000:
        times = [start + t / 100 for t in (1, 3, 2, 4, 5, 6, 7, 8, 9)]
        assert replay("time,item\n" + "".join(f"{t},a\n" for t in times)).columns["time"] == "time"


def test_the_advice_names_a_column_of_dates_as_a_shell_takes_it(replay, not_replayed, advice):
    content = "id,Seen at,url\n1,2024-03-03 10:00,/a\n"
    assert replay(content, advice(not_replayed(content))).columns["time"] == "Seen at"


@pytest.mark.parametrize("size", ["size (MB)", "Size [MiB]", "size_mb", "fileSizeMB", "size in megabytes", "MB"])
def test_a_unit_in_the_header_of_the_sizes(replay, size):
    content = f"time,item,{size}\n" + "".join(f"{t},{'abcd'[t % 4]},600\n" for t in range(12))
    assert [replay(content, f"--capacity {room}").hits for room in ("1GB", "3GB", 2399, 2400)] == [0, 8, 0, 8]
    assert cacheopt.replay_log("log", 2400, "lru").local_hits[0] == 8
    assert cacheopt.replay_log("log", "1GB", "lru").local_hits[0] == 0


def test_units_differ_between_files_and_cells(tmp_path):
    (tmp_path / "1").write_text("time,item,size (MB)\n1,a,0.1\n2,b,2 kB\n")
    (tmp_path / "2").write_text("time (min),item,size\n1,c,7\n")
    log = read_log(tmp_path)
    assert (log.size.tolist(), log.requests.time.tolist()) == ([100_000, 2000, 7], [1, 2, 60])


@pytest.mark.parametrize(
    ("header", "value", "seconds", "said"),
    [
        ("timestamp (ms)", 90_000, 90, ""),
        ("ts_us", 90_000_000, 90, ""),
        ("Time [h]", 2, 7200, ""),
        ("time_msec", 1709460000, 1709460000, "though the header says msec"),
        ("time (CET)", "1970-01-01 00:01", 60, "the 'CET' in the header 'time (CET)' is not used"),
    ],
)
def test_a_unit_in_the_header_of_the_times(replay, header, value, seconds, said):
    done = replay(f"{header},item\n{value},a\n")
    assert done.whole["first_time"] == seconds and said in done.notes and bool(said) == bool(done.notes)


def test_what_is_dropped_is_said(replay):
    notes = replay("Export, March\ntime,item,size (blocks),agent,referer\n1,a,5,x,y\n").notes
    assert "columns not used: agent, referer" in notes and "passed over 1 line above the table" in notes
    assert "the 'blocks' in the header 'size (blocks)' is not used" in notes


ISO = "time,item\n2024-03-03T10:00:00+01:00,a\n"


@pytest.mark.parametrize(
    "flags",
    [
        "--time-unit ms",
        "--date-order dmy",
        "--year 2020",
        "--time-zone Asia/Tokyo",
        "--sheet log",
        "--decimal comma",
        "--columns users.age=years",
        "--columns area=item",
        "--query drop",
        "--requests cacheable",
    ],
)
def test_a_flag_without_effect_gets_a_note(replay, flags):
    done = replay(ISO, flags)
    assert done[:3] == replay(ISO)[:3] and "has no effect" in done.notes and flags.split()[0] in done.notes


def test_a_flag_that_says_what_is_so_passes(replay):
    true = "--encoding UTF8 --decimal point --year 2024 --requests all --columns cell=none --skip-bad-lines"
    assert replay(ISO, f"{true} --time-zone Europe/Berlin")[:4] == replay(ISO, "--time-zone UTC")[:4] == replay(ISO)[:4]
    assert (
        replay("time,item,size\n13/01/2024,a,5\n", "--date-order dmy --decimal comma --encoding cp1251").requests == 1
    )
    table = parquet({"time": [1], "item": ["a"]})
    assert replay(table, true.replace("2024", "1970")).requests == 1
    assert "--encoding has no effect" in replay(table, "--encoding cp1251").notes


def test_the_new_flags_from_python(tmp_path):
    frame = pd.DataFrame({"time": [1, 2, 3], "url": ["/a?1", "/a?2", None], "amount": [2, 3, 1]})
    options = {"query": "drop", "skip_bad_lines": True, "columns": {"count": "amount"}}
    assert cacheopt.replay_log(frame, 1, "lru", **options).local_hits[0] == 4
    assert cacheopt.learn(frame, 1, **options).file_ids == ("/a",)
    assert "no effect" in cacheopt.learn(frame, 1, **options, sheet="x").meta["notes"][-1]
    for wrong, said in ({"query": "some"}, "unknown query"), ({"applied": 1}, "unknown"):
        with pytest.raises(InputError, match=said):
            cacheopt.learn(frame, 1, **options | wrong)


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("name", ["part-0.snappy.parquet", "requests.csv"])
def test_partitions_in_a_folder_and_a_zip(replay, name):
    for cell, first in ("east%20side", 0), ("west", 4):
        rows = pd.DataFrame({"time": range(first, first + 4), "item": "a"})
        content = rows.to_csv(index=False) if name.endswith("csv") else rows.to_parquet()
        write({f"spark/date=2024-03-03/cell={cell}/{name}": content, f"spark/.{name}.crc": b"\0"})
    write({"spark/_SUCCESS": "", "spark/_temporary/0/part-1": "x"})
    for log in Path("spark"), Path(shutil.make_archive("all", "zip", ".", "spark")):
        assert replay(log, "--capacity 1")[:2] == (8, 6) and "not used: date" in replay(log).notes
        assert read_log(log).cell_ids == ["east side", "west"]


@pytest.mark.parametrize("folder", ["date=2024-03-0{}", "dt=2024-03-0{}", "year=2024/month=3/day={}"])
@pytest.mark.parametrize(("columns", "clock"), [({"views": [5]}, 0), ({"time": ["10:00:00"]}, 36000)])
def test_a_partition_gives_the_date(replay, folder, columns, clock):
    write({f"t/{folder.format(day)}/p.parquet": parquet({"url": ["/a"]} | columns) for day in (3, 4)})
    done = replay(Path("t")).whole
    assert (done["first_time"], done["last_time"]) == (1709424000 + clock, 1709510400 + clock)


def test_a_file_named_alone_takes_no_columns_from_its_folders(replay):
    write({"runs/cell=9/log.csv": ISO})
    assert "cell" not in replay(Path("runs/cell=9/log.csv")).columns and "cell" in replay(Path("runs")).columns


def test_parquet_columns_of_lists_take_no_role(replay):
    assert "not used: query" in replay(parquet({"time": [1], "url": ["/a"], "query": [["x"]]})).notes


def test_the_advice_without_a_header_finds_the_time_and_the_url(replay, not_replayed, advice):
    content = "7 1709460000 x /a\n8 1709460001 y /a\n"
    assert replay(content, advice(not_replayed(content))).columns == {"time": "column 2", "item": "column 4"}


def test_other_subfolders_are_named(replay, not_replayed):
    write({"t/march/a.csv": ISO})
    assert "only if you name them: march/" in not_replayed(Path("t"))
    write({"t/b.csv": ISO})
    assert "not read: march/" in replay(Path("t")).notes and replay(Path("t"), "t/march").requests == 2


def test_text_in_a_workbook_may_have_thousands(cli, refused):
    Path("log").write_bytes(workbook([("file", "rate"), ("a", "1.500"), ("b", 2.125), ("c", "12.000")]))
    assert "--decimal comma" in refused(*LEARN)
    for mark, rates in ("comma", [1500, 2.125, 12000]), ("point", [1.5, 2.125, 12]):
        cli(*LEARN, "--decimal", mark)
        assert load("o.json").demand.tolist() == [rates]


def test_the_sheet_that_has_the_columns(cli, replay, not_replayed, advice):
    book = openpyxl.load_workbook(io.BytesIO(workbook([("Export", None), ("by", "v2")], [("time", "item"), (1, "a")])))
    book.worksheets[-1].title = "the log"
    book.create_sheet("people").append(["user", "age"])
    book["people"].append(["jo", 30])
    book.save("b.xlsx")
    assert replay(Path("b.xlsx"), advice(not_replayed(Path("b.xlsx")))).requests == 1
    assert "read the sheet 'people'" in replay("time,user,item\n1,jo,a\n", "--users b.xlsx").notes


@pytest.mark.parametrize("row", ["a,b,n/a", "a,b,fast", "mean street,b,x"])
def test_a_row_with_one_bad_value_is_not_to_be_deleted(refused, row):
    Path("e.csv").write_text(f"from,to,price\n{row}\nb,c,2\n")
    assert "delete" not in refused("generate", "--edges", "e.csv", "-o", "o.json")


def test_sites_with_repeated_ids(cli, refused, advice):
    Path("s.csv").write_text("radio,cell,lon,lat\nLTE,7,9,48\nGSM,7,9.1,48\n")
    command = "generate", "--sites", "s.csv", "--files", 3, "-o", "o.json"
    assert cli(*command, *advice(refused(*command)).split()).status == 0 and load("o.json").cells == 2


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_with_delta_coded_text(replay, encoding):
    columns = {"time": range(3000), "item": [f"/a/{i % 1000}" for i in range(3000)]}
    assert replay(parquet(columns, use_dictionary=False, column_encoding={"item": encoding}))[:2] == (3000, 2000)


def test_parquet_whose_text_turns_out_delta_coded_after_some_rows(tmp_path, monkeypatch):
    """As Spark writes it once a dictionary has grown too large. PyArrow cannot, so its refusal is played here."""
    real = pq.ParquetFile.iter_batches

    def refusing(file, rows, **options):
        for number, batch in enumerate(real(file, rows, **options)):
            if number == 2 and pyarrow.types.is_dictionary(batch.schema.field("item").type):
                raise OSError("Not yet implemented: DecodeArrow of DictAccumulator for DeltaByteArrayDecoder.")
            yield batch

    monkeypatch.setattr(pq.ParquetFile, "iter_batches", refusing)
    monkeypatch.setattr("cacheopt.files.tables.parquet._ROWS", 3)
    (tmp_path / "log").write_bytes(parquet({"time": range(10), "item": list("abcdefghij")}))
    assert read_log(tmp_path / "log").requests.item.tolist() == list(range(10))


def test_any_flipped_byte_in_parquets_footer_is_a_result_or_an_error(tmp_path):
    whole = parquet({"time": [1, 2], "item": ["a", "b"]}, store_schema=False)
    refused = 0
    for at in range(len(whole) - 8 - int.from_bytes(whole[-8:-4], "little"), len(whole)):
        (tmp_path / "log").write_bytes(whole[:at] + bytes([whole[at] ^ 2]) + whole[at + 1 :])
        try:
            read_log(tmp_path / "log")
        except InputError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize(
    "ids", [[b"a ", b" a", b"a\t", b"\na"], [b"/a", b"/b", b"/c", b"/a "], [b"fe", b"\xfe", b"\xc3\xa9", b"e\xcc\x81"]]
)
def test_binary_ids_never_merge(replay, ids):
    assert replay(parquet({"time": range(8), "item": ids * 2}, row_group_size=3)).hits == 4


def test_damaged_is_said_only_when_known(not_replayed):
    whole = parquet({"time": range(99), "item": range(99)}, write_page_checksum=True, compression="none")
    assert "cut off" in not_replayed(whole[:-9])
    assert "is damaged" in not_replayed(whole[:200] + b"\xff" + whole[201:])
    assert "PyArrow cannot read this Parquet file (" in not_replayed(whole[:-8] + b"\1\0\0\0PAR1")
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("log.csv", ISO)
        archive.infolist()[0].compress_type = 9  # Deflate64, which Windows uses for large files
    assert "cannot be unpacked (That compression method is not supported)" in not_replayed(stream.getvalue())


def test_formats_that_we_do_not_read_are_named(not_replayed):
    feather, tar = io.BytesIO(), io.BytesIO()
    pd.DataFrame({"time": [1]}).to_feather(feather)
    with tarfile.open(fileobj=tar, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("log.csv"))
    assert "Feather" in not_replayed(feather.getvalue()) and "a tar archive" in not_replayed(tar.getvalue())
    assert "XML or HTML" in not_replayed("<!DOCTYPE html>\n<html>")


@pytest.mark.filterwarnings("ignore:a new warning")
@pytest.mark.parametrize(
    ("library", "function"), [(openpyxl, "load_workbook"), (pq, "read_metadata"), (pyarrow.csv, "read_csv")]
)
def test_a_librarys_new_warning_is_no_error(replay, monkeypatch, library, function):
    real = getattr(library, function)

    def warning(*arguments, **options):
        warnings.warn("a new warning", FutureWarning, stacklevel=2)
        return real(*arguments, **options)

    monkeypatch.setattr(library, function, warning)
    for content in ISO, workbook([("time", "item"), (1, "a")]), parquet({"time": [1], "item": ["a"]}):
        assert replay(content).requests == 1
