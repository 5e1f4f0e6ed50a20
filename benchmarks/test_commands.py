"""Whole commands and the replay: time and memory as a user meets them."""

import json
import os
import subprocess
import sys
import time
from collections import OrderedDict

import numpy as np
import pandas as pd
import pytest

from benchmarks.networks import write_log
from benchmarks.processes import command, script
from cacheopt import Instance
from cacheopt.replay.reactive.evictions import evicting
from cacheopt.replay.reactive.queue import LRU
from cacheopt.replay.simulation import Stage
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods

full = pytest.mark.full
pytestmark = pytest.mark.benchmark(group="commands and replay")


def test_start_up(benchmark, row):
    benchmark.pedantic(
        subprocess.run,
        ([sys.executable, "-m", "cacheopt", "--help"],),
        {"check": True, "capture_output": True},
        rounds=5,
    )
    row("commands", "--help")("time", benchmark.stats.stats.median, "s", at_most=0.3)
    second = [command("solve", "k8_m500", "--solver", "lagrangian") for _ in range(2)][1]
    assert "feasible" in second.out or "optimal" in second.out
    row("commands", "solve k8_m500 --solver lagrangian")("time", second.seconds, "s", at_most=2)


@full
def test_default_run(benchmark, row, tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        command("solve", "k8_m500", env=env),
        benchmark.pedantic(command, ("solve", "k8_m500"), {"env": env}),
    )
    assert first.out.count(" optimal ") == second.out.count(" optimal ") == 3
    row("commands", "solve k8_m500, the first time, with compiling")("time", first.seconds, "s", at_most=15)
    row("commands", "solve k8_m500")("time", second.seconds, "s", at_most=15)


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
def test_lru(benchmark, row, data, trace):
    if trace == "Zipf":
        weight = np.arange(1, 3953.0) ** -0.6
        item = np.random.default_rng(0).choice(3952, 1_000_000, p=weight / weight.sum()).astype(np.int32)
    else:
        from cacheopt.traces.log_files import read_log

        item = read_log(data("ml-1m")).requests.item
    requests = Requests.in_order(np.zeros(len(item)), item)
    stage = Stage(Instance(np.ones(3952), [200], np.zeros(3952)), requests, Periods.of(requests.time, 1))
    hit = benchmark.pedantic(lambda: evicting(LRU, stage).serve(0, 1).source == 0, rounds=9, warmup_rounds=1)
    items, plain, ours = item.tolist(), [], benchmark.stats.stats.median
    for _ in range(3):
        began = time.perf_counter()
        assert ordered_dict_lru(items, 200) == hit.sum()
        plain.append(time.perf_counter() - began)
    figure = row("LRU", trace)
    figure("requests a second", len(item) / ours / 1e6, "million")
    figure("times as fast as a loop with an OrderedDict", np.median(plain) / ours, "x", at_least=30)


@full
@pytest.mark.parametrize(("method", "seconds"), [("counts", 3), ("frpl", 3)])
def test_learn(benchmark, row, data, tmp_path, method, seconds):
    arguments = "learn", data("ml-1m"), "--method", method, "--cells", 8, "--capacity", 200, "-o", tmp_path / "ml.json"
    usage = benchmark.pedantic(command, arguments)
    assert "optimal" in command("solve", tmp_path / "ml.json", "--solver", "auto").out
    figure = row("commands", f"learn --method {method} on MovieLens 1M, 8 cells")
    figure("time", usage.seconds, "s", at_most=seconds)
    figure("memory", usage.gigabytes, "GB", at_most=1.5)


@full
@pytest.mark.parametrize(("cells", "seconds"), [(1, 60), (8, 180)])
def test_replay_frpl(benchmark, row, data, cells, seconds):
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
    figure = row("commands", f"replay of frpl on MovieLens 1M, 3400 periods, --cells {cells}")
    figure("time", usage.seconds, "s", at_most=seconds)


