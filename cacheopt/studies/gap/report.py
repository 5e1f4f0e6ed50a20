"""Show the gap study's tables as prose, Markdown and a plot."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.files.output import write_csv, write_text
from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.presentation.tabular import Tabular
from cacheopt.studies.gap.sweeps import BASE, MEDIAN_SIZE, SWEEPS, Rows, overall_table, solvers_in, sweep_table
from cacheopt.text import gap_percent, percent

LEGEND = (
    f"Each sweep varies one thing about a base of {BASE.cells} cells and {BASE.files} files, with log-normal "
    f"whole sizes (median {MEDIAN_SIZE}, σ {BASE.sigma}), "
    f"caches of {BASE.capacity} of the library, Zipf {BASE.zipf} and peer {BASE.peer:g}. "
    "Cost is the solver's over the optimum. Saving is its share of what the optimum saves on empty caches, "
    "and p95 is the 95th percentile towards the worse end. Where an optimum is not proved, a figure is the "
    "interval between the best cost and the bound."
)


def findings(study: Mapping[str, Rows]) -> list[str]:
    """Say what the worst cases and the tests of the theory showed, in a sentence or two each."""
    worst = " and ".join(f"`{row['greedy']}` gets {percent(row['saving'])}" for row in study["worst"])
    searched = (
        f"**Worst small cases.** A search of {study['worst'][0]['steps']:,} steps over 2 cells and 6 files finds "
        f"instances where {worst} of the optimal saving."
    )
    if "family" not in study:  # The rest is about the paper's greedy.
        return [searched, *(f"`{row['greedy']}` fails there: {row['fault']}" for row in study["worst"] if row["fault"])]
    family = ", ".join(f"{gap_percent(row['saving'])} at n = {row['n']:,}" for row in study["family"][1:])
    return [
        searched,
        "**No constant guarantee.** Give one cell of capacity n a file of size n, and n files of size 1 that are "
        f"each 1% less wanted. `greedy`'s share of the saving is {family}.",
        _on_theorem_1(study["theorem_1"]),
        _on_proposition_2(study["proposition_2"]),
    ]


def _on_theorem_1(rows: Rows) -> str:
    def within_bound(greedy: str) -> int:
        return sum(row[greedy] <= row["L"] * row["optimum"] for row in rows)

    optimum = max(row["optimum"] for row in rows)
    least_filled = min(row["greedy-fill"] for row in rows)
    return (
        f"**Theorem 1** (d = 0, cost within L times the optimum). The optimum is {optimum:g} in all {len(rows)} "
        f"instances: cache nothing. `greedy` meets the bound in {within_bound('greedy')} of them, by stopping at once; "
        f"`greedy-fill` in {within_bound('greedy-fill')}, at a cost of {least_filled:,.0f} or more."
    )


def _on_proposition_2(rows: Rows) -> str:
    def median_share(peer: int) -> str:
        return percent(float(np.median([row["right"] / row["left"] for row in rows if row["peer"] == peer])), 0)

    equal = sum(row["right"] == row["left"] for row in rows)
    return (
        "**Proposition 2** (caching cost equals that of the cached files which the cell's users request). Its sides "
        f"are equal in {equal} of {len(rows)} instances. The right is {median_share(0)} of the left in the median at "
        f"peer 0, and {median_share(240)} at peer 240."
    )


def draw_sweeps(path: Path, rows: Rows) -> None:
    """Draw a panel for each sweep, with each greedy's median gap and a band up to its 95th percentile."""
    table = sweep_table(rows).rows
    with figure(path, columns=2, rows=4, height=1.35) as axes:
        for ax, (sweep, (label, _)) in zip(axes, SWEEPS.items()):
            for greedy in solvers_in(rows):
                own = [row for row in table if (row["sweep"], row["greedy"]) == (sweep, greedy)]
                median = _gaps_in_percent(own, "cost_median")
                high = _gaps_in_percent(own, "cost_p95")
                values = [row["value"] for row in own]
                ax.plot(values, median, label=greedy, **look(greedy))
                ax.fill_between(values, median, high, color=look(greedy)["color"], alpha=0.12, linewidth=0)
            ax.set(xlabel=label, ylim=(0, None))
            ax.set_xticks(range(len(values)), [value.removesuffix("%") for value in values])
            if ax.get_ylim()[1] > 300:
                ax.set_yscale("symlog", linthresh=10)
                ax.set_ylim(0, None)
        for ax in axes[::2]:
            ax.set_ylabel("Gap (%)")
        axes[-1].axis("off")
        axes[-1].text(0, 0.5, "Line: median\nBand: up to the\n95th percentile", va="center")
        shared_legend(axes)


def _gaps_in_percent(rows: Sequence[Mapping[str, Any]], key: str) -> Floats:
    """Turn the upper end of each row's interval of cost ratios into a gap."""
    return 100 * (np.array([row[key][1] for row in rows]) - 1)


def write_gap_report(folder: Path, study: Mapping[str, Rows]) -> None:
    """Write gap.md into `folder`, with its plot and its tables."""
    rows = study["sweeps"]
    table = sweep_table(rows)
    write_csv(folder / "instances.csv", list(rows[0]), (row.values() for row in rows))
    _with_ends(table).write(folder, "sweeps")
    draw_sweeps(folder / "gap", rows)
    parts = [
        "# The gap to the optimum",
        overall_table(rows).markdown(),
        LEGEND,
        "![The sweeps](gap.png)",
        *findings(study),
    ]
    write_text(folder / "gap.md", "\n\n".join([*parts, "## Each sweep", table.markdown()]) + "\n")


def _with_ends(table: Tabular) -> Tabular:
    """Split each interval into two columns of plain numbers."""
    rows = []
    for row in table.rows:
        split = {}
        for key, value in row.items():
            if isinstance(value, tuple):
                split[f"{key}_low"], split[f"{key}_high"] = value
            else:
                split[key] = value
        rows.append(split)
    kept = [field for field in table.fields if field[0] in rows[0]]
    ends = [(key, key.replace("_", " "), "{:.4f}".format) for key in rows[0] if key.endswith(("_low", "_high"))]
    return Tabular([*kept, *ends], rows)
