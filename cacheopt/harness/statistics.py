"""Score the records of runs, and make a report's tables from them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cacheopt import text
from cacheopt.files.documents import Document
from cacheopt.harness.library import LibraryEntry
from cacheopt.presentation.convergence import Run
from cacheopt.presentation.tabular import Field, Labels, Tabular, label_of
from cacheopt.solvers.interface import PROOF_GAP, SAME_COST
from cacheopt.solvers.run import CLAIM, false_bound

TIME_SHIFT = 0.01  # seconds; it keeps the fastest runs from deciding a geometric mean
_HITS = ["local_hit_ratio", "network_hit_ratio"]
_MEASURES = ["cost", "lower_bound", *_HITS, "mean_price"]
SOLVER_FIELDS: list[Field] = [
    ("solver", "solver", None),
    ("runs", "runs", str),
    ("failed", "failed", str),
    ("proved", "proved", str),
    ("median_gap", "median gap", text.gap_percent),
    ("gap", "mean gap", text.gap_percent),
    ("gap_spread", "+/-", text.gap_percent),
    ("saving", "saving", lambda share: text.percent(share, 2)),
    ("local_hit_ratio", "local hits", text.percent),
    ("network_hit_ratio", "network hits", text.percent),
    ("seconds", "seconds", text.seconds),
    ("seconds_spread", "+/-", text.seconds),
]


def score_runs(runs: Sequence[Document], index: Mapping[str, LibraryEntry]) -> pd.DataFrame:
    """Make a row for each run, with its `gap` and `saving` against the best that the library or any run knows.

    Both are taken to `bound`, the best bound that is more than a plug-in's claim, so they never flatter. Where there is
    no bound the `best_cost` stands in, and `bounded` is false. A run that failed has the `scored_cost` of empty caches,
    which is what its user is left with.
    """
    frame = _as_frame(runs)
    instance = frame["instance_hash"]
    listed_cost = instance.map({entry.hash: entry.best_cost for entry in index.values()}).astype(float)
    listed_bound = instance.map({entry.hash: entry.best_bound for entry in index.values()}).astype(float)

    frame["best_cost"] = np.fmin(frame["cost"].groupby(instance).transform("min"), listed_cost)
    _fail_false_bounds(frame)
    frame["bound_is_claim"] = frame["lower_bound"].notna() & frame["message"].map(_is_claim)
    frame.loc[frame["bound_is_claim"] & (frame["status"] == "optimal"), "status"] = "feasible"  # in older records
    frame["proved_bound"] = frame["lower_bound"].mask(frame["bound_is_claim"])
    best_bound = np.fmax(frame["proved_bound"].groupby(instance).transform("max"), listed_bound)
    frame["bounded"] = best_bound.notna()
    frame["bound"] = np.fmin(best_bound, frame["best_cost"])

    frame["scored_cost"] = frame["cost"].fillna(frame["empty_cost"]).where(frame["status"] != "skipped")
    bound = frame["bound"]
    excess = (frame["scored_cost"] - bound).clip(lower=0)
    excess = excess.mask(excess <= SAME_COST * bound, 0.0)
    possible_saving = frame["empty_cost"] - bound
    frame["gap"] = (excess / bound.where(bound > 0)).mask(excess == 0, 0.0)
    frame["saving"] = (1 - excess / possible_saving.where(possible_saving > 0)).mask(excess == 0, 1.0)
    return frame


def histories(frame: pd.DataFrame) -> list[Run]:
    """Return the progress of each scored run that was not skipped. One that failed has none."""
    ran = frame[(frame["status"] != "skipped") & frame["best_cost"].notna()]
    return [Run(run["solver"], _history(run), run["best_cost"]) for run in ran.to_dict("records")]


def _history(run: Mapping[Any, Any]) -> Sequence[Sequence[float | None]]:
    """Return a run's history. An older record has only its end."""
    if run["status"] == "error":
        return []
    return (
        run["history"] if isinstance(run.get("history"), list) else [(run["seconds"], run["cost"], run["lower_bound"])]
    )


