"""A crash in a user's code shows the way through that code, and --debug shows ours."""

import json
from pathlib import Path

import pytest

import cacheopt
from cacheopt.solvers.registry import SOLVERS, BuiltIn

CODE = """import ctypes

def broken(instance):
    return helper(instance)

def helper(instance):
    return instance.demand[99, 99999]

def faults(instance):
    ctypes.string_at(0)
"""
FRAMES = 'mine.py", line 4, in broken', 'mine.py", line 7, in helper', "instance.demand[99, 99999]"


@pytest.fixture(autouse=True)
def _mine(cli):
    Path("mine.py").write_text(CODE)


def test_solve_shows_the_users_frames_and_none_of_ours(cli, caplog):
    outcome = cli("solve", "k2_m12", "--solver", "mine.py:broken,greedy", "--json")
    broken, greedy = json.loads(outcome.out)["results"]
    assert outcome.status == 1 and "traceback" not in greedy and broken["traceback"].strip() in caplog.text
    assert all(frame in caplog.text for frame in FRAMES) and caplog.text.count('File "') == 2


def test_bench_shows_it_once_and_keeps_it_for_the_report(cli, caplog):
    cli("bench", "k2_m12", "--solver", "mine.py:broken", "--seeds", 2, "--out", "runs")
    runs = list(map(json.loads, Path("runs/runs.jsonl").read_text().splitlines()))
    assert caplog.text.count(FRAMES[1]) == 1 and [FRAMES[1] in run["traceback"] for run in runs] == [True, True]
    cli("report", "runs")
    assert Path("runs/report.md").read_text().count(FRAMES[1]) == 1


def test_a_function_in_python(caplog):
    def divides(instance):
        return 1 / 0

    result = cacheopt.optimize(cacheopt.load("k2_m12"), divides)
    assert result.status == "error" and "in divides" in result.traceback and "return 1 / 0" in caplog.text


@pytest.mark.parametrize(
    ("code", "name", "shown"),
    [
        ("x = 1\ndef f(:", "f", 'mine.py", line 2'),
        ("x = 1\nimport not_installed", "f", 'mine.py", line 2, in <module>'),
        (CODE, "faults", 'mine.py", line 10 in faults'),
    ],
    ids=["syntax", "import", "segmentation fault"],
)
def test_other_ways_to_crash(cli, caplog, code, name, shown):
    Path("mine.py").write_text(code)
    assert cli("solve", "k2_m12", "--solver", f"mine.py:{name}").status == 1 and shown in caplog.text


def test_debug_shows_our_frames(cli, caplog, monkeypatch):
    Path("bad.json").write_text("{")
    status, _, err = cli("solve", "bad.json", "--debug")
    assert status == 2 and "in parse_json" in err and err.splitlines()[-1].startswith("cacheopt: bad.json")
    assert "Traceback" not in cli("solve", "bad.json").err
    monkeypatch.setitem(SOLVERS, "greedy", BuiltIn(lambda *_: 1 / 0, ""))
    cli("solve", "k2_m12", "--solver", "greedy")
    assert not caplog.text
    cli("--debug", "solve", "k2_m12", "--solver", "greedy")
    assert "in run_function" in caplog.text


POLICY = """class Lost:
    def __init__(self, network): pass
    def plan(self, caches): return [[]]
    def observe(self, period): return period.no_such_thing
"""


@pytest.mark.parametrize(
    ("flags", "frame"),
    [
        (("--policy", "lost.py:Lost"), 'lost.py", line 4, in observe'),
        (("--policy", "mine.py:broken"), FRAMES[1]),
        (("--policy", "counts", "--solver", "mine.py:broken"), FRAMES[1]),
    ],
)
def test_replay_shows_a_policys_frames(cli, caplog, flags, frame):
    Path("lost.py").write_text(POLICY)
    Path("log.csv").write_text("time,item\n1,a\n2,b\n")
    assert cli("replay", "log.csv", "--capacity", 1, "--periods", 2, *flags).status == 1 and frame in caplog.text


def test_and_so_does_replay_log(caplog):
    class Lost:
        def __init__(self, network):
            self.cells = network.cels

    Path("log.csv").write_text("time,item\n1,a\n2,b\n")
    assert cacheopt.replay_log("log.csv", 1, [Lost])["status"][0] == "error" and "network.cels" in caplog.text
