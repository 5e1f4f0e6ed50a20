"""Policies that fill the caches before each period: a predictor of demand, and a solver that places it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import CacheoptError
from cacheopt.model.instance import Instance
from cacheopt.model.prices import Prices
from cacheopt.replay.policies.demand import instance_with
from cacheopt.replay.policy import Network, Period
from cacheopt.replay.predictions import Prediction
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import Solver


class Predictor(Protocol):
    """Predicts each period's demand from the periods before it. It may also have the attribute `exchanged_bytes`."""

    def predict(self) -> Prediction:
        """Return what is expected of the coming period. It is called at most once a period."""

    def observe(self, period: Period) -> None:
        """Learn from the period that has just ended."""


class Planned:
    """Solves an instance with the predicted demand before each period.

    One period's hits seldom pay for a fill. A predictor of means over the past takes the future to be like it, so the
    fill price is spread over as many periods as have gone by, unless `spreads_fills` is false.
    """

    def __init__(self, network: Network, predictor: Predictor, solver: Solver, *, spreads_fills: bool = True) -> None:
        self._settings = network.settings
        self.predictor = predictor
        self._solver = solver
        self._spreads_fills = spreads_fills
        self._period = 0
        self._prediction: Prediction | None = None

    def plan(self, caches: Instance) -> Bools:
        seed = (self._settings.seed * 1_000_003 + self._period) % (2**31 - 1)  # another for each period
        settings = replace(self._settings, seed=seed)
        answer = self._solver(self._instance(caches), settings, Clock(settings.time_limit))
        if answer.placement is None:
            raise CacheoptError("its solver found no placement")
        return answer.placement

    def observe(self, period: Period) -> None:
        self.predictor.observe(period)
        self._period = period.number + 1
        self._prediction = None

    def prediction(self) -> Prediction:
        """Return the prediction for the coming period, which is made once for all capacities."""
        if self._prediction is None:
            self._prediction = self.predictor.predict()
        return self._prediction

    def _instance(self, caches: Instance) -> Instance:
        """Return the instance that the solver is to place."""
        stay = max(self._period, 1) if self._spreads_fills else 1
        return instance_with(caches, self.prediction().demand, stay)


def predicting(predictor: Callable[[Network], Predictor]) -> Callable[[Network, Solver], Planned]:
    """Return the function that starts a policy which places this predictor's demand."""
    return lambda network, solver: Planned(network, predictor(network), solver)


def are_isolated(prices: Prices) -> bool:
    """Say whether each request has at most one cell that can serve it for less than the origin."""
    if not prices.has_areas:
        return not (prices.nearest < prices.origin).any()
    area = prices.links.area
    useful_links = np.bincount(area[prices.links.price < prices.origin[area]])
    return not (useful_links > 1).any()


def files_that_fit(caches: Instance) -> float:
    """Return how many files of the mean size the mean cell holds, and at least one. Papers on equal sizes call it C."""
    fitting = caches.capacity.mean() / max(caches.size.mean(), 1e-300)
    return float(min(max(1.0, fitting), caches.files))
