"""Write a table as LaTeX that fits one column of IEEEtran. The table needs the booktabs package."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_COLUMN = 248.0  # points, of 252
_PADDING = 6.0  # between two columns
_LONGEST = 96.0  # points: longer text wraps
_SPECIAL = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "α": r"$\alpha$",
    "β": r"$\beta$",
    "η": r"$\eta$",
    "λ": r"$\lambda$",
    "μ": r"$\mu$",
    "σ": r"$\sigma$",
    "ψ": r"$\psi$",
    "ε": r"$\varepsilon$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "[": "{[}",  # or it and * could be an argument of the last row's end
    "*": "{*}",
}


class _Column(NamedTuple):
    """A column has the lines of its heading, its cells, and its width in points. Long text `wraps` within that."""

    heading: list[str]
    cells: list[str]
    width: float
    is_text: bool
    wraps: bool


def table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> str:
    """Write a table as LaTeX, with its first `text_columns` aligned left and the others right.

    Headings break into two lines. Columns that still do not fit go on below, with the first ones repeated.
    """
    columns = [_column(name, [row[i] for row in rows], is_text=i < text_columns) for i, name in enumerate(header)]
    repeats_two = 2 <= text_columns < len(columns) and columns[0].width + columns[1].width < _LONGEST
    repeated = 2 if repeats_two else 1
    blocks = [columns[:repeated]]
    for column in columns[repeated:]:
        used = sum(earlier.width + _PADDING for earlier in blocks[-1])
        if used + column.width > _COLUMN and len(blocks[-1]) > repeated:
            blocks.append(columns[:repeated])
        blocks[-1].append(column)
    parts = "\n\\par\\smallskip\\noindent\n".join(map(_tabular, blocks))
    return f"{{\\footnotesize\\setlength{{\\tabcolsep}}{{{_PADDING / 2:g}pt}}\\noindent\n{parts}\\par}}"


def _column(name: str, cells: list[str], *, is_text: bool) -> _Column:
    heading = _in_two(name)
    width = max(map(_width, [*heading, *cells]))
    wraps = is_text and width > _LONGEST
    return _Column(heading, cells, _LONGEST if wraps else width, is_text, wraps)


def _tabular(columns: list[_Column]) -> str:
    """Write columns that fit side by side as one tabular environment."""
    kinds, headings, cells = "", [], []
    for column in columns:
        side = "l" if column.is_text else "r"
        kinds += f"p{{{_LONGEST:g}pt}}" if column.wraps else side
        stacked = r"\\".join(_escaped(line) + r"\strut" for line in column.heading)
        headings.append(f"\\shortstack[{side}]{{{stacked}}}")
        cells.append(map(_breakable if column.wraps else _escaped, column.cells))
    lines = [
        f"\\begin{{tabular}}{{@{{}}{kinds}@{{}}}}",
        r"\toprule",
        _row(headings),
        r"\midrule",
        *map(_row, zip(*cells)),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines)


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _escaped(text: str) -> str:
    return "".join(_SPECIAL.get(c, c) for c in text.replace("+/-", "±"))


def _breakable(text: str) -> str:
    """Escape text for a ragged paragraph, which may also break after an underscore, a slash or a colon."""
    return r"\leftskip=0pt\rightskip=0pt plus 1fil " + re.sub(r"(\\_|[/:])", r"\1\\allowbreak{}", _escaped(text))


def _in_two(heading: str) -> list[str]:
    """Break a long heading into two lines, at the space or punctuation nearest to its middle."""
    cuts = [match.end() for match in re.finditer(r"[ :_-](?=.)", heading)]
    if len(heading) <= 6 or not cuts:
        return [heading]
    cut = min(cuts, key=lambda at: abs(2 * at - len(heading)))
    return [heading[:cut].strip(), heading[cut:]]


def _width(text: str) -> float:
    """Return the most that a text measures, in points, in Times at 8 pt."""
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if character in " .,:;-()/fijlrt":
        return 2.7
    if character in "MW%@&":
        return 7.6
    if character.isupper() or character in "mw+":
        return 6.3
    return 4.1
