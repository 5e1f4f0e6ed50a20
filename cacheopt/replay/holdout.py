"""Whether demand that is learnt from a log says anything about its future."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cacheopt.model.cost import evaluate
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.replay.reactive.evictions import evicting
from cacheopt.replay.reactive.queue import LRU
from cacheopt.replay.simulation import Simulation, Stage
from cacheopt.replay.single_requests import for_reacting
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.interface import Settings
from cacheopt.traces.counted import can_write_out, moment_starts, requests_before, weights
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario

LATER = 0.25  # of the requests
_FEWEST = 8


def score_later(
    scenario: Scenario, periods: Periods, instance: Instance, learn: Callable[[Scenario, Periods], Any], seed: int = 0
) -> dict[str, Any] | None:
    """Learn demand from the earlier requests, place it by `greedy-density`, and count hits in any cell on the rest.

    The instance gives capacities and prices; limits on bandwidth are left aside. LRU has the earlier requests to warm
    up on. None if there are too few. LRU's figures are None if the log has counts that are too large to write out.
    """
    requests, instance = scenario.log.requests, instance.without_limits()
    cut = first_held_out(requests)
    if cut is None:
        return None
    past = replace(scenario, log=replace(scenario.log, requests=requests.first(cut)))
    most = cut if requests.count is None else len(moment_starts(past.log.requests.time)) - 1
    count = max(1, min(most, round((1 - LATER) * len(periods))))
    demand = learn(past, Periods.of_requests(past.log.requests, count, periods.seconds))
    earlier = instance.replace(demand=demand, psi=None)
    placement = greedy.solve_density(earlier, Settings(), Clock()).placement
    assert placement is not None
    item, weight = requests.item[cut:], weights(requests)[cut:]
    missed, later = instance.prices.route(placement, requests.area[cut:], item) == ORIGIN, int(weight.sum())
    lru_hit_ratio = lru_origin_bytes = None
    if can_write_out(requests):
        halves = Periods(np.array([0, cut, len(requests)]), requests.time[[cut - 1, -1]], None)
        stage = Stage(instance, *for_reacting(requests, halves, seed), scenario.network.on_path)
        lru = Simulation(stage, evicting(LRU, stage)).step(2)
        lru_hit_ratio, lru_origin_bytes = float(lru["network_hits"][1] / later), float(lru["origin_bytes"][1])
    scores = {
        "requests": later,
        "promised_hit_ratio": evaluate(earlier, placement).network_hit_ratio,
        "hit_ratio": float(weight[~missed].sum() / later),
        "lru_hit_ratio": lru_hit_ratio,
        "origin_bytes": float((instance.size[item] * weight)[missed].sum()),
        "lru_origin_bytes": lru_origin_bytes,
    }
    if requests.count is not None:
        scores["counted_share"] = later / requests.total
    return scores


def first_held_out(requests: Requests) -> int | None:
    """The first row that is held out. Counted requests are cut only where the time changes."""
    if requests.total < _FEWEST:
        return None
    wanted = round((1 - LATER) * requests.total)
    if requests.count is None:
        return wanted
    changes = moment_starts(requests.time)[1:-1]
    if not len(changes):
        return None
    return int(changes[np.abs(requests_before(requests, changes) - wanted).argmin()])
