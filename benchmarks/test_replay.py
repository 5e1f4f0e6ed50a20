"""How fast a replay runs on networks: built-in policies, a user's own, and the Gymnasium environment."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.networks import write_log
from benchmarks.processes import command
from cacheopt.options.replay import ReplayOptions
from cacheopt.tasks.networks import load_on_network
from cacheopt.tasks.replay import caches_of, start_replay

pytestmark = pytest.mark.benchmark(group="replay on networks")
COPY_DOWN = f"{Path(__file__).parent.parent / 'examples' / 'my_reactive_policy.py'}:CopyDown"


@pytest.fixture(scope="module")
def zipf():
    """A million requests by 6,000 users for 2,000 files, with Zipf 0.8."""
    rng, share, rows = np.random.default_rng(7), np.arange(1, 2001) ** -0.8, 1_000_000
    item = rng.choice(2000, rows, p=share / share.sum())
    return pd.DataFrame({"time": np.arange(rows), "user": rng.integers(6000, size=rows), "item": item})


def rate(benchmark, request, policy, log, **options):
    """Requests a second, from setting the caches up to the last accounts, but without reading the log."""
    options = ReplayOptions(log, fill=383, **options)
    replay = start_replay(options, *load_on_network(options), {})
    ((caches, _),) = caches_of(replay, options)
    rounds = 1 if request.config.getoption("once") else 5
    (outcome,) = benchmark.pedantic(replay.run, (policy, [caches]), rounds=rounds, warmup_rounds=rounds > 1)
    assert outcome.status == "ok" and outcome.total("requests") == len(log)
    return len(log) / benchmark.stats.stats.median


@pytest.mark.parametrize("policy", ["lru", "marginal"])
@pytest.mark.parametrize("network", ["tree", "cover"])
def test_built_in_policies(benchmark, request, row, data, zipf, network, policy):
    if network == "tree":
        options = {"topology": "tree", "cells": 21, "capacity": "2%"}
    else:
        places = {"sites": data("melbourne/sites.csv"), "places": data("melbourne/users.csv")}
        options = places | {"reach": 150, "capacity": "1%"}
    millions = rate(benchmark, request, policy, zipf, **options) / 1e6
    row("rates", network)(policy, millions, "million", at_least=3)


def test_a_plug_in(benchmark, request, row, zipf):
    requests = rate(benchmark, request, COPY_DOWN, zipf[:300_000], topology="tree", cells=21, capacity="2%")
    row("rates", "tree")("leave copy down in plain Python", requests, "", at_least=100_000)


def test_the_environment(benchmark, row):
    gymnasium = pytest.importorskip("gymnasium")
    env = gymnasium.make("cacheopt.gym:cacheopt/Placement-v0", cells=8, peer=240, periods=64)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(64)]

    def episode():
        env.reset()
        return [env.step(action)[2] for action in actions]

    assert benchmark.pedantic(episode, rounds=9, warmup_rounds=1)[-1] and env.action_space.shape == (8, 500)
    row("environment", "8 cells, 500 files")("steps a second", 64 / benchmark.stats.stats.median, "", at_least=2000)


@pytest.mark.full
@pytest.mark.parametrize("policy", ["lru", "marginal"])
def test_many_cells_and_objects(benchmark, row, tmp_path, policy):
    write_log(tmp_path / "log.csv", 10**7)
    arguments = "replay", tmp_path / "log.csv", "--capacity", "0.1%", "--peer", 240, "--policy", policy, "--json"
    usage = benchmark.pedantic(command, arguments)
    said = json.loads(usage.out)
    assert said["cells"] == 100 and said["files"] > 2_000_000
    figure = row("large logs", f"replay of {policy}: ten million requests, 100 cells, 2 million files")
    figure("time", usage.seconds, "s")
    figure("memory", usage.gigabytes, "GB", at_most=3)
