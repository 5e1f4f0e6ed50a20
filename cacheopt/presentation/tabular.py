"""Lay out a table as plain text, Markdown, CSV or LaTeX. Names from users' files stay text in each."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cacheopt.files.output import write_csv, write_text
from cacheopt.presentation import latex
from cacheopt.text import printable

Field = tuple[str, str, Callable[[Any], str] | None]
"""A field is a column: its key in each row, its heading, and a function that shows a value, or None for text."""
Labels = Mapping[str, str] | None
"""Labels say what to call a solver or policy, by its name."""

_MARKDOWN = re.compile(r"[\\`*\[\]|<>&~$]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])")


def label_of(name: str, labels: Labels) -> str:
    """Return what to call a solver or policy: its label if it has one, and else its name."""
    return labels.get(name, name) if labels else name


def escaped(text: object) -> str:
    """Escape text so that Markdown shows it as it is."""
    entities = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
    return _MARKDOWN.sub(lambda match: entities.get(match[0], "\\" + match[0]), printable(text))


def aligned(
    header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1, style: str = "simple"
) -> str:
    """Lay out a table whose first `text_columns` are aligned left and the others right. Nothing is parsed."""
    from tabulate import tabulate

    cells = [[printable(cell) for cell in row] for row in rows]
    align = ["left" if i < text_columns else "right" for i in range(len(header))]
    return tabulate(cells, header, style, disable_numparse=True, colalign=align if cells else None)


@dataclass(frozen=True)
class Tabular:
    """A table is rows of values, with the fields that say how to show them.

    Text columns come first. A missing value is None.
    """

    fields: Sequence[Field]
    rows: Sequence[Mapping[str, Any]]

    def plain(self) -> str:
        return aligned(*self._shown(printable))

    def markdown(self) -> str:
        return aligned(*self._shown(escaped), "pipe")

    def latex(self) -> str:
        return latex.table(*self._shown(printable))

    def only(self, *keys: str) -> "Tabular":
        """Return the table with only these columns."""
        return Tabular([field for field in self.fields if field[0] in keys], self.rows)

    def without(self, *keys: str) -> "Tabular":
        """Return the table with all but these columns."""
        return Tabular([field for field in self.fields if field[0] not in keys], self.rows)

    def write(self, folder: Path, name: str, for_paper: "Tabular | None" = None) -> None:
        """Write NAME.md and NAME.tex for reading, and NAME.csv with unrounded numbers.

        If a narrower table is given `for_paper`, NAME.tex shows that.
        """
        write_text(folder / f"{name}.md", self.markdown() + "\n")
        write_text(folder / f"{name}.tex", (for_paper or self).latex() + "\n")
        self.write_csv(folder / f"{name}.csv")

    def write_csv(self, path: Path) -> None:
        keys = [key for key, _, _ in self.fields]
        write_csv(path, keys, ([row.get(key) for key in keys] for row in self.rows))

    def _shown(self, protect: Callable[[object], str]) -> tuple[list[str], list[list[str]], int]:
        """Return the headings, the rows as text, and the number of text columns. `protect` escapes a user's text."""

        def cell(value: Any, show: Callable[[Any], str] | None) -> str:
            if value is None:
                return "-"
            return show(value) if show else protect(value)

        headings = [protect(heading) for _, heading, _ in self.fields]
        rows = [[cell(row.get(key), show) for key, _, show in self.fields] for row in self.rows]
        text_columns = next((i for i, (_, _, show) in enumerate(self.fields) if show), len(self.fields))
        return headings, rows, text_columns
