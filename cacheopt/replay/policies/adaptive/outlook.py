"""How often each file will be asked for over the coming 1, 4, 16 and more periods.

A *band* is a range of periods ahead: the next, the 2nd to 4th, the 5th to 16th and so on. Each band has a linear
regression from a file's past rates, at several time scales, to its rate that much later. It learns from snapshots of
those rates, as the periods after them come in. Files with few requests or of another size behave differently, so each
such *kind* has weights of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.runtime.jit import kernel

ENDS = 4 ** np.arange(6)
"""How many periods ahead each band ends."""
_KEPT = np.array([0, *0.5 ** (1 / 4.0 ** np.arange(0.5, 5)), 1])  # the weight that each rate's past keeps, each period
_COUNTS = np.array([2, 3, 5, 12, 40])  # requests so far at which another kind begins
_SIZES = 3  # kinds by size
_PRIOR = 10.0  # requests' worth of belief that a band is like the one before
_MEMORY = np.maximum(200, 8 * ENDS)  # the periods over which each band's evidence fades
_FEATURES = len(_KEPT) + 1  # the rates, and one over the periods so far
_KINDS = (len(_COUNTS) + 1) * _SIZES


class _Snapshot(NamedTuple):
    """The files' features after one period, in the form that weighted least squares needs.

    Attributes:
        period: how many periods had gone by.
        kind: each file's kind at the time.
        weighted: each file's features, over the variance that they suggest.
        gram: for each kind, the sum over its files of the outer product of `weighted` and the features.
    """

    period: int
    kind: Ints
    weighted: Any
    gram: Floats


class Outlook:
    """Predicts the whole network's requests for each file in each band.

    Attributes:
        files: the files that have been asked for, in the order of their first requests. No others take part.
        period: how many periods have gone by.
    """

    def __init__(self, size: Floats) -> None:
        self._size_kind = np.searchsorted(np.quantile(size, np.arange(1, _SIZES) / _SIZES), size)
        self.files = np.empty(0, dtype=np.int64)
        self.period = 0
        self._slot = np.full(len(size), -1)  # each file's place in `files`
        # A rate is a fading count of requests over a fading count of periods.
        self._counts = np.zeros((0, len(_KEPT)))
        self._periods = np.zeros(len(_KEPT))
        # Each band and kind has the normal equations gram · weights = moments.
        self._gram = np.zeros((len(ENDS), _KINDS, _FEATURES, _FEATURES))
        self._moments = np.zeros((len(ENDS), _KINDS, _FEATURES))
        self._snapshots: list[_Snapshot] = []

    def observe(self, item: Ints, count: Floats) -> None:
        """Take in a period in which each `item` was asked for `count` times."""
        new = np.unique(item[self._slot[item] < 0])
        self._slot[new] = len(self.files) + np.arange(len(new))
        self.files = np.append(self.files, new)
        self.period += 1
        slot = self._slot[item]
        self._learn(slot, count)

        self._counts = np.vstack([self._counts * _KEPT, np.zeros((len(new), len(_KEPT)))])
        np.add.at(self._counts, slot, count[:, None])
        self._periods = self._periods * _KEPT + 1
        self._kind = np.searchsorted(_COUNTS, self.requests, side="right") * _SIZES + self._size_kind[self.files]
        self._features = np.column_stack([self._counts / self._periods, np.full(len(self.files), 1 / self.period)])
        self._take_snapshot()

    @property
    def requests(self) -> Floats:
        """The requests so far for each of `files`."""
        return self._counts[:, -1]

    def rates(self) -> Floats:
        """Return the requests a period that are expected in each band (the rows) for each of `files`.

        Each band's weights are drawn towards those of the band before, and the first band's towards the mean so far.
        """
        weights = np.empty(self._moments.shape)
        prior = np.eye(_FEATURES)[len(_KEPT) - 1]
        for band, (gram, moments) in enumerate(zip(self._gram, self._moments)):
            ridge = _PRIOR + 1e-3 * np.diagonal(gram, axis1=1, axis2=2)
            matrix = gram + ridge[:, :, None] * np.eye(_FEATURES)
            weights[band] = np.linalg.solve(matrix, (moments + ridge * prior)[:, :, None])[:, :, 0]
            prior = weights[band]
        return _predict(self._features, self._kind, weights)

    def _learn(self, slot: Ints, count: Floats) -> None:
        """Add this period's requests as an outcome of each snapshot, in the band that the snapshot's age falls in."""
        fade = 1 - 1 / _MEMORY
        self._gram *= fade[:, None, None, None]
        self._moments *= fade[:, None, None]
        for snapshot in self._snapshots:
            band = np.searchsorted(ENDS, self.period - snapshot.period)
            known = slot < len(snapshot.kind)
            self._gram[band] += snapshot.gram
            _add_rows(self._moments[band], snapshot.kind, snapshot.weighted, slot[known], count[known])

    def _take_snapshot(self) -> None:
        """Keep the features as they are now, and thin out the older snapshots."""
        weighted = np.empty(self._features.shape, dtype=np.float32)
        gram = np.zeros(self._gram.shape[1:])
        _weigh(self._features, self._kind, weighted, gram)
        self._snapshots = [old for old in self._snapshots if self.period - old.period < _lifetime(old.period)]
        self._snapshots.append(_Snapshot(self.period, self._kind, weighted, gram))


def _lifetime(period: int) -> int:
    """Return for how many periods this period's snapshot is kept. That leaves two for each doubling of age."""
    power_of_two = period & -period  # the largest that divides it
    return min(4 * power_of_two, int(ENDS[-1]))


@kernel
def _add_rows(moments: Floats, kind: Ints, weighted: Floats, slots: Ints, count: Floats) -> None:
    """Add each requested file's weighted features, `count` times, to the moments of its kind."""
    for j, slot in enumerate(slots):
        for i in range(moments.shape[1]):
            moments[kind[slot], i] += count[j] * weighted[slot, i]


@kernel
def _weigh(features: Floats, kind: Ints, weighted: Any, gram: Floats) -> None:
    """Fill in a snapshot's `weighted` and `gram`.

    A count's variance is about its mean, for which the mean of the features stands in.
    """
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
    """Return each band's rate for each file, by the weights of the file's kind, and never below 0."""
    rates = np.empty((len(weights), len(kind)))
    for band in range(len(weights)):
        for f in range(len(kind)):
            rate, own = 0.0, weights[band, kind[f]]
            for i in range(len(own)):
                rate += own[i] * features[f, i]
            rates[band, f] = max(rate, 0.0)
    return rates
