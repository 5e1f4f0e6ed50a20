"""JSON lines, as servers write them."""

import gzip
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt.files import source
from cacheopt.traces.log_files import read_log
from tests.traces.json_samples import REQUESTS, START, cloudflare, home_made, iso, lines, nginx

# Two sites, each with /a?v=1 and /a?v=2 three times over; then a failure and a POST.


def caddy(t, ip, method, host, uri, status, size):
    headers = {"User-Agent": ["curl"], "Host": ["other"], **{f"X-{i}": ["[{"] for i in range(40)}}
    request = {"remote_ip": ip, "remote_port": str(t), "method": method, "host": host, "uri": uri, "headers": headers}
    start = {"level": "info", "ts": START + t + 0.0, "msg": "handled request", "request": request, "bytes_read": 0}
    return start | {"user_id": "", "duration": 0.01, "size": size, "status": status, "resp_headers": {"Server": ["C"]}}


def traefik(t, ip, method, host, uri, status, size):
    client = {"ClientAddr": f"{ip}:{t}", "ClientHost": ip, "ClientUsername": "-", "DownstreamContentSize": size}
    answer = {"DownstreamStatus": status, "Duration": 99 - t, "OriginContentSize": 0, "OriginStatus": 0}
    request = {"RequestCount": 7 * t + 5, "RequestHost": host, "RequestMethod": method, "RequestPath": uri}
    return client | answer | request | {"StartLocal": iso(t), "StartUTC": iso(t), "time": iso(t)}


def nginx_by_parts(t, ip, method, host, uri, status, size):
    start = {"msec": f"{START + t}.000", "time": 0.5 * (t % 3), "remote_addr": f"{ip}:{t}", "http_host": host}
    path, _, args = uri.partition("?")
    return start | {"request_method": method, "uri": path, "args": args, "status": status, "bytes_sent": size}


def google(t, ip, method, host, uri, status, size):
    request = {"requestMethod": method, "requestUrl": f"https://{host}{uri}", "requestSize": "7", "status": status}
    return {"httpRequest": request | {"responseSize": str(size), "remoteIp": ip}, "timestamp": iso(t)}


def elastic(t, ip, method, host, uri, status, size):
    http = {"request": {"method": method}, "response": {"status_code": status, "body": {"bytes": size}}}
    start = {"@timestamp": iso(t), "log": {"file": {"path": "/var/log/access.log"}}, "source.ip": ip}
    return start | {"http": http, "url": {"original": uri, "domain": host}}


@pytest.mark.parametrize("server", [caddy, traefik, nginx, nginx_by_parts, cloudflare, google, elastic, home_made])
def test_each_server_gives_the_same_log(tmp_path, replay, server):
    content = gzip.compress(lines(server(*request) for request in REQUESTS).encode())
    assert replay(content)[:2] == (12, 8) and replay(content, "--query drop")[:2] == (12, 10)
    log = read_log(tmp_path / "log")
    assert log.requests.time.tolist() == list(range(START, START + 12))
    assert (log.size.tolist(), log.user_ids) == ([100] * 4, ["192.0.2.0", "192.0.2.1", "192.0.2.2"])


def test_caddys_own_messages_give_no_column(replay):
    start = {"level": "info", "ts": START, "msg": "using config from file", "file": "/etc/Caddyfile"}
    done = replay(lines([start, caddy(*REQUESTS[0])]), "--skip-bad-lines")
    assert (done.requests, done.columns["item"]) == (1, "request.uri")


def test_a_request_that_nginx_could_not_parse_has_failed(replay, not_replayed):
    records = [nginx(*request) | {"uri": "/a"} for request in REQUESTS[:4]]
    done = replay(lines([*records, records[0] | {"request": "", "status": "400"}]))
    assert done[:2] == (4, 0) and "left out" in done.notes
    assert "line 5: item is empty" in not_replayed(lines([*records, records[0] | {"request": ""}]))


def test_a_caches_own_hits_are_no_count(replay):
    assert replay(lines({"time": t, "url": "/a", "status": 200, "hits": t * t} for t in range(6))).requests == 6


def test_dockers_wrapping_is_named(not_replayed):
    assert "Docker" in not_replayed(lines([{"log": "GET /a\n", "stream": "stdout", "time": iso(0)}]))


def test_a_table_saved_as_json_lines_keeps_its_rows_and_counts(replay):
    records = [{"date": f"2024-03-0{1 + i}", "key": i % 2, "method": "read", "views": 10} for i in range(4)]
    assert replay(lines(records))[:2] == (40, 38)


