"""`counts`: the plainest predictor."""

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.replay.policy import Network, Period
from cacheopt.traces.counted import weights


class Counts:
    """Each cell's own requests so far, per period."""

    def __init__(self, network: Network) -> None:
        self._counts = np.zeros((network.cells, network.files))
        self._periods = 0

    def observe(self, period: Period) -> None:
        np.add.at(self._counts, (period.rows.cell, period.rows.item), weights(period.rows))
        self._periods += 1

    def predict(self) -> Floats:
        return self._counts / max(self._periods, 1)
