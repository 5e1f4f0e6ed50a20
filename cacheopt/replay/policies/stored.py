"""`placement`: a plan from a file, which the caches hold throughout."""

from collections.abc import Sequence

from cacheopt.arrays import Bools, Id
from cacheopt.model.cost import describe_overflow
from cacheopt.model.instance import Instance
from cacheopt.replay.policy import Period
from cacheopt.solvers.interface import Skip

STORED = "placement"
"""What a replay's results call it."""


class Stored:
    """Fills the caches before the first period, which is paid for once."""

    def __init__(self, placement: Bools, cell_ids: Sequence[Id] | None) -> None:
        self._placement, self._cell_ids = placement, cell_ids

    def plan(self, caches: Instance) -> Bools:
        if overflow := caches.units.overflow(self._placement):
            named = caches.replace(cell_ids=self._cell_ids)
            fault = describe_overflow(named, {cell: float(amount) for cell, amount in overflow.items()})[0]
            raise Skip(f"at this log's sizes {fault}; without --capacity, each cell gets the room that the plan needs")
        return self._placement

    def observe(self, period: Period) -> None:
        """Learn nothing."""
