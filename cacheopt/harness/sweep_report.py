"""Write a sweep's tables and figures. All come from its `summary`, so they show the same numbers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cacheopt import text
from cacheopt.files.output import remove_outdated, write_csv
from cacheopt.harness.sweep import OF_THE_BEST
from cacheopt.harness.sweep_plots import draw_sweep
from cacheopt.presentation.tabular import Field, Labels, Tabular, label_of
from cacheopt.replay.predictions import ERRORS

SOLVER_MEASURES = "cost", "mean_price", "gap", "local_hit_ratio", "network_hit_ratio", "seconds"
POLICY_MEASURES = "cost_per_request", "mean_price", "local_hit_ratio", "network_hit_ratio", "origin_share", "seconds"
"""Each measure has its means in the summary, and a figure of its name."""


def shown(value: Any) -> str:
    """Write a varied value as it would be typed."""
    if value is None:
        return "null"
    if isinstance(value, tuple | list):
        return "x".join(map(shown, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def summary(runs: pd.DataFrame, varied: Sequence[str]) -> pd.DataFrame:
    """Return the means over seeds for each point and solver, and as NAME_band half of their 95% confidence intervals.

    A failed run counts as empty caches. A solver that skipped a seed has no mean there, as it would be of other
    instances.
    """
    skipped = runs["status"] == "skipped"
    failed = runs["cost"].isna() & ~skipped
    scored = _with_values_shown(runs, varied).assign(cost=runs["scored_cost"], failed=failed, skipped=skipped)
    scored.loc[failed, ["local_hit_ratio", "network_hit_ratio"]] = 0.0
    groups = scored.groupby([*varied, "solver"], sort=False)
    known = groups.agg({"lower_bound": lambda own: own.mean(skipna=False), "best_cost": "mean", "proved": "all"})
    best = groups[list(OF_THE_BEST.values())].mean()
    return pd.concat([_means(groups, SOLVER_MEASURES), known, best], axis=1).reset_index()


def policy_summary(runs: pd.DataFrame, varied: Sequence[str]) -> pd.DataFrame:
    """Return the same as `summary` for a sweep of policies."""
    scored = _with_values_shown(runs, varied).assign(
        failed=runs["status"] == "error", skipped=runs["status"] == "skipped"
    )
    known = [name for name in ERRORS if runs[name].notna().any()]
    return _means(scored.groupby([*varied, "policy"], sort=False), [*POLICY_MEASURES, *known]).reset_index()


def _means(groups: Any, names: Sequence[str]) -> pd.DataFrame:
    measures, seeds = groups[list(names)], groups.size()
    students_t = stdtrit(np.maximum(seeds - 1, 1), 0.975)  # as scipy.stats.t.ppf, which is far slower to import
    bands = measures.sem().mul(students_t, axis=0).add_suffix("_band")
    means = pd.concat([measures.mean(), bands], axis=1).where(~groups["skipped"].any(), axis=0)
    return means.assign(failed=groups["failed"].sum(), seeds=seeds)


def _with_values_shown(runs: pd.DataFrame, varied: Sequence[str]) -> pd.DataFrame:
    return runs.assign(**{key: runs[key].map(shown) for key in varied})


def main_table(means: pd.DataFrame, varied: Sequence[str], labels: Labels = None) -> Tabular:
    """Make a row for each solver with its mean gap at each value, or for each policy with its cost per request.

    A second parameter repeats the rows.
    """
    kind, measure = ("solver", "gap") if "solver" in means else ("policy", "cost_per_request")
    show = text.gap_percent if kind == "solver" else text.amount
    along, *others = varied
    rows = []
    for _, own in means.groupby([*others, kind], sort=False):
        first = own.iloc[0]
        row = {key: first[key] for key in others}
        row[kind] = label_of(first[kind], labels)
        row["failed"] = own["failed"].sum()
        for value, mean in zip(own[along], own[measure]):
            row[f"{measure} at {value}"] = None if np.isnan(mean) else mean
        rows.append(row)
    fields: list[Field] = [(key, key, None) for key in (*others, kind)]
    fields += [(f"{measure} at {value}", value, show) for value in means[along].unique()]
    if means["failed"].any():
        fields.append(("failed", "failed", str))
    return Tabular(fields, rows)


def measures_of(means: pd.DataFrame) -> Sequence[str]:
    return SOLVER_MEASURES if "solver" in means else [*POLICY_MEASURES, *(name for name in ERRORS if name in means)]


def write_sweep(
    folder: Path, runs: pd.DataFrame, means: pd.DataFrame, varied: Sequence[str], labels: Labels = None
) -> None:
    """Write a sweep's runs, their summary (the `means`), the `main_table`, and a figure for each measure."""
    _write_frame(folder / "sweep.csv", _with_values_shown(runs, varied))
    _write_frame(folder / "summary.csv", means)
    main_table(means, varied, labels).write(folder, "gaps" if "solver" in means else "costs")
    for name in set(ERRORS) - set(means):
        remove_outdated(folder / name, ".png", ".pdf")
    for measure in measures_of(means):
        draw_sweep(folder / measure, means, varied, measure, labels)


def _write_frame(path: Path, frame: pd.DataFrame) -> None:
    without_nan = frame.astype(object).where(frame.notna(), None)
    write_csv(path, list(frame), without_nan.to_numpy().tolist())
