"""A replay's results as files: tables by period, cell and tier, and plots over time and against capacity."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.files.output import remove_outdated, write_csv
from cacheopt.presentation.plots import axis_unit, figure, look, same_looks, shared_legend
from cacheopt.presentation.split import draw_split
from cacheopt.presentation.tabular import Labels
from cacheopt.replay.outcome import Outcome, Row
from cacheopt.traces.log import RequestLog
from cacheopt.traces.scenario import Scenario

_WINDOW = 0.05  # of the periods, in the moving window
_OVER_TIME = {
    "Local hits (%)": (100, "local_hits", "requests"),
    "Network hits (%)": (100, "network_hits", "requests"),
    "Origin traffic\n(% of requested)": (100, "origin_bytes", "bytes_requested"),
    "Cost per request": (1, "cost", "requests"),
}
"""Each row of the plot over time: a factor, and the two series whose ratio it shows."""


def write_results(
    folder: Path, outcomes: Sequence[Outcome], scenario: Scenario, *, is_curve: bool = True, labels: Labels = None
) -> None:
    """Write the tables and the plots over time. If the capacities are those of a curve, also plots against them."""
    outcomes = [outcome for outcome in outcomes if outcome.series]
    if not outcomes:
        return
    if (folder / "periods.csv").exists():  # the folder has had an earlier replay's results
        for plot in "regret", "capacity", "errors", "split":
            remove_outdated(folder / plot, ".png", ".pdf")
    names = scenario.log.cell_ids or range(scenario.log.cells)
    _write_table(folder / "periods.csv", outcomes, _period_rows)
    _write_table(folder / "cells.csv", outcomes, lambda outcome: outcome.cell_rows(names))
    _write_table(folder / "tiers.csv", outcomes, Outcome.tier_rows)
    largest = max(outcome.capacity for outcome in outcomes)
    at_largest = [outcome for outcome in outcomes if outcome.capacity == largest or not is_curve]
    with same_looks(outcome.name for outcome in outcomes):
        _draw_over_time(folder / "hits", at_largest, labels)
        _draw_regret(folder / "regret", at_largest, labels)
        _draw_errors(folder / "errors", at_largest, labels)
        if is_curve and len({outcome.capacity for outcome in outcomes}) > 1:
            in_order = sorted(outcomes, key=lambda outcome: outcome.capacity)
            _draw_over_capacity(folder / "capacity", in_order, scenario.log, labels)


def write_split(folder: Path, capacity: Floats, log: RequestLog) -> None:
    """Write a budget's fitted split as a table that --capacities reads, and draw it."""
    names = log.cell_ids or range(log.cells)
    write_csv(folder / "capacities.csv", ("cell", "capacity"), zip(names, capacity.tolist()))
    with figure(folder / "split") as (ax,):
        draw_split(ax, names, capacity, log.size_unit, log.sized)


def _period_rows(outcome: Outcome) -> list[Row]:
    columns = [series.tolist() for series in outcome.series.values()]
    return [{"period": period} | dict(zip(outcome.series, values)) for period, values in enumerate(zip(*columns))]


def _write_table(path: Path, outcomes: Sequence[Outcome], rows_of: Callable[[Outcome], list[Row]]) -> None:
    """Each outcome's rows after its policy and capacity. A cell's or a tier's own capacity is the column `room`."""
    header = ["policy", "capacity", *("room" if name == "capacity" else name for name in rows_of(outcomes[0])[0])]
    rows = ((outcome.name, outcome.capacity, *row.values()) for outcome in outcomes for row in rows_of(outcome))
    write_csv(path, header, rows)


def _shows_network(outcomes: Sequence[Outcome]) -> bool:
    """Whether network hits are anything else than local ones."""
    return any(outcome.total("network_hits") != outcome.total("local_hits") for outcome in outcomes)


