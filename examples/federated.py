"""A federated predictor of your own: each cell sends only its top counts, and gets back the network's.

    cacheopt replay synthetic --cells 8 --peer 240 --capacity 5% --policy examples/federated.py:TopCounts,frpl,counts

The replay prints its errors, and the bytes that it has exchanged, beside FRPL's.
"""

import numpy as np

import cacheopt

TOP = 20  # files that a cell reports in each period
BYTES = 4 + 4  # for a file's index and its count
TRUST = 300  # requests: a cell that has seen so many of its own weighs them as much as the network's


class TopCounts:
    """Each cell mixes its own counts with the network's, of which it knows only what the others have reported."""

    def __init__(self, network: cacheopt.Network) -> None:
        self.own = np.zeros((network.cells, network.files))  # each row stays in its cell
        self.unreported = np.zeros_like(self.own)
        self.shared = np.zeros(network.files)
        self.periods = 0
        self.people: np.ndarray | None = None
        self.exchanged_bytes = 0

    def observe(self, period: cacheopt.Period) -> None:
        counts = period.requests.counts(*self.own.shape)
        self.own += counts
        self.unreported += counts
        update = np.zeros_like(self.shared)
        for waiting in self.unreported:
            top = np.argsort(-waiting)[: min(TOP, np.count_nonzero(waiting))]
            update[top] += waiting[top]
            waiting[top] = 0
            self.exchanged_bytes += BYTES * len(top)
        self.shared += update
        self.exchanged_bytes += BYTES * int(np.count_nonzero(update)) * len(self.own)  # back to every cell
        self.periods += 1
        self.people = period.people

    def predict(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Return each cell's requests for each file in the coming period, and as its people those who are there now."""
        seen = self.own.sum(axis=1, keepdims=True)
        taste = (self.own + TRUST * self.shared / max(self.shared.sum(), 1)) / (seen + TRUST)
        return taste * seen / max(self.periods, 1), self.people
