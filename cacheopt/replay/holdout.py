"""Whether demand that is learnt from a log says anything about its future."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cacheopt.model.cost import evaluate
from cacheopt.model.instance import Instance
from cacheopt.replay.reactive.evictions import evicting
from cacheopt.replay.reactive.queue import LRU
from cacheopt.replay.simulation import Placed, Simulation, Stage
from cacheopt.replay.single_requests import for_reacting
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.interface import Settings
from cacheopt.traces.counted import can_write_out, moment_starts, requests_before
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario

LATER = 0.25  # of the requests
_FEWEST = 8


def score_later(
    scenario: Scenario, periods: Periods, instance: Instance, learn: Callable[[Scenario, Periods], Any], seed: int = 0
) -> dict[str, Any] | None:
    """Learn demand from the earlier requests, place it by `greedy-routing`, and count hits in any cell on the rest.

    The instance gives capacities, prices and limits. LRU has the earlier requests to warm up on. None if there are too
    few. LRU's figures are None if the log has counts that are too large to write out.
    """
    requests, on_path = scenario.log.requests, scenario.network.on_path
    cut = first_held_out(requests)
    if cut is None:
        return None
    past, rest = requests.first(cut), requests.between(cut, len(requests))
    span = float(np.interp(cut, periods.start, np.arange(len(periods) + 1)))  # of the past, in periods

    past_periods = _periods_of(past, (1 - LATER) * len(periods), periods.seconds)
    demand = learn(replace(scenario, log=replace(scenario.log, requests=past)), past_periods)
    earlier = _limited_to(span / len(past_periods), instance).replace(demand=demand, psi=None)
    placement = greedy.solve_routing(earlier, Settings(), Clock()).placement
    assert placement is not None

    # Without limits the periods make no difference, and one is the quickest.
    is_limited = instance.bandwidth is not None
    later = _periods_of(rest, len(periods) - span, periods.seconds) if is_limited else _periods_of(rest, 1, None)
    caches = _limited_to((len(periods) - span) / len(later), instance)
    stage = Stage(caches, rest, later, on_path)
    placed = Placed(stage)
    placed.place(placement)
    plan = Simulation(stage, placed).step(len(later))
    scores = {
        "requests": rest.total,
        "promised_hit_ratio": evaluate(earlier, placement).network_hit_ratio,
        "hit_ratio": float(plan["network_hits"].sum() / rest.total),
        "lru_hit_ratio": None,
        "origin_bytes": float((plan["bytes_requested"] - plan["network_bytes_hit"]).sum()),
        "lru_origin_bytes": None,
    }
    if can_write_out(requests):
        both = Periods(np.append(0, cut + later.start), np.append(past.time[-1], later.end), None)
        stage = Stage(caches, *for_reacting(requests, both, seed), on_path)
        lru = Simulation(stage, evicting(LRU, stage)).step(len(both))
        scores["lru_hit_ratio"] = float(lru["network_hits"][1:].sum() / rest.total)
        scores["lru_origin_bytes"] = float(lru["origin_bytes"][1:].sum())
    if requests.count is not None:
        scores["counted_share"] = rest.total / requests.total
    return scores


def _periods_of(part: Requests, wanted: float, seconds: float | None) -> Periods:
    """Cut a part of the log into periods of so many seconds, or else into about the `wanted` number."""
    most = len(part) if part.count is None else len(moment_starts(part.time)) - 1
    return Periods.of_requests(part, max(1, min(most, round(wanted))), seconds)


def _limited_to(share: float, instance: Instance) -> Instance:
    """The instance with the bandwidth for periods that are this share of its own."""
    return instance if instance.bandwidth is None else instance.replace(bandwidth=instance.bandwidth * share)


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
