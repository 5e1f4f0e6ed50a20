"""Draw a network on two maps: where requests hit, and what each cell serves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import PercentFormatter
from matplotlib.transforms import Bbox

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.model.instance import Instance
from cacheopt.presentation.plots import COLUMN, figure, shortened
from cacheopt.text import counted

_MOST_LINES = 5000  # a map of more links is drawn without them
_MOST_NAMES = 100  # a larger graph has only its busiest cells named
_SIDES = (
    ((0, 4), "center", "bottom"),
    ((0, -5), "center", "top"),
    ((5, 0), "left", "center"),
    ((-5, 0), "right", "center"),
)
"""Where a name may stand: its offset from the cell in points, and how it is aligned."""


class Places(NamedTuple):
    """Where cells and areas are, with NaN for an unknown place. A graph also has `edges`, as pairs of cells."""

    cells: Floats
    areas: Floats
    edges: Ints | None

    @classmethod
    def of(cls, instance: Instance) -> Self | None:
        """Read an instance's `meta.places`, or return None. `meta` is free, so it may hold anything there."""
        try:
            given = instance.meta["places"]
            cells = _points(given["cells"])
            edges = np.arange(instance.cells)[np.int64(given["edges"])].reshape(-1, 2) if "edges" in given else None
            areas = _points(given["areas"]) if instance.links is not None and edges is None else cells
        except (KeyError, TypeError, ValueError, IndexError, OverflowError):
            return None
        fits = cells.shape == (instance.cells, 2) and areas.shape == (instance.areas, 2)
        is_finite = np.isfinite(cells).any() and not (np.isinf(cells).any() or np.isinf(areas).any())
        return cls(cells, areas, edges) if fits and is_finite else None


def _points(places: Sequence[Any]) -> Floats:
    return np.array([(np.nan, np.nan) if place is None else place for place in places], dtype=float)


def plot_maps(path: Path, instance: Instance, places: Places, hit_ratio: Floats, load: Floats) -> None:
    """Draw each area's hit ratio, and below that each cell's load. A graph takes two columns, for its names."""
    width, height = (COLUMN, 2.9) if places.edges is None else (2 * COLUMN, 4.4)
    with figure(path, rows=2, height=height, width=width) as axes:
        _draw_hits(axes[0], instance, hit_ratio, places)
        _draw_loads(axes[1], instance, load, places.cells)
        for ax in axes:
            ax.set(xlabel="east (m)", ylabel="north (m)", aspect="equal", adjustable="datalim")
            ax.grid(False)
        if places.edges is not None:
            _draw_graph(axes, places, instance.names[0], np.argsort(-load, kind="stable"))


def _dot_size(count: int) -> float:
    """Return the area of a marker, in square points, at which so many of them leave most of a map free."""
    return float(np.clip(5000 / count, 1, 50))


def _draw_lines(ax: Any, ends: Floats) -> None:
    ax.add_collection(LineCollection(list(ends), colors="0.8", linewidths=0.4, zorder=0.5), autolim=False)


def _draw_hits(ax: Any, instance: Instance, hit_ratio: Floats, places: Places) -> None:
    """Draw the areas, each coloured by its hit ratio, and their links and cells if those are few."""
    cells, areas, links = places.cells, places.areas, instance.links
    style, asks = {"s": _dot_size(len(areas)), "linewidths": 0, "zorder": 2}, ~np.isnan(hit_ratio)
    ax.scatter(*areas[~asks].T, c="0.7", **style)
    dots = ax.scatter(*areas[asks].T, c=hit_ratio[asks], cmap="viridis", **style)
    if links is not None and places.edges is None and len(links.cell) <= _MOST_LINES:
        _draw_lines(ax, np.stack([areas[links.area], cells[links.cell]], axis=1))
        ax.scatter(*cells.T, marker="^", s=min(16, _dot_size(len(cells))), c="0.2", linewidths=0, zorder=3)
    label, title = ("local hit ratio", "cells") if links is None else ("hit ratio", "areas")
    ax.figure.colorbar(dots, ax=ax, label=label, format=PercentFormatter(1))
    ax.set_title(title if asks.all() else f"{title} (grey: no demand)")


def _draw_loads(ax: Any, instance: Instance, load: Floats, cells: Floats) -> None:
    """Draw the cells, each coloured by its load. One that has used up its bandwidth is a square."""
    is_full = np.zeros(len(load), dtype=bool) if instance.bandwidth is None else load >= instance.bandwidth * (1 - 1e-9)
    style = {"s": _dot_size(len(cells)), "cmap": "plasma_r", "vmin": 0, "vmax": load.max() or 1, "linewidths": 0}
    dots = ax.scatter(*cells[~is_full].T, c=load[~is_full], marker="^", **style)
    ax.scatter(*cells[is_full].T, c=load[is_full], marker="s", **style)
    ax.figure.colorbar(dots, ax=ax, label="load (size served in a period)")
    full = f": {is_full.sum():,} of {len(cells):,} at their limit (squares)"
    ax.set_title("cells" if instance.bandwidth is None else f"cells{full}")


def _draw_graph(axes: Any, places: Places, names: Sequence[Id], busiest_first: Ints) -> None:
    """Add the edges and the cells' names to both maps, and say what is left out. A graph's places have no unit."""
    canvas, is_known = axes[0].figure, ~np.isnan(places.cells.sum(axis=1))
    for ax in axes:
        _draw_lines(ax, places.cells[places.edges])
        ax.set_axis_off()
        ax.margins(0.08)
    caption = canvas.supxlabel(" ", fontsize="small")
    canvas.draw_without_rendering()  # which settles the layout, so that the names can be measured
    named = [(places.cells[k], shortened(names[k], 24)) for k in busiest_first[is_known[busiest_first]][:_MOST_NAMES]]
    written = min(_write_names(ax, named, places.cells[is_known]) for ax in axes)
    canvas.set_layout_engine("none")
    left_out = {
        "without coordinates": int((~is_known).sum()),
        "unnamed for lack of room": int(is_known.sum()) - written,
    }
    caption.set_text("; ".join(f"{counted(count, 'cell')} {why}" for why, count in left_out.items() if count))


def _write_names(ax: Any, named: Sequence[tuple[Floats, str]], cells: Floats) -> int:
    """Write each name on the first side of its cell where it covers no other name or cell. Return how many fit."""
    radius = 0.4 * _dot_size(len(cells)) ** 0.5 * ax.figure.dpi / 72
    taken = [Bbox([point - radius, point + radius]) for point in ax.transData.transform(cells)]
    for place, name in named:
        for offset, across, up in _SIDES:
            text = ax.annotate(name, place, offset, textcoords="offset points", ha=across, va=up, fontsize=6)
            if not (box := text.get_window_extent()).count_overlaps(taken):
                taken.append(box)
                break
            text.remove()
    return len(taken) - len(cells)