def _draw_over_time(path: Path, outcomes: Sequence[Outcome], labels: Labels) -> None:
    """Each figure so far on the left, and in a moving window on the right."""
    rows = {label: row for label, row in _OVER_TIME.items() if "Network" not in label or _shows_network(outcomes)}
    periods = len(outcomes[0].series["requests"])
    window = max(1, round(_WINDOW * periods))
    with figure(path, rows=len(rows), columns=2, height=1.25) as axes:
        for pair, (label, (factor, part, whole)) in zip(axes.reshape(-1, 2), rows.items()):
            for ax, length in zip(pair, (periods, window)):
                for outcome in outcomes:
                    asked = _latest_sums(outcome.series[whole], length)
                    ratio = _latest_sums(outcome.series[part], length) / np.where(asked > 0, asked, np.nan)
                    _draw_line(ax, outcome, factor * ratio)
            # The first fills dwarf all that follows.
            highest = max(np.nanmax(line.get_ydata()[periods // 10 :], initial=0) for ax in pair for line in ax.lines)
            pair[0].set(ylabel=label, ylim=(0, 1.1 * highest or 1))
            pair[1].sharey(pair[0])
            pair[1].tick_params(labelleft=False)
        axes[0].set_title("So far")
        axes[1].set_title("In each period" if window == 1 else f"Last {window:,} periods")
        for ax in axes[-2:]:
            ax.set_xlabel("Period")
        shared_legend(axes, labels)


def _latest_sums(values: Any, length: int) -> Floats:
    """For each period, the sum over it and the periods before it, `length` in all."""
    totals = np.cumsum(values, dtype=np.float64)
    return totals - np.append(np.zeros(length), totals)[: len(totals)]


def _draw_line(ax: Any, outcome: Outcome, values: Floats) -> None:
    ax.plot(np.arange(1, len(values) + 1), values, label=outcome.label, markevery=0.25, **look(outcome.name))


def _draw_regret(path: Path, outcomes: Sequence[Outcome], labels: Labels) -> None:
    static = next((outcome for outcome in outcomes if outcome.policy == "static"), None)
    if static is None or any(outcome.caches_key != static.caches_key for outcome in outcomes):
        return
    with figure(path) as axes:
        for outcome in outcomes:
            _draw_line(axes[0], outcome, np.cumsum(outcome.series["cost"] - static.series["cost"]))
        axes[0].set(xlabel="Period", ylabel="Cost so far above static's")
        shared_legend(axes, labels)


def _draw_errors(path: Path, outcomes: Sequence[Outcome], labels: Labels) -> None:
    """Each predictor's cost against its error, which is to the true rates where those are known."""
    predictors = [outcome for outcome in outcomes if outcome.errors]
    if len(predictors) < 2:
        return
    is_true = predictors[0].errors["true_demand_rmse"] is not None
    with figure(path) as axes:
        for outcome in predictors:
            error = outcome.errors["true_demand_rmse" if is_true else "demand_rmse"]
            style = look(outcome.name) | {"linestyle": "none", "markersize": 7}
            axes[0].plot(error, outcome.ratio("cost"), label=outcome.label, **style)
        axes[0].set(xlabel=f"RMSE of demand, to the {'true rates' if is_true else 'counts'}", ylabel="Cost per request")
        axes[0].margins(0.12)
        shared_legend(axes, labels)


def _draw_over_capacity(path: Path, outcomes: Sequence[Outcome], log: RequestLog, labels: Labels) -> None:
    step, unit = axis_unit(max(outcome.capacity for outcome in outcomes), log.size_unit, log.sized)
    most_traffic = max(outcome.total("origin_bytes") for outcome in outcomes)
    traffic, traffic_unit = axis_unit(most_traffic, log.size_unit, log.sized)
    panels: dict[str, Callable[[Outcome], float]] = {"Local hits (%)": lambda o: 100 * (o.ratio("local_hits") or 0)}
    if _shows_network(outcomes):
        panels["Network hits (%)"] = lambda o: 100 * (o.ratio("network_hits") or 0)
    panels[f"Origin traffic\n({traffic_unit})"] = lambda o: o.total("origin_bytes") / traffic
    panels["Mean price\nof a request"] = lambda o: o.ratio("price_paid") or 0
    if any(outcome.total("cost") != outcome.total("price_paid") for outcome in outcomes):
        panels["Cost per request"] = lambda o: o.ratio("cost") or 0
    with figure(path, rows=len(panels), height=1.4) as axes:
        for ax, (label, value) in zip(axes, panels.items()):
            for name in dict.fromkeys(outcome.name for outcome in outcomes):
                own = [outcome for outcome in outcomes if outcome.name == name]
                ax.plot([o.capacity / step for o in own], list(map(value, own)), label=own[0].label, **look(name))
            ax.set_ylabel(label)
        axes[-1].set_xlabel(f"Capacity of each cell ({unit})")
        shared_legend(axes, labels)
