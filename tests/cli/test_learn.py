"""learn, replay and reproduce, as typed."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from cacheopt import load, optimize
from cacheopt.cli.summaries import describe_holdout
from tests.reference import ROOT

LOG = "time,user,item,cell,size\n0,a,x,n,2\n1,a,x,n,2\n2,b,007,s,3\n3600,a,007,n,3\n"


@pytest.fixture
def log(cli):
    Path("log.csv").write_text(LOG)
    return "log.csv"


def test_counts_are_per_period_and_keep_the_ids(cli, log):
    assert cli("learn", log, "--method", "counts", "--capacity", 3, "--period", "1h", "-o", "x.json").status == 0
    instance = load("x.json")
    assert (instance.cell_ids, instance.file_ids, instance.size.tolist()) == (("n", "s"), ("007", "x"), [3, 2])
    assert instance.demand.tolist() == [[0.5, 1], [0.5, 0]] and instance.psi.tolist() == [1, 0.5]
    assert instance.meta["rate"] == pytest.approx(4 / 3)


def test_frpl_is_the_default_and_keeps_each_cells_volume(cli, log):
    assert "converged" in cli("learn", log, "--capacity", 3, "--periods", 2, "-o", "x.json", "--plot", "x.png").out
    assert load("x.json").demand.sum(axis=1) == pytest.approx([1.5, 0.5]) and Path("x.png").stat().st_size > 10_000


def test_columns_named_for_the_log_do_not_apply_to_other_tables(cli, refused):
    Path("log.csv").write_text("1,x,a\n2,y,b\n")
    Path("users.csv").write_text("who,plz,age\na,90000,30\nb,10000,40\n")
    command = "learn log.csv --users users.csv --cells 2 --method counts --capacity 1 -o x.json"
    command += " --columns time=1,item=2,user=3"
    assert "--columns users.user=NAME" in refused(*command.split())
    assert cli(*f"{command},users.user=who,users.zip=2".split()).status == 0
    assert load("x.json").demand.tolist() == [[0, 1], [1, 0]]


def test_the_documented_command_rebuilds_k8_m500(cli):
    command = (
        "learn synthetic --cells 8 --capacity 5% --period 5min --method frpl-paper --eta 0.5 -o instances/k8_m500.json"
    )
    assert command in (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    cli(*command.split())
    built, shipped = load("instances/k8_m500.json"), load(ROOT / "instances" / "k8_m500.json")
    assert built.demand == pytest.approx(shipped.demand, rel=1e-5) and (built.size == shipped.size).all()
    assert set(shipped.size) == {1, 2, 3, 4} and (shipped.capacity == shipped.size.sum() // 20).all()
    assert shipped.demand.shape == (8, 500) and 10 < shipped.psi.min() < shipped.psi.max() < 1000


def test_positions_tiers_and_the_literal_forecast(cli):
    cli("world", "--people", 200, "--files", 30, "--duration", "1h", "-o", "town")
    for forecast in "literal", "net-flow":
        outcome = cli(
            "learn",
            "town",
            "--cells",
            6,
            "--capacity",
            5,
            "--files",
            20,
            "--tiers",
            "240,330",
            "--forecast",
            forecast,
            "-o",
            f"{forecast}.json",
            "--plot",
            "map.pdf",
        )
        assert outcome.status == 0 and "kept the 20 most requested" in outcome.out
    literal, ours = load("literal.json"), load("net-flow.json")
    assert (
        literal.psi.sum() >= 200
        and (literal.psi != ours.psi).any()
        and ours.peer[0].tolist() == [np.inf, 240, 330, 240, 330, np.inf]
    )


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("-o log.csv", "is an input"),
        ("-o x.json --cells 3", "its cell column has 2 cells"),
        ("-o x.json --periods 9", "more than the log's 4 requests"),
        ("-o x.json --period 0.0001s", "over the limit"),
        ("-o x.json --tiers 240", "needs a geometry"),
        ("-o x.json --eta 50", "diverges"),
        ("-o x.json --columns iten=x", "did you mean 'item'"),
        ("-o x.json --plot x.bmp", ".png"),
    ],
)
def test_bad_usage(refused, log, arguments, said):
    assert said in refused("learn", log, "--capacity", 3, *arguments.split())
    assert [path.name for path in Path().iterdir()] == [log] and Path(log).read_text() == LOG


def test_replay_prints_json_and_writes_series(cli, log):
    outcome = cli(
        "replay",
        log,
        "--capacity",
        "3,100%",
        "--period",
        "20min",
        "--policy",
        "lru,oracle,belady,frpl,adaptive",
        "--peer",
        240,
        "--json",
        "--out",
        "out",
    )
    rows = {(row["policy"], row["capacity"]): row for row in json.loads(outcome.out)["results"]}
    assert outcome.status == 0 and rows["oracle", 5]["foresight"] and rows["belady", 3]["status"] == "skipped"
    assert [rows["lru", 5][key] for key in ("requests", "local_hits", "network_hits", "bytes_fetched")] == [4, 1, 2, 8]
    assert rows["lru", 5]["cost"] == 563 + 180 + 563 + 240 + 1.5 * (2 + 2 + 2 + 3)
    series = [
        row for row in csv.DictReader(Path("out/periods.csv").read_text().splitlines()) if row["policy"] == "oracle"
    ]
    assert [row["local_hits"] for row in series[:4]] == ["3", "0", "0", "1"] and len(
        list(Path("out").glob("*.png"))
    ) == 2


@pytest.mark.full
def test_reproduce_draws_every_figure_and_judges_every_claim(cli):
    cli("world", "--people", 40, "--files", 600, "--duration", "2d", "--rate", 1, "--step", "1h", "-o", "town")
    assert cli("reproduce", "town", "--out", "out").status == 0
    assert all(Path(f"out/fig{n}.{suffix}").stat().st_size > 5000 for n in range(4, 9) for suffix in ("png", "pdf"))
    claims = list(csv.DictReader(Path("out/claims.csv").read_text(encoding="utf-8").splitlines()))
    hits = {row["policy"]: row["hits"] for row in json.loads(Path("out/paper.json").read_text())["5"] if row["quoted"]}
    claim = next(row for row in claims if "10.31" in row["claim"])
    assert claim["measured"].startswith(f"{hits['frpl'] / hits['random']:.2f}") and claim["holds"] == "no"


def test_movielens_gives_the_greedys_gap_to_a_proven_optimum(cli, data):
    cli("learn", data("ml-1m"), "--method", "counts", "--cells", 8, "--capacity", 200, "-o", "ml.json")
    instance = load("ml.json")
    assert (
        instance.demand.sum() * instance.meta["periods"] == pytest.approx(1_000_209) and instance.file_ids[-1] == 3952
    )
    flow, cbc, greedy = (optimize(instance, solver, time_limit=120) for solver in ("flow", "cbc", "greedy"))
    assert (
        cbc.status == "optimal" and flow.cost == pytest.approx(cbc.cost) and flow.cost < greedy.cost < 1.01 * flow.cost
    )


@pytest.mark.parametrize(
    ("flags", "seconds", "said"),
    [((), 1800, "30 minutes"), (("--periods", 1), 3600, "1 hour"), (("--period", "90s"), 90, "1.5 minutes")],
)
def test_learn_records_how_long_a_period_is(cli, flags, seconds, said):
    Path("log.csv").write_text("time,item\n" + "".join(f"{1700000000 + 6 * i},{i % 7}\n" for i in range(601)))
    assert f"which stands for {said}\n" in cli("learn", "log.csv", "--capacity", 2, *flags, "-o", "x.json").out
    assert load("x.json").meta["period_seconds"] == seconds


def test_a_log_without_times_has_no_length_of_period(cli):
    Path("log.csv").write_text("item\n" + "a\nb\n" * 9)
    assert "does not tell how long" in cli("learn", "log.csv", "--capacity", 1, "-o", "x.json").out
    assert "period_seconds" not in load("x.json").meta


def test_the_held_out_line_shows_a_plan_with_more_hits_that_draws_more_bytes(cli):
    turn = ["a,1", "b,1"] * 3 + ["big,1000"] * 2  # LRU misses a, b and big once each; the plan keeps a and b
    Path("log.csv").write_text("time,item,size\n" + "".join(f"{i},{row}\n" for i, row in enumerate(turn * 4)))
    out = cli("learn", "log.csv", "--capacity", 1000, "--method", "counts", "-o", "x.json").out
    assert "75.0% in the last quarter, where LRU hits 62.5%" in out
    assert "2,000 for the plan and 1,002 for LRU. The plan draws more from the origin than LRU." in out


def test_held_out_traffic_and_a_split_are_in_bytes_if_the_sizes_are(cli):
    turn = ["a,1", "b,1"] * 3 + ["big,1000"] * 2  # the plan cannot keep big, which the last quarter asks for twice
    Path("log.csv").write_text("time,item,size (MB)\n" + "".join(f"{i},{row}\n" for i, row in enumerate(turn * 4)))
    for budget in ("1GB", 1000):
        out = cli("learn", "log.csv", "--budget", budget, "--method", "counts", "-o", "x.json").out
        assert "The budget of 1 GB is split" in out and "is 2 GB for the plan" in out
        assert "is 2 GB for the plan" in cli("solve", "x.json", "--solver", "greedy").out


@pytest.mark.parametrize("command", [["learn", "-o", "x.json"], ["replay", "--policy", "lru", "--periods", 3]])
@pytest.mark.parametrize("flag", ["--capacity", "--budget"])
def test_bytes_for_a_log_without_sizes_get_a_note(cli, command, flag):
    Path("log.csv").write_text("item\n" + "a\nb\nc\n" * 9)
    assert cli(*command, "log.csv", flag, "2MB").out.count("a size of 1 counts as 1 MB") == 1
    assert "1 MB" not in cli(*command, "log.csv", flag, 2).out


def test_a_held_out_check_without_traffic_still_prints():
    scores = {"promised_hit_ratio": 0.5, "hit_ratio": 0.5, "lru_hit_ratio": 0.25}
    for odd in {}, {"origin_bytes": "much", "lru_origin_bytes": float("nan")}:
        assert describe_holdout({"holdout": scores | odd})[0].endswith("where LRU hits 25.0%.")
    older = {"holdout": scores | {"origin_bytes": 1200.0, "lru_origin_bytes": 1500.0}}
    assert describe_holdout(older)[0].endswith("1,200 for the plan and 1,500 for LRU.")


def test_at_peer_0_replay_offers_separate_sites(cli):
    Path("log.csv").write_text("time,item,site\n1,a,east\n2,a,west\n")
    replay = "replay", "log.csv", "--capacity", 1, "--policy", "lru"
    assert "--peer null for separate sites" in cli(*replay).out and "50.0%" in cli(*replay).out
    assert "50.0%" not in cli(*replay, "--peer", "null").out
