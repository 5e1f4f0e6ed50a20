"""Placing within limits on bandwidth."""

from pathlib import Path

import pandas as pd

from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.text import percent, proved_gap
from tools.records import Records
from tools.studies.bandwidth import INSTANCE, SECONDS
from tools.topics.tables import table

QUESTION = "Does it pay to heed limits on bandwidth?"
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


def answer(records: Records) -> list[str]:
    return [finding(records), "![Cost and gap against bandwidth](results/bandwidth.png)"]


def page(records: Records) -> list[str]:
    return [
        "# Limited bandwidth",
        f"The figure in that answer is of `{INSTANCE}`, with the same limit in each cell and {SECONDS:g} s for `auto`. "
        "To *score* a placement is to find its cheapest routing within the limits, and every placement is scored so. "
        "[The library's instances with limits](library.md#with-limits) and [published "
        "ones](outside.md#facility-location) have their own pages.",
        "## Three large networks",
        "These are [the large networks](networks.md#large-networks), on three seeds that `auto` was not tuned on. All "
        "cells together can serve 40% of the requested size in `coverage`, 30% in `misses` and 70% in `tree`.",
        table(records, "limited networks", "network"),
        "The other solvers had 20 s on the first seed, and these are their gaps to `auto`'s bound. *None* means no "
        "placement. The general solvers would skip models this large, and were made to try.",
        table(records, "limited rivals", "network"),
        "## Cells that all serve each other",
        "`auto` has 10 s. `greedy-density` ignores the limits, so more of its load must be rerouted.",
        table(records, "scoring"),
        "## Random shapes with limits",
        "They are [the random shapes](networks.md#random-shapes), in which all cells together can serve from a fifth "
        "of the requested size to all of it. `auto` has 10 s.",
        table(records, "random shapes with limits"),
        "Those with a gap above 1.5% are held against the problem without limits, and against `greedy-routing`:",
        table(records, "widest with limits"),
    ]
