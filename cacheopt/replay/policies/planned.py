"""Policies that fill the caches before each period: a predictor of demand, and a rule that places it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from cacheopt.arrays import Bools, Floats
from cacheopt.errors import CacheoptError
from cacheopt.model.instance import Instance
from cacheopt.replay.policy import Network, Period, Predictor
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import Solver


class Planned:
    """Each period, solve the instance with the predicted demand.

    One period's hits seldom pay for a fill. A predictor of means over the past takes the future to be like it, so the
    fill price is spread over as many periods as have gone by.
    """

    def __init__(self, network: Network, predictor: Predictor, solver: Solver, *, spreads_fills: bool = True) -> None:
        self._settings, self._predictor, self._solver = network.settings, predictor, solver
        self._spreads_fills, self._period = spreads_fills, 0

    def plan(self, caches: Instance) -> Bools:
        settings = replace(self._settings, seed=(self._settings.seed * 1_000_003 + self._period) % (2**31 - 1))
        answer = self._solver(self._instance(caches), settings, Clock(settings.time_limit))
        if answer.placement is None:
            raise CacheoptError("its solver found no placement")
        return answer.placement

    def observe(self, period: Period) -> None:
        self._predictor.observe(period)
        self._period = period.number + 1
        vars(self).pop("_demand", None)

    @cached_property
    def _demand(self) -> Floats:
        return self._predictor.predict()

    def _instance(self, caches: Instance) -> Instance:
        return caches.with_demand(self._demand, stay=max(self._period, 1) if self._spreads_fills else 1)


def predicting(predictor: Callable[[Network], Predictor]) -> Callable[[Network, Solver], Planned]:
    """How to start the policy that places this predictor's demand."""
    return lambda network, solver: Planned(network, predictor(network), solver)


def files_that_fit(caches: Instance) -> float:
    """In the mean cell, at the mean size; at least one. Papers on files of equal size call it C."""
    return float(min(max(1.0, caches.capacity.mean() / max(caches.size.mean(), 1e-300)), caches.files))
