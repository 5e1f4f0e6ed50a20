"""Web servers' and proxies' own logs: what makes a file, and lines that are not requests."""

import gzip

import pytest

from cacheopt.traces.log_files import read_log
from tests.traces.samples import SQUID


def common(t, before="", url="/a", status=200, after=""):
    return f'{before}10.0.0.1 - - [03/Mar/2024:10:00:{t:02d} +0000] "GET {url} HTTP/1.1" {status} 1000{after}\n'


def w3c(fields, rows):
    lines = (f"2024-03-03 10:00:{t:02d} {row}\n" for t, row in enumerate(rows))
    return f"#Version: 1.0\n#Fields: date time {fields}\n" + "".join(lines)


@pytest.mark.parametrize(
    ("before", "files", "users", "said"),
    [
        (lambda t: f"192.0.2.{t} ", 1, 10, "forwarded for"),
        (lambda t: f"192.0.2.{t % 3}, 198.51.100.1 ", 1, 3, "forwarded for"),
        (lambda t: f"2001:db8::{t % 2} " if t else "- ", 1, 3, "forwarded for"),
        (lambda t: f'"192.0.2.{t % 3}" ', 1, 3, "forwarded for"),
        (lambda t: f"192.0.2.{t % 3}:5000{t % 4} ", 1, 3, "forwarded for"),
        (lambda t: "web-1  | ", 1, 1, "is not used"),
        (lambda t: f"s{t % 2}.example 192.0.2.{t} ", 2, 1, "names 2 sites"),
        (lambda t: f"req{t}abc ", 1, 1, "such as 'req0abc', is not used"),
        (lambda t: f"2024-03-03T10:00:{t // 2:02d}Z ", 1, 1, "is not used"),
        (lambda t: ["HIT ", "MISS "][t % 2], 1, 1, "is not used"),
        (lambda t: f"Mar  3 10:00:0{t} box nginx[7]: ", 1, 1, "is not used"),
        (lambda t: f"s{t % 2}.example:443 ", 2, 1, "names 2 sites"),
        (lambda t: f"Mar  3 10:00:0{t} box nginx: s{t % 2}.example ", 2, 1, "not used beyond the site's name"),
    ],
)
def test_what_stands_before_the_client(tmp_path, replay, before, files, users, said):
    done = replay("".join(common(t, before(t)) for t in range(10)))
    assert done.hits == 10 - files and said in done.notes and len(read_log(tmp_path / "log").user_ids) == users


def test_the_guess_at_a_virtual_host_can_be_overruled(replay, advice):
    sites = "".join(common(t, f"s{t % 2}.example ") for t in range(10))
    assert replay(sites, advice(replay(sites).notes)).hits == 9
    words = "".join(common(t, f"S{t % 2} ") for t in range(10))
    assert replay(words, advice(replay(words).notes)).hits == 8


def test_what_follows_the_usual_fields_is_remarked_on(replay):
    notes = replay(common(0, after=' "-" "curl" rt=0.2 HIT')).notes
    assert "columns not used: agent" in notes and "such as 'rt=0.2 HIT', is not used" in notes


QUERIES = {
    "common": "".join(common(t, url=f"/i?id={t}") for t in range(10)),
    "W3C": w3c("cs-uri-stem cs-uri-query", [f"/i id={t}" for t in range(9)] + ["/i -"]),
    "W3C, later": w3c("cs-uri-stem", ["/i"])
    + "#\n" * 300
    + w3c("cs-uri-query cs-uri-stem", [f"{t} /i" for t in range(9)]),
    "table": "time,url\n" + "".join(f"{t},https://s.example/i?id={t}\n" for t in range(10)),
    "two columns": "time,path,query\n" + "".join(f"{t},/i,?id={t}\n" for t in range(10)),
    "nginx": "time,uri,request_uri\n" + "".join(f"{t},/i,/i?id={t}\n" for t in range(10)),
}


@pytest.mark.parametrize("form", QUERIES)
def test_one_flag_says_whether_the_query_counts(replay, form):
    assert [replay(QUERIES[form], flag).hits for flag in ("", "--query keep", "--query drop")] == [0, 0, 9]
    assert "--query drop" in replay(QUERIES[form]).notes


@pytest.mark.parametrize("field", ["cs-host", "cs(Host)", "s-sitename"])
def test_two_sites_have_their_own_files(replay, advice, field):
    log = w3c(f"cs(User-Agent) {field} cs-uri-stem", [f"curl {'Ss'[t // 4]}{t % 4}.example /a" for t in range(8)])
    assert replay(log).hits == 4 and replay(log, advice(replay(log).notes.splitlines()[-1])).hits == 7


def test_a_tables_host_is_checked_against_its_values(replay, advice):
    def table(header, host):
        return f"time,{header},url\n" + "".join(f"{t},{host(t)},/a\n" for t in range(10))

    assert replay(table("client,host", lambda t: f"c,s{t % 2}.example")).hits == 8
    unique = replay(table("client,host", lambda t: f"c,s{t}.example"))
    assert unique.hits == 9 and "differs on every line" in unique.notes
    alone = table("host", lambda t: f"s{t % 2}.example")
    assert replay(alone).hits == 9 and replay(alone, advice(replay(alone).notes)).hits == 8


