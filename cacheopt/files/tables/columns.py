"""What a caller wants of a table, and what a user says about it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Literal


@dataclass(frozen=True)
class Column:
    """A column that a reader wants, known by `role` or by one of `names`, in any case or spacing."""

    role: str
    kind: Literal["id", "number", "time"]
    names: str = ""  # separated by spaces
    required: bool = False
    blanks: bool = False  # whether a row may leave it empty
    fallback: str = ""  # names that count only if no column has one of the others
    aside: bool = False  # whether it is only of interest, and so never a reason to refuse the table
    row_order: bool = False  # for a required time: whether a table that has no other column may go without
    verbatim: bool = False  # for ids: whether 7.0 stays apart from 7, and accents stay as they are written


@dataclass(frozen=True)
class TableOptions:
    """What settles an ambiguous table: the flags of the same names.

    `columns` maps a role to a header, a number from 1, or "none".
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    time_zone: tzinfo | None = None
    year: int | None = None
    sheet: str | None = None
    prefix: str = ""  # that this table's roles take on the command line

    def for_table(self, name: str) -> "TableOptions":
        """For a table beside the log, which takes only the columns given as NAME.ROLE."""
        prefix = f"{name}."
        own = {role.removeprefix(prefix): column for role, column in self.columns.items() if role.startswith(prefix)}
        return replace(self, columns=own, prefix=prefix, sheet=None)


def header_key(name: str) -> str:
    """A header without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name[:200].lower()) or name.lower()
