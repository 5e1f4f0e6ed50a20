"""Resuming, after an ordinary end, after kill -9, and on a cluster that loses a worker."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from cacheopt import load, save
from cacheopt.harness.records import open_journal, read_runs
from tests.reference import ROOT
from tests.solvers.processes import wait_for

ENV = os.environ | {"PYTHONPATH": str(ROOT)}
# From seed 2 on it waits for a file, so that a test decides when runs are under way.
GATED = """
import os, time
def gated(instance, seed):
    here = os.path.dirname(__file__)
    open(os.path.join(here, f"began-{seed}-{os.getpid()}"), "w").close()
    while seed >= 2 and not os.path.exists(os.path.join(here, "go")):
        time.sleep(0.05)
    return [[seed % 3], []]
"""
BENCH = "bench k2_m12 --solver gated.py:gated --seeds 6 --time-limit 300 --out runs"


def runs():
    path = Path("runs/runs.jsonl")
    return read_runs(path) if path.exists() else []


def start(stack, *arguments):
    log = stack.enter_context(Path(f"{arguments[0]}.log").open("a"))  # noqa: SIM115
    process = subprocess.Popen([sys.executable, "-m", *arguments], env=ENV, stdout=subprocess.DEVNULL, stderr=log)
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def test_only_what_is_missing_is_run(cli):
    def added(*arguments):
        before = len(runs())
        assert cli("bench", "--solver", "local,mine.py:f", "--out", "runs", *arguments).status == 0
        return len(runs()) - before

    Path("mine.py").write_text("from helper import f\n")
    Path("helper.py").write_text("def f(instance): return [[], []]\n")
    save(load("k2_m12").replace(name="renamed"), "copy.npz")
    assert [added("k2_m12"), added("k2_m12"), added("copy.npz"), added("k2_m12", "--seeds", 2)] == [2, 0, 0, 2]
    assert [added("k2_m12", "--peer", 240), added("k2_m12", "--time-limit", 3)] == [2, 2]
    Path("helper.py").write_text("def f(instance): return [[0], []]\n")
    assert added("k2_m12") == 1 and runs()[-1]["placement"] == [[0], []]
    assert {"format", "instance", "seed", "versions", "machine", "gap", "seconds"} <= runs()[0].keys()


@pytest.mark.full
def test_kill_9_loses_and_repeats_nothing_finished(cli):
    Path("gated.py").write_text(GATED)
    with ExitStack() as stack:
        start(stack, "cacheopt", *BENCH.split())
        wait_for(lambda: list(Path().glob("began-2-*")) and len(runs()) == 2)
    finished = Path("runs/runs.jsonl").read_text()
    Path("runs/runs.jsonl").write_text(finished + finished[:90])  # as if killed while writing
    Path("go").touch()
    assert "4 runs added" in cli(*BENCH.split()).out
    assert Path("runs/runs.jsonl").read_text().startswith(finished) and [run["seed"] for run in runs()] == list(
        range(6)
    )
    assert len(list(Path().glob("began-[01]-*"))) == 2


def test_two_campaigns_cannot_share_a_folder(refused):
    with open_journal(Path("runs")):
        assert "another campaign" in refused("bench", "k2_m12", "--out", "runs")


@pytest.mark.full
def test_a_dask_cluster_that_loses_a_worker(cli):
    pytest.importorskip("distributed")
    Path("gated.py").write_text(GATED)
    with ExitStack() as stack:
        local = (
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            "scheduler.json",
        )
        start(stack, "distributed.cli.dask_scheduler", *local, "--port", "0")
        wait_for(lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}"))
        bench = start(
            stack, "cacheopt", *BENCH.split(), "--scheduler", json.loads(Path("scheduler.json").read_text())["address"]
        )
        wait_for(lambda: "has no workers" in Path("cacheopt.log").read_text())
        workers = [
            start(stack, "distributed.cli.dask_worker", *local, "--nthreads", "1", "--no-nanny") for _ in range(2)
        ]
        wait_for(lambda: len(list(Path().glob("began-[2-5]-*"))) == 2, 120)  # both workers are in a run
        workers[0].kill()
        Path("go").touch()
        assert bench.wait(120) == 0
    assert sorted((run["seed"], run["placement"]) for run in runs()) == [(seed, [[seed % 3], []]) for seed in range(6)]
    assert "0 runs added" in cli(*BENCH.split()).out
