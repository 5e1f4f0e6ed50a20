"""Replaying and learning on networks, as a user asks for it."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cacheopt

# Two edges below a shield: each area tries its edge at 10, then the shield at 30. The origin costs 100.
SHIELD = cacheopt.Instance(
    [1],
    [9, 9, 9],
    np.zeros((2, 1)),
    links=[[30, 10, None], [30, None, 10]],
    origin=100,
    storage=0,
    cell_ids=["shield", "east", "west"],
    area_ids=["e", "w"],
)


@pytest.fixture
def shield(cli):
    cacheopt.save(SHIELD, "shield.json")
    Path("log.csv").write_text("time,area,item\n1,e,a\n2,w,a\n3,e,a\n4,w,a\n")
    return "replay", "log.csv", "--network", "shield.json", "--capacity", 1


def rows(outcome):
    assert outcome.status == 0, outcome
    return {row["policy"]: row for row in json.loads(outcome.out)["results"]}


def test_a_shield_tier_by_hand(cli, shield):
    done = rows(cli(*shield, "--on-path", "--policy", "lru,lcd,static", "--json"))
    assert [row["cost"] for row in done.values()] == [100 + 30 + 10 + 10, 100 + 30 + 30 + 10, 40]
    assert done["lru"]["mean_price"] == 37.5 and done["lru"]["origin_bytes"] == 1
    assert [(row["cell"], row["tier"], row["served"]) for row in done["lcd"]["by_cell"]] == [
        ("shield", 2, 2),
        ("east", 1, 0),
        ("west", 1, 1),
    ]
    assert [row["served_share"] for row in done["lcd"]["by_tier"]] == [0.25, 0.5]
    assert rows(cli(*shield, "--policy", "lru", "--json"))["lru"]["cost"] == 220  # off a path, only the edges admit


def test_the_table_the_files_and_the_frame_agree(cli, shield):
    printed = cli(*shield, "--on-path", "--origin", 200, "--out", "out").out
    assert "2 areas" in printed and "tier 2" in printed and "probcache" in printed
    cells = [row for row in csv.DictReader(Path("out/cells.csv").read_text().splitlines()) if row["policy"] == "lru"]
    assert [row["mean_price"] for row in cells] == ["", "105.0", "20.0"] and Path("out/hits.png").exists()
    frame = cacheopt.replay_log("log.csv", 1, ["lru"], network=SHIELD, on_path=True, origin=200)
    assert [row["mean_price"] for row in frame.attrs["by_cell"][0]] == [None, 105, 20]


def test_a_cell_column_or_the_users_decide_where_there_is_no_area_column(cli, shield):
    Path("log.csv").write_text("time,cell,item\n1,east,a\n2,west,a\n3,east,a\n4,west,a\n")
    assert rows(cli(*shield, "--on-path", "--policy", "lru", "--json"))["lru"]["cost"] == 150
    Path("log.csv").write_text("time,user,item\n" + "".join(f"{t},u{t % 50},a\n" for t in range(100)))
    (_, east, west) = rows(cli(*shield, "--policy", "lru", "--json"))["lru"]["by_cell"]
    assert east["requests"] + west["requests"] == 100 and east["requests"] % 2 == 0 and 20 < east["requests"] < 80


def test_generates_flags_give_the_network_that_generate_does(cli):
    network = "--topology", "coverage", "--cells", 5, "--areas", 12, "--seed", 4, "--local", 20
    cli("generate", *network, "-o", "n.json")
    replay = "replay", "synthetic", "--capacity", "3%", "--policy", "multi-lru,marginal", "--fill", 70, "--json"
    by_flags, by_file = rows(cli(*replay, *network)), rows(cli(*replay, "--network", "n.json", "--seed", 4))
    assert [row["cost"] for row in by_flags.values()] == [row["cost"] for row in by_file.values()]


def test_a_ring_takes_the_logs_own_cells(cli):
    Path("log.csv").write_text("time,cell,item\n1,p,a\n2,q,a\n3,r,b\n4,s,a\n")
    (row,) = rows(cli("replay", "log.csv", "--topology", "ring", "--capacity", 1, "--policy", "lru", "--json")).values()
    assert [cell["mean_price"] for cell in row["by_cell"]] == [563, 240, 563, 240]


@pytest.fixture
def walk(cli):
    """One user walks from site A over the middle to site B, and then out of reach."""
    Path("sites.csv").write_text("cell,x,y\nA,0,0\nB,100,0\n")
    Path("walk.csv").write_text("user,time,x,y\nu,0,0,0\nu,10,40,0\nu,20,100,0\nu,30,500,0\n")
    Path("log.csv").write_text("time,user,item\n1,u,a\n11,u,a\n21,u,a\n31,u,a\n")
    return "log.csv", "--positions", "walk.csv", "--sites", "sites.csv", "--reach", 70, "--capacity", 1, "--storage", 0


def test_a_user_who_walks_between_overlapping_cells(cli, walk):
    assert rows(cli("replay", *walk, "--policy", "lru", "--json"))["lru"]["cost"] == 563 + 180 + 563 + 563
    priced = cli("replay", *walk, "--policy", "static", "--distance-price", 1, "--json")
    assert rows(priced)["static"]["cost"] == 180 + 220 + 180 + 563 and "1 requests have none" in priced.out


@pytest.mark.parametrize("method", ["counts", "frpl"])
def test_learn_makes_an_instance_with_areas(cli, walk, method):
    assert cli("learn", *walk, "--method", method, "-o", "x.json").status == 0
    instance = cacheopt.load("x.json")
    assert (instance.areas, len(instance.links.cell), instance.cell_ids) == (4, 4, ("A", "B"))
    assert method == "frpl" or instance.demand.tolist() == [[1]] * 4


@pytest.mark.parametrize("method", ["counts", "frpl"])
def test_learn_on_a_given_network_with_its_held_out_check(method):
    log = pd.DataFrame({"area": list("eeew") * 50, "item": list("aaab") * 50})
    instance = cacheopt.learn(log, 1, network=SHIELD, on_path=True, method=method, periods=10)
    assert instance.area_ids == ("e", "w") and instance.demand.sum(axis=1) == pytest.approx([15, 5])
    assert instance.meta["holdout"]["hit_ratio"] == instance.meta["holdout"]["lru_hit_ratio"] == 1
    assert cacheopt.optimize(instance).placement[1:].tolist() == [[True, False], [False, True]]


@pytest.mark.parametrize(
    ("log", "flags", "said"),
    [
        ("area,item\ne,a\nn,a\n", [], "log.csv: shield.json has no area called 'n'; it has e, w"),
        ("cell,item\nparis,a\n", [], "has no cell that is an area's nearest called 'paris'"),
        (None, ["--policy", "lcd"], "lcd is for caches on a path"),
        (None, ["--topology", "tree"], "--topology does not apply"),
        (None, ["--cells", 5], "shield.json has 3"),
        (None, ["--peer", 240], "each link has its own price"),
    ],
)
def test_what_does_not_fit_the_network_is_refused(refused, shield, log, flags, said):
    if log:
        Path("log.csv").write_text(log)
    assert said in refused(*shield, *flags)


def test_a_network_with_peers_must_have_the_logs_cells(cli, refused):
    Path("log.csv").write_text("time,cell,item\n1,0,a\n2,7,a\n")
    replay = "replay", "log.csv", "--network", "k4_m50_coop", "--capacity", 1
    assert "no cell called 7" in refused(*replay) and cli(*replay, "--columns", "cell=none").status == 0
    assert "--on-path is for a network with areas" in refused(*replay, "--columns", "cell=none", "--on-path")
