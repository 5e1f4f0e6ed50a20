import json
import subprocess
import sys
from pathlib import Path

import pytest

import cacheopt
from tests.reference import ROOT

SOLVERS = """
import os, time
import numpy as np
def empty(instance, seed):
    print("chatter")
    return [[] for _ in instance.capacity]
def overfull(instance): return np.ones(instance.demand.shape)
def raises(instance): raise KeyError("oops")
def dies(instance): os._exit(9)
def hangs(instance): time.sleep(1000)
def boasts(instance): return empty(instance, 0), 1e5
def nonsense(instance): return "yes"
def writes(instance): instance.capacity[0] = 99

class Greedy:
    def __init__(self, network): pass
    def plan(self, caches): return np.ones(caches.demand.shape)
    def observe(self, period): pass
class Stuck(Greedy):
    def plan(self, caches): time.sleep(1000)
"""


@pytest.fixture
def mine(cli):
    Path("mine.py").write_text(SOLVERS)
    return cli


@pytest.mark.full
def test_every_kind_of_bad_solver_gets_a_row_and_the_campaign_goes_on(mine):
    faults = {
        "overfull": "infeasible: cell 0 is overfull",
        "raises": "KeyError: 'oops'",
        "dies": "exit status 9",
        "hangs": "timed out",
        "boasts": "invalid bound",
        "nonsense": "no usable placement",
        "writes": "read-only",
        "absent": "no function or class 'absent'",
    }
    solvers = ",".join(f"mine.py:{name}" for name in faults)
    assert (
        mine(
            "bench", "k4_m50", "--solver", f"{solvers},mine:empty", "--time-limit", 0.5, "--jobs", 2, "--out", "runs"
        ).status
        == 1
    )
    runs = {
        run["solver"].split(":")[1]: run for run in map(json.loads, Path("runs/runs.jsonl").read_text().splitlines())
    }
    assert runs["empty"]["status"] == "feasible" and runs["empty"]["cost"] == runs["empty"]["empty_cost"]
    for name, said in faults.items():
        assert runs[name]["status"] == "error" and said in runs[name]["message"]
    assert mine("report", "runs").status == 0 and "timed out" in Path("runs/report.md").read_text()


def test_entry_points(mine, tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[cacheopt.solvers]\nnothing = mine:empty\n[cacheopt.policies]\nidle = mine:empty\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert all(name in mine("list").out for name in ("nothing", "idle", "k8_m500", "lagrangian", "sieve"))
    assert json.loads(mine("solve", "k2_m12", "--solver", "nothing", "--json").out)["results"][0]["placement"] == [
        [],
        [],
    ]


@pytest.mark.full
def test_policies_good_and_bad(mine):
    Path("log.csv").write_text("time,item\n" + "".join(f"{t},{t % 2 * t}\n" for t in range(40)))
    examples = ROOT / "examples"
    policies = f"{examples}/my_policy.py:Fading,{examples}/my_solver.py:spread,mine.py:Greedy,mine.py:raises,counts"
    outcome = mine(
        "replay", "log.csv", "--capacity", 1, "--periods", 4, "--policy", policies, "--time-limit", 60, "--json"
    )
    fading, spread, greedy, raises, counts = json.loads(outcome.out)["results"]
    assert outcome.status == 1 and fading["local_hits"] == counts["local_hits"] == 15 and spread["local_hits"] == 20
    assert "infeasible in period 0" in greedy["message"] and "oops" in raises["message"]
    assert (
        "timed out" in mine("replay", "log.csv", "--capacity", 1, "--policy", "mine.py:Stuck", "--time-limit", 0.1).out
    )


def test_a_function_as_a_solver_in_python():
    instance = cacheopt.load("k2_m12")
    assert cacheopt.optimize(instance, lambda _: ([[0], [1]], 1.0)).cost == cacheopt.evaluate(instance, [[0], [1]]).cost
    assert cacheopt.optimize(instance, lambda _: None).status == "no-solution"


AS_A_SCRIPT = {
    "its own neighbours": "from utils import P\ndef f(i): return P",
    "an LP's tolerance": "import numpy as np\ndef f(i): return np.eye(2, 12) * (1 - 1e-13) - 1e-12",
    "a spawned pool": "import multiprocessing as m\ndef g(k): return [k]\n"
    "def f(i): return m.get_context('spawn').Pool(1).map(g, [0, 1])",
    "its own arguments": "import argparse\nargparse.ArgumentParser().parse_args()\ndef f(i): return [[0], [1]]",
    "Numba's cache": "import numba\n@numba.njit(cache=True)\ndef k(): return 0\ndef f(i): return [[k()], [1]]",
}


@pytest.mark.parametrize("kind", AS_A_SCRIPT)
def test_a_plug_in_imports_as_it_would_as_a_script(cli, monkeypatch, kind):
    Path("algo").mkdir()
    for name, text in (
        ("algo/mine.py", AS_A_SCRIPT[kind]),
        ("algo/utils.py", "P = [[0], [1]]"),
        ("utils.py", "P = [[], []]"),
    ):
        Path(name).write_text(text)
    monkeypatch.syspath_prepend(Path.cwd())  # as under python -m
    (result,) = json.loads(cli("solve", "k2_m12", "--solver", "algo/mine.py:f", "--json").out)["results"]
    assert result["placement"] == [[0], [1]], result
    if kind == "Numba's cache":
        subprocess.run([sys.executable, "-c", "import mine; mine.k()"], cwd="algo", check=True)
