"""Task 2 learns which files are asked for, by ridge regression from a request's context to its file.

A request with context x has a target y with one entry per file: 1 at the file asked for, and 0
elsewhere. The model is a matrix ρ with a column per file, and over Q samples eq. (5) reads

    L(ρ) = [ ½ Σ |y − ρᵀx|² + α |ρ|² ] / Q

where α is the ridge penalty. The constant feature's row, each file's overall popularity, is not penalised.
"""

import numpy as np

from cacheopt.arrays import Floats, Ints

_CHUNK = 100_000


class Samples:
    """The samples are a cell's requests, kept as the sums Σ x xᵀ and Σ x yᵀ, which give the same gradients."""

    def __init__(self, width: int, files: int) -> None:
        self.count = 0
        self._pairs = np.zeros((width + 1, width + 1))  # the extra row takes "unknown"
        self._targets = np.zeros((width + 1, files))

    def add(self, features: Ints, item: Ints, count: Ints | None = None) -> None:
        """Take in a sample for each row, or `count` of them."""
        side, files = self._targets.shape
        for at in range(0, len(item), _CHUNK):
            part = slice(at, at + _CHUNK)
            x = features[part]
            own = None if count is None else count[part]
            self._pairs += pair_counts(x, side, own)
            weight = 1.0 if own is None else np.repeat(own.astype(float), x.shape[1])
            np.add.at(self._targets.ravel(), (x * files + item[part, None]).ravel(), weight)
        self.count += len(item) if count is None else int(count.sum())

    @property
    def feature_counts(self) -> Floats:
        """Return how often each two features were on together. That says nothing about files."""
        return self._pairs[:-1, :-1].copy()

    def curvature(self, penalty: Floats) -> Floats:
        """Return the Hessian of the local loss. `penalty` is 2α/Q for each feature."""
        return self._pairs[:-1, :-1] / self.count + np.diag(penalty)

    def descend(self, model: Floats, step: Floats, penalty: Floats, steps: int) -> Floats:
        """Take `steps` gradient steps by eq. (9), and return the sum of the gradients.

        The local model is then `model − step @ sum`, where `step` is the learning rate times the matrix that whitens
        the features. From a model of zeros, one gradient is as sparse as the samples.
        """
        curvature = self.curvature(penalty)
        target = self._targets[:-1] / self.count
        total = curvature @ model - target
        for _ in range(steps - 1):
            total += curvature @ (model - step @ total) - target
        return total

    def loss(self, model: Floats, penalty: Floats) -> float:
        """Return the loss of eq. (5) on these samples."""
        fitted = np.vdot(model, self.curvature(penalty) @ model)
        return float(fitted / 2 + 0.5 - np.vdot(model, self._targets[:-1]) / self.count)


def popularity(predicted: Floats, samples: int) -> Floats:
    """Turn each row, the prediction for a cell's mean context, into shares that sum to 1, as in eq. (6).

    One request, spread over the library, is added so that a file never seen keeps a small share.
    """
    density = np.maximum(predicted, 0)
    total = density.sum(axis=1, keepdims=True)
    density += np.where(total > 0, total, 1) / (samples + 1) / predicted.shape[1]
    return density / density.sum(axis=1, keepdims=True)


def feature_totals(features: Ints, side: int, count: Ints | None = None) -> Floats:
    """Count how often each feature is on, where each row stands for one sample or for `count` of them."""
    weight = None if count is None else np.repeat(count, features.shape[1])
    return np.bincount(features.ravel(), weight, minlength=side).astype(float)


def pair_counts(features: Ints, side: int, count: Ints | None = None) -> Floats:
    """Count how often each two features are on together, as a `side` × `side` array.

    No feature may stand in two columns of `features`, but for "unknown", which is the last.
    """
    columns = np.ascontiguousarray(features.T)
    counts = np.zeros(side * side)
    for i, column in enumerate(columns[:-1]):
        later = columns[i + 1 :]
        weight = None if count is None else np.tile(count, len(later))
        counts += np.bincount((later + column * side).ravel(), weight, minlength=side * side)
    pairs = counts.reshape(side, side)
    return pairs + pairs.T + np.diag(feature_totals(features, side, count))
