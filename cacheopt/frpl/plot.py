"""The picture of a learning run: each task's loss, and a map of cells, clusters and ψ."""

from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.files.plots import figure
from cacheopt.frpl.learn import Learned
from cacheopt.traces.layout import Layout
from cacheopt.traces.scenario import Scenario


def plot_learning(path: Path, scenario: Scenario, learned: Learned) -> None:
    """Without positions there is no task 1 and no map, and ψ is shown as bars."""
    history = learned.history
    curves = [
        (history.cluster_loss, "Task 1: pedestrian clusters", "Sum of squared distances"),
        (history.request_loss, "Task 2: request density", "Mean loss, eq. (5)"),
    ]
    curves = [curve for curve in curves if curve[0]]
    with figure(path, columns=len(curves) + 1) as axes:
        for ax, (loss, title, label) in zip(axes, curves):
            ax.plot(np.arange(1, len(loss) + 1), loss, marker="o")
            ax.set(title=title, xlabel="Federated round", ylabel=label)
            ax.ticklabel_format(axis="y", useOffset=False)
            ax.locator_params(axis="x", integer=True)
        if scenario.layout is None:
            axes[-1].bar([str(name) for name in scenario.log.cell_ids or ()], learned.psi)
            axes[-1].set(title="Pedestrian density", xlabel="Cell", ylabel="ψ (active users in a period)")
        else:
            _draw_map(axes[-1], scenario.layout, learned)


def _draw_map(ax: Any, layout: Layout, learned: Learned) -> None:
    extent = layout.area.T.ravel()
    image = ax.imshow(learned.psi[layout.raster], origin="lower", extent=extent, cmap="Blues", vmin=0, alpha=0.6)
    ax.figure.colorbar(image, ax=ax, label="ψ (people)", shrink=0.6)
    border = (np.diff(layout.raster, axis=0)[:, 1:] != 0) | (np.diff(layout.raster, axis=1)[1:] != 0)
    ax.contour(border, [0.5], colors="white", linewidths=0.8, origin="lower", extent=extent)
    if learned.crowd is not None and learned.federation is not None:
        ax.scatter(*learned.crowd.now.T, s=2, color="#444444", label="pedestrian")
        sizes = learned.federation.clusters()
        kept = [centre[sizes[border] > 0] for border, centre in learned.federation.centroids.items()]
        centres = np.vstack([np.empty((0, 4)), *kept])
        ax.scatter(*centres[:, :2].T, s=45, facecolors="none", edgecolors="#D55E00", label="cluster")
    ax.scatter(*layout.sites.T, marker="^", color="black", label="station")
    for site, psi in zip(layout.sites, learned.psi if len(layout) <= 36 else ()):
        ax.annotate(f"{psi:.0f}", site, xytext=(5, 4), textcoords="offset points", fontsize=8)
    ax.set(title="Cells, clusters and ψ", xlabel="x (m)", ylabel="y (m)", xlim=extent[:2], ylim=extent[2:])
    ax.grid(False)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25), ncols=3, columnspacing=0.6, handletextpad=0.1)
