"""How often each file will be asked for over the coming 1, 4, 16 and more periods.

For each band of lags there is a linear regression from a file's past rates, at several time scales, to its rate that
much later. It learns from snapshots of those rates, as the periods after them come in. Files with few requests or of
another size behave differently, so each such kind has weights of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.runtime.jit import kernel

ENDS = 4 ** np.arange(6)
"""The last lag of each band, in periods."""
_KEPT = np.array([0, *0.5 ** (1 / 4.0 ** np.arange(0.5, 5)), 1])  # the weight that each rate's past keeps, each period
_COUNTS = np.array([2, 3, 5, 12, 40])  # requests so far at which another kind begins
_SIZES = 3  # kinds by size
_PRIOR = 10.0  # requests' worth of belief that a band is like the one before
_MEMORY = 8  # times a band's end, or 200 periods if that is more
_FEATURES = len(_KEPT) + 1


class _Snapshot(NamedTuple):
    period: int
    kind: Ints
    weighted: Any  # features over the variance that they suggest
    gram: Floats


class Outlook:
    """Only files that have been asked for take part. They are numbered in the order of their first requests."""

    def __init__(self, size: Floats) -> None:
        self._size_kind = np.searchsorted(np.quantile(size, np.arange(1, _SIZES) / _SIZES), size)
        self._slot, self.files = np.full(len(size), -1), np.empty(0, dtype=np.int64)
        self._counts, self._periods = np.zeros((0, len(_KEPT))), np.zeros(len(_KEPT))
        kinds = (len(_COUNTS) + 1) * _SIZES
        self._gram, self._moments = (
            np.zeros((len(ENDS), kinds, _FEATURES, _FEATURES)),
            np.zeros((len(ENDS), kinds, _FEATURES)),
        )
        self._snapshots: list[_Snapshot] = []
        self.period = 0

    def observe(self, item: Ints, count: Floats) -> None:
        """Take in a period in which each `item` was asked for `count` times."""
        new = np.unique(item[self._slot[item] < 0])
        self._slot[new], self.files = len(self.files) + np.arange(len(new)), np.append(self.files, new)
        slot, self.period = self._slot[item], self.period + 1
        fade = 1 - 1 / np.maximum(200, _MEMORY * ENDS)
        self._gram *= fade[:, None, None, None]
        self._moments *= fade[:, None, None]
        for snapshot in self._snapshots:
            band, known = np.searchsorted(ENDS, self.period - snapshot.period), slot < len(snapshot.kind)
            self._gram[band] += snapshot.gram
            _add_rows(self._moments[band], snapshot.kind, snapshot.weighted, slot[known], count[known])

        self._counts = np.vstack([self._counts * _KEPT, np.zeros((len(new), len(_KEPT)))])
        np.add.at(self._counts, slot, count[:, None])
        self._periods = self._periods * _KEPT + 1
        self._kind = np.searchsorted(_COUNTS, self._counts[:, -1], side="right") * _SIZES + self._size_kind[self.files]
        self._features = np.column_stack([self._counts / self._periods, np.full(len(self.files), 1 / self.period)])
        weighted, gram = np.empty(self._features.shape, dtype=np.float32), np.zeros(self._gram.shape[1:])
        _weigh(self._features, self._kind, weighted, gram)
        # Two snapshots are left for each doubling of age.
        lasting = [s for s in self._snapshots if self.period - s.period < min(4 * (s.period & -s.period), ENDS[-1])]
        self._snapshots = [*lasting, _Snapshot(self.period, self._kind, weighted, gram)]

    @property
    def requests(self) -> Floats:
        """So far, for each of `files`."""
        return self._counts[:, -1]

    def rates(self) -> Floats:
        """Bands × `files`: the requests a period within each band."""
        weights, prior = np.empty(self._moments.shape), np.eye(_FEATURES)[len(_KEPT) - 1]
        for band, (gram, moments) in enumerate(zip(self._gram, self._moments)):
            ridge = _PRIOR + 1e-3 * np.einsum("kii->ki", gram)
            matrix = gram + ridge[:, :, None] * np.eye(_FEATURES)
            weights[band] = prior = np.linalg.solve(matrix, (moments + ridge * prior)[:, :, None])[:, :, 0]
        return _predict(self._features, self._kind, weights)


@kernel
def _add_rows(moments: Floats, kind: Ints, weighted: Floats, slots: Ints, count: Floats) -> None:
    for j, slot in enumerate(slots):
        for i in range(moments.shape[1]):
            moments[kind[slot], i] += count[j] * weighted[slot, i]


@kernel
def _weigh(features: Floats, kind: Ints, weighted: Any, gram: Floats) -> None:
    """A count's variance is about its mean, for which the mean of the features stands in."""
    count = features.shape[1]
    for f in range(len(kind)):
        mean, own = 0.0, gram[kind[f]]
        for i in range(count):
            mean += features[f, i] / count
        for i in range(count):
            weighted[f, i] = scaled = features[f, i] / mean
            for j in range(count):
                own[i, j] += scaled * features[f, j]


@kernel
def _predict(features: Floats, kind: Ints, weights: Floats) -> Floats:
    rates = np.empty((len(weights), len(kind)))
    for band in range(len(weights)):
        for f in range(len(kind)):
            rate, own = 0.0, weights[band, kind[f]]
            for i in range(len(own)):
                rate += own[i] * features[f, i]
            rates[band, f] = max(rate, 0.0)
    return rates
