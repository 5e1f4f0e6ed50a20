"""Hold what a user says about the tables of one command."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo

from cacheopt.notes import note_no_effect

_WHY_IDLE = {
    "date_order": "no date that was read starts with its day or its month",
    "decimal": "no number was read from text",
    "time_unit": "no time that was read is a number",
    "encoding": "no file that was read is text that leaves its encoding open",
    "time_zone": "no date that was read lacks its zone",
    "year": "no date that was read lacks its year",
    "sheet": "the table that it is for is no workbook",
}


@dataclass(frozen=True)
class TableOptions:
    """These options settle an ambiguous table. They are the flags of the same names.

    Attributes:
        columns: maps a role to a header, a number from 1, or "none".
        skip_bad_lines: None where the command has no such flag, so that no error offers it.
        prefix: what this table's roles start with on the command line.
        applied: the options that have had an effect so far or were true of a table, and the roles that were looked
            for. All tables of one command share this set.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    time_zone: tzinfo | None = None
    year: int | None = None
    sheet: str | None = None
    skip_bad_lines: bool | None = None
    prefix: str = ""
    applied: set[str] = field(default_factory=set, compare=False, repr=False)

    def for_table(self, name: str) -> "TableOptions":
        """Return the options for a table other than the log, which takes only the columns given as NAME.ROLE.

        `sheet` is for a command's main table, which a graph's edges are.
        """
        prefix = f"{name}."
        own = {role.removeprefix(prefix): column for role, column in self.columns.items() if role.startswith(prefix)}
        return replace(self, columns=own, prefix=prefix, sheet=self.sheet if name == "edges" else None)

    def note_idle(self) -> None:
        """Note each option that had no effect. Call this once all tables are read.

        An option that only states what is so, or what would be assumed anyway, needs no note.
        """
        for role, name in self.columns.items():
            if role not in self.applied and name != "none":
                note_no_effect(f"--columns {role}={name}", "no table here has that role")
        assumed = {"decimal": ".", "time_zone": UTC}
        is_utf_8 = codecs.lookup(self.encoding or "utf-8").name.startswith("utf-8")
        for option, why in _WHY_IDLE.items():
            is_assumed = getattr(self, option) in (None, assumed.get(option)) or (option == "encoding" and is_utf_8)
            if not is_assumed and option not in self.applied:
                note_no_effect(f"--{option.replace('_', '-')}", why)
