"""What `replay` and `learn` tell an engineer about fills, sizes and the future."""

import json
from pathlib import Path

import pytest

from cacheopt import load


def log(rows):
    Path("log.csv").write_text("time,item,size\n" + "".join(f"{t},{f},{size}\n" for t, (f, size) in enumerate(rows)))
    return "log.csv"


def results(cli, command):
    outcome = cli(*command.split(), "--json")
    assert outcome.status == 0, outcome
    return {row["policy"]: row for row in json.loads(outcome.out)["results"]}


def test_origin_traffic_counts_a_planned_policys_misses_and_fills(cli):
    log([(name, 100) for t in range(10) for name in ["hot"] * 4 + [f"new{t}"] * 3])
    command = "replay log.csv --capacity 100 --periods 10 --policy"
    free, paid = results(cli, f"{command} counts,lru,static"), results(cli, f"{command} counts --fill 383")
    assert [row["origin_bytes"] for row in free.values()] == [3500, 2000, 3100]
    assert paid["counts"]["cost"] == free["counts"]["cost"] + 383 and paid["counts"]["origin_over_lru"] == 1.75
    assert free["counts"]["regret"] == 4 * 383 - 1.5 and free["static"]["gap"] == 0
    assert "+75.0%" in cli(*command.split(), "counts").out


def test_adaptive_heeds_size_and_counts_says_that_it_does_not(cli):
    log(([("big", 10)] * 3 + [(f"s{i}", 1) for i in range(10)] * 2) * 10)
    command = "replay log.csv --capacity 10 --periods 10 --policy adaptive,counts"
    plain, heeding = results(cli, command), results(cli, f"{command} --solver greedy-density")
    assert plain["adaptive"]["local_hits"] == heeding["counts"]["local_hits"] == 180
    assert plain["counts"]["local_hits"] == 27 and "--solver" in plain["counts"]["message"]
    assert "message" not in heeding["counts"]


@pytest.mark.parametrize("method", ["frpl", "counts"])
def test_learn_and_solve_say_when_the_past_predicts_little(cli, method):
    learn = "learn", "log.csv", "--capacity", 10, "--periods", 10, "--method", method, "-o", "x.json"
    log([(f"f{i}", 1) for i in range(40) for _ in range(3)])
    assert "predicts little" in cli(*learn).out and "predicts little" in cli("solve", "x.json", "--solver", "lru").out
    holdout = load("x.json").meta["holdout"]
    assert (holdout["promised_hit_ratio"], holdout["hit_ratio"], holdout["lru_hit_ratio"]) == pytest.approx(
        (1 / 3, 0, 2 / 3), abs=0.002
    )
    log([(f"f{i}", 1) for i in range(15)] * 8)
    assert "little" not in cli(*learn).out and load("x.json").meta["holdout"]["hit_ratio"] == pytest.approx(2 / 3)


def test_a_plug_in_sees_the_fill_price_and_what_is_held(cli):
    Path("p.py").write_text(
        "def f(instance):\n    assert instance.fill.tolist() == [7] and instance.per == 'size'\n"
        "    return [[0]] if not len(instance.held[0]) else [[1 - instance.held[0][0]]]\n"
    )
    log([("a", 1), ("b", 2)] * 4)
    row = results(cli, "replay log.csv --capacity 2 --periods 4 --policy p.py:f --fill 7 --per size")["p.py:f"]
    assert row["bytes_fetched"] == 6 and row["cost"] == 6 * (180 + 563 + 7) + 4 * 1.5


def test_a_target_finds_each_policys_capacity(cli, refused):
    log([(name, 5) for name in "aabc" * 30])
    rows = results(cli, "replay log.csv --target 70% --periods 30 --policy lru,counts,static,random")
    assert [rows[name]["capacity"] for name in ("lru", "counts", "static")] == [15, 10, 10]
    assert results(cli, "replay log.csv --target 0.99 --policy lru")["lru"]["status"] == "unreached"
    assert "from 0 to 1" in refused("replay", "log.csv", "--target", 60)
