"""Multinomial logistic regression that learns as the data arrives."""

import numpy as np

from cacheopt.arrays import Floats

_MEMORY = 0.99  # the weight that earlier evidence keeps at each step
_DAMPING = 30.0  # added to the curvature, so that little evidence makes a short step
_LONGEST_STEP = 0.3  # for any one weight


class OnlineSoftmax:
    """Gives each choice a chance in proportion to exp(weights · features), and learns by a Newton step a batch."""

    def __init__(self, weights: Floats) -> None:
        self.weights = np.array(weights, dtype=float)
        self._curvature = np.zeros((len(weights), len(weights)))
        self._slope = np.zeros(len(weights))

    def chances(self, features: Floats) -> Floats:
        """Return each choice's chance. `features` has a row for each weight and a column for each choice."""
        score = self.weights @ features
        odds = np.exp(score - score.max())
        return odds / odds.sum()

    def note(self, features: Floats, chances: Floats, counts: Floats) -> None:
        """Take in how often each choice was made, when it had been given these features and chances."""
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
