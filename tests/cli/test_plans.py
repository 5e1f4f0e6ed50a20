"""Planning tomorrow's placement from today's."""

import json
from pathlib import Path

import pytest

from cacheopt import Instance, save


def learned(cli, name, rows, capacity=3):
    Path(f"{name}.csv").write_text("cell,file,rate,size\n" + "\n".join(rows))
    assert cli("learn", f"{name}.csv", "--capacity", capacity, "-o", f"{name}.json").status == 0


@pytest.mark.parametrize("form", ["csv", "json"])
@pytest.mark.parametrize(
    ("tuesday", "plan"),
    [
        (["n,b,5,1", "n,c,8,2"], ["n,drop,a", "n,add,c"]),
        (["n,d,5,1", "n,c,8,2"], ["n,drop,a", "n,drop,b", "n,add,c", "n,add,d"]),
    ],
)
def test_a_file_that_nobody_asks_for_any_more_is_dropped(cli, form, tuesday, plan):
    learned(cli, "mon", ["n,a,9,2", "n,b,5,1"])
    learned(cli, "tue", tuesday)
    cli("solve", "mon.json", "--solver", "auto", "--out", ".")
    solve = "solve", "tue.json", "--solver", "auto", "--from", f"mon.auto.{form}", "--fill", 383
    assert "cell n: drop a" in cli(*solve, "--out", ".").out
    assert sorted(Path("tue.auto.changes.csv").read_text().split()[1:]) == sorted(plan)
    assert json.loads(cli(*solve, "--json").out)["results"][0]["drop_ids"][0][0] == "a"


def test_a_fill_is_weighed_against_the_whole_stay(cli, refused):
    """The copy saves 383 / 2 in each period of ten minutes, and its fill costs 1000."""
    instance = Instance([1], [1], [[0.5]], alpha=0, held=[[]], meta={"period_seconds": 600})
    save(instance, "x.json")
    solve = "solve", "x.json", "--solver", "auto", "--fill", 1000

    def result(*flags):
        (row,) = json.loads(cli(*solve, *flags, "--json").out)["results"]
        return row["add"], row["cost"]

    assert result() == result("--stay", "50min") == ([[]], 281.5)
    assert result("--stay", "100min") == result("--stay", 10) == ([[0]], 190)
    printed = cli(*solve).out
    assert "one period, of 10 minutes and 0.5 requests" in printed and "--stay 7d" in printed
    assert "give --fill too" in refused("solve", "x.json", "--stay", 5)
    save(instance.replace(meta=None), "x.json")
    assert "as a number of periods" in refused(*solve, "--stay", "1d")
