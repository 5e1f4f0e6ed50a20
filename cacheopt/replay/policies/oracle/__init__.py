"""`oracle`: the placement of least cost for each period's true demand."""

from collections import defaultdict

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.files.text import gap_percent
from cacheopt.problem.cost import empty_placement, evaluate
from cacheopt.problem.instance import Instance
from cacheopt.replay.policy import Network, Period
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import flow
from cacheopt.solvers.interface import Solver, is_closed
from cacheopt.solvers.run import relative_gap
from cacheopt.traces.log import Requests


class Oracle:
    """It plans by `flow` where that applies and is quick, and else by `solver`, which must give a bound."""

    def __init__(self, network: Network, solver: Solver) -> None:
        self._cells, self._settings, self._solver = network.cells, network.settings, solver
        self._totals: dict[Instance, Floats] = defaultdict(lambda: np.zeros(2))  # of cost and of bound

    def foresee(self, requests: Requests) -> None:
        self._files, item = np.unique(requests.item, return_inverse=True)
        self._demand = np.zeros((self._cells, len(self._files)))
        np.add.at(self._demand, (requests.cell, item), 1.0)

    def plan(self, caches: Instance) -> Bools:
        files, placement = self._files, empty_placement(caches)
        if not len(files):
            return placement
        asked = caches.replace(size=caches.size[files], alpha=caches.alpha[files], demand=self._demand)
        solver = flow.solve if flow.is_quick(asked) else self._solver
        answer = solver(asked, self._settings, Clock(self._settings.time_limit))
        assert answer.placement is not None and answer.lower_bound is not None
        placement[:, files] = answer.placement
        self._totals[caches] += evaluate(asked, answer.placement).cost, answer.lower_bound
        return placement

    def observe(self, period: Period) -> None:
        """It has seen the period already."""

    def remark(self, caches: Instance) -> str | None:
        """How far from the best its plans may be, unless they are proved optimal."""
        cost, bound = self._totals[caches].tolist()
        if is_closed(cost, bound):
            return None
        return f"its cost is proved to be within {gap_percent(relative_gap(cost, bound))} of the least"
