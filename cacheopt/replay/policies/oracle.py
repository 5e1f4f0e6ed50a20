"""The one planner with foresight. It is no Policy: the replay hands it each period's requests first."""

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.files.text import gap_percent
from cacheopt.problem.cost import empty_placement, evaluate, trimmed_to_fit
from cacheopt.problem.instance import Instance
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import flow, lagrangian
from cacheopt.solvers.interface import Settings, is_closed
from cacheopt.solvers.run import relative_gap
from cacheopt.traces.log import Requests


class Oracle:
    """The placement of least cost for a period's true demand: by `flow` if it applies, else `lagrangian`."""

    def __init__(self, caches: Instance, settings: Settings) -> None:
        self._caches, self._settings = caches, settings
        self._cost = self._bound = 0.0

    def plan(self, requests: Requests) -> Bools:
        caches, held = self._caches, empty_placement(self._caches)
        files, item = np.unique(requests.item, return_inverse=True)
        if not len(files):
            return held
        demand = np.zeros((caches.cells, len(files)))
        np.add.at(demand, (requests.cell, item), 1.0)
        asked = caches.replace(size=caches.size[files], alpha=caches.alpha[files], demand=demand)
        is_flow = flow.obstacle(asked) is None and demand.size <= flow.QUICK_PAIRS
        answer = (flow if is_flow else lagrangian).solve(asked, self._settings, Clock(self._settings.time_limit))
        assert answer.placement is not None and answer.lower_bound is not None
        held[:, files] = placement = trimmed_to_fit(asked, answer.placement)
        self._cost += evaluate(asked, placement).cost
        self._bound += answer.lower_bound
        return held

    @property
    def remark(self) -> str | None:
        """How far from the best its plans may be, unless they are proved optimal."""
        if is_closed(self._cost, self._bound):
            return None
        return f"its cost is proved to be within {gap_percent(relative_gap(self._cost, self._bound))} of the least"
