"""Draw how a budget of capacity is split over the cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Id
from cacheopt.presentation.plots import axis_unit, shortened

_MOST_NAMES = 16  # more cells go by their rank


def draw_split(ax: Any, names: Sequence[Id], capacity: Floats, size_unit: float | None, sized: bool) -> None:
    """Draw a bar for each cell, from the largest down, and a line at what an equal split would give each.

    `size_unit` and `sized` are as for `axis_unit`.
    """
    step, unit = axis_unit(capacity.max(), size_unit, sized)
    order, capacity = np.argsort(-capacity, kind="stable"), capacity / step
    ranks = np.arange(1, len(order) + 1)
    if len(order) <= _MOST_NAMES:
        ax.barh(ranks, capacity[order], color="#0072B2", label="fitted split")
        ax.set_yticks(ranks, [shortened(names[k], 20) for k in order], fontsize="small" if len(order) > 8 else None)
    else:
        edges = np.arange(len(order) + 1) + 0.5
        ax.stairs(capacity[order], edges, orientation="horizontal", fill=True, color="#0072B2", label="fitted split")
        ax.set_ylabel("Cells, by capacity")
    ax.axvline(capacity.mean(), color="#D55E00", linestyle="--", label="equal split")
    ax.set(xlabel=f"Capacity ({unit})", xlim=(0, None), ylim=(len(order) + 0.5, 0.5))
    ax.grid(False, axis="y")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, handlelength=1.5)
