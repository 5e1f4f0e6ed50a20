"""Draw how solvers' costs fall and their bounds rise over time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.presentation.tabular import Labels
from cacheopt.text import amount

_EXACT = 1e-3  # percent: where the axis turns from linear to logarithmic
_SOONEST = 1e-4  # seconds
_POINTS = 400  # at most, in one line
_COST, _BOUND = 1, 2  # their places in an entry of a history


class Run(NamedTuple):
    """One run's history of (seconds, cost, bound), and the least cost that is known for its instance."""

    solver: str
    history: Sequence[Sequence[float | None]]
    best_cost: float


def plot_convergence(path: Path, runs: Sequence[Run], labels: Labels = None) -> None:
    """Draw each solver's cost above the best cost, and its bound below it. Several runs give their median.

    A line begins once more than half of a solver's runs have a figure, and its marker is where the last one ends.
    """
    with figure(path, height=2.6) as (ax,):
        for solver in dict.fromkeys(run.solver for run in runs):
            own = [run for run in runs if run.solver == solver and run.best_cost > 0]
            times = np.unique([max(entry[0] or 0, _SOONEST) for run in own for entry in run.history])
            times = times[np.unique(np.linspace(0, len(times) - 1, min(len(times), _POINTS)).astype(int))]
            style = look(solver) | {"drawstyle": "steps-post", "markevery": [-1]}
            for column, label in (_COST, solver), (_BOUND, None):
                line = np.median([_percent_from_best(run, column, times) for run in own] or [times], axis=0)
                if np.isfinite(line).any():
                    ax.plot(times, np.where(np.isfinite(line), line, np.nan), label=label, **style)
        _label_axes(ax, {run.best_cost for run in runs})
        shared_legend([ax], labels)


def _percent_from_best(run: Run, column: int, times: Floats) -> Floats:
    """Return the cost or the bound that a run had at each time, and an infinite one before it had any."""
    unknown = np.inf if column == _COST else -np.inf
    entries = np.array(run.history, dtype=float).reshape(-1, 3)
    figures = np.append(unknown, np.nan_to_num(entries[:, column], nan=unknown))
    return 100 * (figures[np.searchsorted(entries[:, 0], times, side="right")] / run.best_cost - 1)


def _label_axes(ax: Any, best_costs: set[float]) -> None:
    ax.set_yscale("symlog", linthresh=_EXACT, linscale=0.5)
    ax.yaxis.get_major_locator().set_params(numticks=9)
    ax.axhline(0, color="0.6", linewidth=0.6, zorder=1)
    best = f"the best cost, {amount(min(best_costs))}" if len(best_costs) == 1 else "the best cost"
    ax.set(xscale="log", xlabel="Seconds", ylabel=f"Cost (+) and bound (\N{MINUS SIGN}), in % from\n{best}")