def test_sites_and_queries_beside_items_that_are_no_urls(replay, advice):
    table = "time,item,query\n1,7,cats\n2,7,dogs\n"
    assert replay(table).hits == 1 and replay(table, advice(replay(table).notes)).hits == 0


def test_partial_answers_are_counted(replay):
    done = replay("".join(common(t, status=206) for t in range(10)))
    assert "10 requests got only part of a file (status 206); each counts as a request for the whole" in done.notes


def test_a_redirects_bytes_are_logged_but_are_no_size(replay):
    done = replay(common(0).replace("1000", "5") + common(1, status=301))
    assert (done.whole["bytes_logged"], done.whole["bytes_counted"]) == (1005, 10)


def test_quoted_w3c_fields_keep_the_time_of_day(replay):
    done = replay("#Fields: date time cs-uri\n" + "".join(f'"2024-03-03" "10:00:0{t}" "/a"\n' for t in range(4)))
    assert (done.whole["first_time"], done.whole["last_time"]) == (1709460000, 1709460003)


@pytest.mark.parametrize(
    ("time", "after"),
    [
        ("1709460000.000", ""),
        ("1709460000", r" [Host: s.example\r\n] [HTTP/1.1 200 OK\r\n]"),
        ("03/Mar/2024:11:00:00 +0100", ""),
        ("[03/Mar/2024:10:00:00 +0000]", ""),
        ("2024-03-03 10:00:00", ""),
        ("Mar  3 10:00:00 box squid[7]: 1709460000.000", ""),
    ],
)
def test_squids_log(replay, time, after):
    done = replay("".join(line.format(time=time) + after + "\n" for line in SQUID))
    assert done[:2] == (3, 1) and done.whole["first_time"] == 1709460000
    assert "left out 3 failed requests (status 400 or more) and 2 with a method other than GET" in done.notes


def test_squids_other_forms(replay):
    assert replay(common(0, after=" TCP_MISS:HIER_DIRECT") + common(1, status=403, after=" TCP_DENIED:NONE"))[0] == 1
    table = "time,url,status\n1,/a,TCP_MISS/200\n2,/b,TCP_DENIED/403\n3,/c,404 Not Found\n"
    assert replay(table, "--requests cacheable").requests == 1
    assert "cut the query off 1 URL" in replay(SQUID[0].format(time=1).replace("/a", "/a?")).notes


LOGS = {
    "common": ("", common(1)),
    "Squid": ("", SQUID[0].format(time=1709460000) + "\n"),
    "W3C": ("#Fields: date time cs-uri-stem sc-status\n", "2024-03-03 10:00:00 /a 200\n"),
    "CSV": ("time,item,size\n", "2024-03-03 10:00,a,5\n"),
    "JSON": ("", '{"time":1,"item":"a"}\n'),
}


@pytest.mark.parametrize("form", LOGS)
@pytest.mark.parametrize("stray", ["2024-03-03T10:00:00Z box newsyslog[42]: logfile turned over", "a b c d", "x,y,z"])
def test_stray_lines_are_skipped_and_counted_on_request(replay, not_replayed, advice, form, stray):
    header, line = LOGS[form]
    content = header + line * 2 + f"{stray}\n" + line * 2 + f"{stray}\n"
    error = not_replayed(content)
    done = replay(content, advice(error))
    assert f"line {3 + bool(header)}:" in error and done[:2] == (4, 3) and "skipped 2 lines" in done.notes
    assert replay(f"{stray}\n{content}", "--skip-bad-lines").requests == 4


@pytest.mark.parametrize("form", LOGS)
@pytest.mark.parametrize("at", [0, 2])
def test_zero_bytes_are_skipped_and_counted_on_request(replay, not_replayed, advice, form, at):
    parts = [LOGS[form][0], *[LOGS[form][1]] * 5]
    content = gzip.compress("".join([*parts[:at], "\0" * 5_000_000, *parts[at:]]).encode())
    done = replay(content, advice(not_replayed(content)))
    assert done.requests == 5 and "skipped 5,000,000 zero bytes" in done.notes


def test_a_last_line_that_is_cut_off_within_a_quote_can_be_skipped(replay):
    assert replay('time\titem\n1\ta\n"cut', "--skip-bad-lines").requests == 1


def test_the_flag_is_offered_only_where_it_helps(not_replayed):
    for flags in "", "--skip-bad-lines":
        assert not_replayed("time,item,size\n1,a,much\n", flags).endswith("size is 'much', not a finite number\n")
        assert not_replayed(bytes(range(256)), flags).endswith("is not a text file\n")
    assert "none of its lines is a request" in not_replayed("time,item\nx,a\n", "--skip-bad-lines")
