"""A sweep is a campaign over instances that differ in a parameter or two, with a reference for each optimum."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from cacheopt.files.documents import Document
from cacheopt.harness.campaign import plan, run_campaign
from cacheopt.harness.library import index
from cacheopt.harness.runners import Runner
from cacheopt.harness.statistics import histories, is_proved, score_runs
from cacheopt.model.cost import evaluate
from cacheopt.model.instance import Instance
from cacheopt.presentation.convergence import Run
from cacheopt.runtime.plugins import Entrants
from cacheopt.solvers.interface import Settings

REFERENCE = "auto"
OF_THE_BEST = {measure: f"best_{measure}" for measure in ("mean_price", "local_hit_ratio", "network_hit_ratio")}
"""The columns that have these measures for the cheapest placement of any run on the instance."""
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
    *OF_THE_BEST.values(),
]
"""A sweep's table has these after the varied values. `lower_bound` and `best_cost` are the best that any run has."""


class Trial(NamedTuple):
    """What each solver is given at one point and for one seed, with the varied `values` of that point."""

    values: Mapping[str, Any]
    instance: Instance
    settings: Settings


class SweepRuns(NamedTuple):
    """A `table` with a scored row for each run, how many runs were `new`, and each run's progress over time."""

    table: pd.DataFrame
    new: int
    histories: list[Run]


def run_sweep(
    trials: Sequence[Trial], solvers: Entrants, reference_time: float, folder: Path, runner: Runner, redo: bool
) -> SweepRuns:
    """Run each solver on each trial.

    Unless it is among the solvers, `auto` gets `reference_time` for each instance. Its runs give no rows.
    """
    templates = plan([trials[0].instance], solvers, [0], trials[0].settings)
    tasks, values = [], []
    for trial in trials:
        for template in templates:
            tasks.append(replace(template, instance=trial.instance, settings=trial.settings))
            values.append(trial.values)
    references = []
    if not any(task.solver == REFERENCE and task.function is None for task in templates):
        references = plan((trial.instance for trial in trials), REFERENCE, [0], Settings(reference_time))
    distinct = {task.key: task for task in (*references, *tasks)}
    runs, new = run_campaign(list(distinct.values()), folder, runner, redo)

    scored = score_runs(runs, index()).set_index("key")
    frame = scored.loc[[task.key for task in tasks]].reset_index(drop=True)
    frame["solver"] = [task.solver for task in tasks]
    frame["proved"] = frame.apply(is_proved, axis=1)
    frame["lower_bound"] = frame["bound"].where(frame["bounded"])
    frame["gap"] = frame["gap"].where(frame["bounded"])
    frame["network_byte_hit_ratio"] = frame["byte_hit_ratio"]  # older records have only that name for it
    frame["mean_price"] = [_mean_price(task.instance, run) for task, run in zip(tasks, frame.to_dict("records"))]
    cheapest = scored.sort_values("cost", kind="stable").drop_duplicates("instance_hash").set_index("instance_hash")
    for measure, name in OF_THE_BEST.items():
        frame[name] = frame["instance_hash"].map(cheapest[measure])
    table = pd.concat([pd.DataFrame(values, dtype=object), frame[[*COLUMNS, "scored_cost"]]], axis=1)
    return SweepRuns(table, new, histories(frame))


def _mean_price(instance: Instance, run: Document) -> float:
    """What a request pays on average. A run that failed counts as empty caches."""
    if run["status"] == "skipped" or not math.isnan(run["mean_price"]):
        return run["mean_price"]
    if math.isnan(run["cost"]):
        return run["empty_cost"] / float(instance.entries.value.sum() or 1)
    return evaluate(instance, run["placement"]).mean_price  # of an older record
