"""Give every figure one look, fit for a column of a paper, and each solver or policy one style."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from cacheopt.files.output import whole_file
from cacheopt.presentation.tabular import Labels, label_of
from cacheopt.text import printable

COLUMN = 3.5
"""A column in IEEE's journals is this many inches wide."""
_CREATOR = "cacheopt"
_STYLE: Any = {
    **dict.fromkeys(("font.size", "axes.titlesize", "legend.fontsize"), 8),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.columnspacing": 1,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.4,
    "legend.labelspacing": 0.25,
    "legend.borderaxespad": 0.1,
    "lines.linewidth": 1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "text.parse_math": False,  # a $ in a user's name is no formula
    "axes.formatter.use_mathtext": False,
}
_LINES = "-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2))
_LOOKS = {
    name: (colour, marker, line)
    for names, colour, marker, line in (
        ("auto oracle", "#000000", "*", 0),
        ("lagrangian adaptive", "#0072B2", "o", 0),
        ("flow counts", "#56B4E9", "P", 1),
        ("cbc sieve", "#009E73", "s", 2),
        ("cpsat belady", "#332288", "D", 3),
        ("highs lfu", "#999933", "X", 4),
        ("greedy frpl", "#D55E00", "^", 1),
        ("greedy-density frpl-paper", "#E69F00", "v", 2),
        ("greedy-fill fifo", "#882255", "<", 3),
        ("greedy-routing", "#CC3311", "8", 4),
        ("local", "#44AA99", "h", 4),
        ("lru", "#8C564B", "d", 3),
        ("eps-greedy", "#CC79A7", ">", 2),
        ("random", "#777777", "x", 5),
        ("popular", "#555555", "+", 1),
        ("static", "#555555", "|", 3),
        ("lp-rounding ftpl", "#117733", "1", 5),
        ("genetic oga", "#AA4499", "p", 4),
        ("thompson", "#6699CC", "2", 3),
        ("gdsf", "#997700", "3", 5),
        ("s3fifo", "#004488", "4", 1),
        ("marginal", "#8E44D0", "s", 0),
        ("lcd", "#DD7700", "^", 2),
        ("probcache", "#BB5566", "v", 4),
        ("multi-lru", "#668800", "<", 5),
        ("qlru-delta", "#009988", "H", 1),
        ("oga-network", "#661177", "8", 2),
        ("hindsight", "#000000", "|", 3),
    )
    for name in names.split()
}
"""Each built-in name has a colour, a marker and an index into _LINES.

A solver and a policy share a style only if they would seldom share a figure. In grey, the marker tells any two apart.
"""
_IN_FRONT = {"greedy": 2.5, "frpl": 2.5, "auto": 3.5, "static": 3.5, "oracle": 3.5}
"""Where curves coincide, the paper's show above the other built-in ones, and the best known above a user's own too."""
# Users' own solvers and policies take these colours and markers in turn.
_OWN = ("#C00000", "o"), ("#5B00A8", "s"), ("#006400", "D"), ("#B0006D", "^"), ("#7A4B00", "v"), ("#005F6B", "P")
_drawn: ContextVar[list[str]] = ContextVar("drawn")  # the names that have a style so far, in order
_UNDATED = {"pdf": {"CreationDate": None, "Creator": _CREATOR}, "svg": {"Date": None}}  # so that a file repeats exactly


def look(name: str) -> dict[str, Any]:
    """Return the style in which to draw a solver or policy, as arguments of `plot`. Call it inside a `figure`.

    A user's own is bold, solid and on top. A name such as "eps-greedy 0.8" gets a variant of its first word's style.
    Both depend on which names came first, unless `same_looks` has settled that.
    """
    base = name.partition(" ")[0]
    drawn = _drawn.get()
    if name not in drawn:
        drawn.append(name)
    earlier = [other.partition(" ")[0] for other in drawn[: drawn.index(name)]]
    if base in _LOOKS:
        colour, marker, line = _LOOKS[base]
        variant = earlier.count(base)
        return {
            "color": colour,
            "marker": marker,
            "linestyle": _LINES[(line + variant) % len(_LINES)],
            "fillstyle": ("none", "full", "bottom")[variant % 3],
            "zorder": _IN_FRONT.get(base, 2),
        }
    turn, number = divmod(sum(other not in _LOOKS for other in earlier), len(_OWN))
    colour, marker = _OWN[number]
    return {
        "color": colour,
        "marker": marker,
        "linestyle": _LINES[turn % len(_LINES)],
        "linewidth": 2,
        "markersize": 5,
        "zorder": 3,
    }


@contextmanager
def same_looks(names: Iterable[str]) -> Iterator[None]:
    """Give each of these solvers or policies one style in all figures of the block, whichever of them each shows."""
    token = _drawn.set(list(dict.fromkeys(names)))
    try:
        yield
    finally:
        _drawn.reset(token)


