"""The gap study."""

from pathlib import Path

import pytest

from cacheopt.formats.instance_file import from_document
from cacheopt.studies.gap import sweeps as gap_sweeps
from cacheopt.studies.gap import theory as gap_theory
from tests.reference import brute_force, close


def test_an_unproved_optimum_gives_an_interval():
    summary = gap_sweeps.summarise(
        [{"greedy": 150, "empty": 200, "best": 125, "bound": 100, "proved": False}], "greedy"
    )
    assert summary["cost_worst"] == (1.2, 1.5) and summary["saving_median"] == pytest.approx((0.5, 2 / 3))


def test_the_worst_case_found_is_what_brute_force_says():
    worst = gap_theory.search_worst("greedy", 60, seed=0)
    instance = from_document(worst["instance"])
    assert worst["saving"] < 0.9 and close(
        gap_theory._solved(instance, "greedy")[1] / brute_force(instance), worst["cost_ratio"]
    )


def test_the_papers_theory():
    assert all(row["saving"] == pytest.approx(1 / row["n"], rel=0.02) for row in gap_theory.vanishing_family())
    assert all(row["optimum"] == row["greedy"] == 0 < row["greedy-fill"] for row in gap_theory.theorem_1(range(3)))
    assert all(row["right"] < row["left"] for row in gap_theory.proposition_2(range(3)))


@pytest.mark.full
def test_the_study_of_a_users_heuristic(cli, monkeypatch):
    monkeypatch.setattr(gap_sweeps, "SWEEPS", {"files": ("Files M", (10, 20))})
    monkeypatch.setattr("cacheopt.studies.gap.report.SWEEPS", gap_sweeps.SWEEPS)
    Path("mine.py").write_text("def idle(i):\n    return [[]] * i.cells\n\ndef crash(i):\n    return i.nothing\n")
    flags = "--seeds", 1, "--search", 3, "--out", "out"
    status, out, _ = cli("gap", "--solver", "mine.py:idle", *flags)
    assert status == 0 and "`mine.py:idle` gets 0.0% of the optimal saving" in out and "Theorem" not in out
    assert Path("out/worst_mine.py_idle.json").exists() and "greedy-density" in Path("out/gap.md").read_text()
    status, out, _ = cli("gap", "--solver", "mine.py:crash", *flags)
    assert status == 1 and "fails there: AttributeError" in out
