"""`counts`: expect each area to ask for what it has asked for so far."""

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.model.entries import Entries
from cacheopt.replay.policies.demand import AreaShares, Demand, Tally
from cacheopt.replay.policy import Network, Period
from cacheopt.replay.predictions import Prediction
from cacheopt.traces.counted import weights


class Counts:
    """Predicts each area's mean requests a period so far. It keeps only the pairs that have been asked for.

    On trips most areas have asked only once or twice. So it counts by cell there, and shares that among the areas.

    Attributes:
        rows: the number of areas or cells that it counts by.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._areas = AreaShares(network) if network.has_trips else None
        self._pairs = Tally()  # by file × rows + row
        self.rows = network.cells if network.has_trips else network.areas
        self.periods = 0

    def observe(self, period: Period) -> None:
        requests = period.rows
        if self._areas is not None:
            self._areas.observe(requests)
        row = requests.area if self._areas is None else requests.cell
        self._pairs.add(requests.item.astype(np.int64) * self.rows + row, weights(requests))
        self.periods += 1

    def predict(self) -> Prediction:
        periods = max(self.periods, 1)
        if self.rows == self._network.cells:  # then a table is no larger than a placement, and quicker to hand over
            return Prediction(self.by_area(self.table() / periods))
        start = np.searchsorted(self._pairs.keys, self.rows * np.arange(self._network.files + 1))
        return Prediction(Entries(start, (self._pairs.keys % self.rows).astype(np.int32), self._pairs.counts / periods))

    def table(self) -> Floats:
        """Return the counts so far as a rows × files array."""
        table = np.zeros(self._network.files * self.rows)
        table[self._pairs.keys] = self._pairs.counts
        return np.ascontiguousarray(table.reshape(self._network.files, -1).T)

    def by_area(self, table: Floats) -> Demand:
        """Turn a table like that of the counts into the areas' demand."""
        return table if self._areas is None else self._areas.spread(table)
