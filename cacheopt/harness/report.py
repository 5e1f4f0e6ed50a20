"""Write a campaign's report: tables as Markdown, CSV and LaTeX, plots, and a page that shows them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cacheopt.files.output import remove_outdated, write_text
from cacheopt.harness import significance, statistics
from cacheopt.harness.statistics import TIME_SHIFT
from cacheopt.presentation.convergence import plot_convergence
from cacheopt.presentation.plots import figure, look, same_looks, shared_legend
from cacheopt.presentation.tabular import Labels, Tabular, escaped, label_of
from cacheopt.text import counted, printable

GOOD_GAP = 0.01  # a run counts as a success in the performance profile within this gap
_EXACT = 1e-4  # percent: where a gap axis turns from linear to logarithmic

LEGEND = (
    "A gap is (cost - B)/B for the best proved lower bound B that the library or any run has. Saving is the share "
    "of (empty caches - B) that a placement achieves. A failed run counts as empty caches, and solvers are ranked by "
    "their share of failures, then by mean gap. +/- is the standard deviation between seeds. Seconds are a geometric "
    f"mean, shifted by {TIME_SHIFT} s."
)
_FOR_PAPER = "solver", "failed", "proved", "median_gap", "gap", "seconds"  # the columns of the LaTeX table


class Ranking(NamedTuple):
    """A ranking is the table of the solvers that ran on one set of instances, with their runs."""

    heading: str
    runs: pd.DataFrame
    table: Tabular


@dataclass(frozen=True, eq=False)
class CampaignSummary:
    """A summary holds what both the terminal and the written report say of a campaign's scored runs."""

    runs: pd.DataFrame
    rankings: list[Ranking]
    claims: list[str]
    tests: Tabular
    failures: Tabular


def summarise(runs: pd.DataFrame, labels: Labels = None) -> CampaignSummary:
    """Rank the solvers, test the plug-ins against the others, and list unchecked claims and failures."""
    groups = statistics.groups(runs)
    rankings = [
        Ranking(_heading(group, groups[0], labels), group, statistics.solver_table(group, labels)) for group in groups
    ]
    claims = statistics.describe_claims(runs, labels)
    tests = significance.paired_tests(runs, "instance", labels)
    return CampaignSummary(runs, rankings, claims, tests, statistics.failure_table(runs))


def write_report(runs: pd.DataFrame, folder: Path, labels: Labels = None) -> CampaignSummary:
    """Write report.md with its tables and plots into `folder`, and return the summary that it shows."""
    summary = summarise(runs, labels)
    parts = ["# Benchmark report"]
    for number, ranking in enumerate(summary.rankings, 1):
        suffix = "" if number == 1 else f"_{number}"
        ranking.table.write(folder, f"solvers{suffix}", ranking.table.only(*_FOR_PAPER))
        parts += [f"## {escaped(ranking.heading)}", ranking.table.markdown()]
        if number == 1:
            parts.append(LEGEND)
        if ranking.runs["cost"].notna().any():
            with same_looks(runs["solver"]):
                parts += _write_plots(ranking, folder, suffix, labels)
    for table in folder.glob("solvers_[0-9]*.tex"):
        if (stale := table.stem.partition("_")[2]).isdecimal() and int(stale) > len(summary.rankings):
            for name in "solvers", "gap_time", "profile", "growth", "convergence":
                remove_outdated(folder / f"{name}_{stale}", ".md", ".tex", ".csv", ".png", ".pdf")
    parts += map(escaped, summary.claims)
    statistics.every_solver(runs, labels).write_csv(folder / "solvers.csv")

    significance.write_tests(summary.tests, folder)
    if summary.tests.rows:
        parts += ["## Do they differ?", summary.tests.markdown(), significance.legend("instance")]

    instances = statistics.instance_table(runs, labels)
    instances.write(folder, "instances", instances.without("value"))
    parts += ["## Mean gap on each instance", instances.markdown()]

    if summary.failures.rows:
        parts += ["## Failures", summary.failures.markdown(), *_tracebacks(runs)]
    setups = dict.fromkeys(describe_environment(run) for _, run in runs[["machine", "versions"]].iterrows())
    parts += ["## Machine", *map(escaped, setups)]
    write_text(folder / "report.md", "\n\n".join(parts) + "\n")
    return summary


