"""Policies that fill the caches before each period: a forecaster of demand, and a solver that places it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import CacheoptError
from cacheopt.model.instance import Instance
from cacheopt.model.prices import Prices
from cacheopt.replay.policies.demand import Demand, instance_with
from cacheopt.replay.policy import Network, Period
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import Solver


class Forecaster(Protocol):
    """Predicts each period's demand from the periods before it."""

    def predict(self) -> Demand:
        """Return the requests that are expected in the coming period. It is called at most once a period."""

    def observe(self, period: Period) -> None:
        """Learn from the period that has just ended."""


class Planned:
    """Solves an instance with the predicted demand before each period.

    One period's hits seldom pay for a fill. A forecaster of means over the past takes the future to be like it, so the
    fill price is spread over as many periods as have gone by, unless `spreads_fills` is false.
    """

    def __init__(self, network: Network, forecaster: Forecaster, solver: Solver, *, spreads_fills: bool = True) -> None:
        self._settings = network.settings
        self._forecaster = forecaster
        self._solver = solver
        self._spreads_fills = spreads_fills
        self._period = 0
        self._prediction: Demand | None = None

    def plan(self, caches: Instance) -> Bools:
        seed = (self._settings.seed * 1_000_003 + self._period) % (2**31 - 1)  # another for each period
        settings = replace(self._settings, seed=seed)
        answer = self._solver(self._instance(caches), settings, Clock(settings.time_limit))
        if answer.placement is None:
            raise CacheoptError("its solver found no placement")
        return answer.placement

    def observe(self, period: Period) -> None:
        self._forecaster.observe(period)
        self._period = period.number + 1
        self._prediction = None

    def _demand(self) -> Demand:
        """Return the prediction for the coming period, which is made once for all capacities."""
        if self._prediction is None:
            self._prediction = self._forecaster.predict()
        return self._prediction

    def _instance(self, caches: Instance) -> Instance:
        """Return the instance that the solver is to place."""
        stay = max(self._period, 1) if self._spreads_fills else 1
        return instance_with(caches, self._demand(), stay)


def predicting(forecaster: Callable[[Network], Forecaster]) -> Callable[[Network, Solver], Planned]:
    """Return the function that starts a policy which places this forecaster's demand."""
    return lambda network, solver: Planned(network, forecaster(network), solver)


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
