"""`thompson`: Thompson sampling (Thompson 1933), with a Poisson rate for each area and file."""

import numpy as np

from cacheopt.replay.policies.counts import Counts
from cacheopt.replay.policies.demand import require_table
from cacheopt.replay.policy import Network
from cacheopt.replay.predictions import Prediction


class Thompson(Counts):
    """Predicts a draw from each rate's Gamma posterior. Misses count too, as a cell sees them.

    The prior is fitted to the mean and the variance of all counts. A flat one would fill the caches with unseen files.
    """

    def __init__(self, network: Network) -> None:
        require_table(network)
        super().__init__(network)
        self._rng = np.random.default_rng(network.seed)

    def predict(self) -> Prediction:
        counts = self.table()
        mean = counts.mean()
        if not mean:
            return Prediction(self.by_area(counts))
        prior_shape = mean**2 / max(counts.var() - mean, mean**2)
        rates = self._rng.standard_gamma(counts + prior_shape) / (self.periods * (1 + prior_shape / mean))
        return Prediction(self.by_area(rates))