def _write_plots(ranking: Ranking, folder: Path, suffix: str, labels: Labels) -> list[str]:
    """Draw a ranking's four plots, and return the paragraphs that show them."""
    with figure(folder / f"gap_time{suffix}") as axes:
        draw_gap_against_time(axes[0], ranking.runs, ranking.table)
        shared_legend(axes, labels)
    with figure(folder / f"profile{suffix}") as axes:
        draw_profile(axes[0], ranking.runs)
        shared_legend(axes, labels)
    with figure(folder / f"growth{suffix}") as axes:
        draw_growth(axes[0], ranking.runs)
        shared_legend(axes, labels)
    plot_convergence(folder / f"convergence{suffix}", statistics.histories(ranking.runs), labels)
    captions = {
        "gap_time": "Gap against time: each run faintly, and the table's means",
        "profile": f"Performance profile: runs that end within {GOOD_GAP:.0%}",
        "growth": "Growth with size",
        "convergence": "Convergence: the median cost and bound against time",
    }
    return [f"{caption}:\n\n![{caption}]({name}{suffix}.png)" for name, caption in captions.items()]


def _tracebacks(frame: pd.DataFrame) -> Iterator[str]:
    """Yield each solver's first traceback, as an indented block, in which Markdown interprets nothing."""
    if "traceback" not in frame:
        return
    for run in frame.dropna(subset="traceback").drop_duplicates("solver").itertuples():
        yield escaped(f"Where {run.solver} crashed on {run.instance}:")
        yield "\n".join(f"    {printable(line)}" for line in str(run.traceback).splitlines())


def _heading(group: pd.DataFrame, first: pd.DataFrame, labels: Labels) -> str:
    """Say which instances a group has. A later group is named by the solvers that the `first` lacks."""
    count = counted(group["instance"].nunique(), "instance")
    if group is first:
        return f"On {count}"
    added = [label_of(name, labels) for name in group["solver"].unique() if name not in set(first["solver"])]
    return f"On the {count} that {', '.join(added) or 'these'} ran on"


def describe_environment(record: Any) -> str:
    """Say on which machine and with which versions a run or a study was measured."""
    machine = record["machine"]
    versions = ", ".join(f"{name} {number}" for name, number in record["versions"].items())
    return f"{machine.get('processor')}, {machine.get('cores')} cores, {machine.get('system')}; {versions}."


def draw_gap_against_time(ax: Any, group: pd.DataFrame, table: Tabular) -> None:
    """Draw each of a group's runs as a faint dot, and the means in its `solver_table` as large ones."""
    for row in table.rows:
        if row["gap"] is None:
            continue
        style = look(row["name"]) | {"linestyle": "none"}
        own = group[group["solver"] == row["name"]]
        ax.plot(own["seconds"], 100 * own["gap"], alpha=0.2, **style | {"markersize": 2})
        ax.plot(row["seconds"], 100 * row["gap"], label=row["name"], markeredgewidth=1.2, **style | {"markersize": 6})
    ax.set_yscale("symlog", linthresh=_EXACT, linscale=0.5)
    ax.yaxis.get_major_locator().set_params(numticks=6)
    ax.set(xscale="log", xlabel="Seconds", ylabel="Gap (%)", ylim=(-_EXACT / 2, None))


def draw_profile(ax: Any, frame: pd.DataFrame) -> None:
    """Draw Dolan and Moré's performance profile of the time to a placement within GOOD_GAP.

    A solver's curve is the share of its runs that got there within a given multiple of the fastest run's time.
    """
    seconds = (frame["seconds"] + TIME_SHIFT).where((frame["gap"] <= GOOD_GAP) & frame["cost"].notna())
    ratio = seconds / seconds.groupby([frame["instance"], frame["seed"]]).transform("min")
    end = max(10.0, 2 * float(ratio.fillna(1).max()))
    for name, own in ratio.groupby(frame["solver"], sort=False):
        steps = np.sort(own.dropna())
        share = 100 * np.array([*range(len(steps) + 1), len(steps)]) / len(own)
        ax.plot([1, *steps, end], share, drawstyle="steps-post", label=name, markevery=[-1], **look(name))
    ax.set(
        xscale="log",
        xlabel="Time, as a multiple of the fastest such run",
        ylabel=f"Runs within {GOOD_GAP:.0%} (%)",
        ylim=(-2, 102),
    )


def draw_growth(ax: Any, frame: pd.DataFrame) -> None:
    """Draw each solver's median time against the size of the instances, which are pooled in bands of like size."""
    solved = frame.dropna(subset="cost")
    for name, own in solved.groupby("solver", sort=False):
        pairs = (own["cells"] * own["files"]).clip(lower=1)
        band = np.log10(pairs.astype(float)).mul(1.5).round()
        seconds = own["seconds"].clip(lower=1e-4).groupby(band).median()
        ax.plot(pairs.groupby(band).median(), seconds, label=name, **look(name))
    ax.set(xscale="log", yscale="log", xlabel="Cells × files", ylabel="Median seconds")
