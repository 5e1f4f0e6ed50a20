"""One table as Markdown, CSV and LaTeX, with names from users' files staying text in each."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cacheopt.files.output import write_csv, write_text
from cacheopt.presentation import latex
from cacheopt.text import printable

Field = tuple[str, str, Callable[[Any], str] | None]
"""A row's key, the column's heading, and how to show a value; None for text."""
Labels = Mapping[str, str] | None
"""What to call a solver or policy, by its name."""

_MARKDOWN = re.compile(r"[\\`*\[\]|<>&~$]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])")


def escaped(text: object) -> str:
    """Text that Markdown will show as it is."""
    entities = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
    return _MARKDOWN.sub(lambda match: entities.get(match[0], "\\" + match[0]), printable(text))


def aligned(
    header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1, style: str = "simple"
) -> str:
    """A table whose first `text_columns` are aligned left and the others right. Nothing is parsed."""
    from tabulate import tabulate

    cells = [[printable(cell) for cell in row] for row in rows]
    align = ["left" if i < text_columns else "right" for i in range(len(header))]
    return tabulate(cells, header, style, disable_numparse=True, colalign=align if cells else None)


@dataclass(frozen=True)
class Tabular:
    """Text columns come first. A missing value is None."""

    fields: Sequence[Field]
    rows: Sequence[Mapping[str, Any]]

    def plain(self) -> str:
        return aligned(*self._shown(printable))

    def markdown(self) -> str:
        return aligned(*self._shown(escaped), "pipe")

    def latex(self) -> str:
        return latex.table(*self._shown(printable))

    def only(self, *keys: str) -> "Tabular":
        return Tabular([field for field in self.fields if field[0] in keys], self.rows)

    def write(self, folder: Path, name: str, for_paper: "Tabular | None" = None) -> None:
        """NAME.md and NAME.tex for reading, and NAME.csv with unrounded numbers."""
        write_text(folder / f"{name}.md", self.markdown() + "\n")
        write_text(folder / f"{name}.tex", (for_paper or self).latex() + "\n")
        self.write_csv(folder / f"{name}.csv")

    def write_csv(self, path: Path) -> None:
        keys = [key for key, _, _ in self.fields]
        write_csv(path, keys, ([row.get(key) for key in keys] for row in self.rows))

    def _shown(self, protect: Callable[[object], str]) -> tuple[list[str], list[list[str]], int]:
        cells = [
            ["-" if row.get(key) is None else (show or protect)(row[key]) for key, _, show in self.fields]
            for row in self.rows
        ]
        leading = next((i for i, field in enumerate(self.fields) if field[2]), len(self.fields))
        return [protect(heading) for _, heading, _ in self.fields], cells, leading
