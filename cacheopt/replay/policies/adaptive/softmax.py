"""Multinomial logistic regression that learns as the data arrives."""

from collections.abc import Sequence

import numpy as np

from cacheopt.arrays import Floats

_MEMORY = 0.99  # the weight that earlier evidence keeps at each step
_DAMPING = 30.0
_LONGEST_STEP = 0.3


class OnlineSoftmax:
    """Chances in proportion to exp(weights · features), improved by one Newton step for each batch."""

    def __init__(self, weights: Sequence[float]) -> None:
        self.weights = np.array(weights, dtype=float)
        self._curvature = np.zeros((len(weights), len(weights)))
        self._slope = np.zeros(len(weights))

    def chances(self, features: Floats) -> Floats:
        """`features` has a row for each weight and a column for each choice."""
        score = self.weights @ features
        odds = np.exp(score - score.max())
        return odds / odds.sum()

    def note(self, features: Floats, chances: Floats, counts: Floats) -> None:
        """Take in how often each choice was made."""
        if total := counts.sum():
            mean = features @ chances
            self._slope += features @ counts - total * mean
            self._curvature += total * ((features * chances) @ features.T - np.outer(mean, mean))

    def step(self) -> None:
        """Move the weights by what has been noted since the last step."""
        if self._slope.any():
            move = np.linalg.solve(self._curvature + _DAMPING * np.eye(len(self._slope)), self._slope)
            self.weights += move * min(1.0, _LONGEST_STEP / max(np.abs(move).max(), 1e-300))
            self._curvature *= _MEMORY
            self._slope[:] = 0
