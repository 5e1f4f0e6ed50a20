"""The ways into a network, as typed: generate, the price flags, Hash Code's files, plans and plots."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from cacheopt import evaluate, load
from cacheopt.solvers.exact import find_cbc
from tests.cli.helpers import CONTEST, results
from tests.reference import AREAS

# The example in the contest's problem statement, whose given answer scores 462,500.


def test_coverage_from_sites_and_places(cli):
    Path("sites.csv").write_text("site_id,name,x,y\n7,Hill,0,0\n3,Quay,100,0\n")
    Path("users.csv").write_text("x,y\n30,40\n100,20\n900,0\n")
    flags = "--reach 90 --local 10 --distance-price 0.5 --origin 100 --storage 0 --files 6 --capacity 2"
    out = cli("generate", "--sites", "sites.csv", "--places", "users.csv", *flags.split(), "-o", "c.json").out
    instance = load("c.json")
    assert "3 areas with 3 links" in out and "1 of the areas are in reach of no cell" in out
    links = {(area, instance.cell_ids[cell]): price for area, cell, price in zip(*instance.links)}
    assert links == {(0, 7): 35, (0, 3): 50.31, (1, 3): 20} and not instance.alpha.any() and instance.origin[0] == 100


def test_a_tree_a_graph_and_distances(cli):
    cli("generate", "--topology", "tree", "--cells", 7, "--branching", 2, "--local", 0, "--per", "size", "-o", "t.json")
    tree = load("t.json")
    assert [(cell, price) for area, cell, price in zip(*tree.links) if area == 3] == [(0, 120), (2, 60), (6, 0)]
    assert (tree.areas, tree.per) == (4, "size")
    Path("edges.csv").write_text("from,to,price\na,b,10\nb,c,0\na,c,50\nd,e,1\n")
    cli("generate", "--edges", "edges.csv", "-o", "g.json")
    assert load("g.json").peer[0].tolist() == [np.inf, 190, 190, np.inf, np.inf]
    Path("sites.csv").write_text("x,y\n0,0\n300,400\n")
    cli("generate", "--sites", "sites.csv", "-o", "d.json")
    assert load("d.json").peer[1, 0] == 180 + 500 / 4


def test_learn_takes_prices_and_distances_and_writes_sparse_counts(cli):
    Path("sites.csv").write_text("cell,x,y\n" + "".join(f"{k},{10 * k},0\n" for k in range(20)))
    Path("log.csv").write_text("time,item,cell\n" + "".join(f"{i},{i // 2},{i % 20}\n" for i in range(2000)))
    flags = "--method counts --capacity 5 --periods 2 --sites sites.csv --distance-price 2 --local 7 --origin 99"
    assert cli("learn", "log.csv", *flags.split(), "--storage", 0, "--per", "size", "-o", "o.json").status == 0
    instance = load("o.json")
    assert len(json.loads(Path("o.json").read_text())["demand"]["rate"]) == 2000
    assert (instance.peer[0, 3], instance.demand[1, 0], instance.demand.sum(), instance.per) == (67, 0.5, 1000, "size")
    assert evaluate(instance, [[]] * 20).cost == 99_000


def test_a_plan_from_what_is_held_today(cli):
    Path("a.json").write_text(json.dumps(AREAS | {"file_ids": ["x", "y", "z"]}))
    Path("today.csv").write_text("cell,file\n0,y\n0,z\n1,gone\n")
    plan = "solve", "a.json", "--solver", "auto", "--from", "today.csv", "--fill"
    dear = results(cli(*plan, 500, "--json"))["auto"]
    assert (dear["cost"], dear["add"], dear["drop"]) == (1160, [[], []], [[], []])
    out = cli(*plan, 1, "--out", "s").out
    assert "cell 0: drop y, z" in out and "cell 0: add x" in out and "1 of today's copies" in out
    assert Path("s/a.auto.changes.csv").read_text().split()[1:] == [
        "0,drop,y",
        "0,drop,z",
        "0,add,x",
        "1,drop,gone",
        "1,add,z",
    ]
    checked = cli("check", "a.json", "s/a.auto.json", "--bound", "s/a.auto.bound.npz", *plan[4:], 1, "--json")
    assert json.loads(checked.out)["cost"] == 712


def test_hash_code(cli):
    Path("small.in").write_text(CONTEST, newline="\r\n")
    Path("given.out").write_text("3\n0 2\n1 3 1\n2 0 1\n")
    assert json.loads(cli("check", "small.in", "given.out", "--json").out)["score"] == 462_500
    out = cli("solve", "small.in", "--solver", "auto,greedy", "--out", "s").out
    assert "No placement has a Hash Code score above 562,500" in out
    assert "score 562,500" in cli("check", "small.in", "s/small.auto.out").out
    assert "score" not in results(cli("solve", "small.in", "--solver", "greedy", "--storage", 1, "--json"))["greedy"]


@pytest.mark.full
def test_the_contests_smallest_instance_is_proved(cli, data):
    result = results(cli("solve", data("hashcode/me_at_the_zoo.in"), "--solver", "auto", "--time-limit", 300, "--json"))
    assert [result["auto"][key] for key in ("status", "score", "score_bound")] == ["optimal", 516_557, 516_557]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CONTEST[:-9], "is cut off after line 10, before a request"),
        (CONTEST + "1 1 1\n", "line 12: goes on after the 4 requests"),
        (CONTEST.replace("2 200", "3 200"), "line 5: there is no cache 3"),
        (CONTEST.replace("2 200", "0 200"), "line 5: endpoint 0 has a link to cache 0 already"),
        (CONTEST.replace("3 0 1500", "3 0 -1"), "line 8: '-1' is not a whole number"),
        (CONTEST.replace(" 110", ""), "line 2: has 4 numbers"),
        ("1 2 3\n", "line 1: has 3 numbers"),
    ],
)
def test_a_damaged_hash_code_file(refused, text, said):
    Path("x.in").write_text(text)
    assert f"x.in: {said}" in refused("solve", "x.in")


@pytest.mark.parametrize(
    "flags", ["--areas 30", "--topology distance", "--topology tree", "--files 4000 --capacity 9%"]
)
def test_solve_draws_a_placement(cli, flags):
    cli("generate", *flags.split(), "-o", "x.npz")
    assert cli("solve", "x.npz", "--solver", "greedy,local", "--plot", "x.svg").status == 0
    assert ("east (m)" in Path("x.svg").read_text(encoding="utf-8")) == ("areas" in flags or "distance" in flags)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("solve a.json --peer 3", "--peer is for cells without areas"),
        ("solve a.json --local 3", "--local is for cells without areas"),
        ("solve a.json a.json --plot x.png", "give only one"),
        ("solve a.json --from nowhere.csv", "nowhere.csv: cannot be read"),
        ("generate --topology ring --reach 5 -o x.json", "--reach needs --topology coverage or distance"),
        ("generate --places a.json -o x.json", "--places needs --sites"),
        ("generate --areas 1e7 -o x.json", "over the limit"),
        ("learn synthetic --capacity 1 --tiers 1 --distance-price 1 -o x.json", "not allowed with"),
    ],
)
def test_bad_usage(refused, arguments, said):
    Path("a.json").write_text(json.dumps(AREAS))
    assert said in refused(*arguments.split())


def test_export_and_a_plug_in_in_a_campaign(cli):
    Path("a.json").write_text(json.dumps(AREAS))
    assert cli("export", "a.json", "--per", "size", "-o", "a.lp").status == 0
    subprocess.run([find_cbc(), "a.lp", "-solve", "-solution", "a.sol"], check=True, capture_output=True)
    assert float(Path("a.sol").read_text().splitlines()[0].split()[-1]) == 820
    Path("mine.py").write_text(
        "def f(i): return [[int(i.demand[i.links.area[i.links.cell == 0]].sum(0).argmax())], []]"
    )
    assert cli("bench", "a.json", "--solver", "mine.py:f,auto", "--out", "runs").status == 0
    runs = map(json.loads, Path("runs/runs.jsonl").read_text().splitlines())
    assert [run["cost"] for run in runs] == [2000 - 5 * 90 - 3 * 80, 710]


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        ("--topology coverage --areas 40000000 --files 1 -o x.npz", "40,000,000 areas is over the limit of 1,000,000"),
        ("--areas 1000000 -o x.npz", "over the limit of 50,000,000 for dense demand"),
        ("--areas 100000 -o x.json", "20,000,000 in JSON; name the output .npz"),
        ("--cells 5000 --topology ring -o x.json.gz", "20,000,000 in JSON"),
        ("--cells 1 --files 40000000 -o x.json", "20,000,000 in JSON"),
        ("--cells 5000 --areas 2000 --files 1 --reach 1e6 -o x.json", "20,000,000 in JSON"),
        ("--cells 5000 --areas 9900 --files 1 --reach 1e6 -o x.npz", "1,024 MiB unpacked"),
        ("--cells 5000 --areas 20000 --files 1 -o x.mat", "too many areas and cells"),
    ],
)
def test_an_instance_over_a_limit_is_refused_before_it_is_drawn(refused, monkeypatch, flags, error):
    monkeypatch.delattr("cacheopt.generators.generate.draw_sizes")
    assert error in refused("generate", *flags.split())
