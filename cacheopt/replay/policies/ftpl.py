"""`ftpl`: follow the perturbed leader (Bhattacharjee, Banerjee and Sinha 2020).

As in Mukhopadhyay and Sinha (2021), the noise is drawn once and grows with time, which needs no horizon and few fills.
"""

import numpy as np

from cacheopt.model.instance import Instance
from cacheopt.replay.policies.counts import Counts
from cacheopt.replay.policies.demand import instance_with, require_table
from cacheopt.replay.policies.planned import Planned, files_that_fit
from cacheopt.replay.policy import Network
from cacheopt.solvers.interface import Solver


class Ftpl(Planned):
    """Places each area's counts plus η times standard normal noise.

    After t requests in the area, η = √(t/C) / (4π ln M)^¼, where a cell holds C of the M files.
    """

    def __init__(self, network: Network, solver: Solver) -> None:
        require_table(network)
        self._counts = Counts(network)
        super().__init__(network, self._counts, solver)
        self._noise = np.random.default_rng(network.seed).standard_normal((self._counts.rows, network.files))

    def _instance(self, caches: Instance) -> Instance:
        periods = max(self._period, 1)
        rates = self._counts.table() / periods
        requests = periods * rates.sum(axis=1, keepdims=True)
        eta = np.sqrt(requests / files_that_fit(caches)) / (4 * np.pi * np.log(max(caches.files, 2))) ** 0.25
        return instance_with(caches, self._counts.by_area(np.maximum(rates + eta / periods * self._noise, 0)), periods)
