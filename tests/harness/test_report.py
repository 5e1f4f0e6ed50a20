import csv
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import InputError
from cacheopt.harness.records import read_runs, read_study
from cacheopt.harness.statistics import score_runs, solver_table
from tests.cli.test_damaged_files import VALUES
from tests.reference import DATA

SAMPLE = json.loads((DATA / "v1" / "runs.jsonl").read_text().splitlines()[0])


def records(*changes):
    blank = {"instance_hash": "x", "empty_cost": 200, "lower_bound": None, "status": "feasible", "seconds": 1}
    return [SAMPLE | blank | {"key": str(i)} | change for i, change in enumerate(changes)]


def table(*changes):
    return {row["solver"]: row for row in solver_table(score_runs(records(*changes), {})).rows}


def test_figures_worked_by_hand():
    rows = table(
        {"solver": "a", "cost": 110, "seed": 0, "seconds": 0.09},
        {"solver": "a", "cost": 130, "seed": 1, "seconds": 9.99},
        {"solver": "b", "cost": 100, "lower_bound": 100, "status": "optimal"},
    )
    assert [rows["a"][key] for key in ("gap", "saving", "seconds", "gap_spread")] == pytest.approx(
        [0.2, 0.8, 0.99, 0.02**0.5]
    )
    assert (rows["a"]["proved"], rows["b"]["proved"], rows["b"]["gap"]) == (0, 1, 0)


def test_a_bound_that_a_later_run_disproves_is_thrown_out():
    rows = table(
        {"solver": "liar", "cost": 150, "lower_bound": 150, "status": "optimal"},
        {"solver": "b", "cost": 120, "lower_bound": 100},
    )
    assert (rows["liar"]["failed"], rows["liar"]["proved"], rows["b"]["gap"]) == (1, 0, pytest.approx(0.2))


def test_runs_of_other_code_or_settings_are_not_averaged():
    rows = table(
        {"solver": "a", "cost": 1, "code": "old"}, {"solver": "a", "cost": 2, "code": "new"}, {"solver": "b", "cost": 1}
    )
    assert set(rows) == {"a old", "a new", "b"}


def test_a_report_from_the_frozen_sample_of_format_1(cli):
    assert cli("report", DATA / "v1" / "runs.jsonl", "--out", "out").status == 0
    rows = {row["solver"]: row for row in csv.DictReader(Path("out/solvers.csv").read_text().splitlines())}
    assert (rows["auto"]["proved"], rows["flow"]["runs"], rows["local"]["local_hit_ratio"]) == ("1", "0", "0.39")
    assert {path.suffix for path in Path("out").iterdir()} == {".md", ".csv", ".tex", ".png"}
    assert read_study(DATA / "v1" / "study.json")["family"][0]["n"] == 2


def test_odd_names_stay_text(cli):
    name = r"=1+1|$\frac{<b>"
    Path("runs.jsonl").write_text(json.dumps(records({"solver": name, "instance": name, "cost": 5})[0]))
    assert cli("report", ".").status == 0
    assert "<b>" not in Path("report.md").read_text() and "\n'=1+1" in Path("instances.csv").read_text()


@given(st.sampled_from(list(SAMPLE)), VALUES)
def test_a_damaged_record_is_refused_by_line_or_scored(tmp_path, key, value):
    (tmp_path / "runs.jsonl").write_text(f"{json.dumps(SAMPLE)}\n{json.dumps(SAMPLE | {'key': 'b', key: value})}\n")
    try:
        runs = read_runs(tmp_path / "runs.jsonl")
    except InputError as error:
        assert "runs.jsonl: line 2" in str(error)
    else:
        assert "auto" in solver_table(score_runs(runs, {})).plain()
