"""A sweep's figures: a measure against a parameter, with a line and a band for each solver or policy."""

import math
from collections.abc import Sequence
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.presentation.tabular import Labels

_MEASURES = {
    "cost": ("Cost", 1),
    "cost_per_request": ("Cost per request", 1),
    "mean_price": ("Mean price of a request", 1),
    "gap": ("Gap to the {} (%)", 100),
    "local_hit_ratio": ("Local hit ratio (%)", 100),
    "network_hit_ratio": ("Network hit ratio (%)", 100),
    "origin_share": ("Origin traffic (% of requested)", 100),
    "seconds": ("Seconds", 1),
    "demand_rmse": ("RMSE of demand, to the counts", 1),
    "true_demand_rmse": ("RMSE of demand, to the true rates", 1),
    "people_mae": ("MAE of the people in a cell", 1),
    "exchanged_bytes": ("Exchanged (MB)", 1e-6),
}
"""Each measure's label on the y axis, and the factor on its values."""
_ON_TOP: Any = {"color": "black", "linewidth": 0.8, "marker": ".", "markersize": 3, "zorder": 4}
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
    "speed": "Speed (m/s)",
    "deadline": "Deadline (s)",
    "contact": "Least contact time (s)",
    "wait_price": "Price of a second's wait",
    "drift": "Share of files that trade popularity in an hour",
    "people": "Number of people",
    "periods": "Number of periods",
    "period": "Length of a period (s)",
    "duration": "Duration (s)",
    "rate": "Requests of a person in an hour",
    **{key: f"{key.capitalize()} price" for key in ("peer", "origin", "local", "storage", "fill")},
}


def draw_sweep(path: Path, means: pd.DataFrame, varied: Sequence[str], measure: str, labels: Labels = None) -> None:
    """Draw one measure against the first varied parameter. A second parameter gives a panel for each of its values.

    `means` has a column `solver` or `policy`. `labels` may also rename the measure and the parameter.
    """
    kind, labels = "solver" if "solver" in means else "policy", labels or {}
    panels = list(means.groupby(varied[1], sort=False)) if len(varied) > 1 else [(None, means)]
    ylabel, factor = _MEASURES[measure]
    proved = kind == "solver" and means["proved"].all()
    ylabel = labels.get(measure) or ylabel.format("optimum" if proved else "lower bound")
    with figure(path, rows=len(panels), height=2.1 if len(panels) == 1 else 1.75) as axes:
        for number, (ax, (value, panel)) in enumerate(zip(axes, panels)):
            place, xlabel = _x_axis(ax, varied[0], list(panel[varied[0]].unique()))
            xlabel = labels.get(varied[0], xlabel)
            panel = panel.assign(x=panel[varied[0]].map(place)).sort_values("x", kind="stable")
            for name in means.dropna(subset=measure)[kind].unique():
                _draw_means(ax, name, panel[panel[kind] == name], measure)
            if measure in ("cost", "gap"):
                _draw_optimum(ax, panel.drop_duplicates("x"), proved, as_gap=measure == "gap")
            elif f"best_{measure}" in panel:
                points, name = panel.drop_duplicates("x"), "optimum" if proved else "best known placement"
                ax.plot(points["x"], factor * points[f"best_{measure}"], label=name, **_ON_TOP)
            if value is not None:
                xlabel += f"\n({ascii_lowercase[number % 26]}) {varied[1]} {value}"
            ax.set(xlabel=xlabel, ylabel=ylabel)
            _y_axis(ax, measure, factor * panel[measure].dropna())
        shared_legend(axes, labels)


def _draw_means(ax: Any, name: str, points: pd.DataFrame, measure: str) -> None:
    """Draw a solver's or policy's means as a line, inside the band of their confidence intervals."""
    _, factor = _MEASURES[measure]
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
    if measure == "seconds" and (values > 0).any():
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
    ax.plot(points["x"], low, label="optimum" if proved else "lower bound", **_ON_TOP)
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
