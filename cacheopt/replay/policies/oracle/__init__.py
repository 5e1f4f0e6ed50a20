"""`oracle`: the placements of least cost for the true demand. With a fill price, it plans all periods at once."""

from collections import defaultdict

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.model.cost import empty_placement, trimmed_to_fit
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance
from cacheopt.replay.policies.oracle.horizon import Stays, schedule
from cacheopt.replay.policies.planned import are_isolated
from cacheopt.replay.policy import Network, Period, Proof
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import flow
from cacheopt.solvers.interface import Skip, Solver
from cacheopt.traces.counted import weights
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods

_OVERLAPPING_AREAS = "with a fill price it plans isolated cells, and some areas here have links to several"
_PEERS = "with a fill price it plans one cell, or isolated cells (--peer null), and these serve each other"


class Oracle:
    """Plans each period for the requests that it will really bring, and bounds the cost of any planned policy.

    Without a fill price the periods do not depend on each other. Each is then solved by `flow` where that applies and
    is quick, and else by `solver`, which must give a bound. With a fill price, `horizon` plans each cell by itself.
    """

    def __init__(self, network: Network, solver: Solver) -> None:
        self._settings, self._warm_up = network.settings, network.warm_up
        self._solver = solver
        self._period = 0
        self._bounds: dict[Instance, float] = defaultdict(float)
        self._stays: dict[Instance, list[Stays]] = {}

    def foresee(self, requests: Requests, periods: Periods) -> None:
        self._requests = requests
        self._periods = periods
        self._weights = weights(requests)

    def plan(self, caches: Instance) -> Bools:
        return self._as_scheduled(caches) if caches.fill.any() else self._for_this_period(caches)

    def observe(self, period: Period) -> None:
        self._period = period.number + 1

    def proof(self, caches: Instance) -> Proof:
        return Proof(self._bounds[caches], "any planned policy")

    def _for_this_period(self, caches: Instance) -> Bools:
        """Solve an instance with only the files that the coming period asks for."""
        rows = slice(self._periods.start[self._period], self._periods.start[self._period + 1])
        placement = empty_placement(caches)
        files, item = np.unique(self._requests.item[rows], return_inverse=True)
        if not len(files) or self._period < self._warm_up:
            return placement
        demand = Entries.of_lists(self._requests.area[rows], item, self._weights[rows], len(files))
        asked = caches.replace(size=caches.size[files], alpha=caches.alpha[files], demand=demand, held=None)
        solver = flow.solve if flow.is_quick(asked) else self._solver
        answer = solver(asked, self._settings, Clock(self._settings.time_limit))
        assert answer.placement is not None and answer.lower_bound is not None
        placement[:, files] = answer.placement
        self._bounds[caches] += answer.lower_bound
        return placement

    def _as_scheduled(self, caches: Instance) -> Bools:
        """Return the coming period's part of the plan for all periods, which the first call makes."""
        if caches not in self._stays:
            self._stays[caches] = self._schedule_cells(caches)
            if not self._warm_up:  # The bound is for all periods together.
                self._bounds[caches] = sum(stays.lower_bound for stays in self._stays[caches])
        placement = empty_placement(caches)
        for row, stays in zip(placement, self._stays[caches]):
            row[stays.held(self._period)] = True
        return placement if caches.units.exact else trimmed_to_fit(caches, placement)

    def _schedule_cells(self, caches: Instance) -> list[Stays]:
        prices, requests, period = caches.prices, self._requests, self._periods.index
        if not are_isolated(prices):
            raise Skip(_OVERLAPPING_AREAS if prices.has_areas else _PEERS)
        cell = np.maximum(prices.home, 0)[requests.area]  # an area without a link goes with cell 0, and saves nothing
        stays = []
        for k in range(caches.cells):
            own = cell == k
            item, count = requests.item[own], self._weights[own]
            area = requests.area[own] if prices.has_areas else None
            stays.append(schedule(caches, k, item, period[own], len(self._periods), count=count, area=area))
        return stays
