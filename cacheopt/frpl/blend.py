"""A cell blends the shared model with its own requests. This is our addition to the paper.

The cell's taste for a file is the model's, times a factor with a Gamma prior of mean 1. After n requests where the
model expected e, that factor is (n + a)/(e + a). So popular files soon go by the cell's own count, and rare ones by
the model. Each cell picks the strength a that best predicts requests which it has held out.
"""

import numpy as np

from cacheopt.arrays import Floats, Ints

STRENGTHS = np.array([1e12, *4.0 ** np.arange(4.5, -1.1, -0.5)])
"""The strengths to choose from, in requests. The first is the shared model alone, and wins a tie."""


class Blend:
    """A blend gathers one cell's evidence for each strength, and applies the strength that has done best."""

    def __init__(self) -> None:
        self._evidence = np.zeros(len(STRENGTHS))

    @property
    def strength(self) -> float:
        return float(STRENGTHS[self._evidence.argmax()])

    def score(self, shared: Floats, own: Floats | Ints, held_out: Floats, memory: float = 1.0) -> None:
        """Add each strength's log-likelihood of the counts `held_out`, which are in neither `shared` nor `own`.

        Earlier evidence keeps the share `memory` of its weight.
        """
        factors = _factors(shared, own, STRENGTHS[:, None])
        asked = np.flatnonzero(held_out)
        self._evidence *= memory
        self._evidence += np.log(factors[:, asked]) @ held_out[asked] - held_out.sum() * np.log(factors @ shared)

    def popularity(self, shared: Floats, own: Floats | Ints, coming: Floats | None = None) -> Floats:
        """Return the cell's blended popularity of each file.

        `own` counts the cell's requests for each file. `shared` is the model's popularity among the people who made
        those requests, and `coming` is that among the people to come, if they differ.
        """
        density = (shared if coming is None else coming) * _factors(shared, own, self.strength)
        return density / density.sum()


def _factors(shared: Floats, own: Floats | Ints, strength: Floats | float) -> Floats:
    return (own + strength) / (own.sum() * shared + strength)
