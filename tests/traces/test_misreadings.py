"""Logs that were once misread, each with its right value, and others of their kinds."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from cacheopt import load
from tests.traces.samples import PLT

LEARN = "learn", "--capacity", "50%", "--method", "counts", "-o", "o.json"


@pytest.fixture
def learn(cli):
    """Learn from a text. Returns the instance and the summary."""

    def run(content, flags="", name="log.txt"):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        outcome = cli(*LEARN, name, *flags.split())
        assert outcome.status == 0, outcome.err
        return load("o.json"), outcome.out

    return run


@pytest.fixture
def refusal(refused):
    def run(content, flags="", name="log.txt"):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return refused(*LEARN, name, *flags.split())

    return run


@pytest.mark.parametrize("flags", ["", "--columns time=date,item=cs-uri-stem"])
def test_w3c_fields_are_not_shifted(learn, flags):
    text = "#Fields: date time cs-uri-stem sc-status sc-bytes\n2024-03-01 10:00:00 /a 200 500\n"
    instance, said = learn(text + "2024-03-01 11:00:00 /b 200 300\n", flags)
    assert (instance.file_ids, instance.size.tolist()) == (("/a", "/b"), [500, 300])
    assert "2024-03-01 10:00:00 to 2024-03-01 11:00:00 UTC" in said and "item=cs-uri-stem" in said


@pytest.mark.parametrize(
    "header", ["# time item size", "% time item size", "time (s) item size [B]", "#time item size"]
)
def test_no_other_word_in_a_header_shifts_the_columns(learn, header):
    instance, _ = learn(f"{header}\n1 7 500\n2 8 300\n")
    assert (instance.file_ids, instance.size.tolist()) == ((7, 8), [500, 300])


@pytest.mark.parametrize(
    "text",
    [
        "#separator \\x09\n#fields\tts\turi\tsize\n#types\ttime\tstring\tcount\n1\t7\t500\n2\t8\t300\n#close\tnow\n",
        "#Software: x\n#Fields: time,url,bytes\n1,7,500\n2,8,300\n",
        'time\titem\tsize\traw\n1\t7\t500\th - - [03/Mar/2024:10:00:00 +0100] "GET /a" 200 5\n2\t8\t300\t\n',
    ],
)
def test_relatives_of_the_servers_logs(learn, text):
    instance, _ = learn(text)
    assert (instance.file_ids, instance.size.tolist()) == ((7, 8), [500, 300])


@pytest.mark.parametrize("flags", ["", "--columns time=4,item=6"])
def test_one_line_of_a_combined_log(learn, flags):
    line = '192.0.2.1 - - [03/Mar/2024:10:00:00 +0100] "GET /a HTTP/1.1" 200 500 "-" "Foo (X11; Linux)"\n'
    instance, said = learn(line, flags)
    assert (instance.file_ids, instance.size.tolist(), instance.demand.sum()) == (("/a",), [500], 1)
    assert "2024-03-03 09:00:00" in said


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        *(("date,time,item\n2024-03-01,23:00:00,a\n2024-03-03,23:30:00,b\n", f) for f in ("", "--columns time=time")),
        ("Time;item;Day\n11:00 PM;a;01.03.2024\n11:30 PM;b;03.03.2024\n", ""),
        ("2024-03-01 23:00:00 a\n2024-03-03 23:30:00 b\n", "--columns time=1,item=3"),
        ("date,time,item\n20240301,230000,a\n20240303,233000,b\n", "--columns date=date"),
    ],
)
def test_a_date_and_a_time_of_day_are_joined(learn, text, flags):
    instance, said = learn(text, f"{flags} --period 1d")
    assert instance.meta["periods"] == 3 and "2024-03-01 23:00:00 to 2024-03-03 23:30:00" in said


@pytest.mark.parametrize(
    ("first", "last", "flags", "shown", "noted"),
    [
        ("20220408", "20220410", "", "2022-04-08 00:00:00 to 2022-04-10 00:00:00", "--time-unit s"),
        ("2022040823", "2022041001", "", "2022-04-08 23:00:00 to 2022-04-10 01:00:00", "--time-unit s"),
        ("202204082359", "202204100001", "", "2022-04-08 23:59:00 to 2022-04-10 00:01:00", "--time-unit s"),
        ("20220408235900123", "20220410000100456", "", "2022-04-08 23:59:00 to 2022-04-10 00:01:00", None),
        ("220408", "220410", "--time-unit date", "2022-04-08 00:00:00 to 2022-04-10", None),
        ("20220408", "20220410", "--time-unit s", "1970-08-23 00:46:48", None),
        ("128166372000000000", "128166444000000000", "", "2007-02-22 17:00:00 to 2007-02-22 19:00:00", "--time-unit"),
        ("638448480000000000", "638448516000000000", "", "2024-03-01 00:00:00 to 2024-03-01 01:00:00", "--time-unit"),
        ("45352", "45354", "", "1970-01-01 12:35:52", "--time-unit day"),
        (
            "Sun Oct 27 2024 02:30:00 GMT+0200",
            "Sun Oct 27 2024 02:10:00 GMT+0100 (CET)",
            "",
            "00:30:00 to 2024-10-27 01:10",
            None,
        ),
        ("Mar 01 2024 10:00:00", "Mar 01 2024 11:00:00", "", "2024-03-01 10:00:00 to 2024-03-01 11:00:00", None),
        (
            "Fri, 1 Mar 2024 10:00:00 EST",
            "Mon Jul  1 10:00:00 EDT 2024",
            "",
            "03-01 15:00:00 to 2024-07-01 14:00:00",
            None,
        ),
        (
            "2024-03-01 10:00 IST",
            "2024-03-01 11:00 IST",
            "--time-zone Asia/Kolkata",
            "04:30:00 to 2024-03-01 05:30",
            None,
        ),
        ("2024-03-01 10:00 UTC-3", "2024-03-01 20:00+05:30", "", "13:00:00 to 2024-03-01 14:30:00", None),
        ("2024-03-01T10:00+02:00", "2024-03-01T10:00", "", "08:00:00 to 2024-03-01 10:00:00", "--time-zone"),
        ("2024-01-01 10:00", "2024-07-01 10:00", "--time-zone Europe/Berlin", "09:00:00 to 2024-07-01 08:00:00", None),
        ("Dec 31 23:59:00", "Feb 29 00:01:00", "--year 2024", "2023-12-31 23:59:00 to 2024-02-29 00:01:00", None),
        ("2024. 3. 1. 10:00", "2024年3月2日 11:00", "", "2024-03-01 10:00:00 to 2024-03-02 11:00:00", None),
        ("3/ 1/2024 10", "3/13/2024 1 PM", "", "2024-03-01 10:00:00 to 2024-03-13 13:00:00", None),
        ("23:59:00", "00:01:00", "", "01-01 23:59:00 to 1970-01-02 00:01:00", "2 days in a row"),
        ("March 1st, 2024 at 1:05 p.m.", "2-Mar-24 12:10 AM", "", "03-01 13:05:00 to 2024-03-02 00:10:00", None),
        ("20240301T100000Z", "2024/03/01 11:00:00,5", "", "2024-03-01 10:00:00 to 2024-03-01 11:00:00", "--time-zone"),
    ],
)
def test_times_without_a_header(learn, first, last, flags, shown, noted):
    instance, said = learn(f'"{first}",a\n"{last}",b\n', f"--columns time=1,item=2 {flags}")
    assert instance.meta["requests"] == 2 and shown in said
    assert [noted in note for note in instance.meta["notes"]] == ([True] if noted else [])


@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        ("time,item\nDec 31 23:59:00,a\n", "", "line 2: time is 'Dec 31 23:59:00', which has no year"),
        ("time,item\n2024-03-01 10:00 CST,a\n", "", "--time-zone"),
        ("time,item\n220408,a\n220501,b\n", "", "--time-unit date"),
        ("time,item\n1700000000,a\n1700000001,a\n1700000002000,b\n", "", "line 4: time is 1700000002000, which seems"),
        ("time,item\n2024-03-01 10:00,a\n11:00,b\n", "", "line 3: time has no date"),
        (
            "time,item,size\n1,a,5\nTotal,,5\n",
            "",
            "line 3: time is 'Total', not a finite number; it looks like a row of totals",
        ),
        ("time,item,size\n1,a,5\n,Sum,5\n", "", "totals"),
        ("time,item,size\n1,a,5\nTotal: 5\n", "", "totals"),
        ("time,item,size\ns,-,bytes\n1,a,5\n", "", "line 2: time is 's', not a time; it looks like a row of units"),
        ("time,item\n1,a\ntime,item\n2,b\n", "", "repeats the header"),
        ('time,item,note\n1,a,"x\n2,b,y\n3,c,12"\n4,d,z\n', "", "line 2: a quote is never closed on its line"),
        ("1\n2\n3\n", "--columns time=1,item=1", "two roles"),
        ("1\n2\n3\n", "--period 1h", "no time column"),
        ("item,when\na,\nb,\nc,1\n", "", "no time column"),
        ("time^item\n2^a\n1^b\n", "", "no time column"),
        ('"time,item"\n"2,a"\n"1,b"\n', "", "no time column"),
        ('time,item,"note\n1,a,x"\n2,b,y\n', "", "never closed"),
        ("created,item\n2,a\n1,b\n", "", "time=none"),
        ("1,a\n2,b\n", "--columns time=1,item=3", "there is no column 3"),
    ],
)
def test_what_cannot_be_settled_is_named(refusal, text, flags, said):
    assert said in refusal(text, flags)


def test_stray_quotes_between_tabs_are_text(learn):
    instance, said = learn('time\titem\tnote\n1\ta\t"x\n2\t"b" c\ty\n3\tc\t12"\n4\td\tz\n')
    assert instance.file_ids == ('"b" c', "a", "c", "d") and "stray quote" in said


def test_a_long_field_is_read(learn):
    assert learn(f"time,item,note\n1,a,{'x' * 140_000}\n2,b,\n")[0].file_ids == ("a", "b")


def test_only_oracle_general_is_read_as_that(learn, refusal):
    other = np.array([(t, 7 + t % 2, 41943540, 2**24) for t in range(6)], dtype="<u4,<u8,<u4,<u4").tobytes()
    wide = np.array([(t, 7 + t % 2, 500) for t in range(6)], dtype="<u8,<u8,<u8").tobytes()
    assert all("neither text nor oracleGeneral" in refusal(content, name="x.bin") for content in (other, wide))
    assert learn("time,item\n1,abcd\n2,bcde\n", name="from.oracleGeneral.csv")[0].file_ids == ("abcd", "bcde")


@pytest.mark.parametrize(
    "text",
    [
        "1\n2\n3\n" * 4,
        "obj\n" + "3\n2\n1\n" * 4,
        "/a,b\n/c d\n/e\n" * 4,
        "movie\n" + "Toy Story\nHeat, the\nA B\n" * 4,
        "item,size\n" + "a,1\nb,1\nc,1\n" * 4,
    ],
)
def test_without_times_row_order_is_time_order(cli, text):
    Path("ids.txt").write_text(text)
    rows = json.loads(cli("replay", "ids.txt", "--capacity", "1,3", "--policy", "lru", "--json").out)["results"]
    assert [(row["requests"], row["local_hits"]) for row in rows] == [(12, 0), (12, 9)]


def test_ids_that_look_alike(learn):
    instance, said = learn("time,item,cell\n1,caf\u00e9,north\n2,cafe\u0301,North\n3,1.23457E+11,south\n")
    assert (instance.cells, instance.file_ids) == (3, ("1.23457E+11", "caf\u00e9"))
    assert "cell ids that differ only in case" in said and "rounded by a spreadsheet" in said


@pytest.mark.parametrize("other", ["red\u00a0film", "red  film", "red fi\u200blm", "red \ufb01lm"])
def test_ids_that_differ_in_what_one_cannot_see(learn, other):
    instance, said = learn(f"time,item\n1,red film\n2,{other}\n")
    assert instance.files == 2 and "item ids that differ only in spacing or look-alike characters" in said


@pytest.mark.parametrize("form", ["{:.7e}", "{:.6f}", "{:03d}"])
def test_user_1_is_found_however_the_positions_write_it(learn, form):
    Path("p.txt").write_text(
        "".join(f"  {t:.7e}  {form.format(u)}  {100 * u:.7e}  0\n" for t in range(12) for u in (1, 2))
    )
    columns = "positions.time=1,positions.user=2,positions.x=3,positions.y=4"
    text = "time,user,item\n" + "".join(f"{t},{1 + t % 2},{'ab'[t % 2]}\n" for t in range(12))
    instance, _ = learn(text, f"--positions p.txt --columns {columns} --cells 2")
    assert instance.demand.tolist() == [[6, 0], [0, 6]] and not instance.meta["laid_on_tracks"]


@pytest.mark.parametrize("layout", ["plt/{}.plt", "plt/Data/{}/Trajectory/20081023025248.plt"])
def test_geolife(learn, layout):
    for user, lon in ("001", 116.3), ("002", 116.4):
        Path(layout.format(user)).parent.mkdir(parents=True, exist_ok=True)
        fixes = [f"{400 if i == 99 else 40},{lon},0,492,39744.12,2008-10-23,02:52:48\r\n" for i in range(150)]
        Path(layout.format(user)).write_text(PLT + "".join(fixes))
    Path("plt/labels.txt").write_text("Start Time\tEnd Time\n")
    instance, said = learn(
        "time,user,item\n2008-10-23 02:53:10,002,b\n2008-10-23 02:53:10,001,a\n", "--positions plt --cells 2"
    )
    assert instance.demand.tolist() == [[1, 0], [0, 1]] and "left out 2 fixes" in said


def test_the_json_says_what_was_understood(cli):
    Path("log.csv").write_text("Stamp,URL\n2024-03-01,a\n")
    said = json.loads(
        cli("replay", "log.csv", "--capacity", 1, "--policy", "lru", "--columns", "time=stamp", "--json").out
    )
    assert said["columns"] == {"time": "Stamp", "item": "URL"}
    assert said["first_time"] == said["last_time"] == datetime.fromisoformat("2024-03-01T00:00Z").timestamp()
