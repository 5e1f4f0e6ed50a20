"""A sweep is a campaign over instances that differ in a parameter or two, with a reference for each optimum."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from cacheopt.files.documents import Document
from cacheopt.harness.campaign import plan, run_campaign
from cacheopt.harness.library import index
from cacheopt.harness.runners import Runner
from cacheopt.harness.statistics import is_proved, score_runs
from cacheopt.model.cost import as_matrix
from cacheopt.model.entries import pairs_of
from cacheopt.model.instance import Instance
from cacheopt.runtime.plugins import Entrants
from cacheopt.solvers.interface import Settings

REFERENCE = "auto"
COLUMNS = [
    "solver",
    "seed",
    "status",
    "cost",
    "lower_bound",
    "best_cost",
    "proved",
    "gap",
    "local_hit_ratio",
    "network_hit_ratio",
    "network_byte_hit_ratio",
    "byte_hit_ratio",
    "seconds",
    "empty_cost",
    "instance_hash",
    "message",
    "mean_price",
]
"""A sweep's table has these after the varied values. `lower_bound` and `best_cost` are the best that any run has."""


class Point(NamedTuple):
    """A point is an instance, with the varied values that give it, and the seed for it and its solvers."""

    values: Mapping[str, Any]
    seed: int
    instance: Instance


def run_sweep(
    points: Sequence[Point], solvers: Entrants, settings: Settings, reference_time: float, folder: Path, runner: Runner
) -> tuple[pd.DataFrame, int]:
    """Run each solver at each point. Return a table with a scored row for each run, and how many runs were new.

    Unless it is among the solvers, `auto` gets `reference_time` for each instance. Its runs give no rows.
    """
    templates = plan([points[0].instance], solvers, [0], settings)
    tasks, values = [], []
    for point in points:
        for template in templates:
            tasks.append(replace(template, instance=point.instance, settings=replace(settings, seed=point.seed)))
            values.append(point.values)
    references = []
    if not any(task.solver == REFERENCE and task.function is None for task in templates):
        references = plan((point.instance for point in points), REFERENCE, [0], Settings(reference_time))
    distinct = {task.key: task for task in (*references, *tasks)}
    runs, new = run_campaign(list(distinct.values()), folder, runner)

    scored = score_runs(runs, index()).set_index("key")
    frame = scored.loc[[task.key for task in tasks]].reset_index(drop=True)
    frame["solver"] = [task.solver for task in tasks]
    frame["proved"] = frame.apply(is_proved, axis=1)
    frame["lower_bound"] = frame["bound"].where(frame["bounded"])
    frame["network_byte_hit_ratio"] = frame["byte_hit_ratio"]  # older records have only that name for it
    by_key = {run["key"]: run for run in runs}
    frame["mean_price"] = [_mean_price(task.instance, by_key[task.key]) for task in tasks]
    return pd.concat([pd.DataFrame(values, dtype=object), frame[[*COLUMNS, "scored_cost"]]], axis=1), new


def _mean_price(instance: Instance, run: Document) -> float:
    """What a request pays on average, without storage and fills. A run without a placement counts as empty caches."""
    paid = run["empty_cost"]
    if run["cost"] is not None:
        paid = run["cost"] - instance.copy_cost(*pairs_of(as_matrix(instance, run["placement"]))).sum()
    return float(paid / (instance.entries.value.sum() or 1))