OVER_CSV = "time over that for a CSV of numbers"
PANDAS = "import sys, pandas; pandas.factorize(pandas.read_csv(sys.argv[1])['item'])"
LIBCACHESIM = """
import sys, libcachesim as sim
columns = sim.ReaderInitParam(has_header=True, has_header_set=True, obj_id_is_num=True, obj_id_is_num_set=True)
columns.time_field, columns.obj_id_field, columns.obj_size_field = 1, 2, 3
print(sim.LRU(int(sys.argv[2])).process_trace(sim.TraceReader(sys.argv[1], sim.TraceType.CSV_TRACE, columns))[0])
"""


@full
def test_reading(benchmark, row, tmp_path):
    """Each is a whole process. They take turns, and the median of five counts."""
    pytest.importorskip("libcachesim", reason='needs pip install ".[rivals]"')
    numbers, words, tenth = (tmp_path / name for name in ("numbers.csv", "words.csv", "tenth.csv"))
    write_log(numbers, 10**7, cells=False)
    write_log(words, 10**7, cells=False, words=True)
    write_log(tenth, 10**6, cells=False)

    def replay(path):
        return command("replay", path, "--capacity", "1%", "--policy", "lru", "--json")

    (result,) = json.loads(benchmark.pedantic(replay, (numbers,)).out)["results"]
    rounds = [
        (
            *map(replay, (numbers, words, tenth)),
            script(PANDAS, numbers),
            script(LIBCACHESIM, numbers, result["capacity"]),
        )
        for _ in range(5)
    ]
    assert 1 - float(rounds[0][4].out) == pytest.approx(result["local_hit_ratio"], abs=1e-9)
    assert json.loads(rounds[0][1].out)["results"][0]["local_hits"] == result["local_hits"]
    ours, with_words, small, pandas, rival = (np.median([usage.seconds for usage in own]) for own in zip(*rounds))
    figure, memory = row("reading", "CSV"), max(usages[0].gigabytes for usages in rounds)
    figure("time", ours, "s")
    figure("memory", memory, "GB", at_most=1.2)
    figure("time over that for a tenth of the rows", ours / small, "x", at_most=12)
    figure("memory over that for a tenth", memory / rounds[0][2].gigabytes, "x", at_most=12)
    figure("time over pandas' read_csv and factorize", ours / pandas, "x", at_most=2.5)
    row("other forms", "CSV with URLs and ISO dates")(OVER_CSV, with_words / ours, "x", at_most=3)
    row("lead", "LRU against libCacheSim, on a CSV of ten million rows")("times as fast", rival / ours, "x", at_least=2)


@full
def test_reading_json_lines(benchmark, row, tmp_path):
    """The same rows as CSV and as JSON lines. The two processes take turns, and the median of five counts."""
    table, lines = tmp_path / "log.csv", tmp_path / "log.jsonl"
    write_log(table, 10**7, cells=False)
    with lines.open("w") as stream:
        for part in pd.read_csv(table, chunksize=10**6):
            part.to_json(stream, orient="records", lines=True)

    def replay(path):
        return command("replay", path, "--capacity", "1%", "--policy", "lru", "--json")

    benchmark.pedantic(replay, (lines,))
    as_csv, as_json = zip(*((replay(table), replay(lines)) for _ in range(5)))
    (of_csv,), (of_json,) = (json.loads(usages[0].out)["results"] for usages in (as_csv, as_json))
    assert (of_json["requests"], of_json["local_hits"]) == (10**7, of_csv["local_hits"])
    csv_seconds, json_seconds = (np.median([usage.seconds for usage in usages]) for usages in (as_csv, as_json))
    figure = row("other forms", "JSON lines")
    figure(OVER_CSV, json_seconds / csv_seconds, "x", at_most=4)
    figure("memory", max(usage.gigabytes for usage in as_json), "GB", at_most=1.2)