@contextmanager
def figure(
    path: Path, *, rows: int = 1, columns: int = 1, height: float | None = None, width: float = COLUMN
) -> Iterator[Any]:
    """Yield a flat array of axes to draw on, and save the figure to `path` when the block ends.

    The figure is `width` inches wide, and `height` high for each row. Without a suffix, it is saved as PNG and as PDF.
    A named PNG gets a PDF beside it too, unless that would replace one that is not ours.
    """
    if height is None:
        height = 2.2 if rows == 1 else 1.6
    token = _drawn.set(list(_drawn.get([])))
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name in a script that the font lacks
        canvas = Figure((width, rows * height), layout="constrained")
        axes = canvas.subplots(rows, columns, squeeze=False).ravel()
        try:
            yield axes
        finally:
            _drawn.reset(token)
        for ax in axes:
            _plain_ticks(ax)
        for target in _targets(path):
            form = target.suffix[1:].lower()
            with whole_file(target) as stream:
                canvas.savefig(stream, format=form, dpi=300, metadata=_UNDATED.get(form))


def _targets(path: Path) -> list[Path]:
    """List the files to which a figure of this name is saved."""
    pdf = path.with_suffix(".pdf")
    if not path.suffix:
        return [path.with_suffix(".png"), pdf]
    is_free = not pdf.exists() or (pdf.is_file() and f"/Creator ({_CREATOR})".encode() in pdf.read_bytes())
    return [path, pdf] if path.suffix.lower() == ".png" and is_free else [path]


def shared_legend(axes: Any, labels: Labels = None) -> None:
    """Put one legend above all the axes, in as many columns as fit. The figure grows by its height."""
    entries = {}
    for ax in axes:
        for artist in (*ax.lines, *ax.collections):
            if not artist.get_label().startswith("_child"):  # Matplotlib's label for what was given none
                entries[artist.get_label()] = artist
    names = [_legend_text(label_of(name, labels)) for name in entries]
    canvas = axes[0].figure
    for columns in range(min(4, len(names)), 0, -1):
        legend = canvas.legend(entries.values(), names, loc="outside upper center", ncols=columns)
        extent = legend.get_window_extent()
        if columns == 1 or extent.width < 0.98 * canvas.get_figwidth() * canvas.dpi:
            canvas.set_figheight(canvas.get_figheight() + extent.height / canvas.dpi)
            return
        legend.remove()


def shortened(name: object, most: int) -> str:
    """Return a name as one printable line of at most so many characters. The end of a long one is kept."""
    text = printable(str(name))
    return text if len(text) <= most else f"...{text[3 - most :]}"


def _legend_text(name: str) -> str:
    """Cut a long name short, and keep Matplotlib from hiding one that starts with an underscore."""
    text = shortened(name, 47)
    return f"\N{ZERO WIDTH SPACE}{text}" if name.startswith("_") else text


def axis_unit(largest: float, size_unit: float | None, sized: bool) -> tuple[float, str]:
    """Choose a unit for an axis of sizes that reaches `largest`. Return how many units of size it is, and its name.

    `size_unit` is the bytes in one unit of size, if that is known. Unless the files are `sized`, each has the size 1.
    """
    if size_unit is None:
        noun = "units of size" if sized else "files"
        names: Sequence[str] = noun, f"thousand {noun}", f"million {noun}"
        digits = len(str(int(largest / 10)))
    else:
        names, digits = ("bytes", "kB", "MB", "GB", "TB"), len(str(int(largest * size_unit)))
    power = min(len(names) - 1, (digits - 1) // 3)
    return 1000.0**power / (size_unit or 1), names[power]


def _plain_ticks(ax: Any) -> None:
    """Label the ticks with no formula and no common factor, as in 20k and 1.5M."""
    for axis in ax.xaxis, ax.yaxis:
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and high < 30 * low and type(axis.get_major_locator()) is LogLocator:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        if axis.get_scale() != "linear":
            axis.set_minor_formatter(NullFormatter())
        kind = type(axis.get_major_formatter())
        if kind is ScalarFormatter or kind.__name__.startswith("LogFormatter"):
            largest = max(abs(low), abs(high)) if axis.get_scale() == "linear" else None
            axis.set_major_formatter(lambda value, _, scale=largest: _short(value, scale))


def _short(value: float, largest: float | None) -> str:
    """Write a tick's value with the prefix that suits the `largest` on its axis, or else the value itself."""
    scale = abs(value) if largest is None else largest
    power = min(4, int(math.log10(scale) // 3)) if scale >= 1e4 and value else 0
    number = 0 if abs(value) < 1e-9 * scale else value / 1000**power
    prefix = ("", "k", "M", "G", "T")[power]
    return f"{number:.7g}{prefix}".replace("-", "\N{MINUS SIGN}")
