"""This module writes a sweep's tables and figures. All come from its `summary`, so they show the same numbers."""

import math
from collections.abc import Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cacheopt import text
from cacheopt.files.output import write_csv
from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.presentation.tabular import Field, Labels, Tabular, label_of

MEASURES = {
    "cost": ("Cost", 1),
    "gap": ("Gap to the {} (%)", 100),
    "local_hit_ratio": ("Local hit ratio (%)", 100),
    "network_hit_ratio": ("Network hit ratio (%)", 100),
    "seconds": ("Seconds", 1),
}
"""Each measure has a figure of its name, with this label on the y axis and its values multiplied by this factor."""
_TICK_ROOM = 48  # characters that fit along the x axis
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
    measures = groups[list(MEASURES)]
    seeds = groups.size()
    students_t = stdtrit(np.maximum(seeds - 1, 1), 0.975)  # as scipy.stats.t.ppf, which is far slower to import
    bands = measures.sem().mul(students_t, axis=0).add_suffix("_band")
    means = pd.concat([measures.mean(), bands], axis=1).where(~groups["skipped"].any(), axis=0)
    known = groups.agg(
        {"lower_bound": lambda own: own.mean(skipna=False), "best_cost": "mean", "proved": "all", "failed": "sum"}
    )
    return pd.concat([means, known], axis=1).assign(seeds=seeds).reset_index()


def _with_values_shown(runs: pd.DataFrame, varied: Sequence[str]) -> pd.DataFrame:
    return runs.assign(**{key: runs[key].map(shown) for key in varied})


def gap_table(means: pd.DataFrame, varied: Sequence[str], labels: Labels = None) -> Tabular:
    """Make a row for each solver, with its mean gap at each value. A second parameter repeats the rows."""
    along, *others = varied
    rows = []
    for _, own in means.groupby([*others, "solver"], sort=False):
        first = own.iloc[0]
        row = {key: first[key] for key in others}
        row["solver"] = label_of(first["solver"], labels)
        row["failed"] = own["failed"].sum()
        for value, gap in zip(own[along], own["gap"]):
            row[f"gap at {value}"] = None if np.isnan(gap) else gap
        rows.append(row)
    fields: list[Field] = [(key, key, None) for key in (*others, "solver")]
    fields += [(f"gap at {value}", value, text.gap_percent) for value in means[along].unique()]
    if means["failed"].any():
        fields.append(("failed", "failed", str))
    return Tabular(fields, rows)


def write_sweep(
    folder: Path, runs: pd.DataFrame, means: pd.DataFrame, varied: Sequence[str], labels: Labels = None
) -> None:
    """Write a sweep's runs, their `summary` (the `means`), the table of gaps, and a figure for each measure."""
    _write_frame(folder / "sweep.csv", _with_values_shown(runs, varied).drop(columns="scored_cost"))
    _write_frame(folder / "summary.csv", means)
    gap_table(means, varied, labels).write(folder, "gaps")
    for measure in MEASURES:
        draw_sweep(folder / measure, means, varied, measure, labels)


def _write_frame(path: Path, frame: pd.DataFrame) -> None:
    without_nan = frame.astype(object).where(frame.notna(), None)
    write_csv(path, list(frame), without_nan.to_numpy().tolist())


def draw_sweep(path: Path, means: pd.DataFrame, varied: Sequence[str], measure: str, labels: Labels = None) -> None:
    """Draw one measure against the first varied parameter. A second parameter gives a panel for each of its values."""
    panels = list(means.groupby(varied[1], sort=False)) if len(varied) > 1 else [(None, means)]
    ylabel, factor = MEASURES[measure]
    proved = means["proved"].all()
    with figure(path, rows=len(panels), height=2.1 if len(panels) == 1 else 1.75) as axes:
        for number, (ax, (value, panel)) in enumerate(zip(axes, panels)):
            place, xlabel = _x_axis(ax, varied[0], list(panel[varied[0]].unique()))
            panel = panel.assign(x=panel[varied[0]].map(place)).sort_values("x", kind="stable")
            for name in means["solver"].unique():
                _draw_solver(ax, name, panel[panel["solver"] == name], measure)
            if measure in ("cost", "gap"):
                _draw_optimum(ax, panel.drop_duplicates("x"), proved, as_gap=measure == "gap")
            if value is not None:
                xlabel += f"\n({ascii_lowercase[number % 26]}) {varied[1]} {value}"
            ax.set(xlabel=xlabel, ylabel=ylabel.format("optimum" if proved else "lower bound"))
            _y_axis(ax, measure, factor * panel[measure].dropna())
        shared_legend(axes, labels)


def _draw_solver(ax: Any, name: str, points: pd.DataFrame, measure: str) -> None:
    """Draw a solver's means as a line, inside the band of their confidence intervals."""
    _, factor = MEASURES[measure]
    style = look(name)
    mean = factor * points[measure]
    band = factor * points[f"{measure}_band"]
    floor = mean / 10 if measure == "seconds" else 0  # a logarithmic axis cannot show 0
    ax.plot(points["x"], mean, label=name, **style)
    ax.fill_between(
        points["x"], np.maximum(mean - band, floor), mean + band, color=style["color"], alpha=0.1, linewidth=0
    )


def _x_axis(ax: Any, key: str, values: list[str]) -> tuple[dict[str, float], str]:
    """Set up the x axis for a parameter, and return each value's place on it, and its label.

    Numbers stand at their places, on a logarithmic axis if that spaces them more evenly. Other values stand in a row.
    """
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
    every = math.ceil(sum(len(tick) + 2 for tick in ticks) / _TICK_ROOM)
    ax.set_xticks(places[::every], ticks[::every])
    label = _AXES.get(key, key.replace("_", " ").capitalize())
    if is_share:
        label += " (% of the library)"
    return dict(zip(values, places)), label


def _y_axis(ax: Any, measure: str, values: pd.Series) -> None:
    """Make the y axis logarithmic for times, and for gaps of which the widest would dwarf the others."""
    if measure == "seconds" and len(values):
        ax.set_yscale("log")
    elif measure == "gap" and values.max() > 30 * max(values.quantile(0.3), 0.1):
        ax.set_yscale("symlog", linthresh=0.1, linscale=0.5)
        ax.set_ylim(-0.02, None)


def _draw_optimum(ax: Any, points: pd.DataFrame, proved: bool, *, as_gap: bool) -> None:
    """Draw the optimum, or the band in which it lies: from the bound to the best cost."""
    low, high = points["lower_bound"], points["best_cost"]
    if as_gap:
        high = 100 * (high / low.where(low > 0) - 1).fillna(0)
        low = 0 * low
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
