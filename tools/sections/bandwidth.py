"""Write and draw what RESULTS.md says about limited bandwidth."""

from pathlib import Path

import pandas as pd

from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.text import gap_percent, percent, proved_gap
from tools.records import Records
from tools.sections.solving import solver_table
from tools.sections.tables import measured, significant
from tools.studies.bandwidth import INSTANCE, SECONDS

_LABELS = {
    "greedy": "the paper's greedy",
    "popular": "best without limits",  # drawn in that baseline's grey
    "greedy-routing": "greedy-routing",
    "auto": "ours (auto)",
}


def _curve(records: Records) -> pd.DataFrame:
    return pd.DataFrame(records.studies["bandwidth_curve"]["costs"])


def finding(records: Records) -> str:
    curve = _curve(records)
    return (
        f"On a network of {records.index[INSTANCE].cells} cells with limited bandwidth, a placement that ignores the "
        f"limit costs up to {percent((curve['ignoring'] / curve['auto']).max() - 1, 0)} more than ours, which is "
        f"proved to be within {proved_gap((curve['auto'] / curve['bound']).max() - 1)} of the optimum."
    )


def draw(path: Path, records: Records) -> None:
    """Draw each placement's cost against the bandwidth, and below that its gap."""
    curve = _curve(records).rename(columns={"ignoring": "popular"})
    with figure(path, rows=2, height=1.9) as axes:
        for name in _LABELS:
            axes[0].plot(100 * curve["share"], curve[name], label=name, **look(name))
            axes[1].plot(100 * curve["share"], 100 * (curve[name] / curve["bound"] - 1), label=name, **look(name))
        axes[0].set(ylabel="Cost")
        axes[1].set(xlabel="All cells' bandwidth (% of the requested size)", ylabel="Gap (%)")
        shared_legend(axes, _LABELS)


def section(records: Records) -> list[str]:
    study = records.studies["bandwidth"]
    worst = max(records.values("bandwidth", "proved gap at 20 s")) / 100
    proofs = records.values("bandwidth", "OR-Library")
    gaps: dict[str, dict[str, str]] = {}
    for row in study["rivals"]:
        own = gaps.setdefault(row["solver"], {"solver": row["solver"]})
        own[row["instance"]] = "no placement" if row["gap"] is None else gap_percent(row["gap"])
    names = dict.fromkeys(row["instance"] for row in study["rivals"])
    fields: list[Field] = [("solver", "solver", None), *((name, f"gap on {name}", str) for name in names)]
    limited = records.limited
    widest = limited.loc[limited["gap"].idxmax()]
    return [
        "## Limited bandwidth",
        f"In 20 s `auto` proves a gap of at most {proved_gap(worst)} on three large networks with limits, and it "
        f"proves {len(proofs)} published optima of facility location, the slowest in {significant(max(proofs))} s.",
        "![Cost and gap against bandwidth](results/bandwidth.png)",
        f"The figure is of `{INSTANCE}`, with the same limit in each cell and {SECONDS:g} s for `auto`. Each placement "
        "is scored by its cheapest routing within the limits.",
        "The three networks are [those above](#large-networks), on three seeds that the solver was not tuned on. All "
        "cells together can serve 40% of the requested size in `coverage`, 30% in `misses` and 70% in `tree`. "
        "OR-Library's instances are cap81 to cap84 and cap111 to cap114.",
        measured(study["targets"]),
        "The other solvers had 20 s on the first seed. The general ones would skip models this large, and were made to "
        "try.",
        Tabular(fields, list(gaps.values())).markdown(),
        f"The library's instances with limits are smaller. This is `cacheopt bench bandwidth` on "
        f"{limited['instance'].nunique()} of them, with {limited['settings'][0]['time_limit']:g} s a run:",
        solver_table(limited),
        f"A mean can rest on one run: `{widest['solver']}` has a gap of {gap_percent(widest['gap'])} on "
        f"`{widest['instance']}`.",
    ]


def any_shape(records: Records) -> list[str]:
    median, decile, worst = (
        proved_gap(records.values("limited_shapes", f"at 10 s, {name}")[0] / 100)
        for name in ("median", "ninth decile", "worst")
    )
    topics = ("40 shapes", "the same", "seed", "those", "300 cells", "100 cells")
    rows = records.studies["limited_shapes"]["targets"]
    targets = [row for topic in topics for row in rows if row["what"].startswith(topic)]
    return [
        "## Limits on networks of any shape",
        f"On 40 random shapes with limits that it was not tuned on, `auto`'s proved gap at 10 s is {median} in the "
        f"median, at most {decile} on nine in ten, and {worst} at worst.",
        "They are [the shapes above](#networks-of-any-shape), in which all cells together can serve from a fifth of "
        "the requested size to all of it. Those with a gap above 1.5% are listed, and held against the problem "
        "without limits and against `greedy-routing`. To score a placement is to find its cheapest routing.",
        measured(targets),
        "Capacitated facility location is this problem with one file. `auto` had 10 s on each of four of Avella and "
        "Boccia's instances:",
        measured(records.studies["facility_location"]["targets"]),
    ]
