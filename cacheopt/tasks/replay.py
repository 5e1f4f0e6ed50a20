"""Replaying a log against policies."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cacheopt.arrays import Id
from cacheopt.errors import InputError, located
from cacheopt.files.output import check_output
from cacheopt.files.quantities import Capacity
from cacheopt.model.instance import Instance
from cacheopt.options.replay import ReplayOptions
from cacheopt.replay import registry
from cacheopt.replay.engine import Replay, run_policies, variants
from cacheopt.replay.outcome import Outcome
from cacheopt.replay.reactive.evictions import Evicting
from cacheopt.replay.simulation import Simulation, Stage
from cacheopt.replay.single_requests import refusal
from cacheopt.replay.sizing import least_capacity
from cacheopt.runtime import threads
from cacheopt.runtime.plugins import by_name
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.registry import plugin_target
from cacheopt.tasks.logs import load_on_network
from cacheopt.traces.counted import can_write_out, moment_starts
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods

_LARGE = 2**24  # bytes of log, from which Numba is loaded during the reading


@dataclass(frozen=True)
class Replayed:
    """A finished replay, with all of the log's `periods`.

    `lru` has LRU's outcome at each capacity, whether or not it was asked for, unless the log's counts are too large.
    `caches` has the network and its prices.
    """

    replay: Replay
    periods: Periods
    outcomes: list[Outcome]
    lru: Mapping[float, Outcome]
    caches: Instance

    @property
    def cell_names(self) -> Sequence[Id]:
        log = self.replay.scenario.log
        return log.cell_ids or range(log.cells)

    @property
    def byte_totals(self) -> dict[str, float | None]:
        """The whole log's bytes as its rows give them, and with each request at its file's size. None if unknown."""
        log = self.replay.scenario.log
        counted = log.requests.totals_by(log.requests.item, log.files) @ log.size if log.sized else None
        return {
            "bytes_logged": None if log.logged_sizes is None else log.logged_sizes.total(),
            "bytes_counted": None if counted is None else float(counted),
        }

    @property
    def rows(self) -> list[dict[str, Any]]:
        static = {outcome.capacity: outcome for outcome in self.outcomes if outcome.policy == "static"}
        return [
            outcome.to_dict(self.lru.get(outcome.capacity), static.get(outcome.capacity)) for outcome in self.outcomes
        ]


def replay_log(options: ReplayOptions) -> Replayed:
    """Replay each policy at each capacity, or else at the least capacity with which it reaches the target."""
    capacities, target, out = options.capacity or [], options.target, options.out
    if bool(capacities) == (target is not None):
        raise InputError("give either --capacity or --target")
    named = by_name(options.policies or ())
    defined = {name: code for name, code in named.items() if code}
    if taken := set(defined) & set(registry.POLICIES):
        raise InputError(f"{min(taken)} is the name of a built-in policy; give yours another")
    for name in named.keys() - defined.keys():
        registry.plugin_target(name)
    if options.solver is not None:
        plugin_target(options.solver)
    options.protect_inputs()
    if out:
        check_output(out, folder=True)
        for table in "periods", "cells", "tiers":
            check_output(out / f"{table}.csv")
    if sum(source.stored for source in options.log) > _LARGE:
        threads.beside(_load_numba)
    scenario, periods, prices = load_on_network(options)
    names = list(named or registry.default_policies(scenario))
    settings = Settings(options.time_limit, options.seed)
    replay = Replay(scenario, periods.first(options.stop), settings, options.solver, defined)
    if replay.requests.count is not None:
        with located(options.log[0]):
            replay = _with_order_settled(replay, names)

    def caches(amounts: Sequence[float | Capacity]) -> list[Any]:
        return [replay.caches(a if isinstance(a, Capacity) else Capacity(a), **prices) for a in amounts]

    def run(own: Replay, name: str, amounts: Sequence[float]) -> list[Outcome]:
        return own.run(name, caches(amounts))

    if target is None:
        outcomes = run_policies(replay, names, caches(capacities), options.epsilon, options.q)
    else:
        outcomes = []
        for name, label, own in variants(replay, names, options.epsilon, options.q):
            is_quick = isinstance(registry.POLICIES.get(name), registry.Reacting)
            found = least_capacity(partial(run, own, name), scenario.log.size, target, is_quick=is_quick)
            outcomes.append(replace(found, policy=label))
    lru = {outcome.capacity: outcome for outcome in outcomes if outcome.policy == "lru"}
    if can_write_out(replay.requests):
        for capacity in {outcome.capacity for outcome in outcomes if outcome.series} - set(lru):
            (lru[capacity],) = replay.run("lru", caches([capacity]))
    if out:
        from cacheopt.replay.report import write_results

        write_results(out, outcomes, scenario, is_curve=target is None, labels=options.labels)
    return Replayed(replay, periods, outcomes, lru, caches([0])[0])


def _load_numba() -> None:
    """Replay one request, as loading Numba takes as long as replaying ten million. Other threads get turns quickly."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        requests = Requests.in_order(np.zeros(1), np.zeros(1, dtype=np.int32))
        stage = Stage(Instance([1], [1], [[0]]), requests, Periods.of(requests.time))
        Simulation(stage, Evicting("lru", stage)).step()
    finally:
        sys.setswitchinterval(interval)


def _with_order_settled(replay: Replay, names: Sequence[str]) -> Replay:
    """Note the order that reactive policies assume for counts, or refuse them if the counts are too large."""
    requests = replay.requests
    reacting = [name for name in names if isinstance(registry.POLICIES.get(name), registry.Reacting)]
    if not can_write_out(requests):
        if reacting:
            raise refusal(requests, replay.periods, reacting, [name for name in names if name not in reacting])
        note = "the counts are too large to write out for LRU, so nothing is compared with it"
    elif len(moment_starts(requests.time)) > len(requests):
        note = "reactive policies such as LRU need an order: each row's requests are assumed to come one after another"
    else:
        note = (
            "reactive policies such as LRU need an order: requests with the same time are assumed to come in random "
            f"order (seed {replay.settings.seed}); real ones that come in bursts would hit more often"
        )
    return replace(replay, scenario=replace(replay.scenario, log=replay.scenario.log.noting(note)))
