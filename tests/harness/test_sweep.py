"""Sweeps, from the shell and from Python."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cacheopt
from tests.reference import brute_force

SMALL = {"cells": 2, "files": 6, "sizes": "small", "peer": 240}
FLAGS = " ".join(f"--{key} {value}" for key, value in SMALL.items())


@pytest.mark.full
def test_a_sweep_has_each_run_the_optimum_and_the_tables_numbers_in_its_figure(cli, drawn):
    Path("mine.py").write_text("def f(instance):\n    return [[], []]\n")
    command = (
        f"sweep {FLAGS} --vary capacity=20%,50% --solver mine.py:f,greedy --label mine.py:f=Ours --seeds 3 --out s"
    )
    first = cli(*command.split())
    assert "proven optimum" in first.out and re.search(r"Ours +greedy +dearer", first.out)
    runs = pd.read_csv("s/sweep.csv")
    assert len(runs) == 12 and runs["proved"].all()
    for run in runs.itertuples():
        instance = cacheopt.generate(**SMALL, capacity=run.capacity, seed=run.seed)
        assert run.lower_bound == pytest.approx(brute_force(instance))
        assert run.cost == pytest.approx(
            run.empty_cost if run.solver != "greedy" else cacheopt.optimize(instance, "greedy").cost
        )

    ax, costs = drawn[0].axes[0], runs[runs["solver"] == "greedy"].groupby("capacity")["cost"]
    ours, greedy, optimum = ax.lines
    assert greedy.get_ydata() == pytest.approx(costs.mean().to_numpy()) and list(optimum.get_xdata()) == [20, 50]
    top = ax.collections[1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(max(stats.t.interval(0.95, 2, own.mean(), own.sem())[1] for _, own in costs))
    assert [text.get_text() for text in drawn[0].legends[0].texts] == ["Ours", "greedy", "optimum"]
    assert ours.get_linewidth() > greedy.get_linewidth() and not ax.get_title()
    pdf = Path("s/cost.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in pdf and b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert "0 new runs" in cli(*command.split()).out


@pytest.mark.full
def test_two_parameters_give_panels_and_a_given_instance_keeps_its_demand(tmp_path, drawn):
    base = cacheopt.load("k2_m12")
    runs = cacheopt.sweep(
        base, vary={"capacity": np.arange(1, 3), "peer": [0, None]}, solvers="greedy", seeds=1, out=tmp_path
    )
    for run in runs.itertuples():
        instance = base.replace(capacity=[run.capacity] * 2, peer=None if pd.isna(run.peer) else run.peer)
        assert run.cost == cacheopt.optimize(instance, "greedy").cost
    assert [ax.get_xlabel().splitlines()[1] for ax in drawn[0].axes] == ["(a) peer 0", "(b) peer null"]


@pytest.mark.usefixtures("unsaved_figures")
def test_the_byte_hit_ratio_has_both_names_also_from_records_with_the_older_one(tmp_path):
    def sweep():
        return cacheopt.sweep("k2_m12", vary={"capacity": [4]}, solvers="greedy", seeds=1, out=tmp_path)

    expected = cacheopt.optimize(cacheopt.load("k2_m12").replace(capacity=[4, 4]), "greedy").network_byte_hit_ratio
    fresh, journal = sweep(), tmp_path / "runs.jsonl"
    older, removed = re.subn(r', "network_byte_hit_ratio": [^,}]+', "", journal.read_text())
    journal.write_text(older)
    for runs in fresh, sweep(), pd.read_csv(tmp_path / "sweep.csv"):
        assert runs["network_byte_hit_ratio"][0] == runs["byte_hit_ratio"][0] == pytest.approx(expected)
    assert removed == 2 and journal.read_text() == older


def test_a_generated_instance_can_be_varied_by_its_recipe_and_a_failure_counts():
    def shy(instance):
        return None if instance.cells > 2 else cacheopt.optimize(instance).placement

    runs = cacheopt.sweep(cacheopt.generate(**SMALL, capacity=3), vary={"cells": [2, 3]}, solvers=[shy], seeds=1)
    assert runs["empty_cost"][1] == cacheopt.evaluate(cacheopt.generate(**SMALL | {"cells": 3}), [[]] * 3).cost
    assert runs["gap"].tolist() == pytest.approx([0, runs["empty_cost"][1] / runs["lower_bound"][1] - 1])


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("--vary capacty=1", "did you mean 'capacity'"),
        ("--vary capacity", "NAME=A,B"),
        ("--vary cells=2,many", "'many' is not a whole number"),
        ("--vary capacity=5%,lots", "capacity=lots"),
        ("--vary zipf=1 --vary zipf=2", "twice"),
        ("--vary zipf=1 --vary cells=2 --vary files=3", "or two"),
        ("k8_m500 --vary zipf=1,2", "its zipf cannot be set"),
        ("--topology ring --vary peer=0,240", "both set the links"),
        ("--vary reach=100 --grid 2x2", "needs --topology"),
    ],
)
def test_bad_usage(refused, arguments, said):
    assert said in refused("sweep", *arguments.split(), "--out", "s") and not Path("s").exists()
