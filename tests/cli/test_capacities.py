"""Cells of different sizes, from a table or from a budget."""

import json
from pathlib import Path

import pandas as pd
import pytest

import cacheopt


def two_sites(later="xyzxyzxyzq"):
    """A busy site that cycles through three files, and a quiet one with a single file. The halves are alike."""
    items = [*"xyzxyzxyzq", *later]
    return pd.DataFrame({"time": range(20), "site": (["busy"] * 9 + ["quiet"]) * 2, "item": items, "bytes": 10**6})


@pytest.fixture
def log(cli):
    two_sites().to_csv("log.csv", index=False)
    return "log.csv", "--peer", "null", "--storage", 0, "--periods", 2


@pytest.mark.parametrize(
    "table",
    [
        "cell,capacity\nquiet,0\nbusy,3000000\n",
        "Site;Capacity (MB)\nbusy;3,0\nquiet;0,5\nclosed;9\n",
        "node,capacity\nquiet,1kB\nbusy,3 MB\n",
        "quiet,0\nbusy,3000000\n",
    ],
)
def test_each_cell_has_the_capacity_of_its_row(cli, log, table):
    Path("sizes.csv").write_text(table)
    said = json.loads(cli("replay", *log, "--capacities", "sizes.csv", "--policy", "lru", "--json").out)
    assert [cell["served"] for cell in said["results"][0]["by_cell"]] == [15, 0]
    assert ("'closed'" in "".join(said["notes"])) == ("closed" in table)
    assert cli("learn", *log, "--capacities", "sizes.csv", "--method", "counts", "-o", "i.json").status == 0
    assert cacheopt.load("i.json").capacity[0] == 3e6 > 3 * cacheopt.load("i.json").capacity[1]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("cell,capacity\nbusy,3\n", "sizes.csv: has no capacity for the cell 'quiet'"),
        ("cell,capacity\nbusy,3\nquiet,-1\n", "sizes.csv: line 3: capacity -1 is negative"),
        ("cell,capacity\nbusy,3\nbusy,1\n", "sizes.csv: line 3: cell 'busy' has a second capacity"),
        ("cell,capacity\nbusy,lots\n", "line 2"),
    ],
)
def test_a_faulty_table_gets_one_line(log, refused, table, cause):
    Path("sizes.csv").write_text(table)
    assert cause in refused("replay", *log, "--capacities", "sizes.csv")


def test_only_one_option_sets_the_capacities(log, refused):
    assert "both set the capacities" in refused("replay", *log, "--budget", 3, "--capacity", 1)
    assert "give --capacity" in refused("learn", *log, "-o", "i.json")
    assert "needs requests in two periods" in refused("replay", "log.csv", "--budget", 3)


def test_a_budget_goes_where_the_requests_are_and_is_scored_on_the_rest(cli, log):
    out = cli("replay", *log, "--budget", "3MB", "--policy", "lru", "--out", "split").out
    assert pd.read_csv("split/capacities.csv").values.tolist() == [["busy", 3e6], ["quiet", 0]]
    fitted, equal = 4 * 563 + 6 * 180, 10 * 563
    assert f"its cost is {1 - fitted / equal:.1%} less than, and its origin traffic 60.0% less" in out.splitlines()[-1]


def test_the_split_does_not_depend_on_the_rest():
    options = {"budget": "3MB", "policies": "lru", "peer": None, "periods": 2}
    first, other = (cacheopt.replay_log(log, **options) for log in (two_sites(), two_sites("qqqqqqqqqx")))
    assert first.attrs["budget"] == other.attrs["budget"] and list(first["split"]) == ["fitted", "equal"]
    assert list(first["cost"]) != list(other["cost"])


def test_learn_splits_a_budget_for_a_log_and_for_a_table(cli, log):
    out = cli("learn", *log, "--budget", "3MB", "--method", "counts", "-o", "i.json").out
    assert cacheopt.load("i.json").capacity.tolist() == [3e6, 0]
    assert "80.0% in the last quarter" in out and "With an equal split, the plan hits 40.0%" in out
    table = pd.DataFrame({"cell": list("aab"), "item": list("xyx"), "rate": [9, 8, 1]})
    assert cacheopt.learn(table, budget=2, peer=None).capacity.tolist() == [2, 0]


def bars(ax):
    return {name.get_text(): bar.get_width() for name, bar in zip(ax.get_yticklabels(), ax.patches)}


def test_a_budgets_split_is_drawn(cli, drawn):
    """The busy site asks for three files of 2 GB in turn, and the quiet one for one."""
    rows = [(time, "busy", time % 3) for time in range(60)] + [(time, "quiet", 7) for time in range(0, 60, 4)]
    Path("log.csv").write_text("time,site,item,size (GB)\n" + "".join(f"{t},{s},{i},2\n" for t, s, i in rows))
    Path("demand.csv").write_text("cell,file,rate\nbusy,a,9\nbusy,b,9\nbusy,c,9\nquiet,d,5\n")
    flags = "--periods", 4, "--peer", "null"

    assert cli("replay", "log.csv", *flags, "--budget", "8GB", "--policy", "lru", "--out", "out").status == 0
    (ax,) = drawn[-1].axes
    assert bars(ax) == {"busy": 6, "quiet": 2} and ax.get_xlabel() == "Capacity (GB)"
    assert ax.lines[0].get_xdata()[0] == 4 and Path("out/split.png").exists()
    assert cli("replay", "log.csv", *flags, "--capacity", 4, "--policy", "lru", "--out", "out").status == 0
    assert not Path("out/split.png").exists()

    assert cli("learn", "log.csv", *flags, "--budget", 8, "-o", "a.json", "--plot", "a.svg").status == 0
    assert bars(drawn[-1].axes[0]) == {"busy": 6, "quiet": 2}
    assert cli("learn", "demand.csv", "--peer", "null", "--budget", 4, "-o", "b.json", "--plot", "b.svg").status == 0
    assert bars(drawn[-1].axes[0]) == {"busy": 3, "quiet": 1} and drawn[-1].axes[0].get_xlabel() == "Capacity (files)"
