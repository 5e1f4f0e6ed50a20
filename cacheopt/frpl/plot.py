"""Draw a learning run: each task's loss, and a map of the cells, the clusters and the people."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from cacheopt.arrays import Floats
from cacheopt.frpl.learn import Learned
from cacheopt.presentation.plots import figure
from cacheopt.presentation.split import draw_split
from cacheopt.traces.layout import Layout
from cacheopt.traces.scenario import Scenario

_LOSS_AT_ZERO = 0.5  # task 2's loss before the first round
_MOST_LABELS = 16  # a map of more cells has no room for their numbers of people


def plot_learning(path: Path, scenario: Scenario, learned: Learned, split: Floats | None = None) -> None:
    """Draw a learning run to `path`. Without positions there is no task 1 and no map, and ψ is shown as bars.

    `split` is the cells' capacities, if they share a budget. It is drawn above the rest.
    """
    history = learned.history
    curves = []  # each has its first round, its losses, its task and its axis label
    if history.cluster_loss:
        curves.append((1, history.cluster_loss, "task 1: pedestrian clusters", "Loss (m²)"))
    if history.request_loss:
        curves.append((0, [_LOSS_AT_ZERO, *history.request_loss], "task 2: request density", "Mean loss, eq. (5)"))
    rows = len(curves) + 1 + (split is not None)
    with figure(path, rows=rows, height=1.7 if curves else 2.4) as axes:
        if scenario.layout is not None:
            axes[0].get_gridspec().set_height_ratios([1] * (rows - 1) + [1.15])
        if split is not None:
            log = scenario.log
            draw_split(axes[0], log.cell_ids or range(log.cells), split, log.size_unit, log.sized)
        for ax, (first_round, loss, title, label) in zip(axes[rows - 1 - len(curves) :], curves):
            ax.plot(first_round + np.arange(len(loss)), loss, marker="o")
            ax.set(xlabel=f"Round of {title}", ylabel=label)
            ax.locator_params(axis="x", integer=True)
        if scenario.layout is None:
            axes[-1].bar([str(name) for name in scenario.log.cell_ids or ()], learned.psi)
            axes[-1].xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
            axes[-1].set(xlabel="Cell", ylabel="ψ (active users)")
        else:
            _draw_map(axes[-1], scenario.layout, learned)


def _draw_map(ax: Any, layout: Layout, learned: Learned) -> None:
    """Shade each cell by its forecast of people, and mark the pedestrians, clusters and stations."""
    extent = layout.area.T.ravel()
    image = ax.imshow(learned.psi[layout.raster], origin="lower", extent=extent, cmap="Blues", vmin=0, alpha=0.6)
    ax.figure.colorbar(image, ax=ax, label="ψ (people)", shrink=0.6)
    border = (np.diff(layout.raster, axis=0)[:, 1:] != 0) | (np.diff(layout.raster, axis=1)[1:] != 0)
    ax.contour(border, [0.5], colors="white", linewidths=0.8, origin="lower", extent=extent)
    if learned.crowd is not None and learned.federation is not None:
        ax.scatter(*learned.crowd.now.T, s=1, linewidths=0, color="#444444", label="pedestrian")
        sizes = learned.federation.clusters()
        kept = [centre[sizes[border] > 0] for border, centre in learned.federation.centroids.items()]
        centres = np.vstack([np.empty((0, 4)), *kept])
        ax.scatter(*centres[:, :2].T, s=25, facecolors="none", edgecolors="#D55E00", label="cluster")
    ax.scatter(*layout.sites.T, marker="^", s=16, color="black", label="station")
    if len(layout) <= _MOST_LABELS:
        for site, psi in zip(layout.sites, learned.psi):
            ax.annotate(f"{psi:.0f}", site, xytext=(0, 4), ha="center", textcoords="offset points")
    ax.set(xlabel="x (m)", ylabel="y (m)", xlim=extent[:2], ylim=extent[2:])
    ax.grid(False)
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3, handlelength=1)
