"""Whether demand that is learnt from a log says anything about its future."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cacheopt.problem.cost import evaluate
from cacheopt.problem.instance import Instance
from cacheopt.problem.prices import ORIGIN
from cacheopt.replay.reactive import react
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.interface import Settings
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario

LATER = 0.25  # of the requests
_FEWEST = 8


def score_later(
    scenario: Scenario, periods: Periods, instance: Instance, learn: Callable[[Scenario, Periods], Any]
) -> dict[str, Any] | None:
    """Learn demand from the earlier requests, place it by `greedy-density`, and count hits in any cell on the rest.

    The instance gives capacities and prices. LRU has the earlier requests to warm up on. None if there are too few.
    """
    requests = scenario.log.requests
    if len(requests) < _FEWEST:
        return None
    cut = round((1 - LATER) * len(requests))
    past = replace(scenario, log=replace(scenario.log, requests=requests.first(cut)))
    count = max(1, min(cut, round((1 - LATER) * len(periods))))
    earlier = instance.replace(demand=learn(past, Periods.of(past.log.requests.time, count, periods.seconds)), psi=None)
    placement = greedy.solve_density(earlier, Settings(), Clock()).placement
    assert placement is not None
    source, size = (
        instance.prices.route(placement, requests.cell[cut:], requests.item[cut:]),
        instance.size[requests.item[cut:]],
    )
    halves = Periods(np.array([0, cut, len(requests)]), requests.time[[cut - 1, -1]], None)
    lru, _ = react("lru", instance, requests, halves)
    return {
        "requests": len(source),
        "promised_hit_ratio": evaluate(earlier, placement).network_hit_ratio,
        "hit_ratio": float(np.mean(source != ORIGIN)),
        "lru_hit_ratio": float(lru["network_hits"][1] / len(source)),
        "origin_bytes": float(size[source == ORIGIN].sum()),
        "lru_origin_bytes": float(lru["origin_bytes"][1]),
    }
