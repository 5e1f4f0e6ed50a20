"""A table as LaTeX that fits one column of IEEEtran. It needs the booktabs package."""

import re
from collections.abc import Sequence

_COLUMN = 248.0  # points, of 252
_PADDING = 6.0  # between two columns
_LONGEST = 96.0  # points: longer text wraps
_SPECIAL = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{
        c: f"\\text{name}{{}}"
        for c, name in zip("\\^~<>|", ["backslash", "asciicircum", "asciitilde", "less", "greater", "bar"])
    },
    **{
        c: f"$\\{name}$"
        for c, name in zip(
            "αβηλμσψε×±", ["alpha", "beta", "eta", "lambda", "mu", "sigma", "psi", "varepsilon", "times", "pm"]
        )
    },
    "[": "{[}",  # or it and * could be an argument of the last row's end
    "*": "{*}",
}


def table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> str:
    """Headings break into two lines. Columns that still do not fit go on below, with the first ones repeated."""
    headings = [_in_two(name) for name in header]
    widths = [max(map(_width, [*lines, *(row[i] for row in rows)])) for i, lines in enumerate(headings)]
    wraps = [i < text_columns and width > _LONGEST for i, width in enumerate(widths)]
    widths = [_LONGEST if wrap else width for wrap, width in zip(wraps, widths)]
    repeated = list(
        range(max(1, min(2, text_columns) if text_columns < len(header) and sum(widths[:2]) < _LONGEST else 1))
    )
    blocks = [repeated]
    for i in range(len(repeated), len(header)):
        if sum(widths[j] + _PADDING for j in blocks[-1]) + widths[i] > _COLUMN and blocks[-1] != repeated:
            blocks.append(repeated)
        blocks[-1] = [*blocks[-1], i]

    def tabular(chosen: list[int]) -> str:
        sides = {i: "l" if i < text_columns else "r" for i in chosen}
        kinds = "".join(f"p{{{_LONGEST:g}pt}}" if wraps[i] else sides[i] for i in chosen)
        top = [
            f"\\shortstack[{sides[i]}]{{" + r"\\".join(_escaped(line) + r"\strut" for line in headings[i]) + "}"
            for i in chosen
        ]
        body = [[_breakable(row[i]) if wraps[i] else _escaped(row[i]) for i in chosen] for row in rows]
        head, *lines = (" & ".join(cells) + r" \\" for cells in (top, *body))
        return "\n".join(
            [
                f"\\begin{{tabular}}{{@{{}}{kinds}@{{}}}}",
                r"\toprule",
                head,
                r"\midrule",
                *lines,
                r"\bottomrule",
                r"\end{tabular}",
            ]
        )

    parts = "\n\\par\\smallskip\\noindent\n".join(map(tabular, blocks))
    return f"{{\\footnotesize\\setlength{{\\tabcolsep}}{{{_PADDING / 2:g}pt}}\\noindent\n{parts}\\par}}"


def _escaped(text: str) -> str:
    return "".join(_SPECIAL.get(c, c) for c in text.replace("+/-", "±"))


def _breakable(text: str) -> str:
    return r"\leftskip=0pt\rightskip=0pt plus 1fil " + re.sub(r"(\\_|[/:])", r"\1\\allowbreak{}", _escaped(text))


def _in_two(heading: str) -> list[str]:
    cuts = [match.end() for match in re.finditer(r"[ :_-](?=.)", heading) if len(heading) > 6]
    cut = min(cuts, key=lambda at: abs(2 * at - len(heading)), default=0)
    return [heading[:cut].strip(), heading[cut:]] if cut else [heading]


def _width(text: str) -> float:
    """In points, at most, in Times at 8 pt."""
    return sum(
        2.7 if c in " .,:;-()/fijlrt" else 7.6 if c in "MW%@&" else 6.3 if c.isupper() or c in "mw+" else 4.1
        for c in text
    )
