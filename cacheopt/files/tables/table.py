"""Hold a table that has been read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from cacheopt.arrays import Bools, Id, Ints
from cacheopt.errors import InputError, brief
from cacheopt.files.source import Source
from cacheopt.files.tables.columns import Column
from cacheopt.files.tables.ids import IdReader
from cacheopt.files.tables.sheet import Array, Unit


@dataclass(frozen=True)
class Table:
    """A Table has the columns that were found, by role. An id column holds indices into `ids[role]`.

    Attributes:
        lines: each row's place in its file.
        files: each file that has rows, what a place in it is called, and where its rows end.
        headings: the name of each role's column.
        time_meaning: what times that are numbers were taken for.
        units: the unit that a role's header states. The values have been converted from it.
        with_units: the roles in which some values state a unit of their own.
        unused: the names of the columns that have no role.
        doubted: those of them that have a role's name, but not its kind of values.
        prefix: what its roles start with on the command line.
        optional: the roles that it could do without.
    """

    values: Mapping[str, Any]
    ids: Mapping[str, list[Id]]
    lines: Ints
    files: Sequence[tuple[Source, str, int]]
    headings: Mapping[str, str]
    time_meaning: str = ""
    is_server_log: bool = False
    units: Mapping[str, Unit] = field(default_factory=dict)
    with_units: Sequence[str] = ()
    unused: Sequence[str] = ()
    doubted: Sequence[str] = ()
    prefix: str = ""
    optional: Sequence[str] = ()

    @property
    def source(self) -> Source:
        return self.files[0][0]

    @property
    def file_of_rows(self) -> Ints:
        """Each row's index into `files`."""
        return np.repeat(np.arange(len(self.files)), np.diff([0, *(end for _, _, end in self.files)]))

    def place(self, row: int) -> str:
        """Name a row's file and line."""
        return next(f"{source}: {unit} {self.lines[row]}" for source, unit, end in self.files if row < end)

    def only(self, kept: Bools) -> "Table":
        """Return the table with only the `kept` rows, and only the ids that they have."""
        values = {role: column[kept] for role, column in self.values.items()}
        ids = {}
        for role, names in self.ids.items():
            used = np.bincount(values[role] + 1, minlength=len(names) + 1)[1:] > 0
            values[role] = np.append(np.cumsum(used, dtype=np.int32) - 1, np.int32(-1))[values[role]]
            ids[role] = list(compress(names, used.tolist()))
        ends = np.cumsum(kept)
        files = [(source, unit, int(ends[end - 1])) for source, unit, end in self.files]
        return replace(self, values=values, ids=ids, lines=self.lines[kept], files=files)

    def without(self, role: str) -> "Table":
        """Return the table as if it had no column in this role."""
        values, ids, headings = dict(self.values), dict(self.ids), dict(self.headings)
        del values[role], ids[role], headings[role]
        return replace(self, values=values, ids=ids, headings=headings)

    def with_ids(self, role: str, names: Array, index: Ints) -> "Table":
        """Return the table with the id `names[index[i]]` on row i in this role. Equal names become one id."""
        reader = IdReader(Column(role, "id", blanks=True, verbatim=True))
        reader.add(pa.DictionaryArray.from_arrays(index, names))
        return replace(self, values={**self.values, role: reader.finish()}, ids={**self.ids, role: reader.ids})

    def refuse(self, bad: Bools, role: str, cause: str) -> None:
        """Raise an error for the first row that is `bad`, if any."""
        if bad.any():
            row = int(bad.argmax())
            value = self.values[role][row]
            shown = brief(self.ids[role][value]) if role in self.ids else f"{value:g}"
            raise InputError(f"{self.place(row)}: {role} {shown} {cause}")

    def refuse_repeats(self, role: str, key: Ints | None = None, cause: str = "is a duplicate id") -> None:
        """Raise an error if an id, or else a row's `key`, stands on two rows."""
        repeated = np.ones(len(self.lines), dtype=bool)
        repeated[np.unique(self.values[role] if key is None else key, return_index=True)[1]] = False
        if key is None and role in self.optional:
            cause += f"; --columns {self.prefix}{role}=none numbers the rows instead"
        self.refuse(repeated, role, cause)
