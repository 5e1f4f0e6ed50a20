"""Lay out the benchmarks' figures, and word changes in cost.

A *figure* is what a benchmark keeps: its table, instance and measure, its value and unit, and its target if it has one.
"""

from collections.abc import Iterable, Sequence

import pandas as pd
from scipy.special import stdtrit

from cacheopt.files.documents import Document
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.solvers.interface import PROOF_GAP
from cacheopt.text import gap_percent, proved_gap
from tools.records import Records


def table(records: Records, name: str, first_heading: str = "instance") -> str:
    """Return a table of the benchmarks as Markdown, with a row for each instance and a column for each measure."""
    cells = _by_cell(records.figures(name))
    rows: dict[str, Document] = {}
    for (instance, measure), runs in cells.items():
        rows.setdefault(instance, {"": instance})[measure] = _range(runs) + _miss(runs)
    measures = list(dict.fromkeys(measure for _, measure in cells))
    if all(measure.startswith("proved gap at ") for measure in measures):
        measures.sort(key=lambda measure: float(measure.split()[3]))
    fields: list[Field] = [("", first_heading, None), *((measure, measure, str) for measure in measures)]
    return Tabular(fields, list(rows.values())).markdown()


def listing(figures: Iterable[Document]) -> str:
    """Return any figures as plain text for a terminal, with a line for each instance and measure."""
    rows = [
        {"instance": instance, "measure": measure, "measured": _range(runs), "target": runs[0]["target"]}
        | {"met": runs[0]["target"] and f"{sum(run['met'] for run in runs)} of {len(runs)}"}
        for (instance, measure), runs in _by_cell(figures).items()
    ]
    return Tabular([(key, key, None) for key in rows[0]], rows).plain()


def _by_cell(figures: Iterable[Document]) -> dict[tuple[str, str], list[Document]]:
    cells: dict[tuple[str, str], list[Document]] = {}
    for figure in figures:
        cells.setdefault((figure["instance"], figure["measure"]), []).append(figure)
    return cells


def _unit(figure: Document) -> str:
    return figure["unit"] if figure["unit"] in ("", "%", "x") else f" {figure['unit']}"


def _range(runs: Sequence[Document]) -> str:
    """Write the range of one figure over its runs."""
    values = sorted(run["value"] for run in runs if run["value"] is not None)
    if not values:
        return "none"
    show = _proved if "proved gap" in runs[0]["measure"] else significant
    return " to ".join(dict.fromkeys([show(values[0]), show(values[-1])])) + _unit(runs[0])


def _proved(percent: float) -> str:
    """Write a proved gap rounded up, so as to claim no more than is proved. One that counts as optimal is 0."""
    return "0" if percent <= 100 * PROOF_GAP else proved_gap(percent / 100).removesuffix("%")


def _miss(runs: Sequence[Document]) -> str:
    missed = [run for run in runs if not run["met"]]
    if not missed:
        return ""
    often = f" in {len(missed)} of {len(runs)} runs" if len(runs) > 1 else ""
    return f" (misses the target of {missed[0]['target']}{_unit(missed[0])}{often})"


def significant(value: float) -> str:
    """Write a number whole if it is large, with two significant digits if it is below 1, and else with three."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    if abs(value) >= 1:
        return f"{value:.3g}"
    rounded = float(f"{value:.2g}")
    return f"{rounded:.7f}".rstrip("0").rstrip(".")


def change(ratio: float) -> str:
    """Write a ratio as a change in percent, with its sign."""
    return f"{100 * (ratio - 1):+.1f}%"


def with_band(changes: pd.Series) -> str:
    """Write the mean of some relative changes, and half of its 95% confidence interval."""
    band = stdtrit(len(changes) - 1, 0.975) * changes.sem()
    return f"{100 * changes.mean():+.2f}% ± {100 * band:.2f}"


def more_or_less(changes: Iterable[float]) -> str:
    """Word the range of some relative changes in cost, as in "from 0.3% less to 8.7% more"."""
    ordered = sorted(changes)
    low, high = ordered[0], ordered[-1]
    first, last = (gap_percent(abs(change)) for change in (low, high))
    if high <= 0:
        return f"{last} to {first} less"
    if low >= 0:
        return f"{first} to {last} more"
    return f"from {first} less to {last} more"
