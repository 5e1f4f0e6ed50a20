"""Fitting the split of a budget to the first part of a log, so that the rest can show what it gains."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Id
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance
from cacheopt.solvers.budget import Split, shared_out, split_budget
from cacheopt.solvers.interface import Settings
from cacheopt.traces.counted import weights
from cacheopt.traces.log import Requests

FITTED, EQUAL = "fitted", "equal"
"""The names of the two splits."""


class Budget(NamedTuple):
    """A total of capacity and its two splits. `requests` is the number that the first of them was fitted to."""

    total: float
    fitted: Split
    equal: Floats
    requests: int

    @classmethod
    def fit(cls, total: float, caches: Instance, requests: Requests, periods: float, settings: Settings) -> "Budget":
        """Split `total` for the best fixed placement on these requests, which span so many periods.

        `caches` gives the files' sizes and the network's prices.
        """
        demand = Entries.of_lists(requests.area, requests.item, weights(requests), caches.files)
        instance = caches.replace(demand=demand, psi=None, alpha=caches.alpha * periods)
        equal = shared_out(total, np.ones(caches.cells), caches.size)
        return cls(total, split_budget(instance, total, settings), equal, requests.total)

    def to_dict(self, cells: Sequence[Id]) -> dict[str, Any]:
        """What `replay --json` prints of it. The cost and the bound are for the requests that it was fitted to."""
        return {
            "total": self.total,
            "capacities": dict(zip(map(str, cells), self.fitted.capacity.tolist())),
            "requests": self.requests,
            "cost": self.fitted.cost,
            "lower_bound": self.fitted.lower_bound,
        }
