"""From run records to the tables of a report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cacheopt import text
from cacheopt.files.documents import Document
from cacheopt.harness.library import LibraryEntry
from cacheopt.presentation.tabular import Field, Labels, Tabular
from cacheopt.solvers.interface import PROOF_GAP, SAME_COST
from cacheopt.solvers.run import CLAIM, false_bound

TIME_SHIFT = 0.01  # seconds; it keeps the fastest runs from deciding a geometric mean
_HITS = ["local_hit_ratio", "network_hit_ratio"]
_MEASURES = ["cost", "lower_bound", *_HITS]
SOLVER_FIELDS: list[Field] = [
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


def score_runs(runs: Sequence[Document], index: Mapping[str, LibraryEntry]) -> pd.DataFrame:
    """A row for each run, with its `gap` and `saving` against the best that the library or any run knows.

    Both are taken to the best bound that is more than a plug-in's claim, so they never flatter. Where there is no
    bound the best cost stands in, and `bounded` is false. A run that failed is scored as empty caches, which is what
    its user is left with.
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
    frame["bound_is_claim"] = frame["lower_bound"].notna() & frame["message"].map(_is_claim)
    frame.loc[frame["bound_is_claim"] & (frame["status"] == "optimal"), "status"] = "feasible"  # in older records
    frame["proved_bound"] = frame["lower_bound"].mask(frame["bound_is_claim"])
    bound = best("proved_bound", "best_bound", np.fmax)
    frame["best_cost"], frame["bounded"] = cheapest, bound.notna()
    frame["bound"] = reference = np.fmin(bound, cheapest)
    scored = frame["cost"].fillna(frame["empty_cost"]).where(frame["status"] != "skipped")
    frame["scored_cost"] = scored
    excess, possible = (scored - reference).clip(lower=0), frame["empty_cost"] - reference
    excess = excess.mask(excess <= SAME_COST * reference, 0.0)
    frame["gap"] = (excess / reference.where(reference > 0)).mask(excess == 0, 0.0)
    frame["saving"] = (1 - excess / possible.where(possible > 0)).mask(excess == 0, 1.0)
    return frame


def _is_claim(message: object) -> bool:
    return isinstance(message, str) and message.startswith(CLAIM)


def describe_claims(frame: pd.DataFrame, labels: Labels = None) -> list[str]:
    """A sentence for each plug-in that gave bounds of its own."""
    sentences = []
    for name, own in frame[frame["bound_is_claim"]].groupby("solver", sort=False):
        optimal = int((own["cost"] <= own["lower_bound"] * (1 + PROOF_GAP)).sum())
        sentences.append(
            f"{(labels or {}).get(name, name)} claims a bound in {text.counted(len(own), 'run')}, and to be optimal "
            f"in {optimal}. These claims are unchecked, so they count as no proof and set no gap."
        )
    return sentences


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


def groups(frame: pd.DataFrame) -> list[pd.DataFrame]:
    """The runs that can be compared: for each set of instances that some solver ran on, all solvers that ran on it.

    The largest set comes first. It is the only one, unless a solver skipped instances or was not given them.
    """
    tried = frame[frame["status"] != "skipped"]
    own = {name: frozenset(runs["instance"]) for name, runs in tried.groupby("solver", sort=False)}
    return [
        tried[tried["instance"].isin(chosen) & tried["solver"].isin([name for name in own if own[name] >= chosen])]
        for chosen in sorted(dict.fromkeys(own.values()), key=len, reverse=True)
    ]


def solver_table(group: pd.DataFrame, labels: Labels = None) -> Tabular:
    """For one of `groups`, by mean gap. Each instance weighs the same, whatever its seeds."""
    return Tabular(
        SOLVER_FIELDS, sorted((_solver_row(own, labels) for _, own in group.groupby("solver", sort=False)), key=_rank)
    )


def every_solver(frame: pd.DataFrame, labels: Labels = None) -> Tabular:
    """A row for each solver, over all that it ran on. Those with fewer instances follow those with more."""
    rows = [
        _solver_row(own[own["status"] != "skipped"], labels, name) for name, own in frame.groupby("solver", sort=False)
    ]
    return Tabular(
        [*SOLVER_FIELDS, ("instances", "instances", str)], sorted(rows, key=lambda row: (-row["instances"], _rank(row)))
    )


def _rank(row: Mapping[str, Any]) -> tuple[bool, float, float]:
    """Whoever fails comes after all who fail less often: on some instances even empty caches are near the optimum."""
    return row["gap"] is None, row["failed"] / max(row["runs"], 1), row["gap"] or 0


def _solver_row(own: pd.DataFrame, labels: Labels, name: str | None = None) -> dict[str, Any]:
    name, by_seed = name or own["solver"].iloc[0], own.groupby("seed")
    means = own.fillna(dict.fromkeys(_HITS, 0)).groupby("instance")[["gap", "saving", *_HITS]].mean()
    logs = np.log(own["seconds"] + TIME_SHIFT).groupby(own["instance"]).mean()
    row = {
        "solver": (labels or {}).get(name, name),
        "name": name,
        "instances": len(means),
        "runs": len(own),
        "failed": int(own["cost"].isna().sum()),
        "proved": int((own["status"] == "optimal").sum()),
        "median_gap": means["gap"].dropna().median(),
        **means.mean(),
        "gap_spread": by_seed["gap"].mean().std(),
        "seconds": float(np.exp(logs.mean()) - TIME_SHIFT),
        "seconds_spread": by_seed["seconds"].agg(shifted_geometric_mean).std(),
    }
    return _without_nan(row)


def instance_table(frame: pd.DataFrame, labels: Labels = None) -> Tabular:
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
        ("value", "which is at least", text.lower_bound),
    ]
    return Tabular(
        [
            *fields,
            *(
                (f"gap of {name}", (labels or {}).get(name, name), text.gap_percent)
                for name in frame["solver"].unique()
            ),
        ],
        rows,
    )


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
