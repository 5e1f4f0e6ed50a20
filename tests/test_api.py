"""The five commands as functions, the example notebook, and a program written for each release."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cacheopt
from cacheopt.harness.records import read_study
from cacheopt.studies.gap.report import findings
from cacheopt.studies.gap.sweeps import overall_table
from tests.reference import DATA, ROOT

LOG = pd.DataFrame({"url": list("aabacabd") * 5, "cell": [1, 2] * 20, "bytes": [1, 1, 2, 1, 3, 1, 2, 1] * 5})
LOG.index = pd.date_range("2024-03-01", periods=40, freq="h", name="time")


def test_each_function_gives_what_its_command_does(cli):
    LOG.to_csv("log.csv")
    cli("generate", "--grid", "2x2", "--files", 9, "--tiers", 200, "--origin", 700, "-o", "g.json")
    assert (
        cacheopt.generate(grid=(2, 2), files=9, tiers=[200], origin=700).content_hash
        == cacheopt.load("g.json").content_hash
    )
    cli("learn", "log.csv", "--capacity", 3, "--period", "5h", "--local", 20, "-o", "l.json")
    assert cacheopt.learn(LOG, 3, period="5h", local=20).content_hash == cacheopt.load("l.json").content_hash
    rows = json.loads(
        cli(
            *[
                "replay",
                "log.csv",
                "--capacity",
                "2,50%",
                "--periods",
                "8",
                "--fill",
                "9",
                "--policy",
                "lru,counts",
                "--json",
            ]
        ).out
    )
    frame = cacheopt.replay_log(LOG, [2, "50%"], ["lru", "counts"], periods=8, fill=9)
    assert (
        frame["cost"].tolist() == [row["cost"] for row in rows["results"]] and frame.attrs["columns"]["item"] == "url"
    )


def test_solvers_and_policies_may_be_defined_in_place(tmp_path):
    class First:
        def __init__(self, network):
            self.cells = network.cells

        def plan(self, caches):
            return [[0]] * self.cells

        def observe(self, period):
            pass

    def first(instance):
        return [[0]] * instance.cells

    assert cacheopt.replay_log(LOG, 1, {"a": First, "b": first}, periods=4)["local_hits"].tolist() == [20, 20]
    tiny = cacheopt.Instance([1, 1], [1], [[1, 3]], alpha=0)
    for placement, gap in ([[0]], 1869 / 1103 - 1), ([[1]], 0):  # an edited function is not taken for the old one
        runs = cacheopt.bench(tiny, [lambda _, own=placement: own, "auto"], out=tmp_path).set_index("solver")
        assert runs["gap"]["<lambda>"] == pytest.approx(gap)
    assert (tmp_path / "gap_time.pdf").exists()


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: cacheopt.generate(cels=3), "did you mean 'cells'"),
        (lambda: cacheopt.generate(files=2.5), "whole number"),
        (lambda: cacheopt.learn(LOG, 3, perid="1h"), "did you mean 'period'"),
        (lambda: cacheopt.learn(LOG.assign(bytes=np.arange(40) - 1), 3), "log: row 1: size -1 is negative"),
        (lambda: cacheopt.learn(np.ones(3), 3), "a path or a DataFrame"),
        (lambda: cacheopt.replay_log(LOG), "either capacity or target"),
        (lambda: cacheopt.bench("k2_m12", [lambda i: None, lambda i: None]), "rename one"),
    ],
)
def test_bad_arguments(call, said):
    with pytest.raises(cacheopt.InputError, match=said):
        call()


def test_a_log_may_be_a_list_of_dataframes():
    whole, parts = (cacheopt.learn(log, 3, method="counts", periods=4) for log in (LOG, [LOG[:15], LOG[15:]]))
    assert parts.content_hash == whole.content_hash and parts.meta["requests"] == 40


@pytest.mark.full
def test_the_notebook_goes_from_a_heuristic_to_its_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names = json.loads((ROOT / "examples" / "heuristic.ipynb").read_text(encoding="utf-8"))["cells"], {}
    for cell in cells:
        exec("".join(cell["source"]) if cell["cell_type"] == "code" else "", names)
    assert (
        Path("figures/cost.pdf").stat().st_size > 5000
        and names["gaps"]["spread"].max() < names["gaps"]["popular"].min()
    )


CORRECTED = {("v2", f".bench[{row}].gap"): None for row in range(8)}
"""Results that a release got wrong, with the right value: without any bound, `bench` gave gaps to the best cost."""


@pytest.mark.parametrize("folder", ["v1", "v2", "v3"], ids=["d867efd", "259973b", "f8776ad"])
@pytest.mark.full
def test_a_program_for_a_release_gives_what_it_gave_then(tmp_path, folder):
    """program.json is what program.py printed at that release. Later releases may add fields, and no more."""
    script = DATA / folder / "program.py"
    done = subprocess.run(
        [sys.executable, script],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    assert done.returncode == 0, done.stderr

    def check(now, then, place):
        then = CORRECTED.get((folder, place), then)
        if isinstance(then, dict):
            for key, value in then.items():
                check(now[key], value, f"{place}.{key}")
        elif isinstance(then, list):
            assert len(now) == len(then), place
            for i, pair in enumerate(zip(now, then)):
                check(*pair, f"{place}[{i}]")
        else:
            assert now == (pytest.approx(then, rel=1e-6, abs=1e-7) if isinstance(then, float) else then), place

    check(json.loads(done.stdout), json.loads(script.with_suffix(".json").read_text()), "")


def test_a_study_stored_by_release_259973b_still_opens():
    study = read_study(DATA / "v2" / "stored" / "gap.json")
    assert "10.1% at n = 10," in findings(study)[1]
    assert [row["greedy"] for row in overall_table(study["sweeps"]).rows] == ["greedy", "greedy-fill", "greedy-density"]
