"""`counts`: expect each area to ask for what it has asked for so far."""

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.model.entries import Entries
from cacheopt.replay.policy import Network, Period
from cacheopt.traces.counted import weights


class Counts:
    """Predicts each area's mean requests a period so far. It keeps only the pairs that have been asked for."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._pairs = np.empty(0, dtype=np.int64)  # file × areas + area, in rising order
        self._counts = np.empty(0)
        self.periods = 0

    def observe(self, period: Period) -> None:
        rows = period.rows
        pairs, which = np.unique(rows.item.astype(np.int64) * self._network.areas + rows.area, return_inverse=True)
        counts = np.bincount(which, weights(rows), len(pairs))
        place = np.searchsorted(self._pairs, pairs)
        is_new = np.searchsorted(self._pairs, pairs, side="right") == place
        self._counts[place[~is_new]] += counts[~is_new]
        self._pairs = np.insert(self._pairs, place[is_new], pairs[is_new])
        self._counts = np.insert(self._counts, place[is_new], counts[is_new])
        self.periods += 1

    def predict(self) -> Floats | Entries:
        areas, files, periods = self._network.areas, self._network.files, max(self.periods, 1)
        if areas == self._network.cells:  # then a table is no larger than a placement, and quicker to hand over
            return self.table() / periods
        start = np.searchsorted(self._pairs, areas * np.arange(files + 1))
        return Entries(start, (self._pairs % areas).astype(np.int32), self._counts / periods)

    def table(self) -> Floats:
        """Return the counts so far as an areas × files array."""
        table = np.zeros(self._network.files * self._network.areas)
        table[self._pairs] = self._counts
        return np.ascontiguousarray(table.reshape(self._network.files, -1).T)
