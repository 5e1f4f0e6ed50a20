"""The options that give cells capacities of their own. `learn` and `replay` take one of them, or else `--capacity`."""

from functools import cached_property
from typing import TYPE_CHECKING

from cacheopt.errors import InputError
from cacheopt.files.quantities import Capacity
from cacheopt.options import kinds
from cacheopt.options.common import OptionalTable
from cacheopt.options.declaration import Converted, Options, option
from cacheopt.options.reading import LogOptions

if TYPE_CHECKING:
    from cacheopt.files.capacities import CapacityTable

CAPACITIES = "the capacities"
"""What each of these options sets."""


class BudgetOptions(Options):
    budget: Converted[float | str | None, Capacity | None] = option(
        kinds.capacity,
        default=None,
        metavar="TOTAL",
        is_main=True,
        sets=CAPACITIES,
        help="in place of --capacity, a total to split over all cells. The split is fitted to the first part of the "
        "log, and compared with an equal one on the rest",
    )


class CapacityOptions(LogOptions):
    capacities: OptionalTable = option(
        kinds.table("capacities"),
        default=None,
        metavar="FILE",
        is_main=True,
        sets=CAPACITIES,
        help="in place of --capacity, a table of cell and capacity",
    )

    @cached_property
    def capacity_table(self) -> "CapacityTable | None":
        """The table that `capacities` names, once it is read."""
        from cacheopt.files.capacities import CapacityTable

        return None if self.capacities is None else CapacityTable.read(self.capacities, self.tables)

    @property
    def keeps_size_unit(self) -> bool:
        return "" in self._units and not self.has_capacity_in_bytes

    @property
    def has_capacity_in_bytes(self) -> bool:
        return "bytes" in self._units

    @property
    def _units(self) -> set[str]:
        """The units of all the capacities that are given, in whichever way."""
        if self.capacity_table is not None:
            return {capacity.unit for capacity in self.capacity_table.by_name.values()}
        given = getattr(self, "budget", None) or getattr(self, "capacity", None) or []
        return {capacity.unit for capacity in ([given] if isinstance(given, Capacity) else given)}

    def require_capacities(self, ways: str) -> None:
        """Refuse to go on without an option that sets the capacities. The error offers these `ways`."""
        if not any(self.declared[name].sets == CAPACITIES for name in self.given):
            raise InputError(f"give {ways}; or --capacities or --budget, for cells that differ")
        self.capacity_table  # noqa: B018 (a faulty table is refused before the log is read)
