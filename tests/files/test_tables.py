"""Tables as people save them, through the reader of request logs."""

import csv
import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import InputError
from cacheopt.files import source
from cacheopt.files.tables import read_table
from cacheopt.traces.log_files import ITEM, TIME, read_log
from tests.files.helpers import ROWS, read, rows_of, table


def dated(layout, zone=UTC):
    return table(time=lambda t: datetime.fromtimestamp(t, zone).strftime(layout))


FORMS = {
    "clean": table(),
    **{
        encoding: table().encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "mixed encodings": table().encode().replace("ë".encode(), b"\xeb", 1),
    "CRLF": table(end="\r\n"),
    "CR": table(end="\r"),
    "no last line end": table().rstrip(),
    **{f"separator {s!r}": table(separator=s) for s in ("\t", ";", "::", "|", ", ")},
    "decimal commas": table(separator=";", number=lambda x: str(x).replace(".", ",")),
    "thousands": table(quote='"', number="{:,}".format),
    "European thousands": table(separator=";", number=lambda x: f"{x:,}".translate(str.maketrans(",.", ".,"))),
    "units": table(number=lambda x: f"{x / 1000} kB"),
    "quoted": table(quote='"'),
    "quoted after spaces": table(quote='"', separator=", "),
    "quoted between spaces": table(quote='"', separator="  \t", end=" \n"),
    "sep line": "sep=;\n" + table(separator=";"),
    "gzip": gzip.compress(table().encode("utf-16")),
    "blank rows": table(end="\n\n,,,\n"),
    "trailing fields": table(end=",,\n"),
    "title": "Requests, by time\n\n" + table(),
    "usual names": table(header=(" Time Stamp", "HOST", "obj_id", "Bytes (B)")),
    "unsorted": table(ROWS[::-1]),
    "milliseconds": table(time=lambda t: t * 1000),
    "ISO dates": dated("%Y-%m-%d %H:%M:%S"),
    "zone": dated("%Y-%m-%dT%H:%M:%S%z", timezone(timedelta(hours=9))),
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "dotted": dated("%d.%m.%Y %H:%M"),
    "web log": dated("[%d/%b/%Y:%H:%M:%S %z]", timezone(timedelta(hours=-4))),
    "month names": dated("%d %B %Y %H:%M"),
    "compact": dated("%Y%m%d%H%M%S"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_log(tmp_path, form):
    assert rows_of(read(tmp_path, FORMS[form])) == ROWS


@pytest.mark.parametrize(
    ("content", "flag", "options", "check"),
    [
        (
            "time,item\n01/02/2024,a\n",
            "--date-order",
            {"date_order": "dmy"},
            lambda log: log.requests.time[0] == 1706745600,
        ),
        (
            "time,url,file\n1,a,b\n",
            "--columns item=url",
            {"columns": {"item": "file"}},
            lambda log: log.item_ids == ["b"],
        ),
        (
            "when,what\n1,a\n",
            "--columns time=",
            {"columns": {"time": "When", "item": "2"}},
            lambda log: log.item_ids == ["a"],
        ),
        (
            "1,a\n2,b\n",
            "--columns time=1,item=2",
            {"columns": {"time": "1", "item": "2"}},
            lambda log: len(log.requests) == 2,
        ),
        ("time,item\n45323.5,a\n", "--time-unit", {"time_unit": "day"}, lambda log: log.requests.time[0] == 1706788800),
        ('time,item,size\n1,a,"1,234"\n', "--decimal", {"decimal": "."}, lambda log: log.size[0] == 1234),
        ("time;item;size\n1;a;1.234\n", "--decimal", {"decimal": ","}, lambda log: log.size[0] == 1234),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(tmp_path, content, flag, options, check):
    with pytest.raises(InputError, match=flag):
        read(tmp_path, content)
    assert check(read(tmp_path, content, **options))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,item\n", "no rows"),
        ("1,a\ntime,item\n2,b\n", "line 1: looks like data"),
        ("time,item\n1,a\n\nnan,b\n", "line 4: time is 'nan'"),
        ('time,item\n1,"a\nb"\ninf,c\n', "line 4: time is 'inf'"),
        ("time,item\n1,a\n2,\n", "line 3: item is empty"),
        ("time,item\n1,a\n2\n", "line 3: has 1 fields, not 2"),
        ("time,item\n1,a\n2,b,c\n", "line 3: has 3 fields, not 2"),
        ('time,item\n1,"a\n2,b\n', "never closed"),
        ("time,item,size\n1,a,-5\n", "line 2: size -5 is negative"),
        ("time,item\n2024-01-15,a\nsoon,b\n", "line 3: time is 'soon'"),
        ("time,item\n13/01/2024,a\n01/13/2024,b\n", "line 3"),
        (gzip.compress(table().encode())[:-12], "cut off"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_fault_names_the_file_and_the_place(tmp_path, content, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        read(tmp_path, content)


def test_a_varying_size_is_the_largest_and_the_summary_counts_them(tmp_path, notes):
    log = read(tmp_path, "time,item,size\n1,a,5\n2,a,0\n3,b,7\n4,b,-\n5,c,\n")
    assert log.size.tolist() == [5, 7, 5] and len(log.requests) == 5
    assert [note[:6] for note in notes()] == ["1 file", "1 file"]


def test_a_late_row_decides_the_encoding_and_the_date_order(tmp_path):
    log = read(tmp_path, ("time,item\n" + "01/02/2024,a\n" * 90_000 + "13/02/2024,é\n").encode("latin-1"))
    assert log.item_ids == ["a", "é"] and log.requests.time[0] == 1706745600


@pytest.mark.parametrize(
    "files",
    [
        {
            "ratings.dat": "2::10::5::20\n1::2::3::10\n",
            "users.dat": "1::F::25::4::01234\n2::M::1::0::98765\n",
            "movies.dat": "".join(f'{i}::"Amélie::X\n' for i in range(1, 12)),
        },
        {
            "u.data": "2\t10\t5\t20\n1\t2\t3\t10\n",
            "u.user": "1|25|F|writer|01234\n2|9|M|none|98765\n",
            "u.item": "".join(f"{i}|Toy, a (1995)||0|1\n" for i in range(1, 12)),
        },
    ],
)
def test_movielens_as_a_folder_and_as_the_zip(tmp_path, files):
    (tmp_path / "ml").mkdir()
    with zipfile.ZipFile(tmp_path / "ml.zip", "w") as archive:
        for name, text in files.items():
            (tmp_path / "ml" / name).write_bytes(text.encode("latin-1"))
            archive.write(tmp_path / "ml" / name, f"ml/{name}")
    for log in read_log(tmp_path / "ml"), read_log(tmp_path / "ml.zip"):
        assert rows_of(log) == [(10, 1, 2, 1), (20, 2, 10, 1)] and log.files == 11
        assert [log.profiles[key]["1"] for key in ("gender", "age", "zip")] == ["F", "25", "01234"]


def test_oracle_general(tmp_path):
    records = np.array([(5, 2**63 + 1, 100, -1), (3, 4, 200, -1)], dtype="<u4,<u8,<u4,<i8").tobytes()
    path = tmp_path / "x.oracleGeneral.bin"
    path.write_bytes(records)
    log = read_log(path)
    assert (log.item_ids, log.size.tolist(), log.requests.item.tolist()) == ([4, 2**63 + 1], [200, 100], [0, 1])
    path.write_bytes(records[:-1])
    with pytest.raises(InputError, match="cut off in record 2"):
        read_log(path)


FIELDS = st.text('ab ,;\t"\né', min_size=1, max_size=5).filter(str.strip)


@given(
    rows=st.lists(st.tuples(FIELDS, FIELDS, st.integers(0, 3)), min_size=1, max_size=12),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    block=st.sampled_from([7, 40, 2**22]),
)
def test_what_pythons_csv_writes_reads_back_with_its_lines(tmp_path, monkeypatch, rows, separator, quoting, block):
    """Wherever a block ends, with blank rows, and with rows that are short or have empty fields to spare."""
    monkeypatch.setattr(source, "BLOCK", block)
    stream, lines = io.StringIO(f"sep={separator}\n"), []
    stream.read()
    writer = csv.writer(stream, delimiter=separator, quoting=quoting)
    writer.writerow(["time", "item", "note"])
    for time, (item, note, form) in enumerate(rows):
        lines.append(stream.getvalue().count("\n") + 1)
        writer.writerow([time, item, note, "", ""][: 2 + form])
        if form == 1:
            writer.writerow(["", "", ""])
    (tmp_path / "x").write_bytes(stream.getvalue().encode())
    got = read_table(source.Source(tmp_path / "x"), (TIME, ITEM))
    assert [got.ids["item"][i] for i in got.values["item"]] == [item.strip() for item, _, _ in rows]
    assert got.lines.tolist() == lines and got.values["time"].tolist() == list(range(len(rows)))


def test_a_quote_alone_is_a_value_and_no_empty_field(tmp_path):
    log = read(tmp_path, 'time,item,note\n0,a,b,,""\n"","",\n1,""""\n')
    assert [log.item_ids[i] for i in log.requests.item] == ["a", '"']
    with pytest.raises(InputError, match="line 3"):
        read(tmp_path, 'time,item\n0,a\n,""""\n')


@pytest.mark.parametrize("ids", [[10**12, 5, 2**64 - 1, 5], [3, -2, 3, 10**19], ["0x1F", "31", "031", "+31"]])
def test_ids_are_the_same_across_blocks(tmp_path, monkeypatch, ids):
    monkeypatch.setattr(source, "BLOCK", 16)
    log = read(tmp_path, "time,item\n" + "".join(f"{t},{name}\n" for t, name in enumerate(ids)))
    assert log.item_ids == sorted(set(ids)) and [log.item_ids[i] for i in log.requests.item] == ids
