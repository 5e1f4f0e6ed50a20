"""Whole commands and the replay: time and memory as a user meets them."""

import json
import os
import subprocess
import sys
import time
from collections import OrderedDict

import numpy as np
import pytest

from benchmarks.processes import command
from cacheopt.replay.reactive import simulate

full = pytest.mark.full
pytestmark = pytest.mark.benchmark(group="commands and replay")


def test_start_up(benchmark, target):
    benchmark.pedantic(
        subprocess.run,
        ([sys.executable, "-m", "cacheopt", "--help"],),
        {"check": True, "capture_output": True},
        rounds=5,
    )
    target("cacheopt --help", benchmark.stats.stats.median, "s", at_most=0.3)
    second = [command("solve", "k8_m500", "--solver", "lagrangian") for _ in range(2)][1]
    assert "feasible" in second.out or "optimal" in second.out
    target("solve k8_m500 --solver lagrangian, second run", second.seconds, "s", at_most=2)


@full
def test_default_run(benchmark, target, tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        command("solve", "k8_m500", env=env),
        benchmark.pedantic(command, ("solve", "k8_m500"), {"env": env}),
    )
    assert first.out.count(" optimal ") == second.out.count(" optimal ") == 3
    target("solve k8_m500, first run, with compiling", first.seconds, "s", at_most=15)
    target("solve k8_m500, second run", second.seconds, "s", at_most=15)


def ordered_dict_lru(items, capacity):
    cache, hits = OrderedDict(), 0
    for item in items:
        if item in cache:
            cache.move_to_end(item)
            hits += 1
        else:
            cache[item] = None
            if len(cache) > capacity:
                cache.popitem(last=False)
    return hits


@pytest.mark.parametrize("trace", ["Zipf", "MovieLens 1M"])
def test_lru(benchmark, target, data, trace):
    if trace == "Zipf":
        weight = np.arange(1, 3953.0) ** -0.6
        item = np.random.default_rng(0).choice(3952, 1_000_000, p=weight / weight.sum()).astype(np.int32)
    else:
        from cacheopt.traces.log_files import read_log

        item = read_log(data("ml-1m")).requests.item
    hit, _ = benchmark.pedantic(simulate, ("lru", item, np.ones(3952, dtype=np.int64), 200), rounds=9, warmup_rounds=1)
    items, plain, ours = item.tolist(), [], benchmark.stats.stats.median
    for _ in range(3):
        began = time.perf_counter()
        assert ordered_dict_lru(items, 200) == hit.sum()
        plain.append(time.perf_counter() - began)
    target(f"LRU on {trace}: an OrderedDict loop's time over ours", np.median(plain) / ours, "x", at_least=30)
    target(f"LRU on {trace}: requests a second", len(item) / ours / 1e6, "million")


@full
@pytest.mark.parametrize(("method", "seconds"), [("counts", 10), ("frpl", 30)])
def test_learn(benchmark, target, data, tmp_path, method, seconds):
    arguments = "learn", data("ml-1m"), "--method", method, "--cells", 8, "--capacity", 200, "-o", tmp_path / "ml.json"
    usage = benchmark.pedantic(command, arguments)
    assert "optimal" in command("solve", tmp_path / "ml.json", "--solver", "auto").out
    target(f"learn --method {method} on MovieLens 1M, 8 cells: time", usage.seconds, "s", at_most=seconds)
    target(f"learn --method {method} on MovieLens 1M, 8 cells: memory", usage.gigabytes, "GB", at_most=1.5)


@full
@pytest.mark.parametrize(("cells", "seconds"), [(1, 60), (8, 180)])
def test_replay_frpl(benchmark, target, data, cells, seconds):
    arguments = (
        "replay",
        data("ml-1m"),
        "--cells",
        cells,
        "--capacity",
        200,
        "--periods",
        3400,
        "--policy",
        "frpl",
        "--json",
    )
    usage = benchmark.pedantic(command, arguments)
    assert json.loads(usage.out)["results"][0]["requests"] == 1_000_209
    target(f"replay of frpl on MovieLens 1M, 3400 periods, K = {cells}", usage.seconds, "s", at_most=seconds)


@full
def test_reading_grows_linearly(benchmark, target, tmp_path):
    def read(millions):
        rng, path = np.random.default_rng(0), tmp_path / "log.csv"
        with path.open("w") as stream:
            stream.write("time,user,item,size\n")
            for _ in range(millions):
                time_, user, item = (rng.integers(high, size=10**6).tolist() for high in (10**9, 50_000, 20_000))
                stream.writelines(f"{t},u{u},/files/{i},{i + 1}\n" for t, u, i in zip(time_, user, item))
        usage = command("replay", path, "--capacity", "5%", "--policy", "lru", "--json")
        assert json.loads(usage.out)["results"][0]["requests"] == millions * 10**6
        return usage

    small, large = read(1), benchmark.pedantic(read, (10,))
    target(
        "Reading and replaying 10 million rows: time over that for 1 million",
        large.seconds / small.seconds,
        "x",
        at_most=12,
    )
    target(
        "Reading and replaying 10 million rows: memory over that for 1 million",
        large.gigabytes / small.gigabytes,
        "x",
        at_most=12,
    )
