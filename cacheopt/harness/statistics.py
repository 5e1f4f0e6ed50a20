"""From run records to the tables of a report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cacheopt.files import text
from cacheopt.files.documents import Document
from cacheopt.files.tabular import Field, Tabular
from cacheopt.harness.library import Entry
from cacheopt.solvers.interface import PROOF_GAP
from cacheopt.solvers.run import false_bound

TIME_SHIFT = 0.01  # seconds; it keeps the fastest runs from deciding a geometric mean
_MEASURES = ["cost", "lower_bound", "local_hit_ratio", "network_hit_ratio"]


def score_runs(runs: Sequence[Document], index: Mapping[str, Entry]) -> pd.DataFrame:
    """A row for each run, with its `gap` and `saving` against the best that the library or any run knows.

    Both are taken to the best bound, so they never flatter. Where there is no bound the best cost stands
    in, and `bounded` is false.
    """
    frame = pd.DataFrame(runs).drop_duplicates("key").reset_index(drop=True)
    numbers = [*_MEASURES, "seconds", "empty_cost", "cells", "files"]
    frame[numbers] = frame[numbers].astype(float)
    frame["message"] = frame.get("message", pd.Series(dtype=object)).astype(object)
    frame["solver"] = _told_apart(frame, "solver", [frame["code"].str[:6], *_settings(frame)])
    frame["instance"] = frame.groupby("instance_hash")["instance"].transform("first")
    frame["instance"] = _told_apart(frame, "instance", [frame["instance_hash"].str[:6]])

    def best(column: str, known: str, pick: Any) -> Any:
        listed = frame["instance_hash"].map({entry.hash: getattr(entry, known) for entry in index.values()})
        found = frame.groupby("instance_hash")[column].transform("min" if pick is np.fmin else "max")
        return pick(found, listed.astype(float))

    cheapest = best("cost", "best_cost", np.fmin)
    for row in frame.index[frame["lower_bound"] > cheapest * (1 + PROOF_GAP)]:
        frame.loc[row, ["status", "message"]] = (
            "error",
            false_bound(frame.loc[row, "lower_bound"], cheapest[row]),
        )
        frame.loc[row, _MEASURES] = np.nan
    bound = best("lower_bound", "best_bound", np.fmax)
    frame["best_cost"], frame["bounded"] = cheapest, bound.notna()
    frame["bound"] = reference = np.fmin(bound, cheapest)
    excess, possible = (frame["cost"] - reference).clip(lower=0), frame["empty_cost"] - reference
    frame["gap"] = (excess / reference.where(reference > 0)).mask(excess == 0, 0.0)
    frame["saving"] = (1 - excess / possible.where(possible > 0)).mask(excess == 0, 1.0)
    return frame


def _settings(frame: pd.DataFrame) -> list[pd.Series]:
    keys = dict.fromkeys(key for settings in frame["settings"] for key in settings)
    return [pd.Series([f"{key}={settings.get(key)}" for settings in frame["settings"]]) for key in keys]


def _told_apart(frame: pd.DataFrame, column: str, details: list[pd.Series]) -> pd.Series:
    """Names, with whatever differs among the runs of one name, so that unlike runs are never averaged."""
    names = frame[column]
    for detail in details:
        names = names.where(detail.groupby(frame[column]).transform("nunique") == 1, names + " " + detail)
    return names


def shifted_geometric_mean(seconds: pd.Series) -> float:
    return float(np.exp(np.log(seconds + TIME_SHIFT).mean()) - TIME_SHIFT)


def solver_table(frame: pd.DataFrame) -> Tabular:
    """Means are over the runs with a placement. A spread is the standard deviation of the seeds' means."""
    rows = []
    for name, own in frame.groupby("solver", sort=False):
        tried = own[own["status"] != "skipped"]
        by_seed = tried.groupby("seed")
        row = {
            "solver": name,
            "runs": len(tried),
            "failed": int(tried["cost"].isna().sum()),
            "proved": int((tried["status"] == "optimal").sum()),
            "median_gap": tried["gap"].dropna().median(),
            "gap": tried["gap"].mean(),
            "gap_spread": by_seed["gap"].mean().std(),
            "saving": tried["saving"].mean(),
            "local_hit_ratio": tried["local_hit_ratio"].mean(),
            "network_hit_ratio": tried["network_hit_ratio"].mean(),
            "seconds": shifted_geometric_mean(tried["seconds"]),
            "seconds_spread": by_seed["seconds"].agg(shifted_geometric_mean).std(),
        }
        rows.append(_without_nan(row))
    fields: list[Field] = [
        ("solver", "solver", None),
        *((key, key, str) for key in ("runs", "failed", "proved")),
        ("median_gap", "median gap", text.gap_percent),
        ("gap", "mean gap", text.gap_percent),
        ("gap_spread", "+/-", text.gap_percent),
        ("saving", "saving", lambda share: text.percent(share, 2)),
        ("local_hit_ratio", "local hits", text.percent),
        ("network_hit_ratio", "network hits", text.percent),
        ("seconds", "seconds", text.seconds),
        ("seconds_spread", "+/-", text.seconds),
    ]
    return Tabular(fields, sorted(rows, key=lambda row: np.inf if row["gap"] is None else row["gap"]))


def instance_table(frame: pd.DataFrame) -> Tabular:
    """Each solver's mean gap on each instance."""
    rows = []
    for name, own in frame.groupby("instance", sort=False):
        first = own.iloc[0]
        reference = "best cost" if not first["bounded"] else "optimum" if is_proved(first) else "lower bound"
        gaps = {f"gap of {solver}": gap for solver, gap in own.groupby("solver")["gap"].mean().items()}
        rows.append(_without_nan({"instance": name, "reference": reference, "value": first["bound"], **gaps}))
    fields: list[Field] = [
        ("instance", "instance", None),
        ("reference", "gaps are to", None),
        ("value", "which is", text.amount),
    ]
    return Tabular([*fields, *((f"gap of {name}", name, text.gap_percent) for name in frame["solver"].unique())], rows)


def is_proved(run: Any) -> bool:
    """Whether the optimum of the run's instance is known."""
    return bool(run["bounded"] and run["best_cost"] <= run["bound"] * (1 + PROOF_GAP))


def failure_table(frame: pd.DataFrame) -> Tabular:
    """The runs that erred or found nothing, one row for all seeds with the same message."""
    keys = ["solver", "instance", "status", "message"]
    failed = frame.loc[frame["status"].isin(["error", "no-solution"]), keys].drop_duplicates()
    return Tabular([(key, key, None) for key in keys], [_without_nan(row) for row in failed.to_dict("records")])


def _without_nan(row: Mapping[str, Any]) -> dict[str, Any]:
    return {key: None if isinstance(value, float) and np.isnan(value) else value for key, value in row.items()}
