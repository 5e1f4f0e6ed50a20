"""One look for every figure, and one colour for each solver or policy throughout."""

import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from cacheopt.files.output import whole_file

_STYLE: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "text.parse_math": False,  # a $ in a user's name is no formula
    "axes.formatter.use_mathtext": False,
}
_LOOKS = {
    "auto": ("#000000", "*"),
    "oracle": ("#000000", "*"),
    "lagrangian": ("#0072B2", "o"),
    "adaptive": ("#0072B2", "o"),
    "flow": ("#56B4E9", "P"),
    "counts": ("#56B4E9", "P"),
    "cbc": ("#009E73", "s"),
    "sieve": ("#009E73", "s"),
    "cpsat": ("#332288", "D"),
    "belady": ("#332288", "D"),
    "highs": ("#999933", "X"),
    "lfu": ("#999933", "X"),
    "greedy": ("#D55E00", "^"),
    "frpl": ("#D55E00", "^"),
    "greedy-density": ("#E69F00", "v"),
    "greedy-fill": ("#882255", "<"),
    "fifo": ("#882255", "<"),
    "local": ("#44AA99", "h"),
    "lru": ("#8C564B", "d"),
    "eps-greedy": ("#CC79A7", ">"),
    "random": ("#888888", "x"),
}
_SPARE = ("#E6194B", "#7F00FF", "#00A000", "#FF00CC", "#B8860B", "#008080")
_VARIANT_LINES = {"0.01": ":", "0.8": "-."}


def look(name: str) -> dict[str, Any]:
    """Colour, marker and line for a name. Foresight is dashed; "eps-greedy 0.8" is a variant."""
    base, _, variant = name.partition(" ")
    colour, marker = _LOOKS.get(base) or (_SPARE[zlib.crc32(name.encode()) % len(_SPARE)], "p")
    line = "--" if base in ("oracle", "belady") else _VARIANT_LINES.get(variant, "-")
    return {"color": colour, "marker": marker, "linestyle": line, "zorder": 2.5 if base in ("frpl", "greedy") else 2}


@contextmanager
def figure(*paths: Path, columns: int = 1, rows: int = 1, size: tuple[float, float] = (4.6, 3.4)) -> Iterator[Any]:
    """A flat array of axes, each of `size` inches, saved to every path when the block ends."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name in a script that the font lacks
        canvas = Figure((size[0] * columns + 1.2, size[1] * rows), layout="constrained")
        axes = canvas.subplots(rows, columns, squeeze=False).ravel()
        yield axes
        for ax in axes:
            _plain_log_ticks(ax)
        for path in paths:
            form = path.suffix[1:].lower() or "png"
            undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form)
            with whole_file(path) as stream:
                canvas.savefig(stream, format=form, dpi=150, metadata=undated)


def shared_legend(axes: Any) -> None:
    """One legend to the right of all the axes."""
    entries = {line.get_label(): line for ax in axes for line in ax.get_lines() if line.get_label()[:6] != "_child"}
    labels = [label.replace("_", "\u200b_", 1) if label.startswith("_") else label for label in entries]
    axes[0].figure.legend(entries.values(), labels, loc="outside right center")


def _plain_log_ticks(ax: Any) -> None:
    """Logarithmic axes label their ticks with formulas, which are switched off."""
    for axis in ax.xaxis, ax.yaxis:
        if axis.get_scale() != "linear":
            low, high = axis.get_view_interval()
            if axis.get_scale() == "log" and high < 30 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(lambda value, _: _short(value))
            axis.set_minor_formatter(NullFormatter())


def _short(value: float) -> str:
    return f"{value / 1e6:g}M" if value >= 1e6 else f"{value / 1e3:g}k" if value >= 1e4 else f"{value:g}"