def _as_frame(runs: Sequence[Document]) -> pd.DataFrame:
    """Make a row for each distinct run, in which one name stands for one solver or one instance."""
    frame = pd.DataFrame(runs).drop_duplicates("key", keep="last").reset_index(drop=True)
    frame["mean_price"] = frame.get("mean_price")  # older records lack it
    numbers = [*_MEASURES, "seconds", "empty_cost", "cells", "files"]
    frame[numbers] = frame[numbers].astype(float)
    frame["message"] = frame.get("message", pd.Series(dtype=object)).astype(object)
    frame["solver"] = _told_apart(frame, "solver", [frame["code"].str[:6], *_settings(frame)])
    frame["instance"] = frame.groupby("instance_hash")["instance"].transform("first")
    frame["instance"] = _told_apart(frame, "instance", [frame["instance_hash"].str[:6]])
    return frame


def _fail_false_bounds(frame: pd.DataFrame) -> None:
    """Turn each run whose bound is above a known cost into an error."""
    for row in frame.index[frame["lower_bound"] > frame["best_cost"] * (1 + PROOF_GAP)]:
        frame.loc[row, "status"] = "error"
        frame.loc[row, "message"] = false_bound(frame.loc[row, "lower_bound"], frame.loc[row, "best_cost"])
        frame.loc[row, _MEASURES] = np.nan


def _is_claim(message: object) -> bool:
    return isinstance(message, str) and message.startswith(CLAIM)


def describe_claims(frame: pd.DataFrame, labels: Labels = None) -> list[str]:
    """Return a remark on each plug-in that gave bounds of its own."""
    sentences = []
    for name, own in frame[frame["bound_is_claim"]].groupby("solver", sort=False):
        optimal = int((own["cost"] <= own["lower_bound"] * (1 + PROOF_GAP)).sum())
        sentences.append(
            f"{label_of(name, labels)} claims a bound in {text.counted(len(own), 'run')}, and to be optimal "
            f"in {optimal}. These claims are unchecked, so they count as no proof and set no gap."
        )
    return sentences


def _settings(frame: pd.DataFrame) -> list[pd.Series]:
    """Return a column for each setting, with each run's value as text such as "time_limit=5"."""
    keys = dict.fromkeys(key for settings in frame["settings"] for key in settings)
    return [pd.Series([f"{key}={settings.get(key)}" for settings in frame["settings"]]) for key in keys]


def _told_apart(frame: pd.DataFrame, column: str, details: list[pd.Series]) -> pd.Series:
    """Add to each name whichever `details` differ among its runs, so that unlike runs are never averaged."""
    names = frame[column]
    for detail in details:
        names = names.where(detail.groupby(frame[column]).transform("nunique") == 1, names + " " + detail)
    return names


def shifted_geometric_mean(seconds: pd.Series) -> float:
    """Return the geometric mean of the times, each lengthened by TIME_SHIFT, less that shift."""
    return float(np.exp(np.log(seconds + TIME_SHIFT).mean()) - TIME_SHIFT)


def groups(frame: pd.DataFrame) -> list[pd.DataFrame]:
    """Group the runs that can be compared: for each set of instances that some solver ran on, all who ran on it.

    The largest set comes first. It is the only one, unless a solver skipped instances or was not given them.
    """
    tried = frame[frame["status"] != "skipped"]
    instances_of = {name: frozenset(runs["instance"]) for name, runs in tried.groupby("solver", sort=False)}
    found = []
    for instances in sorted(dict.fromkeys(instances_of.values()), key=len, reverse=True):
        solvers = [name for name, own in instances_of.items() if own >= instances]
        found.append(tried[tried["instance"].isin(instances) & tried["solver"].isin(solvers)])
    return found


