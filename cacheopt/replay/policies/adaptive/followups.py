"""Which files the same user asked for soon after which, among a bounded number of files."""

from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.runtime.jit import kernel

SLOTS = 4096
"""The files followed at any time: the tables have SLOTS² entries, however large the library."""
REACH = np.array([6.0, 60.0])  # requests after which a follow-up counts 1/e, for each table
_HALF_LIFE = 100_000  # requests


class FollowUps:
    """Counts how often one file follows another in a user's requests, in a table of short reach and one of long.

    A file that is followed has a *slot*, which is its row and its column in the tables.

    Attributes:
        files: the file in each slot.
        slot: each file's slot, or -1 if it has none.
    """

    def __init__(self, library: int) -> None:
        slots = min(library, SLOTS)
        self.files = np.arange(slots)
        self.slot = np.full(library, -1)
        self.slot[:slots] = self.files
        self._counts: Any = np.zeros((len(REACH), slots, slots), dtype=np.float32)
        self._totals = np.zeros((len(REACH), slots))
        self._since_halved = 0

    def follow(self, merit: Floats) -> None:
        """Give the slots of files of little merit to files with over twice as much."""
        outside = np.flatnonzero((self.slot < 0) & (merit > 2 * merit[self.files].min()))
        entering = outside[np.argsort(-merit[outside], kind="stable")][: len(self.files)]
        leaving = np.argsort(merit[self.files], kind="stable")[: len(entering)]
        better = merit[entering] > 2 * merit[self.files[leaving]]
        entering, leaving = entering[better], leaving[better]
        self.slot[self.files[leaving]] = -1
        self.slot[entering] = leaving
        self.files[leaving] = entering
        _clear(self._counts, self._totals, np.sort(leaving))

    def record(self, history: Ints, new: int) -> None:
        """Count the last `new` requests of one user's history."""
        within_reach = history[-new - int(2 * REACH[-1]) :]
        _record(self._counts, self._totals, self.slot[within_reach], new, REACH)
        self._since_halved += new
        if self._since_halved > _HALF_LIFE:
            self._counts *= 0.5
            self._totals *= 0.5
            self._since_halved = 0

    def after(self, history: Ints, table: int, recall: float) -> Floats:
        """Return each slot's chance to follow this history, in which a request `recall` places back counts 1/e."""
        return _after(self._counts[table], self._totals[table], self.slot[history[-int(2 * recall) :]], recall)


@kernel
def _record(counts: Floats, totals: Floats, slots: Ints, new: int, reach: Floats) -> None:
    """Count each of the last `new` slots as a follow-up of those before it, by less the further back they are."""
    first = len(slots) - new
    for table in range(len(reach)):
        fade = np.exp(-1 / reach[table])
        for i in range(len(slots)):
            if slots[i] >= 0:
                start = max(i + 1, first)
                weight = fade ** (start - i - 1)
                for j in range(start, min(len(slots), i + 1 + int(2 * reach[table]))):
                    if slots[j] >= 0:
                        counts[table, slots[i], slots[j]] += weight
                        totals[table, slots[i]] += weight
                    weight *= fade


@kernel
def _after(counts: Floats, totals: Floats, slots: Ints, recall: float) -> Floats:
    """Return the mean of these slots' rows, each as shares, with the most weight on the last."""
    chance, mass = np.zeros(len(totals), dtype=np.float32), 1e-9
    for back in range(len(slots)):
        slot, weight = slots[len(slots) - 1 - back], np.exp(-back / recall)
        mass += weight
        if slot >= 0:
            factor, row = np.float32(weight / (totals[slot] + 20)), counts[slot]  # thin rows count less
            for j in range(len(chance)):
                chance[j] += factor * row[j]
    for j in range(len(chance)):
        chance[j] /= mass
    return chance  # type: ignore[return-value]


@kernel
def _clear(counts: Floats, totals: Floats, slots: Ints) -> None:
    """Set the rows and the columns of these slots to 0."""
    for table in range(len(counts)):
        for row in range(counts.shape[1] if len(slots) else 0):
            for slot in slots:
                counts[table, row, slot] = 0
        for slot in slots:
            totals[table, slot] = 0
            for column in range(counts.shape[1]):
                counts[table, slot, column] = 0
