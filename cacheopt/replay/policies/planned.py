"""Policies that fill the caches before each period: a predictor of demand, and a rule that places it."""

from dataclasses import replace

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.errors import CacheoptError
from cacheopt.frpl.context import Context
from cacheopt.frpl.federation import Federation, Training
from cacheopt.frpl.netflow import NetFlow
from cacheopt.problem.cost import trimmed_to_fit
from cacheopt.problem.instance import Instance
from cacheopt.replay.policy import Network, Period, Predictor
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import Solver
from cacheopt.traces.positions import Crowd

_MEMORY = 0.95  # the weight that earlier periods keep, each period, in FRPL's view of who is in a cell
_ONE_ROUND = Training(rounds=1)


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
        return answer.placement if caches.units.exact else trimmed_to_fit(instance, answer.placement)

    def observe(self, period: Period) -> None:
        self._predictor.observe(period)
        self._demand, self._period = None, period.number + 1


class Counts:
    """Each cell's own requests so far, per period."""

    def __init__(self, network: Network) -> None:
        self._counts = np.zeros((network.cells, network.files))
        self._periods = 0

    def observe(self, period: Period) -> None:
        np.add.at(self._counts, (period.requests.cell, period.requests.item), 1.0)
        self._periods += 1

    def predict(self) -> Floats:
        return self._counts / max(self._periods, 1)


class Frpl:
    """FRPL with one federated round a period, each starting from the last one's model."""

    def __init__(self, network: Network) -> None:
        context = Context.of(network.profiles, network.user_ids, network.cells, network.files, network.rated)
        self._network = network
        self._federation = Federation(network.cells, network.files, context, network.seed)
        self._flow = None if network.layout is None else NetFlow(network.layout)
        self._crowd: Crowd | None = None
        self._psi: Floats | None = None
        # Fading sums of each cell's requests, of periods and of people present.
        self._requests, self._periods, self._people = np.zeros(network.cells), 0.0, 0.0

    def observe(self, period: Period) -> None:
        network, crowd = self._network, period.crowd
        self._federation.record(period.requests, _MEMORY)
        self._requests = _MEMORY * self._requests + np.bincount(period.requests.cell, minlength=network.cells)
        self._periods = _MEMORY * self._periods + 1
        if crowd is not None:
            assert network.layout is not None and network.track is not None and self._flow is not None
            self._federation.watch(network.layout, crowd, network.track)
            self._people = _MEMORY * self._people + self._federation.present().sum()
            if self._crowd is not None:
                self._flow.calibrate(self._crowd, crowd)
            self._psi = self._flow.forecast(crowd, crowd.time - (self._crowd or crowd).time)
            self._crowd = crowd
        if len(period.requests):
            self._federation.train(_ONE_ROUND)

    def predict(self) -> Floats:
        if self._psi is not None and self._psi.any() and self._people > 0:
            requests = self._psi * self._requests.sum() / self._people
        else:
            requests = self._requests / max(self._periods, 1)
        return requests[:, None] * self._federation.popularity(self._flow.staying if self._flow else 0.0)
