import csv
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cacheopt import InputError
from cacheopt.harness.records import read_runs, read_study
from cacheopt.harness.report import draw_gap_against_time
from cacheopt.harness.significance import paired_tests
from cacheopt.harness.statistics import groups, score_runs, solver_table
from cacheopt.presentation.plots import figure
from tests.cli.damage import VALUES
from tests.reference import DATA, ROOT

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


def on(instance, solver, cost, **more):
    return {"instance": instance, "instance_hash": instance, "solver": solver, "cost": cost} | more


def test_giving_up_counts_as_empty_caches_and_ranks_last(tmp_path):
    runs = [on(i, "greedy", 150, lower_bound=100) for i in "abc"] + [on("a", "shy", 100)]
    frame = score_runs(records(*runs, on("b", "shy", None, status="no-solution"), on("c", "shy", 100)), {})
    rows = solver_table(frame).rows
    assert [(row["solver"], row["gap"]) for row in rows] == [("greedy", 0.5), ("shy", pytest.approx(1 / 3))]
    with figure(tmp_path / "x.svg") as (ax,):
        draw_gap_against_time(ax, frame, solver_table(frame))
    assert [tuple(line.get_xydata()[0]) for line in ax.lines[1::2]] == [
        (row["seconds"], 100 * row["gap"]) for row in rows
    ]


def test_solvers_are_compared_on_the_same_instances():
    runs = [
        on("easy", "greedy", 101, lower_bound=100),
        on("hard", "greedy", 150, lower_bound=100),
        on("easy", "mine", 110),
    ]
    frame = score_runs(records(*runs, on("easy", "flow", 100), on("hard", "flow", None, status="skipped")), {})
    assert [[row["solver"] for row in solver_table(group).rows] for group in groups(frame)] == [
        ["greedy"],
        ["flow", "greedy", "mine"],
    ]


def test_the_paired_test_is_scipys_with_holms_adjustment():
    costs = {
        "mine": [100, 120, 140, 160],
        "greedy": [104, 122, 147, 165],
        "local": [99, 124, 139, 161],
        "auto": [100, 120, 140, 160],
    }
    frame = score_runs(records(*(on(str(i), name, c) for name, own in costs.items() for i, c in enumerate(own))), {})
    rows = {row["rival"]: row for row in paired_tests(frame, "instance").rows}
    for rival, factor in ("greedy", 2), ("local", 1):
        assert rows[rival]["p"] == pytest.approx(
            factor * stats.ttest_rel(np.log(costs["mine"]), np.log(costs[rival])).pvalue
        )
    assert [rows[name]["verdict"] for name in ("greedy", "local", "auto")] == [
        "cheaper",
        "no clear difference",
        "the same",
    ]


@pytest.mark.parametrize(("count", "p", "verdict"), [(3, 0, "cheaper"), (2, None, "too few to tell")])
def test_a_plugin_that_is_cheaper_by_the_same_share_everywhere(count, p, verdict):
    runs = [on(str(i), name, cost) for name, cost in (("mine", 100), ("greedy", 110)) for i in range(count)]
    (row,) = paired_tests(score_runs(records(*runs), {}), "instance").rows
    assert (row["p"], row["verdict"]) == (pytest.approx(p), verdict)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with IEEEtran")
def test_the_tables_compile_and_fit_a_column(cli):
    assert (
        cli("report", ROOT / "results" / "runs.jsonl.gz", "--out", ".", "--label", "greedy=[Ours] β_1 & 5%").status == 0
    )
    tables = "".join(rf"\sbox0{{\vbox{{\input{{{path.stem}}}}}}}" for path in Path().glob("*.tex"))
    Path("page.tex").write_text(
        rf"\documentclass{{IEEEtran}}\usepackage{{booktabs}}\begin{{document}}x{tables}\end{{document}}"
    )
    log = subprocess.run(
        ["pdflatex", "-halt-on-error", "page"], capture_output=True, text=True, stdin=subprocess.DEVNULL
    ).stdout
    assert "Output written" in log and not re.search(r"Overfull .hbox", log), log


def test_a_report_from_the_frozen_sample_of_format_1(cli):
    assert cli("report", DATA / "v1" / "runs.jsonl", "--out", "out").status == 0
    rows = {row["solver"]: row for row in csv.DictReader(Path("out/solvers.csv").read_text().splitlines())}
    assert (rows["auto"]["proved"], rows["flow"]["runs"], rows["local"]["local_hit_ratio"]) == ("1", "0", "0.39")
    assert {path.suffix for path in Path("out").iterdir()} == {".md", ".csv", ".tex", ".png", ".pdf"}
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
