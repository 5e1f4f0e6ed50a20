"""A campaign's report: tables in three forms, three plots, and a page that shows them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cacheopt.files.output import write_text
from cacheopt.files.plots import figure, look, shared_legend
from cacheopt.files.tabular import escaped
from cacheopt.harness import statistics
from cacheopt.harness.statistics import TIME_SHIFT, shifted_geometric_mean

GOOD_GAP = 0.01  # a run counts as a success in the performance profile within this gap
_EXACT = 1e-4  # percent: where a gap axis turns from linear to logarithmic

LEGEND = (
    "A gap is (cost - B)/B for the best lower bound B that the library or any run has. Saving is the share "
    "of (empty caches - B) that a placement achieves. Means are over the runs with a placement; skipped "
    "runs are not counted. +/- is the standard deviation between seeds. Seconds are a geometric mean, "
    f"shifted by {TIME_SHIFT} s."
)


def write_report(frame: pd.DataFrame, folder: Path) -> None:
    solvers, instances = statistics.solver_table(frame), statistics.instance_table(frame)
    solvers.write(folder, "solvers")
    instances.write(folder, "instances")
    parts = ["# Benchmark report", "## Solvers", solvers.markdown(), LEGEND]
    plots = {"gap_time": draw_gap_against_time, "profile": draw_profile, "growth": draw_growth}
    for name, draw in plots.items() if frame["cost"].notna().any() else ():
        with figure(folder / name) as axes:
            draw(axes[0], frame)
            shared_legend(axes)
        parts.append(f"![{axes[0].get_title()}]({name}.png)")
    parts += ["## Mean gap on each instance", instances.markdown()]
    if (failures := statistics.failure_table(frame)).rows:
        parts += ["## Failures", failures.markdown()]
    setups = dict.fromkeys(describe_environment(run) for _, run in frame[["machine", "versions"]].iterrows())
    parts += ["## Machine", *map(escaped, setups)]
    write_text(folder / "report.md", "\n\n".join(parts) + "\n")


def describe_environment(record: Any) -> str:
    machine = record["machine"]
    versions = ", ".join(f"{name} {number}" for name, number in record["versions"].items())
    return f"{machine.get('processor')}, {machine.get('cores')} cores, {machine.get('system')}; {versions}."


def draw_gap_against_time(ax: Any, frame: pd.DataFrame) -> None:
    for name, own in frame.dropna(subset="gap").groupby("solver", sort=False):
        style, seconds = look(name) | {"linestyle": "none"}, own["seconds"].clip(lower=1e-4)
        ax.plot(seconds, 100 * own["gap"], alpha=0.2, markersize=3, **style)
        mean = shifted_geometric_mean(seconds), 100 * own["gap"].mean()
        ax.plot(*mean, label=name, markersize=9, markeredgewidth=1.2, **style | {"zorder": 3})
    ax.set_yscale("symlog", linthresh=_EXACT, linscale=0.5)
    ax.set(xscale="log", xlabel="Seconds", ylabel="Gap (%)", ylim=(-_EXACT / 2, None))
    ax.set_title("Gap against time: each run, and the mean")


def draw_profile(ax: Any, frame: pd.DataFrame) -> None:
    """Dolan and Moré's profile of the time to a placement within GOOD_GAP."""
    seconds = (frame["seconds"] + TIME_SHIFT).where(frame["gap"] <= GOOD_GAP)
    ratio = seconds / seconds.groupby([frame["instance"], frame["seed"]]).transform("min")
    end = max(10.0, 2 * float(ratio.fillna(1).max()))
    for name, own in ratio.groupby(frame["solver"], sort=False):
        steps = np.sort(own.dropna())
        share = 100 * np.array([*range(len(steps) + 1), len(steps)]) / len(own)
        ax.plot([1, *steps, end], share, drawstyle="steps-post", label=name, markevery=[-1], **look(name))
    ax.set(xscale="log", xlabel="Time, as a multiple of the fastest such run", ylabel="Runs (%)", ylim=(-2, 102))
    ax.set_title(f"Performance profile: runs that end within {GOOD_GAP:.0%}")


def draw_growth(ax: Any, frame: pd.DataFrame) -> None:
    solved = frame.dropna(subset="cost")
    for name, own in solved.groupby("solver", sort=False):
        pairs = (own["cells"] * own["files"]).clip(lower=1)
        band = np.log10(pairs.astype(float)).mul(1.5).round()
        seconds = own["seconds"].clip(lower=1e-4).groupby(band).median()
        ax.plot(pairs.groupby(band).median(), seconds, label=name, **look(name))
    ax.set(xscale="log", yscale="log", xlabel="Cells × files", ylabel="Median seconds", title="Growth with size")
