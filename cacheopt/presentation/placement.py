"""Draw a placement: as a map where the instance has places, and else as which files sit where."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, PercentFormatter

from cacheopt.arrays import Bools, Floats
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.model.routing import shares_of
from cacheopt.presentation.plots import figure
from cacheopt.text import printable

_COLUMNS = 500  # of the picture of files: beyond, each stands for several
_MOST_LINES = 5000  # a map of more links is drawn without them


def plot_placement(path: Path, instance: Instance, placement: Bools) -> None:
    """Draw a placement to `path`: its hits and the cells' loads, on maps if the instance's `meta` has the places."""
    cells = _places(instance, "cells", instance.cells)
    areas = cells if instance.links is None else _places(instance, "areas", instance.areas)
    if cells is not None and areas is not None:
        hit_ratio, load = _hits_and_loads(instance, placement)
        with figure(path, rows=2, height=2.9) as (above, below):
            _draw_hits(above, instance, hit_ratio, cells, areas)
            _draw_loads(below, instance, load, cells)
    elif instance.bandwidth is not None:
        with figure(path, rows=2, height=2.2) as (above, below):
            _draw_files(above, instance, placement)
            _draw_load_bars(below, instance.bandwidth, _hits_and_loads(instance, placement)[1])
    else:
        with figure(path, height=2.9) as (ax,):
            _draw_files(ax, instance, placement)


def _places(instance: Instance, key: str, count: int) -> Floats | None:
    """Return the places of the "cells" or the "areas", or None. `meta` is free, so it may hold anything there."""
    try:
        places = np.array(instance.meta["places"][key], dtype=float)
    except (KeyError, TypeError, ValueError, IndexError):
        return None
    return places if places.shape == (count, 2) and np.isfinite(places).all() else None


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


def _dot_size(count: int) -> float:
    """Return the area of a marker, in square points, at which so many of them leave most of a map free."""
    return float(np.clip(5000 / count, 1, 50))


def _draw_hits(ax: Any, instance: Instance, hit_ratio: Floats, cells: Floats, areas: Floats) -> None:
    """Draw the areas, each coloured by its hit ratio, and their links and cells if those are few."""
    style, asks = {"s": _dot_size(len(areas)), "linewidths": 0, "zorder": 2}, ~np.isnan(hit_ratio)
    ax.scatter(*areas[~asks].T, c="0.7", **style)
    dots = ax.scatter(*areas[asks].T, c=hit_ratio[asks], cmap="viridis", **style)
    if instance.links is not None and len(instance.links.cell) <= _MOST_LINES:
        ends = np.stack([areas[instance.links.area], cells[instance.links.cell]], axis=1)
        ax.add_collection(LineCollection(list(ends), colors="0.8", linewidths=0.4, zorder=1))
        ax.scatter(*cells.T, marker="^", s=min(16, _dot_size(len(cells))), c="0.2", linewidths=0, zorder=3)
    label = "local hit ratio" if instance.links is None else "hit ratio"
    ax.figure.colorbar(dots, ax=ax, label=label, format=PercentFormatter(1))
    title = "cells" if instance.links is None else "areas"
    _as_map(ax, title if asks.all() else f"{title} (grey: no demand)")


def _draw_loads(ax: Any, instance: Instance, load: Floats, cells: Floats) -> None:
    """Draw the cells, each coloured by its load. One that has used up its bandwidth is a square."""
    is_full = np.zeros(len(load), dtype=bool) if instance.bandwidth is None else load >= instance.bandwidth * (1 - 1e-9)
    style = {"s": _dot_size(len(cells)), "cmap": "plasma_r", "vmin": 0, "vmax": load.max() or 1, "linewidths": 0}
    dots = ax.scatter(*cells[~is_full].T, c=load[~is_full], marker="^", **style)
    ax.scatter(*cells[is_full].T, c=load[is_full], marker="s", **style)
    ax.figure.colorbar(dots, ax=ax, label="load (size served in a period)")
    full = f": {is_full.sum():,} of {len(cells):,} at their limit (squares)"
    _as_map(ax, "cells" if instance.bandwidth is None else f"cells{full}")


def _as_map(ax: Any, title: str) -> None:
    ax.set(title=title, xlabel="east (m)", ylabel="north (m)", aspect="equal", adjustable="datalim")
    ax.grid(False)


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
