"""Draw the paper's Figs. 4 to 8 from the experiments' tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.studies.paper.claims import column
from cacheopt.studies.paper.experiments import ALPHAS, FIGURE_5_SIZE, SHARES, Rows

_SHARE = "Cache size (% of the library)"
_COST = "Cost per period"
_ALPHA_LOOKS = dict(zip(ALPHAS, (("#F4A582", "o"), ("#D55E00", "s"), ("#67001F", "D"))))  # shades of frpl's


def draw_figures(folder: Path, tables: Mapping[str, Rows]) -> None:
    """Write fig4 to fig8 into `folder`, each as PNG and PDF."""
    with figure(folder / "fig4") as axes:
        draw_efficiency(axes[0], tables)
        shared_legend(axes)
    with figure(folder / "fig5") as axes:
        draw_cumulative(axes[0], tables)
        shared_legend(axes)
    with figure(folder / "fig6", rows=2, height=1.9) as axes:
        _curves(axes[0], tables["6a"], "iteration", "cost")
        axes[0].set(xlabel=f"Iteration (files placed)\n(a) Caches of {SHARES[0]}% of the library", ylabel=_COST)
        _curves(axes[1], [row for row in tables["7a"] if row["policy"] == "frpl"], "share", "cost")
        axes[1].set(xlabel=f"{_SHARE}\n(b) Updates every 4 hours", ylabel=_COST)
        shared_legend(axes)
    with figure(folder / "fig7", rows=2, height=1.9) as axes:
        _curves(axes[0], tables["7a"], "share", "cost")
        axes[0].set(xlabel=f"{_SHARE}\n(a) Updates every 4 hours", ylabel=_COST)
        _curves(axes[1], tables["7b"], "ratio", "cost")
        axes[1].set(xlabel=f"Cost ratio β_Mk / β_S\n(b) Caches of {SHARES[1]}% of the library", ylabel=_COST)
        shared_legend(axes)
    with figure(folder / "fig8", rows=3, height=1.9) as axes:
        _curves_by_price(axes[0], tables["8a"])
        _curves_by_price(axes[1], tables["8b"])
        _curves(axes[2], [row | {"efficiency": 100 * row["efficiency"]} for row in tables["8c"]], "efficiency", "cost")
        panels = "(a) Updates every 15 hours", "(b) Every 20 hours", "(c) Every 20 hours, all policies"
        for ax, panel in zip(axes, panels):
            ax.set(xlabel=f"Cache efficiency (% served by any cell)\n{panel}", ylabel="Cost over empty caches'")
        shared_legend(axes)


def draw_efficiency(ax: Any, tables: Mapping[str, Rows]) -> None:
    """Draw Fig. 4, the hit ratio against the size of the cache."""
    _curves(ax, tables["4"], "size", "efficiency", 100)
    ax.set(xlabel="Cache size (files)", ylabel="Cache efficiency (%)", ylim=(0, None))


def draw_origin_traffic(ax: Any, tables: Mapping[str, Rows]) -> None:
    """Draw the origin traffic of the runs in Fig. 4, which the paper leaves out."""
    _curves(ax, tables["4"], "size", "origin_bytes")
    ax.set(xlabel="Cache size (files)", ylabel="Origin traffic", ylim=(0, None))


def draw_cumulative(ax: Any, tables: Mapping[str, Rows]) -> None:
    """Draw Fig. 5, the hits so far against time."""
    _curves(ax, tables["5"], "period", "hits")
    ax.set(xlabel="Period T", ylabel=f"Hits so far, {FIGURE_5_SIZE} files")


def _curves_by_price(ax: Any, rows: Rows) -> None:
    """Draw FRPL's cost against its hit ratio, with a colour for each price of storage and a line for each ratio."""
    for alpha, ratio in dict.fromkeys((row["alpha"], row["ratio"]) for row in rows):
        efficiency = column(rows, "efficiency", alpha=alpha, ratio=ratio)
        cost = column(rows, "cost", alpha=alpha, ratio=ratio)
        colour, marker = _ALPHA_LOOKS[alpha]
        line = "-" if ratio == rows[0]["ratio"] else ":"
        ax.plot(100 * efficiency, cost, line, marker=marker, color=colour, label=f"frpl, α {alpha}, ratio {ratio}")


def _curves(ax: Any, rows: Rows, x: str, y: str, scale: float = 1) -> None:
    """Draw a curve for each policy, of the column `y` times `scale` against the column `x`."""
    for name in dict.fromkeys(row["policy"] for row in rows):
        along = column(rows, x, policy=name)
        label = "oracle (foresight)" if name == "oracle" else name
        ax.plot(
            along,
            scale * column(rows, y, policy=name),
            label=label,
            markevery=len(along) // 11 + 1,
            **look(name),
        )
