"""The paper's Figs. 4 to 8, from the tables of `reproduce`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cacheopt.files.plots import figure, look, shared_legend
from cacheopt.studies.paper.claims import column
from cacheopt.studies.paper.experiments import ALPHAS, FIGURE_5_SIZE, SHARES, Rows

_SHARE = "Cache size (% of the library)"
_COST = "Network cost per period"
_ALPHA_COLOURS = dict(zip(ALPHAS, ("#F4A582", "#D55E00", "#67001F")))  # shades of frpl's


def draw_figures(folder: Path, tables: Mapping[str, Rows]) -> None:
    """fig4 to fig8, each as PNG and PDF."""

    def paths(number: int) -> list[Path]:
        return [folder / f"fig{number}.{suffix}" for suffix in ("png", "pdf")]

    with figure(*paths(4), size=(5.4, 3.6)) as axes:
        draw_efficiency(axes[0], tables)
        shared_legend(axes)
    with figure(*paths(5), size=(5.4, 3.6)) as axes:
        draw_cumulative(axes[0], tables)
        shared_legend(axes)
    with figure(*paths(6), columns=2, size=(4, 3.4)) as axes:
        _curves(axes[0], tables["6a"], "iteration", "cost")
        axes[0].set(
            xlabel="Iteration (files placed)",
            ylabel=_COST,
            title=f"(a) Caches of {SHARES[0]}% of the library",
        )
        _curves(axes[1], [row for row in tables["7a"] if row["policy"] == "frpl"], "share", "cost")
        axes[1].set(xlabel=_SHARE, ylabel=_COST, title="(b) Updates every 4 hours")
        shared_legend(axes)
    with figure(*paths(7), columns=2, size=(4, 3.4)) as axes:
        _curves(axes[0], tables["7a"], "share", "cost")
        axes[0].set(xlabel=_SHARE, ylabel=_COST, title="(a) Updates every 4 hours")
        _curves(axes[1], tables["7b"], "ratio", "cost")
        axes[1].set(xlabel="Cost ratio β_Mk / β_S", ylabel=_COST, title=f"(b) Caches of {SHARES[1]}% of the library")
        shared_legend(axes)
    with figure(*paths(8), columns=3, size=(3.8, 3.4)) as axes:
        for ax, key in zip(axes, ("8a", "8b")):
            for alpha, ratio in dict.fromkeys((row["alpha"], row["ratio"]) for row in tables[key]):
                x, y = (column(tables[key], name, alpha=alpha, ratio=ratio) for name in ("efficiency", "cost"))
                line = "-" if ratio == tables[key][0]["ratio"] else ":"
                ax.plot(
                    100 * x,
                    y,
                    line,
                    marker="^",
                    color=_ALPHA_COLOURS[alpha],
                    label=f"frpl, α {alpha}, ratio {ratio}",
                )
        _curves(
            axes[2],
            [row | {"efficiency": 100 * row["efficiency"]} for row in tables["8c"]],
            "efficiency",
            "cost",
        )
        for ax, title in zip(
            axes, ("(a) Updates every 15 hours", "(b) Every 20 hours", "(c) Every 20 hours, all policies")
        ):
            ax.set(
                xlabel="Cache efficiency (% served by any cell)",
                ylabel="Cost over that of empty caches",
                title=title,
            )
        shared_legend(axes)


def draw_efficiency(ax: Any, tables: Mapping[str, Rows]) -> None:
    _curves(ax, tables["4"], "size", "efficiency", 100)
    ax.set(xlabel="Cache size (files)", ylabel="Cache efficiency (% of requests)", ylim=(0, None))


def draw_cumulative(ax: Any, tables: Mapping[str, Rows]) -> None:
    _curves(ax, tables["5"], "period", "hits", 1e-3)
    ax.set(xlabel="Period T", ylabel=f"Hits so far, {FIGURE_5_SIZE} files (thousands)")


def _curves(ax: Any, rows: Rows, x: str, y: str, scale: float = 1) -> None:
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
