"""What the commands state is no more than what is proved."""

import csv
import json
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cacheopt
from cacheopt import text
from cacheopt.harness import library
from tools.hand_in import hand_in
from tools.library import write_index

SURE = """import cacheopt
def sure(instance):
    result = cacheopt.optimize(instance, "greedy")
    return result.placement, result.cost
"""


def table(path):
    return {row[next(iter(row))]: row for row in csv.DictReader(Path(path).read_text().splitlines())}


@pytest.fixture
def boasting(cli):
    Path("p.py").write_text(SURE)
    cli("generate", "--cells", 3, "--files", 20, "--peer", 240, "--capacity", 3, "-o", "g.json")
    return cli


def test_a_plug_ins_bound_proves_nothing_in_solve(boasting):
    sure, local = json.loads(boasting("solve", "g.json", "--solver", "p.py:sure,local", "--json").out)["results"]
    assert (sure["status"], sure["lower_bound"], sure["bound_is_claim"]) == ("feasible", sure["cost"], True)
    assert sure["gap"] is local["gap"] is None
    printed = boasting("solve", "g.json", "--solver", "p.py:sure,local").out
    assert "proven" not in printed and "its own claim" in printed


@pytest.mark.parametrize("as_first_released", [False, True])
@pytest.mark.usefixtures("unsaved_figures")
def test_nor_in_a_report(boasting, as_first_released):
    boasting("bench", "g.json", "--solver", "p.py:sure,local", "--out", "runs")
    if as_first_released:
        sure, local = map(json.loads, Path("runs/runs.jsonl").read_text().splitlines())
        del sure["bound_is_claim"]
        sure.update(status="optimal", message="its bound is its own claim")
        Path("runs/runs.jsonl").write_text(f"{json.dumps(sure)}\n{json.dumps(local)}\n")
    printed = boasting("report", "runs").out
    assert "No bound is known" in printed and "claims are unchecked" in printed
    assert table("runs/instances.csv")["g"]["reference"] == "best cost"
    assert table("runs/solvers.csv")["p.py:sure"]["proved"] == "0"
    assert "claims are unchecked" in Path("runs/report.md").read_text()


def test_nor_in_a_sweep_or_a_frame():
    def boasts(instance):
        result = cacheopt.optimize(instance, "greedy-density")
        return result.placement, result.cost

    options = {"cells": 3, "files": 12, "sizes": "lognormal", "peer": 240}
    runs = cacheopt.sweep(vary={"capacity": ["20%"]}, solvers=[boasts], seeds=1, reference_time=60, **options)
    instance = cacheopt.generate(capacity="20%", **options)
    assert runs["lower_bound"][0] == pytest.approx(cacheopt.optimize(instance).cost, rel=1e-7)
    assert runs["status"][0] == "error" and runs["gap"][0] > 0  # the reference disproves it
    frame = cacheopt.bench(instance, [boasts, "greedy"]).set_index("solver")
    assert frame["bound_is_claim"].to_dict() == {"boasts": True, "greedy": False}


def test_a_bound_a_hair_below_the_cost_is_not_shown_as_the_cost(cli):
    """A million requests that nothing can serve make a saving of 1,000 a billionth of the cost."""
    requests = ["0 0 4", "1 0 3", "2 0 3", "3 0 994", *["0 1 10000"] * 99, "0 1 8996"]
    lines = ["4 3 104 3 9", "5 4 4 1", "2 1", "0 1", "4000 0", "9 2", "1 1", "2 2", *requests]
    Path("score.in").write_text("\n".join(lines))
    Path("score.out").write_text("1\n0 1 2 3\n")
    best = json.loads(cli("check", "score.in", "score.out", "--json").out)
    assert best["score"] == 1
    for result in json.loads(cli("solve", "score.in", "--solver", "auto,lagrangian,highs", "--json").out)["results"]:
        assert result["lower_bound"] <= best["cost"] and result["score_bound"] >= 1
    assert "score above 1." in cli("solve", "score.in", "--solver", "auto").out


def test_a_certified_bound_is_printed_rounded_down(cli):
    cacheopt.save(cacheopt.Instance([1], [1], [[1]], alpha=0.006), "x.json")
    cli("solve", "x.json", "--solver", "auto", "--out", ".")
    assert "less than 180.00;" in cli("check", "x.json", "instance.auto.csv", "--bound", "instance.auto.bound.npz").out


@given(st.floats(1e-30, 1e60))
def test_bounds_round_down_and_proved_gaps_up(value):
    exact = Decimal(repr(value))
    assert exact * Decimal("0.9999") <= Decimal(text.lower_bound(value).replace(",", "")) <= exact
    if value > 1e-9:
        shown = Decimal(text.proved_gap(value).removesuffix("%")) / 100
        assert exact * (1 - Decimal("1e-11")) <= shown <= exact * Decimal("1.1")


@pytest.mark.parametrize("name", ["null_model", "[a]", "{b", "12", "null"])
def test_a_name_that_looks_like_json_stays_a_name(cli, name):
    cli("generate", "--cells", 2, "--files", 5, "--capacity", 2, "-o", f"{name}.npz")
    instance = cacheopt.load(f"{name}.npz")
    result = cacheopt.optimize(instance)
    cacheopt.save_certificate(instance, result, "bound.npz")
    cacheopt.save_solution(instance, result, "solution.npz")
    checked = json.loads(cli("check", f"{name}.npz", "solution.npz", "--bound", "bound.npz", "--json").out)
    assert (checked["instance"], checked["faults"], checked["certified_gap"]) == (name, [], 0)


def test_a_placement_that_beats_the_library_is_remarked_on_and_can_be_handed_in(cli, monkeypatch, tmp_path):
    """In a library whose best for k2_m12 is the greedy's."""
    instance, folder = cacheopt.load("k2_m12"), tmp_path / "library"
    greedy, best = cacheopt.optimize(instance, "greedy"), cacheopt.optimize(instance)
    entry = replace(library.index()["k2_m12"], best_cost=greedy.cost, best_bound=best.cost, proved=False)
    cacheopt.save(instance, folder / entry.file)
    write_index([entry], folder)
    monkeypatch.setattr(library, "index", lambda: library.read_index(folder))
    assert "beats the library's best" in cli("solve", "k2_m12", "--solver", "auto,greedy", "--out", ".").out
    assert "hand it in" in cli("check", "k2_m12", "k2_m12.auto.csv").out
    assert not json.loads(cli("check", "k2_m12", "k2_m12.greedy.csv", "--json").out)["beats_library"]
    with pytest.raises(cacheopt.InputError, match="does not beat"):
        hand_in("k2_m12", Path("k2_m12.greedy.csv"), "mine", folder)
    assert hand_in("k2_m12", Path("k2_m12.auto.csv"), "mine", folder).proved
    assert "beats" not in cli("check", "k2_m12", folder / "best" / "k2_m12.json.gz").out