ITEMS = st.sampled_from([7, "7", 2**64, "a", 'é"\\', "\U0001f600", 2.5, True, ["a"]])
SIZES = st.sampled_from([5, 5.0, "5", "-", None, "missing", {}])


@given(
    rows=st.lists(st.tuples(ITEMS, SIZES, st.integers(0, 2), st.booleans()), min_size=1, max_size=12),
    block=st.sampled_from([60, 300, 2**22]),
    spaced=st.booleans(),
)
def test_fields_may_go_missing_and_change_their_type(tmp_path, monkeypatch, rows, block, spaced):
    monkeypatch.setattr(source, "BLOCK", block)
    monkeypatch.setattr("cacheopt.files.tables.delimited.SAMPLE_ROWS", 2)
    text = lines([{"ts": START - 1, "req": {"item": 0}, "size": 5}])
    for t, (item, size, form, is_apart) in enumerate(rows):
        record = {"ts": [START + t, str(START + t), iso(t)][form], "req": {"item": item}}
        text += lines([record | ({} if size == "missing" else {"size": size})], ensure_ascii=spaced)
        if is_apart:
            text += "\n"
    (tmp_path / "log").write_text(text if spaced else text.replace('": ', '":'), encoding="utf-8")
    log = read_log(tmp_path / "log")
    written = [{True: "true"}.get(item, str(item)) if item != ["a"] else "a" for item, *_ in rows]
    assert [str(log.item_ids[i]) for i in log.requests.item] == ["0", *written]
    assert log.requests.time.tolist() == list(range(START - 1, START + len(rows))) and set(log.size) == {5}


GOOD = '{"time":1,"item":"a"}\n'


@pytest.mark.parametrize(
    "stray",
    ['{"time":2,"item":"b', '{"time":2,"msg":"reloaded"}', "nginx: signal 1", "null", "[1]", GOOD.strip() * 2, "{}"],
)
@pytest.mark.parametrize("before", [0, 3, 400])
def test_a_line_that_is_no_request_is_named_and_can_be_skipped(replay, not_replayed, advice, stray, before):
    content = GOOD * before + f"{stray}\n" + GOOD * 3
    error = not_replayed(content)
    assert f"line {before + 1}:" in error
    done = replay(content, advice(error))
    assert done.requests == before + 3
    assert f"skipped 1 line without a request, the first being line {before + 1}" in done.notes


def test_nginx_escapes_and_half_a_surrogate_pair(tmp_path):
    (tmp_path / "log").write_text('{"t":1,"url":"/a\\x22"}\n{"t":2,"url":"/b\\\\x22"}\n')
    assert read_log(tmp_path / "log").item_ids == ['/a"', "/b\\x22"]
    (tmp_path / "log").write_text('{"t":1,"url":"/a\\udc00"}\n')
    assert read_log(tmp_path / "log").item_ids == ["/a\\udc00"]


def test_a_field_that_starts_late_is_named_and_can_be_used(replay, monkeypatch):
    monkeypatch.setattr(source, "BLOCK", 1000)
    content = GOOD * 300 + '{"time":2,"item":"a","res":{"bytes":7}}\n' * 30
    assert "only later lines have are not used unless --columns names them: res.bytes" in replay(content).notes
    assert replay(content, "--columns size=res.bytes").whole["bytes_logged"] == 210


@pytest.mark.parametrize("before", [0, 5000])
def test_the_limits_on_nesting_and_length(replay, not_replayed, before):
    def nested(depth):
        return GOOD * before + f'{{"time":1,"item":"a","y":"\\"]]\\\\","x":{"[" * (depth - 1)}{"]" * (depth - 1)}}}\n'

    assert replay(nested(32)).requests == before + 1
    for depth in 33, 100_000:
        assert f"line {before + 1}: is nested over the limit of 32" in not_replayed(nested(depth), "--skip-bad-lines")
    assert "over the limit of 1 MiB" in not_replayed(GOOD * before + lines([{"time": 1, "item": "a" * 2**20}]))


@pytest.mark.parametrize("indent", [None, 1])
def test_a_json_document_is_named(not_replayed, indent):
    assert "is a JSON array" in not_replayed(json.dumps([{"time": 1, "item": "a"}], indent=indent))
    assert "JSON that spans lines" in not_replayed(json.dumps({"time": 1, "item": "a"}, indent=2))
