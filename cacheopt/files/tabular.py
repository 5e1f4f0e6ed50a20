"""One table as Markdown, CSV and LaTeX, with names from users' files staying text in each."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cacheopt.files.output import write_csv, write_text
from cacheopt.files.text import aligned, printable

Field = tuple[str, str, Callable[[Any], str] | None]
"""A row's key, the column's heading, and how to show a value; None for text."""

_MARKDOWN = re.compile(r"[\\`*\[\]|<>&~$]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])")


def escaped(text: object) -> str:
    """Text that Markdown will show as it is."""
    entities = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
    return _MARKDOWN.sub(lambda match: entities.get(match[0], "\\" + match[0]), printable(text))


@dataclass(frozen=True)
class Tabular:
    """Text columns come first. A missing value is None."""

    fields: Sequence[Field]
    rows: Sequence[Mapping[str, Any]]

    def plain(self) -> str:
        return self._render("simple", printable)

    def markdown(self) -> str:
        return self._render("pipe", escaped)

    def latex(self) -> str:
        """Needs the booktabs package. A row that began with [ or * would be an argument of \\\\."""
        return re.sub(r"(?m)^ ([\[*])", r" {}\1", self._render("latex_booktabs", printable))

    def write(self, folder: Path, name: str) -> None:
        """NAME.md and NAME.tex for reading, and NAME.csv with unrounded numbers."""
        write_text(folder / f"{name}.md", self.markdown() + "\n")
        write_text(folder / f"{name}.tex", self.latex() + "\n")
        keys = [key for key, _, _ in self.fields]
        write_csv(folder / f"{name}.csv", keys, ([row.get(key) for key in keys] for row in self.rows))

    def _render(self, style: str, protect: Callable[[object], str]) -> str:
        cells = [
            ["-" if row.get(key) is None else (show or protect)(row[key]) for key, _, show in self.fields]
            for row in self.rows
        ]
        leading = next((i for i, field in enumerate(self.fields) if field[2]), len(self.fields))
        return aligned([protect(heading) for _, heading, _ in self.fields], cells, leading, style)
