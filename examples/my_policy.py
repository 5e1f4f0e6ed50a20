"""A replay plug-in: cacheopt replay synthetic --capacity 5% --policy examples/my_policy.py:Fading,lru"""

from typing import Any

import numpy as np

import cacheopt


class Fading:
    """Solve each period for the past demand, in which every period counts a tenth less than the next."""

    def __init__(self, network: cacheopt.Network) -> None:
        self.demand = np.zeros((network.areas, network.files))

    def plan(self, caches: cacheopt.Instance) -> Any:
        return cacheopt.optimize(caches.replace(demand=self.demand), "greedy-density").placement

    def observe(self, period: cacheopt.Period) -> None:
        self.demand *= 0.9
        np.add.at(self.demand, (period.requests.area, period.requests.item), 0.1)