def solver_table(group: pd.DataFrame, labels: Labels = None) -> Tabular:
    """Rank the solvers of one of the `groups`. Each instance weighs the same, whatever its seeds."""
    rows = [_solver_row(name, own, labels) for name, own in group.groupby("solver", sort=False)]
    return Tabular(SOLVER_FIELDS, sorted(rows, key=_rank))


def every_solver(frame: pd.DataFrame, labels: Labels = None) -> Tabular:
    """Make a row for each solver, over all that it ran on. Those with fewer instances follow those with more."""
    rows = []
    for name, own in frame.groupby("solver", sort=False):
        rows.append(_solver_row(name, own[own["status"] != "skipped"], labels))
    rows.sort(key=lambda row: (-row["instances"], _rank(row)))
    return Tabular([*SOLVER_FIELDS, ("instances", "instances", str)], rows)


def _rank(row: Mapping[str, Any]) -> tuple[bool, float, float]:
    """Order solvers by their share of failures, and then by mean gap.

    Failures come first because on some instances even empty caches are near the optimum.
    """
    return row["gap"] is None, row["failed"] / max(row["runs"], 1), row["gap"] or 0


def _solver_row(name: str, own: pd.DataFrame, labels: Labels) -> dict[str, Any]:
    """Sum up one solver's runs: first over each instance's seeds, and then over the instances."""
    by_seed = own.groupby("seed")
    means = own.fillna(dict.fromkeys(_HITS, 0)).groupby("instance")[["gap", "saving", *_HITS]].mean()
    log_seconds = np.log(own["seconds"] + TIME_SHIFT).groupby(own["instance"]).mean()
    row = {
        "solver": label_of(name, labels),
        "name": name,
        "instances": len(means),
        "runs": len(own),
        "failed": int(own["cost"].isna().sum()),
        "proved": int((own["status"] == "optimal").sum()),
        "median_gap": means["gap"].dropna().median(),
        **means.mean(),
        "gap_spread": by_seed["gap"].mean().std(),
        "seconds": float(np.exp(log_seconds.mean()) - TIME_SHIFT),
        "seconds_spread": by_seed["seconds"].agg(shifted_geometric_mean).std(),
    }
    return _without_nan(row)


def instance_table(frame: pd.DataFrame, labels: Labels = None) -> Tabular:
    """Make a table of each solver's mean gap on each instance."""
    rows = []
    for name, own in frame.groupby("instance", sort=False):
        first = own.iloc[0]
        gaps = {f"gap of {solver}": gap for solver, gap in own.groupby("solver")["gap"].mean().items()}
        rows.append(_without_nan({"instance": name, "reference": _reference(first), "value": first["bound"], **gaps}))
    fields: list[Field] = [
        ("instance", "instance", None),
        ("reference", "gaps are to", None),
        ("value", "which is at least", text.lower_bound),
    ]
    fields += [(f"gap of {name}", label_of(name, labels), text.gap_percent) for name in frame["solver"].unique()]
    return Tabular(fields, rows)


def _reference(run: Any) -> str:
    """Name what the run's gap is measured to."""
    if not run["bounded"]:
        return "best cost"
    return "optimum" if is_proved(run) else "lower bound"


def is_proved(run: Any) -> bool:
    """Say whether the optimum of the run's instance is known."""
    return bool(run["bounded"] and run["best_cost"] <= run["bound"] * (1 + PROOF_GAP))


def failure_table(frame: pd.DataFrame) -> Tabular:
    """List the runs that erred or found nothing, with one row for all seeds that have the same message."""
    keys = ["solver" if "solver" in frame else "policy", "instance", "status", "message"]
    failed = frame.loc[frame["status"].isin(["error", "no-solution"]), keys].drop_duplicates()
    return Tabular([(key, key, None) for key in keys], [_without_nan(row) for row in failed.to_dict("records")])


def _without_nan(row: Mapping[str, Any]) -> dict[str, Any]:
    return {key: None if isinstance(value, float) and np.isnan(value) else value for key, value in row.items()}
