"""`oracle`: the placements of least cost for the true demand. With a fill price, it plans all periods at once."""

from collections import defaultdict

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.model.cost import empty_placement, trimmed_to_fit
from cacheopt.model.instance import Instance
from cacheopt.replay.policies.oracle.horizon import Schedule, schedule
from cacheopt.replay.policy import Network, Period, Proof
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import flow
from cacheopt.solvers.interface import Skip, Solver
from cacheopt.traces.counted import weights
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods


class Oracle:
    """A period is planned by `flow` where that applies and is quick, and else by `solver`, which must give a bound."""

    def __init__(self, network: Network, solver: Solver) -> None:
        self._settings, self._solver, self._period = network.settings, solver, 0
        self._bounds: dict[Instance, float] = defaultdict(float)
        self._schedules: dict[Instance, list[Schedule]] = {}

    def foresee(self, requests: Requests, periods: Periods) -> None:
        self._requests, self._periods, self._weights = requests, periods, weights(requests)

    def plan(self, caches: Instance) -> Bools:
        return self._as_scheduled(caches) if caches.fill.any() else self._for_this_period(caches)

    def observe(self, period: Period) -> None:
        self._period = period.number + 1

    def proof(self, caches: Instance) -> Proof:
        return Proof(self._bounds[caches], "any planned policy")

    def _for_this_period(self, caches: Instance) -> Bools:
        own, placement = slice(*self._periods.start[self._period : self._period + 2]), empty_placement(caches)
        files, item = np.unique(self._requests.item[own], return_inverse=True)
        if not len(files):
            return placement
        demand = np.zeros((caches.cells, len(files)))
        np.add.at(demand, (self._requests.cell[own], item), self._weights[own])
        asked = caches.replace(size=caches.size[files], alpha=caches.alpha[files], demand=demand, held=None)
        solver = flow.solve if flow.is_quick(asked) else self._solver
        answer = solver(asked, self._settings, Clock(self._settings.time_limit))
        assert answer.placement is not None and answer.lower_bound is not None
        placement[:, files] = answer.placement
        self._bounds[caches] += answer.lower_bound
        return placement

    def _as_scheduled(self, caches: Instance) -> Bools:
        if caches not in self._schedules:
            prices, requests, period = caches.prices, self._requests, self._periods.index
            if (prices.nearest < prices.origin).any():
                raise Skip(
                    "with a fill price it plans one cell, or isolated cells (--peer null), and these serve each other"
                )
            own = (requests.cell == k for k in range(caches.cells))
            self._schedules[caches] = [
                schedule(caches, k, requests.item[mask], period[mask], len(self._periods), count=self._weights[mask])
                for k, mask in enumerate(own)
            ]
            self._bounds[caches] = sum(each.lower_bound for each in self._schedules[caches])
        placement = empty_placement(caches)
        for row, each in zip(placement, self._schedules[caches]):
            row[each.held(self._period)] = True
        return placement if caches.units.exact else trimmed_to_fit(caches, placement)
