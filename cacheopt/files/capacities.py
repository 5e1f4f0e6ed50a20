"""A table that gives each cell its own capacity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Id
from cacheopt.errors import InputError, brief
from cacheopt.files.quantities import BYTE_UNITS, Capacity
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, TableOptions, near_miss, note_unjoined, read_table

_CELL = Column(
    "cell",
    "id",
    ("cellid", "site", "siteid"),
    required=True,
    fallback=("sbs", "station", "basestation", "cache", "node", "server", "pop", "name", "id"),
)
_CAPACITY = Column(
    "capacity",
    "number",
    ("cachesize", "cachecapacity"),
    required=True,
    fallback=("room", "size", "bytes", "disk"),
    units=BYTE_UNITS,
    adds_up=True,
)


class CapacityTable(NamedTuple):
    """Each cell's capacity, by the cell's name as text."""

    source: Source
    by_name: dict[str, Capacity]

    @classmethod
    def read(cls, source: Source, options: TableOptions) -> "CapacityTable":
        """The capacities are in bytes if the header or any value has a unit, and else in the files' own unit."""
        table = read_table(source, (_CELL, _CAPACITY), options.for_table("capacities"), {2: ("cell", "capacity")})
        table.refuse(table.values["capacity"] < 0, "capacity", "is negative")
        table.refuse_repeats("cell", cause="has a second capacity")
        unit = "bytes" if "capacity" in (*table.units, *table.with_units) else ""
        names = (str(table.ids["cell"][code]) for code in table.values["cell"])
        amounts = table.values["capacity"].tolist()
        return cls(source, {name: Capacity(amount, unit) for name, amount in zip(names, amounts)})

    def of_cells(self, cells: Sequence[Id], *, sized: bool) -> Floats:
        """The capacities of these cells, in the unit of the files' sizes."""
        names = [str(cell) for cell in cells]
        if missing := [name for name in names if name not in self.by_name]:
            hint = "; the log names no cells, so give --cells or --columns cell=NAME" if names == ["0"] else ""
            hint = near_miss(missing, self.by_name) or hint
            raise InputError(f"{self.source}: has no capacity for the cell {brief(missing[0])}{hint}")
        note_unjoined("cell", list(self.by_name), self.source, names, "the network", "their rows are left out")
        return np.array([self.by_name[name].resolve(0, sized=sized) for name in names])
