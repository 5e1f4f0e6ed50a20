"""What `replay` prints for people, and which policies and periods it runs."""

import json
from pathlib import Path

import pytest

from cacheopt.replay.registry import POLICIES


@pytest.fixture
def replay(cli):
    """With room for two files, LFU keeps `a` and hits 3 times, LRU hits once, and the best schedule 4 times."""
    Path("log.csv").write_text("item,size (MB)\n" + "".join(f"{item},500\n" for item in "aabcabca"))
    return lambda *flags: cli("replay", "log.csv", "--storage", 0, "--local", 0, "--origin", 100, *flags).out


def rows(out):
    return [line.split("  ")[0] for line in out.split("---\n")[1].split("\n\n")[0].splitlines()]


@pytest.mark.parametrize("capacity", ["1GB", "1000"])
def test_the_table_is_sorted_by_cost_with_sizes_in_units(replay, capacity):
    out = replay("--capacity", capacity, "--policy", "lru,lfu,hindsight")
    assert rows(out) == ["hindsight (foresight)", "lfu", "lru"]
    assert " 1 GB " in out and " 3.5 GB " in out
    assert out.endswith("lfu is best: it costs 28.6% less than lru and 25.0% more than hindsight (foresight).\n")


def test_the_last_line_covers_every_capacity_and_a_target(replay):
    assert replay("--capacity", "1GB,2GB", "--policy", "lru,lfu").splitlines()[-1] == (
        "The best is lfu at 1 GB; at 2 GB it is lru, which costs the same as lfu."
    )
    assert replay("--target", "30%", "--policy", "lru,lfu").splitlines()[-1] == (
        "lfu is best: for this hit ratio it needs 33.3% less than lru."
    )


def test_all_policies_are_those_that_can_run(replay):
    said = json.loads(replay("--capacity", "1GB", "--policy", "all", "--json"))
    assert {row["policy"] for row in said["results"]} == set(POLICIES) - {"lcd", "probcache"}
    assert {row["status"] for row in said["results"]} == {"ok"} and "lcd, probcache" in said["notes"][-1]


def test_start_leaves_out_the_first_periods(replay, refused):
    flags = "--capacity", "2GB", "--policy", "lru,counts", "--periods", 4, "--start", 1
    lru, counts = json.loads(replay(*flags, "--stop", 3, "--json"))["results"]
    assert (lru["requests"], lru["local_hits"], counts["local_hits"]) == (4, 1, 1)  # b c, then a b
    assert "--start 1 leaves none of the 1 period" in refused("replay", "log.csv", *flags, "--stop", 1)
