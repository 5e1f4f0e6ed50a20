"""`static`: the best fixed placement in hindsight, against which regret is counted."""

from dataclasses import replace

from cacheopt.arrays import Bools
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance
from cacheopt.replay.policy import Network, Period, Proof
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import Answer, Solver
from cacheopt.traces.counted import weights
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods

_GAP = 1e-6
_GAP_WITH_AREAS = 5e-4  # a closer proof there mostly takes the whole time limit


class Static:
    """Solves one instance with the whole log as its demand, and keeps that placement throughout.

    The caches are filled before the first period, and pay for that once. After a warm-up only the later requests
    count, and the fill does not. `solver` must give a bound.
    """

    def __init__(self, network: Network, solver: Solver) -> None:
        self._files, self._warm_up = network.files, network.warm_up
        self._settings = network.settings
        self._solver = solver
        self._answers: dict[Instance, Answer] = {}

    def foresee(self, requests: Requests, periods: Periods) -> None:
        requests = requests.between(periods.start[self._warm_up], len(requests))
        self._counts = Entries.of_lists(requests.area, requests.item, weights(requests), self._files)
        self._periods = len(periods) - self._warm_up

    def plan(self, caches: Instance) -> Bools:
        if caches not in self._answers:
            whole_log = caches.replace(demand=self._counts, alpha=caches.alpha * self._periods, held=None)
            if self._warm_up:
                whole_log = whole_log.replace(fill=0)
            if caches.bandwidth is not None:  # one limit for all periods together is looser, so the bound holds
                whole_log = whole_log.replace(bandwidth=caches.bandwidth * self._periods)
            settings = replace(self._settings, gap=_GAP_WITH_AREAS if caches.prices.has_areas else _GAP)
            self._answers[caches] = self._solver(whole_log, settings, Clock(settings.time_limit))
        placement = self._answers[caches].placement
        assert placement is not None
        return placement

    def observe(self, period: Period) -> None:
        """Do nothing, as it has seen the period already."""

    def proof(self, caches: Instance) -> Proof:
        return Proof(self._answers[caches].lower_bound or 0.0, "any fixed placement")
