"""Draw a placement: as a map where the instance has places, and else as which files sit where."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from cacheopt.arrays import Bools, Floats
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.model.routing import shares_of
from cacheopt.presentation.maps import Places, plot_maps
from cacheopt.presentation.plots import figure
from cacheopt.text import printable

_COLUMNS = 500  # of the picture of files: beyond, each stands for several


def plot_placement(path: Path, instance: Instance, placement: Bools) -> None:
    """Draw a placement to `path`: its hits and the cells' loads, on maps if the instance's `meta` has the places."""
    if (places := Places.of(instance)) is not None:
        plot_maps(path, instance, places, *_hits_and_loads(instance, placement))
    elif instance.bandwidth is not None:
        with figure(path, rows=2, height=2.2) as (above, below):
            _draw_files(above, instance, placement)
            _draw_load_bars(below, instance.bandwidth, _hits_and_loads(instance, placement)[1])
    else:
        with figure(path, height=2.9) as (ax,):
            _draw_files(ax, instance, placement)


def _hits_and_loads(instance: Instance, placement: Bools) -> tuple[Floats, Floats]:
    """Return each area's hit ratio in any cell, or without areas each cell's in itself; and each cell's load.

    An area without demand has NaN.
    """
    requests, hits = np.zeros((2, instance.areas))
    load = np.zeros(instance.cells + 1)
    for area, file, source, share, demand, _ in shares_of(instance, placement):
        rate, is_hit = share * demand, source == area if instance.links is None else source != ORIGIN
        requests += np.bincount(area, rate, instance.areas)
        hits += np.bincount(area, rate * is_hit, instance.areas)
        load += np.bincount(source - ORIGIN, rate * instance.request_load[file], len(load))
    return np.divide(hits, requests, out=np.full_like(hits, np.nan), where=requests > 0), load[1:]


def _draw_load_bars(ax: Any, bandwidth: Floats, load: Floats) -> None:
    edges = np.arange(len(load) + 1) - 0.5
    ax.stairs(load, edges, fill=True, color="#0072B2", label="load")
    ax.stairs(np.where(np.isfinite(bandwidth), bandwidth, np.nan), edges, baseline=None, color="#D55E00", label="limit")
    ax.set(xlabel="cell", ylabel="load in a period")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _draw_files(ax: Any, instance: Instance, placement: Bools) -> None:
    """Draw a row for each cell, shaded where it holds a file. Files go by falling demand, up to the last held."""
    order = np.argsort(-instance.entries.sum_by_file(instance.entries.value), kind="stable")
    last = int(np.flatnonzero(np.take(placement.any(axis=0), order)).max(initial=0))
    order = order[: int(1.05 * last) + 2]
    edges = np.unique(np.linspace(0, len(order), _COLUMNS + 1).astype(int))
    share = np.array([np.add.reduceat(row[order], edges[:-1], dtype=float) for row in placement]) / np.diff(edges)
    image = ax.pcolormesh(
        edges + 0.5, np.arange(instance.cells + 1) - 0.5, share, cmap="Blues", vmin=0, rasterized=True
    )
    if len(edges) <= len(order):
        ax.figure.colorbar(image, ax=ax, label="share of the files held", format=PercentFormatter(1))
    ax.set(xlabel=f"files, by falling demand (of {instance.files:,})", ylabel="cell")
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if instance.cell_ids and instance.cells <= 16:
        ax.set_yticks(range(instance.cells), map(printable, instance.cell_ids))
    ax.invert_yaxis()
    ax.grid(False)
