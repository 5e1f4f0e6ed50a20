"""A small-cell base station's side of Algorithm 1."""

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.frpl.clusters import Border, Centroids, Side, split_into_sides
from cacheopt.frpl.context import Context
from cacheopt.frpl.requests import Samples, feature_totals, pair_counts
from cacheopt.traces.layout import Layout
from cacheopt.traces.log import Requests


class Station:
    """A station keeps its cell's requests and pedestrians, and hands out only parameters and counts.

    `present` is the number of people in the cell. `raw_numbers` counts what the station would have had to upload
    without federation.
    """

    def __init__(self, cell: int, context: Context, files: int) -> None:
        self.cell = cell
        self.raw_numbers = 0
        self.present = 0.0
        self._context = context
        self._samples = Samples(context.width, files)
        self._sides: dict[Border, Side] = {}
        self._requesters = np.zeros(context.width)  # the summed context of recent requests
        self._visitors = np.zeros(context.width)  # and of the users who are here now

    @property
    def samples(self) -> int:
        """Return the number of requests taken in. It is the station's weight in task 2, Q_i of eq. (8)."""
        return self._samples.count

    def record(self, user: Ints, item: Ints, rating: Floats, memory: float, count: Ints | None = None) -> None:
        """Take in requests. Earlier ones keep the share `memory` of their say in the cell's mean context."""
        features = self._context.features(user, self.cell, rating)
        self._samples.add(features, item, count)
        self._requesters = memory * self._requesters + self._summed(features, count)
        self.raw_numbers += features.size + len(item) + (0 if count is None else len(count))

    def watch(self, layout: Layout, now: Floats, before: Floats, people: Floats, users: Ints) -> None:
        """Take in the pedestrians who are in the cell, and which users are among them."""
        self.present = float(people.sum())
        self._sides = split_into_sides(layout, self.cell, now, before, people)
        self._visitors = self._summed(self._context.features(users, self.cell))
        self.raw_numbers += now.size + before.size

    def mean_context(self, staying: float) -> Floats:
        """Return the mean context of the coming requests.

        The share `staying` of them is taken to come from the users here now, and the rest to be like recent requests.
        """
        if self._requesters[0] > 1e-100:  # feature 0 is always on, so it counts the requests
            mix = self._requesters / self._requesters[0]
        else:
            mix = self._unknown_context()
            staying = 1.0
        if self._visitors[0]:
            who = slice(self._context.first_rating)  # a visitor has given no rating yet
            mix[who] += staying * (self._visitors[who] / self._visitors[0] - mix[who])
        return mix

    def overall_context(self) -> Floats:
        """Return the mean context of all the requests that the station has had."""
        return self.feature_counts()[0] / self.samples if self.samples else self._unknown_context()

    def feature_counts(self) -> Floats:
        return self._samples.feature_counts

    def local_update(self, model: Floats, step: Floats, penalty: Floats, steps: int) -> Floats:
        return self._samples.descend(model, step, penalty, steps)

    def local_loss(self, model: Floats, penalty: Floats) -> float:
        return self._samples.loss(model, penalty)

    def density_without(self, model: Floats, curvature: Floats, held_out: Requests) -> Floats:
        """Predict for the rest of the cell's requests what a model trained without `held_out` would.

        The ridge solution is linear in the samples, so a station can take its own out of the shared model.
        """
        features = self._context.features(held_out.user, self.cell, held_out.rating)
        pairs = pair_counts(features, self._context.width + 1, held_out.count)[:-1, :-1]
        rest = self.feature_counts()[0] - pairs[0]
        feature_weight = np.linalg.pinv(curvature - pairs, hermitian=True, rtol=1e-10) @ rest / rest[0]
        row_weight = np.append(feature_weight, 0)[features] @ np.ones(features.shape[1])
        if held_out.count is not None:
            row_weight = row_weight * held_out.count
        return feature_weight @ curvature @ model - np.bincount(held_out.item, row_weight, model.shape[1])

    def propose_centroids(self, rng: np.random.Generator) -> dict[Border, Floats]:
        return {border: side.propose(rng) for border, side in self._sides.items()}

    def local_centroids(self, shared: dict[Border, Floats]) -> dict[Border, Centroids]:
        return {border: side.refine(shared[border]) for border, side in self._sides.items() if border in shared}

    def _unknown_context(self) -> Floats:
        """Return the context of someone of whom nothing is known: only the constant feature is on."""
        return np.eye(1, self._context.width)[0]

    def _summed(self, features: Ints, count: Ints | None = None) -> Floats:
        return feature_totals(features, self._context.width + 1, count)[:-1]
