"""The one kind of instance that changes: the caches of a replay, whose contents differ from period to period."""

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.model.instance import Instance


class ChangingInstance(Instance):
    """An instance whose `held` files can be changed in place, with `hold`. All its other fields are fixed.

    A replay hands a policy the same object in every period, because policies tell capacities apart by it. What
    `replace` and `with_demand` return is an ordinary instance, which a later `hold` does not change.
    """

    @classmethod
    def of(cls, instance: Instance) -> "ChangingInstance":
        """Make a copy of `instance` that can change. The two share their read-only arrays."""
        return instance._copy_as(cls)

    def hold(self, placement: Bools) -> None:
        """Make `held` the files of `placement`, a K×M boolean matrix, which is copied."""
        matrix = placement.copy()
        held = tuple(np.flatnonzero(row) for row in matrix)
        for array in matrix, *held:
            array.flags.writeable = False
        self._set(held=held, held_matrix=matrix)

    @property
    def content_hash(self) -> str:
        """The digest of the instance as it is now. It depends on `held`, so it is not kept."""
        return self.replace().content_hash
