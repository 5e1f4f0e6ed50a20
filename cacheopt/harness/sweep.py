"""A campaign over instances that differ in a parameter or two, with a reference for the optimum of each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from cacheopt.harness.campaign import Runner, plan, run_campaign
from cacheopt.harness.library import index
from cacheopt.harness.statistics import is_proved, score_runs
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
    "byte_hit_ratio",
    "seconds",
    "empty_cost",
    "instance_hash",
    "message",
]
"""Of a sweep's table, after the varied values. `lower_bound` and `best_cost` are the best that any run has."""


class Point(NamedTuple):
    """An instance, the varied values that give it, and the seed for it and its solvers."""

    values: Mapping[str, Any]
    seed: int
    instance: Instance


def run_sweep(
    points: Sequence[Point], solvers: Entrants, settings: Settings, reference_time: float, folder: Path, runner: Runner
) -> tuple[pd.DataFrame, int]:
    """A scored row for each point and solver, and how many runs were new.

    Unless it is among the solvers, `auto` gets `reference_time` for each instance. Its runs give no rows.
    """
    first = plan([points[0].instance], solvers, [0], settings)
    cells = [
        (point, replace(task, instance=point.instance, settings=replace(settings, seed=point.seed)))
        for point in points
        for task in first
    ]
    has_reference = any(task.solver == REFERENCE and task.function is None for task in first)
    references = (
        [] if has_reference else plan((point.instance for point in points), REFERENCE, [0], Settings(reference_time))
    )
    tasks = {task.key: task for task in (*references, *(task for _, task in cells))}
    runs, new = run_campaign(list(tasks.values()), folder, runner)
    frame = score_runs(runs, index()).set_index("key").loc[[task.key for _, task in cells]].reset_index(drop=True)
    frame["solver"], frame["proved"] = [task.solver for _, task in cells], frame.apply(is_proved, axis=1)
    frame["lower_bound"] = frame["bound"].where(frame["bounded"])
    values = pd.DataFrame([point.values for point, _ in cells], dtype=object)
    return pd.concat([values, frame[[*COLUMNS, "scored_cost"]]], axis=1), new
