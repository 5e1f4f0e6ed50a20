"""`learn` and `replay` on tables of views by day, and the two totals of a log's bytes."""

import json
import re
from pathlib import Path

import pytest

from cacheopt import load
from cacheopt.replay import single_requests
from cacheopt.traces import counted

REPLAY = "replay", "views.csv", "--capacity", 1


def write_views(scale=1):
    rows = [("/a", scale), ("/b", scale), ("/hot", 998 * scale)]
    lines = (f"2024-03-0{day},{url},{views}\n" for day in range(1, 5) for url, views in rows)
    Path("views.csv").write_text("date,url,views\n" + "".join(lines))


@pytest.mark.parametrize("scale", [1, 2_500_000])
def test_views_are_requests(cli, scale):
    write_views(scale)
    static, counts = json.loads(cli(*REPLAY, "--policy", "static,counts", "--json").out)["results"]
    assert (static["requests"], static["local_hit_ratio"]) == (4000 * scale, 0.998)
    assert counts["local_hits"] == 3 * 998 * scale and (counts["cost_over_lru"] is None) == (scale > 1)
    out = cli("learn", "views.csv", "--capacity", 1, "-o", "x.json").out
    instance = load("x.json")
    assert f"{4000 * scale:,} requests" in out and "99.8% in the last 25%" in out
    assert instance.demand[0] == pytest.approx([scale, scale, 998 * scale], abs=0.2, rel=1e-6)
    assert instance.meta["period_seconds"] == 86400
    assert ("too large to write out for LRU" in cli("solve", "x.json", "--solver", "local").out) == (scale > 1)


def test_reactive_policies_say_what_they_assume(cli):
    write_views()
    printed = json.loads(cli(*REPLAY, "--policy", "lru", "--seed", 3, "--json").out)
    assert "assumed to come in random order (seed 3)" in printed["notes"][-1]
    assert printed["results"][0]["local_hit_ratio"] == pytest.approx(0.996, abs=0.001)


def test_ten_billion_requests_are_not_written_out_and_the_advice_works(cli, refused):
    write_views(2_500_000)
    error = refused(*REPLAY)
    assert "(lru, sieve, gdsf, s3fifo)" in error and "10,000,000,000 requests" in error and "--stop" not in error
    assert cli(*REPLAY, *re.search(r"--policy \S+", error)[0].split()).status == 0


def test_the_advice_to_stop_early_works(cli, refused, monkeypatch):
    for module in counted, single_requests:
        monkeypatch.setattr(module, "MAX_ADDED_ROWS", 2500)
    write_views()
    assert refused(*REPLAY, "--policy", "lru").endswith("--stop 2\n")
    assert "the first 2 periods: 2,000 requests" in cli(*REPLAY, "--policy", "lru", "--stop", 2).out
    refused(*REPLAY, "--policy", "lru", "--stop", 3)


def test_a_plug_in_in_its_own_process_counts_every_request(cli):
    Path("mine.py").write_text(
        "import numpy as np\n"
        "class Most:\n"
        "    def __init__(self, network): self.seen = np.zeros(network.files)\n"
        "    def plan(self, caches): return [[int(self.seen.argmax())]]\n"
        "    def observe(self, period): np.add.at(self.seen, period.requests.item, 1)\n"
    )
    write_views()
    assert json.loads(cli(*REPLAY, "--policy", "mine.py:Most", "--json").out)["results"][0]["local_hits"] == 1 + 3 * 998
    write_views(2_500_000)
    outcome = cli(*REPLAY, "--policy", "mine.py:Most")
    assert outcome.status == 1 and "or period.rows with its array count" in outcome.out


def test_totals_without_times_are_one_period_in_random_order(cli):
    Path("views.csv").write_text("url,views\n/a,5000\n/b,5000\n")
    printed = json.loads(cli(*REPLAY, "--policy", "lru", "--columns", "time=none", "--json").out)
    assert printed["periods"] == 1 and printed["results"][0]["local_hit_ratio"] == pytest.approx(0.5, abs=0.02)


def test_bytes_as_logged_and_as_counted(cli):
    Path("log.csv").write_text("time,item,bytes\n1,a,1000\n2,a,0\n3,a,400\n4,b,600\n")
    replay = "replay", "log.csv", "--capacity", 0, "--policy", "lru"
    assert "2 kB as logged and 3.6 kB as counted (+80.0%)" in cli(*replay).out
    for flags, totals in ((), (2000, 3600)), (("--files", 1), (1400, 3000)):
        printed = json.loads(cli(*replay, *flags, "--json").out)
        assert (printed["bytes_logged"], printed["bytes_counted"]) == totals
        assert printed["results"][0]["origin_bytes"] == totals[1]
