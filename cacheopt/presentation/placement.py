"""This module draws a placement: as a map where the instance has places, and else as which files sit where."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, PercentFormatter

from cacheopt.arrays import Bools, Floats
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.presentation.plots import figure
from cacheopt.text import printable

_COLUMNS = 500  # of the picture of files: beyond, each stands for several
_MOST_LINES = 5000  # a map of more links is drawn without them


def plot_placement(path: Path, instance: Instance, placement: Bools) -> None:
    """Draw a placement to `path`, on a map if the instance's `meta` has the places for one."""
    cells = _places(instance, "cells", instance.cells)
    areas = cells if instance.links is None else _places(instance, "areas", instance.areas)
    with figure(path, height=2.9) as (ax,):
        if cells is None or areas is None:
            _draw_files(ax, instance, placement)
        else:
            _draw_map(ax, instance, placement, cells, areas)


def _places(instance: Instance, key: str, count: int) -> Floats | None:
    """Return the places of the "cells" or the "areas", or None. `meta` is free, so it may hold anything there."""
    try:
        places = np.array(instance.meta["places"][key], dtype=float)
    except (KeyError, TypeError, ValueError, IndexError):
        return None
    return places if places.shape == (count, 2) and np.isfinite(places).all() else None


def _draw_map(ax: Any, instance: Instance, placement: Bools, cells: Floats, areas: Floats) -> None:
    """Draw the areas, each coloured by its hits in any cell. Without areas, each cell is coloured by its own hits."""
    requests, hits = np.zeros((2, instance.areas))
    for area, file, rate in instance.entries.chunks():
        source = instance.prices.route(placement, area, file)
        requests += np.bincount(area, rate, instance.areas)
        is_hit = source == area if instance.links is None else source != ORIGIN
        hits += np.bincount(area, rate * is_hit, instance.areas)
    ratio = np.divide(hits, requests, out=np.zeros_like(hits), where=requests > 0)
    dot = float(np.clip(3000 / instance.areas, 2, 50))
    dots = ax.scatter(*areas.T, c=ratio, s=dot, cmap="viridis", zorder=2, label="area" if instance.links else None)
    if instance.links is not None:
        if len(instance.links.cell) <= _MOST_LINES:
            ends = np.stack([areas[instance.links.area], cells[instance.links.cell]], axis=1)
            ax.add_collection(LineCollection(list(ends), colors="0.8", linewidths=0.4, zorder=1, label="link"))
        ax.scatter(*cells.T, marker="^", s=16, c="#D55E00", edgecolors="white", linewidths=0.5, zorder=3, label="cell")
        ax.figure.legend(loc="outside lower center", ncols=3)
    label = "local hit ratio" if instance.links is None else "hit ratio"
    ax.figure.colorbar(dots, ax=ax, label=label, format=PercentFormatter(1))
    ax.set(xlabel="east (m)", ylabel="north (m)", aspect="equal", adjustable="datalim")
    ax.grid(False)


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
