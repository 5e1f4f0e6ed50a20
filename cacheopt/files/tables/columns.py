"""Say what a caller wants of a table, and how a header is matched to it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple


class Candidate(NamedTuple):
    """A Candidate is a column whose name fits a role, and whose values the role may check.

    Attributes:
        key: its `header_key`.
        values: its values in the first rows, without the blank ones.
        table: the same for every column of the table, by key.
        is_server_log: whether the table is a web server's own log.
    """

    key: str
    values: list[str]
    table: Mapping[str, list[str]]
    is_server_log: bool


@dataclass(frozen=True)
class Column:
    """A Column says what a reader wants of a table. Its names match a header in any case or spacing.

    Attributes:
        role: what the reader calls it, and --columns too. It is also one of its names.
        names: names that are equally good, so that the user must choose if a table has two of them.
        blanks: whether a row may leave it empty.
        fallback: names that count only if no column has one of the others, the best first.
        preferred: names that count before all the others, the best first.
        alias: another role by which --columns may name it.
        aside: whether it is only of interest, and so never a reason to refuse the table.
        is_joined: for ids, whether the caller pools them with another column's, and notes lookalikes itself.
        row_order: for a required time, whether a table that has no other column may go without.
        verbatim: for ids, whether 7.0 stays apart from 7, and accents stay as they are written.
        excuse: another role and a pattern. In a server's log, a row that matches there may leave this one empty, and
            then has "-" for it.
        units: the units that its header or its values may state, in lower case, each with its worth in the reader's
            own unit.
        is_price: whether its values may be lengths or delays, in any unit of those.
        may_stand_alone: for a time, whether a row that has nothing else is skipped, as a step in which nobody is seen.
        adds_up: whether a table may have a row with the total of its values.
        doubt: checks a column that was found by its name. It returns why the values do not fit the role, or None.
    """

    role: str
    kind: Literal["id", "number", "time"]
    names: tuple[str, ...] = ()
    required: bool = False
    blanks: bool = False
    fallback: tuple[str, ...] = ()
    preferred: tuple[str, ...] = ()
    alias: str = ""
    aside: bool = False
    is_joined: bool = False
    row_order: bool = False
    verbatim: bool = False
    excuse: tuple[str, str] | None = None
    units: Mapping[str, float] = field(default_factory=dict, compare=False)
    is_price: bool = False
    may_stand_alone: bool = False
    adds_up: bool = False
    doubt: Callable[[Candidate], str | None] | None = None

    @property
    def ranked_names(self) -> list[list[str]]:
        """Groups of equally good names, the best group first."""
        preferred = [[name] for name in self.preferred]
        fallback = [[name] for name in self.fallback]
        return [*preferred, [self.role, *self.names], *fallback]

    def split_unit(self, header: str) -> tuple[str, str]:
        """Split a header into the key of its name and its unit, which is "" if it has none.

        Whatever stands in brackets counts as a unit. Without brackets, as in size_mb or sizeMB, it must be in `units`.
        """
        header = header[:200]
        if (match := re.fullmatch(r".+[(\[] *(?:in )?(.+?) *[)\]]", header)) and not _W3C_HEADER.match(header):
            return header_key(header), match[1]
        if self.kind == "number" and header.lower() in self.units:
            return self.role, header
        known = "|".join(map(re.escape, self.units))
        match = re.fullmatch(rf"(.+?)(?:[\W_]+(?:in[\W_]+)?|(?<=[a-z])(?:In)?(?=[A-Z]))((?i:{known}))", header)
        return (header_key(match[1]), match[2]) if match and known else (header_key(header), "")


_W3C_HEADER = re.compile(r"(cs|sc|rs|sr)\(", re.IGNORECASE)  # as in cs(Host), where the brackets hold no unit


def header_key(name: str) -> str:
    """Return a header without case, spacing, punctuation or a unit in brackets."""
    dropped = r"[\W_]" if _W3C_HEADER.match(name) else r"\(.*\)|\[.*\]|[\W_]"
    return re.sub(dropped, "", name[:200].lower()) or name.lower()
