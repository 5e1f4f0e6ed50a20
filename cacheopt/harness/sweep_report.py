"""A sweep's table and figures. Both are drawn from `summary`, so they show the same numbers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cacheopt import text
from cacheopt.files.output import write_csv
from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.presentation.tabular import Field, Labels, Tabular

MEASURES = {
    "cost": ("Cost", 1),
    "gap": ("Gap to the {} (%)", 100),
    "local_hit_ratio": ("Local hit ratio (%)", 100),
    "network_hit_ratio": ("Network hit ratio (%)", 100),
    "seconds": ("Seconds", 1),
}
"""Each has a figure of its name, with this label and factor."""
_AXES = {
    "capacity": "Capacity of each cell",
    "cells": "Number of cells",
    "files": "Number of files",
    "areas": "Number of areas",
    "zipf": "Zipf skew",
    "sigma": "Spread of sizes σ",
    "diversity": "Diversity of tastes",
    "reach": "Reach (m)",
    **{key: f"{key.capitalize()} price" for key in ("peer", "origin", "local", "storage", "fill")},
}


def shown(value: Any) -> str:
    """A varied value as it would be typed."""
    if isinstance(value, tuple | list):
        return "x".join(map(shown, value))
    return "null" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def summary(runs: pd.DataFrame, varied: Sequence[str]) -> pd.DataFrame:
    """For each point and solver, the means over seeds, and as NAME_band half of their 95% confidence intervals.

    A failed run counts as empty caches. A solver that skipped a seed has no mean there, as it would be of other
    instances.
    """
    scored = runs.assign(cost=runs["scored_cost"], **{key: runs[key].map(shown) for key in varied})
    failed, measures = runs["cost"].isna() & (runs["status"] != "skipped"), list(MEASURES)
    scored.loc[failed, ["local_hit_ratio", "network_hit_ratio"]] = 0.0
    groups = scored.assign(failed=failed, skipped=runs["status"] == "skipped").groupby([*varied, "solver"], sort=False)
    seeds, is_whole = groups.size(), ~groups["skipped"].any()
    bands = groups[measures].sem().mul(stdtrit(np.maximum(seeds - 1, 1), 0.975), axis=0).add_suffix("_band")
    means = pd.concat([groups[measures].mean(), bands], axis=1).where(is_whole, axis=0)
    known = groups.agg(
        {"lower_bound": lambda own: own.mean(skipna=False), "best_cost": "mean", "proved": "all", "failed": "sum"}
    )
    return pd.concat([means, known], axis=1).assign(seeds=seeds).reset_index()


def gap_table(means: pd.DataFrame, varied: Sequence[str], labels: Labels = None) -> Tabular:
    """A row for each solver, with its mean gap at each value. A second parameter repeats the rows."""
    values, rows = list(means[varied[0]].unique()), []
    for _, own in means.groupby([*varied[1:], "solver"], sort=False):
        first = own.iloc[0]
        gaps = {f"gap at {value}": None if np.isnan(gap) else gap for value, gap in zip(own[varied[0]], own["gap"])}
        name = (labels or {}).get(first["solver"], first["solver"])
        rows.append({"solver": name, **{key: first[key] for key in varied[1:]}, **gaps, "failed": own["failed"].sum()})
    fields: list[Field] = [(key, key, None) for key in (*varied[1:], "solver")]
    fields += [(f"gap at {value}", value, text.gap_percent) for value in values]
    return Tabular(fields + [("failed", "failed", str)] * bool(means["failed"].any()), rows)


def write_sweep(folder: Path, runs: pd.DataFrame, varied: Sequence[str], labels: Labels = None) -> None:
    means = summary(runs, varied)
    rows = runs.drop(columns="scored_cost").assign(**{key: runs[key].map(shown) for key in varied})
    for name, frame in ("sweep", rows), ("summary", means):
        write_csv(
            folder / f"{name}.csv", list(frame), frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        )
    gap_table(means, varied, labels).write(folder, "gaps")
    for measure in MEASURES:
        draw_sweep(folder / measure, means, varied, measure, labels)


def draw_sweep(path: Path, means: pd.DataFrame, varied: Sequence[str], measure: str, labels: Labels = None) -> None:
    """A second parameter gives a panel for each of its values."""
    panels = list(means.groupby(varied[1], sort=False)) if len(varied) > 1 else [(None, means)]
    (label, factor), proved = MEASURES[measure], means["proved"].all()
    with figure(path, rows=len(panels), height=2.1 if len(panels) == 1 else 1.75) as axes:
        for letter, (ax, (value, panel)) in enumerate(zip(axes, panels)):
            place, xlabel = _x_axis(ax, varied[0], list(panel[varied[0]].unique()))
            panel = panel.assign(x=panel[varied[0]].map(place)).sort_values("x", kind="stable")
            for name in means["solver"].unique():
                own, style = panel[panel["solver"] == name], look(name)
                y, band = factor * own[measure], factor * own[f"{measure}_band"]
                ax.plot(own["x"], y, label=name, **style)
                low = np.maximum(y - band, y / 10 if measure == "seconds" else 0)
                ax.fill_between(own["x"], low, y + band, color=style["color"], alpha=0.1, linewidth=0)
            if measure in ("cost", "gap"):
                _draw_optimum(ax, panel.drop_duplicates("x"), proved, as_gap=measure == "gap")
            ax.set(xlabel=xlabel + f"\n({chr(97 + letter % 26)}) {varied[-1]} {value}" * (value is not None))
            ax.set(ylabel=label.format("optimum" if proved else "lower bound"))
            _y_axis(ax, measure, factor * panel[measure].dropna())
        shared_legend(axes, labels)


def _x_axis(ax: Any, key: str, values: list[str]) -> tuple[dict[str, float], str]:
    """Numbers stand at their places, on a logarithmic axis if that spaces them more evenly. Others stand in a row."""
    is_share = all(value.endswith("%") for value in values)
    ticks = [value.removesuffix("%") if is_share else value for value in values]
    try:
        places = np.array(ticks, dtype=float)
    except ValueError:
        places = np.arange(float(len(values)))

    def evenness(at: Any) -> float:
        return np.diff(np.sort(at)).min() / np.ptp(at)

    if len(places) > 2 and places.min() > 0 and np.ptp(places) and evenness(np.log(places)) > 1.5 * evenness(places):
        ax.set_xscale("log")
        ax.minorticks_off()
    every = -(-sum(len(tick) + 2 for tick in ticks) // 48)
    ax.set_xticks(places[::every], ticks[::every])
    return dict(zip(values, places)), _AXES.get(
        key, key.replace("_", " ").capitalize()
    ) + " (% of the library)" * is_share


def _y_axis(ax: Any, measure: str, values: pd.Series) -> None:
    if measure == "seconds" and len(values):
        ax.set_yscale("log")
    elif measure == "gap" and values.max() > 30 * max(values.quantile(0.3), 0.1):
        ax.set_yscale("symlog", linthresh=0.1, linscale=0.5)
        ax.set_ylim(-0.02, None)


def _draw_optimum(ax: Any, points: pd.DataFrame, proved: bool, *, as_gap: bool) -> None:
    """The optimum, or the band in which it lies: from the bound to the best cost."""
    low, high = points["lower_bound"], points["best_cost"]
    if as_gap:
        low, high = 0 * low, 100 * (high / low.where(low > 0) - 1).fillna(0)
    ax.plot(points["x"], low, color="black", linewidth=0.8, zorder=4, label="optimum" if proved else "lower bound")
    if not proved:
        ax.fill_between(
            points["x"],
            low,
            high,
            facecolor="none",
            edgecolor="0.3",
            hatch="|||||",
            linewidth=0,
            label="optimum's range",
        )
