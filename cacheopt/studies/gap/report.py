"""The gap study's tables as prose, Markdown and a plot."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cacheopt.files.output import write_csv, write_text
from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.presentation.tabular import Tabular
from cacheopt.studies.gap.sweeps import BASE, GREEDIES, MEDIAN_SIZE, SWEEPS, Rows, overall_table, sweep_table
from cacheopt.text import gap_percent, percent

LEGEND = (
    f"Each sweep varies one thing about a base of {BASE.cells} cells and {BASE.files} files, with log-normal "
    f"whole sizes (median {MEDIAN_SIZE}, σ {BASE.sigma}), "
    f"caches of {BASE.capacity} of the library, Zipf {BASE.zipf} and peer {BASE.peer:g}. "
    "Cost is the greedy's over the optimum. Saving is its share of what the optimum saves on empty caches, "
    "and p95 is the 95th percentile towards the worse end. Where an optimum is not proved, a figure is the "
    "interval between the best cost and the bound."
)


def findings(study: Mapping[str, Rows]) -> list[str]:
    """What the worst cases and the tests of the theory showed, a sentence or two each."""
    worst = " and ".join(f"`{row['greedy']}` gets {percent(row['saving'])}" for row in study["worst"])
    family = ", ".join(f"{gap_percent(row['saving'])} at n = {row['n']:,}" for row in study["family"][1:])
    theorem = study["theorem_1"]
    within = {name: sum(row[name] <= row["L"] * row["optimum"] for row in theorem) for name in GREEDIES[:2]}
    sides = {peer: [r["right"] / r["left"] for r in study["proposition_2"] if r["peer"] == peer] for peer in (0, 240)}
    equal = sum(share == 1 for shares in sides.values() for share in shares)
    return [
        f"**Worst small cases.** A search of {study['worst'][0]['steps']:,} steps over 2 cells and 6 files finds "
        f"instances where {worst} of the optimal saving.",
        "**No constant guarantee.** Give one cell of capacity n a file of size n, and n files of size 1 that are "
        f"each 1% less wanted. `greedy`'s share of the saving is {family}.",
        "**Theorem 1** (d = 0, cost within L times the optimum). The optimum is "
        f"{max(r['optimum'] for r in theorem):g} "
        f"in all {len(theorem)} instances: cache nothing. `greedy` meets the bound in {within['greedy']} of them, by "
        f"stopping at once; `greedy-fill` in {within['greedy-fill']}, at a cost of "
        f"{min(r['greedy-fill'] for r in theorem):,.0f} or more.",
        f"**Proposition 2** (caching cost equals that of the cached files which the cell's users request). Its sides "
        f"are equal in {equal} of {len(study['proposition_2'])} instances. The right is "
        f"{percent(float(np.median(sides[0])), 0)} "
        f"of the left in the median at peer 0, and {percent(float(np.median(sides[240])), 0)} at peer 240.",
    ]


def draw_sweeps(path: Path, rows: Rows) -> None:
    table = sweep_table(rows).rows
    with figure(path, columns=2, rows=4, height=1.35) as axes:
        for ax, (sweep, (label, _)) in zip(axes, SWEEPS.items()):
            for greedy in GREEDIES[1], GREEDIES[0], GREEDIES[2]:
                own = [row for row in table if (row["sweep"], row["greedy"]) == (sweep, greedy)]
                median, high = (
                    100 * (np.array([row[key][1] for row in own]) - 1) for key in ("cost_median", "cost_p95")
                )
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


def write_gap_report(folder: Path, study: Mapping[str, Rows]) -> None:
    rows, table = study["sweeps"], sweep_table(study["sweeps"])
    write_csv(folder / "instances.csv", list(rows[0]), (row.values() for row in rows))
    _with_ends(table).write(folder, "sweeps")
    draw_sweeps(folder / "gap", rows)
    parts = [
        "# The greedy's gap",
        overall_table(rows).markdown(),
        LEGEND,
        "![The sweeps](gap.png)",
        *findings(study),
    ]
    write_text(folder / "gap.md", "\n\n".join([*parts, "## Each sweep", table.markdown()]) + "\n")


def _with_ends(table: Tabular) -> Tabular:
    """Each interval as two columns of plain numbers."""
    rows = [
        {key: value for key, value in row.items() if not isinstance(value, tuple)}
        | {
            f"{key}_{end}": x
            for key, value in row.items()
            if isinstance(value, tuple)
            for end, x in zip(("low", "high"), value)
        }
        for row in table.rows
    ]
    numbers = [(key, key.replace("_", " "), "{:.4f}".format) for key in rows[0] if key.endswith(("_low", "_high"))]
    return Tabular([*(field for field in table.fields if field[0] in rows[0]), *numbers], rows)
