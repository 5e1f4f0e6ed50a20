"""A campaign's report: tables in three forms, plots, and a page that shows them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cacheopt.files.output import write_text
from cacheopt.harness import significance, statistics
from cacheopt.harness.statistics import TIME_SHIFT
from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.presentation.tabular import Labels, escaped
from cacheopt.text import counted, printable

GOOD_GAP = 0.01  # a run counts as a success in the performance profile within this gap
_EXACT = 1e-4  # percent: where a gap axis turns from linear to logarithmic

LEGEND = (
    "A gap is (cost - B)/B for the best proved lower bound B that the library or any run has. Saving is the share "
    "of (empty caches - B) that a placement achieves. A failed run counts as empty caches, and solvers are ranked by "
    "their share of failures, then by mean gap. +/- is the standard deviation between seeds. Seconds are a geometric "
    f"mean, shifted by {TIME_SHIFT} s."
)
_FOR_PAPER = "solver", "failed", "proved", "median_gap", "gap", "seconds"


def write_report(frame: pd.DataFrame, folder: Path, labels: Labels = None) -> None:
    groups, parts = statistics.groups(frame), ["# Benchmark report"]
    plots = {
        "gap_time": (draw_gap_against_time, "Gap against time: each run faintly, and the table's means"),
        "profile": (draw_profile, f"Performance profile: runs that end within {GOOD_GAP:.0%}"),
        "growth": (draw_growth, "Growth with size"),
    }
    for number, group in enumerate(groups, 1):
        suffix, table = f"_{number}" * (number > 1), statistics.solver_table(group, labels)
        table.write(folder, f"solvers{suffix}", table.only(*_FOR_PAPER))
        parts += [
            f"## {escaped(describe_group(group, groups[0], labels))}",
            table.markdown(),
            *[LEGEND] * (number == 1),
        ]
        for name, (draw, caption) in plots.items() if group["cost"].notna().any() else ():
            with figure(folder / f"{name}{suffix}") as axes:
                draw(axes[0], group)
                shared_legend(axes, labels)
            parts += [f"{caption}:", f"![{caption}]({name}{suffix}.png)"]
    parts += map(escaped, statistics.describe_claims(frame, labels))
    statistics.every_solver(frame, labels).write_csv(folder / "solvers.csv")
    if (tests := significance.paired_tests(frame, "instance", labels)).rows:
        tests.write(folder, "tests", tests.only(*significance.FOR_PAPER))
        parts += ["## Do they differ?", tests.markdown(), significance.legend("instance")]
    instances = statistics.instance_table(frame, labels)
    instances.write(folder, "instances", instances.only(*(key for key, _, _ in instances.fields if key != "value")))
    parts += ["## Mean gap on each instance", instances.markdown()]
    if (failures := statistics.failure_table(frame)).rows:
        parts += ["## Failures", failures.markdown(), *_tracebacks(frame)]
    setups = dict.fromkeys(describe_environment(run) for _, run in frame[["machine", "versions"]].iterrows())
    parts += ["## Machine", *map(escaped, setups)]
    write_text(folder / "report.md", "\n\n".join(parts) + "\n")


def _tracebacks(frame: pd.DataFrame) -> Iterator[str]:
    """Each solver's first traceback, as an indented block, in which Markdown interprets nothing."""
    if "traceback" not in frame:
        return
    for run in frame.dropna(subset="traceback").drop_duplicates("solver").itertuples():
        yield escaped(f"Where {run.solver} crashed on {run.instance}:")
        yield "\n".join(f"    {printable(line)}" for line in str(run.traceback).splitlines())


def describe_group(group: pd.DataFrame, first: pd.DataFrame, labels: Labels = None) -> str:
    count = counted(group["instance"].nunique(), "instance")
    only = [(labels or {}).get(name, name) for name in group["solver"].unique() if name not in set(first["solver"])]
    return f"On {count}" if group is first else f"On the {count} that {', '.join(only) or 'these'} ran on"


def describe_environment(record: Any) -> str:
    machine = record["machine"]
    versions = ", ".join(f"{name} {number}" for name, number in record["versions"].items())
    return f"{machine.get('processor')}, {machine.get('cores')} cores, {machine.get('system')}; {versions}."


def draw_gap_against_time(ax: Any, group: pd.DataFrame) -> None:
    for row in (row for row in statistics.solver_table(group).rows if row["gap"] is not None):
        style, own = look(row["name"]) | {"linestyle": "none"}, group[group["solver"] == row["name"]]
        ax.plot(own["seconds"], 100 * own["gap"], alpha=0.2, **style | {"markersize": 2})
        ax.plot(row["seconds"], 100 * row["gap"], label=row["name"], markeredgewidth=1.2, **style | {"markersize": 6})
    ax.set_yscale("symlog", linthresh=_EXACT, linscale=0.5)
    ax.yaxis.get_major_locator().set_params(numticks=6)
    ax.set(xscale="log", xlabel="Seconds", ylabel="Gap (%)", ylim=(-_EXACT / 2, None))


def draw_profile(ax: Any, frame: pd.DataFrame) -> None:
    """Dolan and Moré's profile of the time to a placement within GOOD_GAP."""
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
    solved = frame.dropna(subset="cost")
    for name, own in solved.groupby("solver", sort=False):
        pairs = (own["cells"] * own["files"]).clip(lower=1)
        band = np.log10(pairs.astype(float)).mul(1.5).round()
        seconds = own["seconds"].clip(lower=1e-4).groupby(band).median()
        ax.plot(pairs.groupby(band).median(), seconds, label=name, **look(name))
    ax.set(xscale="log", yscale="log", xlabel="Cells × files", ylabel="Median seconds")
