"""`thompson`: Thompson sampling (Thompson 1933), with a Poisson rate for each cell and file."""

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.replay.policies.counts import Counts
from cacheopt.replay.policy import Network


class Thompson(Counts):
    """A draw from each rate's Gamma posterior. Misses count too, as a cell sees them.

    The prior is fitted to the mean and the variance of all counts. A flat one would fill the caches with unseen files.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._rng = np.random.default_rng(network.seed)

    def predict(self) -> Floats:
        counts, mean = self._counts, self._counts.mean()
        if not mean:
            return counts
        shape = mean**2 / max(counts.var() - mean, mean**2)
        return self._rng.standard_gamma(counts + shape) / (self._periods * (1 + shape / mean))
