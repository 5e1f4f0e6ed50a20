"""Policies that fill the caches before each period: a predictor of demand, and a rule that places it."""

from collections.abc import Callable
from dataclasses import replace

from cacheopt.arrays import Bools, Floats
from cacheopt.errors import CacheoptError
from cacheopt.problem.instance import Instance
from cacheopt.replay.policy import Network, Period, Predictor
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import Solver


class Planned:
    """Each period, solve the instance with the predicted demand."""

    def __init__(self, network: Network, predictor: Predictor, solver: Solver) -> None:
        self._settings, self._predictor, self._solver = network.settings, predictor, solver
        self._demand: Floats | None = None
        self._period = 0

    def plan(self, caches: Instance) -> Bools:
        if self._demand is None:
            self._demand = self._predictor.predict()
        settings = replace(self._settings, seed=(self._settings.seed * 1_000_003 + self._period) % (2**31 - 1))
        instance = caches.with_demand(self._demand)
        answer = self._solver(instance, settings, Clock(settings.time_limit))
        if answer.placement is None:
            raise CacheoptError("its solver found no placement")
        return answer.placement

    def observe(self, period: Period) -> None:
        self._predictor.observe(period)
        self._demand, self._period = None, period.number + 1


def predicting(predictor: Callable[[Network], Predictor]) -> Callable[[Network, Solver], Planned]:
    """How to start the policy that places this predictor's demand."""
    return lambda network, solver: Planned(network, predictor(network), solver)
