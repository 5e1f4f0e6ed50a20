"""The gap study's sweeps hold each greedy against the optimum, as one thing at a time is varied."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import CacheoptError
from cacheopt.files.quantities import Capacity
from cacheopt.generators.generate import LOGNORMAL_MEDIAN, Recipe, capacity_for, generate
from cacheopt.harness.campaign import Runner
from cacheopt.harness.records import RUNS
from cacheopt.harness.sweep import Trial, run_sweep
from cacheopt.harness.sweep_report import shown
from cacheopt.model.instance import Instance
from cacheopt.notes import note
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.solvers.interface import Settings
from cacheopt.text import counted

Rows = list[dict[str, Any]]
GREEDIES = ("greedy", "greedy-fill", "greedy-density")
MEDIAN_SIZE = 4
BASE = Recipe(cells=4, files=100, sizes="lognormal", capacity="5%")
SWEEPS: dict[str, tuple[str, Sequence[Any]]] = {
    "cells": ("Cells K", (1, 2, 4, 8)),
    "files": ("Files M", (25, 50, 100, 200, 400)),
    "capacity": ("Capacity (%)", ("2%", "5%", "10%", "20%", "40%")),
    "sigma": ("Size spread σ", (0, 0.4, 0.8, 1.2)),
    "zipf": ("Zipf skew", (0.4, 0.8, 1.2)),
    "peer": ("Peer price", (0, 180, 240, 400, None)),
    "ratio": ("β_Mk / β_S", (1, 2, 3, 5)),
}
"""Each sweep has a label and values. `ratio` is the price of the backhaul to a cell over that of its own link."""


def sweep_instance(sweep: str, value: Any, seed: int) -> Instance:
    """Make the instance for one value of a sweep.

    Sizes are rounded to small whole numbers, which lets most optima be proved within a second.
    """
    recipe = replace(BASE, seed=seed)
    if sweep != "ratio":
        recipe = replace(recipe, **{sweep: value})
    instance = generate(recipe, f"{sweep}={value} seed={seed}")
    size = np.maximum(1, np.rint(instance.size * MEDIAN_SIZE / LOGNORMAL_MEDIAN))
    return instance.replace(
        size=size,
        capacity=np.full(recipe.cells, capacity_for(Capacity.parse(recipe.capacity), size)),
        beta_mk=value * instance.beta_s if sweep == "ratio" else instance.beta_mk,
    )


def run_sweeps(
    solvers: Sequence[str], seeds: Sequence[int], time_limit: float, folder: Path, runner: Runner, redo: bool = False
) -> Rows:
    """Run all sweeps. Return a row for each point and seed, with `auto`'s cost and bound and each solver's cost."""
    trials = [
        Trial({"sweep": sweep, "value": shown(value)}, sweep_instance(sweep, value, seed), Settings(time_limit, seed))
        for sweep, (_, values) in SWEEPS.items()
        for value in values
        for seed in seeds
    ]
    runs = run_sweep(trials, solvers, time_limit, folder, runner, redo).table
    if runs["lower_bound"].isna().any():
        raise CacheoptError(f"auto failed; see {folder / RUNS}")
    for name, failed in runs[runs["cost"].isna()].groupby("solver"):
        note(
            f"{name} gave no placement in {counted(len(failed), 'run')}, which count as empty caches: "
            f"{failed['message'].iloc[0]}"
        )
    runs["cost"] = runs["cost"].fillna(runs["empty_cost"])
    names = {
        "instance_hash": "hash",
        "empty_cost": "empty",
        "lower_bound": "bound",
        "proved": "proved",
        "best_cost": "best",
    }
    known = runs[:: len(solvers)][["sweep", "value", "seed", *names]].rename(columns=names)
    costs = {name: runs.loc[runs["solver"] == name, "cost"].to_numpy() for name in solvers}
    return known.assign(**costs).to_dict("records")


def solvers_in(rows: Rows) -> list[str]:
    """Return the solvers whose costs the rows have."""
    return [key for key in rows[0] if key not in ("sweep", "value", "seed", "hash", "empty", "bound", "proved", "best")]


def distinct(rows: Rows) -> Rows:
    """Keep one row for each instance, as the base point is in most sweeps."""
    return list({row["hash"]: row for row in rows}.values())


def summarise(rows: Rows, greedy: str) -> dict[str, Any]:
    """Return the median, 95th percentile and worst of a greedy's cost ratio and of its share of the optimal saving.

    Each is an interval that holds the true value, because the optimum lies between the bound and the best cost. Those
    are the same where it is proved.
    """
    cost, empty, best, bound = (np.array([row[key] for row in rows]) for key in (greedy, "empty", "best", "bound"))
    ratio = np.array([cost / best, cost / bound])
    saving = np.array([(empty - cost + 1e-12) / (empty - optimum + 1e-12) for optimum in (bound, best)])
    summary = {"greedy": greedy, "instances": len(rows), "proved": sum(row["proved"] for row in rows)}
    for name, level in ("median", 50), ("p95", 95), ("worst", 100):
        summary[f"cost_{name}"] = _ends(np.percentile(ratio, level, axis=1))
        summary[f"saving_{name}"] = _ends(np.percentile(saving, 100 - level, axis=1))
    return summary


def _ends(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def interval(ends: tuple[float, float]) -> str:
    low, high = (f"{end:.3f}" for end in ends)
    return low if low == high else f"{low} to {high}"


_FIELDS: list[Field] = [
    ("greedy", "solver", None),
    ("instances", "instances", str),
    ("proved", "proved", str),
    *(
        (f"{measure}_{name}", f"{measure} {name}", interval)
        for measure in ("cost", "saving")
        for name in ("median", "p95", "worst")
    ),
]


def overall_table(rows: Rows) -> Tabular:
    """Summarise each greedy over all instances."""
    return Tabular(_FIELDS, [summarise(distinct(rows), greedy) for greedy in solvers_in(rows)])


def sweep_table(rows: Rows) -> Tabular:
    """Summarise each greedy at each value of each sweep."""
    by_point: dict[tuple[str, str], Rows] = {}
    for row in rows:
        by_point.setdefault((row["sweep"], row["value"]), []).append(row)
    summaries = []
    for (sweep, value), own in by_point.items():
        summaries += [{"sweep": sweep, "value": value} | summarise(own, greedy) for greedy in solvers_in(rows)]
    return Tabular([("sweep", "sweep", None), ("value", "value", None), *_FIELDS], summaries)
