"""Replaying a log against policies."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Id
from cacheopt.errors import InputError, located
from cacheopt.files.output import check_output
from cacheopt.files.quantities import Capacity
from cacheopt.generators.generate import capacity_for
from cacheopt.model.instance import Instance
from cacheopt.model.plan import describe_other_copies
from cacheopt.notes import note, note_no_effect, take_notes
from cacheopt.options.replay import ReplayOptions, RunOptions
from cacheopt.replay import registry
from cacheopt.replay.budget import EQUAL, FITTED, Budget
from cacheopt.replay.engine import Replay, mean_capacity, run_policies, usable_policies, variants
from cacheopt.replay.outcome import CachesKey, Outcome
from cacheopt.replay.policies.stored import STORED
from cacheopt.replay.reactive.evictions import evicting
from cacheopt.replay.reactive.queue import LRU
from cacheopt.replay.simulation import Simulation, Stage
from cacheopt.replay.single_requests import refusal
from cacheopt.replay.sizing import least_capacity
from cacheopt.runtime import threads
from cacheopt.runtime.crashes import show_traceback
from cacheopt.runtime.plugins import by_name
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.registry import plugin_target
from cacheopt.tasks.changes import read_plan
from cacheopt.tasks.networks import load_on_network
from cacheopt.text import counted
from cacheopt.traces.counted import can_write_out, moment_starts, requests_before
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario

_LARGE = 2**24  # bytes of log, from which Numba is loaded during the reading
ALL = "all"
"""In a list of policies, every built-in one that can run."""


class CacheSet(NamedTuple):
    """The caches of one run, and the name of their split if they share a budget."""

    caches: Instance
    split: str | None = None


@dataclass(frozen=True)
class Replayed:
    """A finished replay, with all of the log's `periods`.

    `lru` has LRU's outcome by `caches_key`, whether or not it was asked for, unless the log's counts are too large.
    """

    replay: Replay
    periods: Periods
    outcomes: list[Outcome]
    lru: Mapping[CachesKey, Outcome]
    notes: list[str]
    budget: Budget | None = None

    @property
    def model(self) -> Instance:
        """The network's cells, links, prices and limits."""
        return self.replay.scenario.network.model

    @property
    def cell_names(self) -> Sequence[Id]:
        log = self.replay.scenario.log
        return log.cell_ids or range(log.cells)

    @property
    def byte_totals(self) -> dict[str, float | None]:
        """The whole log's bytes as its rows give them, and with each request at its file's size. None if unknown."""
        log = self.replay.scenario.log
        of_whole_log = [o for o in self.outcomes if o.series and len(o.series["cost"]) == len(self.periods)]
        if not log.sized:
            counted = None
        elif of_whole_log:  # which saves a pass over the log
            counted = of_whole_log[0].total("bytes_requested")
        else:
            counted = log.requests.totals_by(log.requests.item, log.files) @ log.size
        return {
            "bytes_logged": None if log.logged_sizes is None else log.logged_sizes.total(),
            "bytes_counted": None if counted is None else float(counted),
        }

    @property
    def rows(self) -> list[dict[str, Any]]:
        static = {outcome.caches_key: outcome for outcome in self.outcomes if outcome.policy == "static"}
        return [o.to_dict(self.lru.get(o.caches_key), static.get(o.caches_key)) for o in self.outcomes]


def replay_log(options: ReplayOptions) -> Replayed:
    """Replay each policy on each set of caches, or else at the least capacity with which it reaches the target."""
    if options.placement is None or options.capacities is not None:
        options.require_capacities("either --capacity or --target")
    if options.placement is not None and (options.target is not None or options.budget is not None):
        raise InputError("--placement is a plan for given capacities, so --target and --budget do not apply")
    named = checked_policies(options)
    options.protect_inputs()
    if options.out:
        check_output(options.out, folder=True)
        for table in "periods", "cells", "tiers", *(["capacities"] if options.budget else []):
            check_output(options.out / f"{table}.csv")
    if sum(source.stored for source in options.log) > _LARGE:
        threads.beside(_load_numba)
    scenario, periods = load_on_network(options)
    replay, budget = start_replay(options, scenario, periods, named), None
    if options.budget is not None:
        replay, budget = _after_fitting(replay, options.budget)
    names = policies_for(replay, list(named), options)

    if options.target is not None:
        outcomes, sets = _at_target(replay, names, options)
    else:
        sets = caches_of(replay, options, budget)
        outcomes = run_policies(replay, names, [own.caches for own in sets], options.epsilon, options.q)
        outcomes = [replace(outcome, split=own.split) for outcome, own in zip(outcomes, cycle(sets))]
    for name, traceback in dict.fromkeys((outcome.policy, outcome.traceback) for outcome in outcomes):
        show_traceback(name, traceback)
    lru = {outcome.caches_key: outcome for outcome in outcomes if outcome.policy == "lru"}
    for caches, split in sets:
        if (key := (mean_capacity(caches), split)) not in lru and can_write_out(replay.requests):
            (lru[key],) = replay.run("lru", [caches])
    replayed = Replayed(replay, periods, outcomes, lru, take_notes(), budget)
    if options.out:
        from cacheopt.replay.report import write_results, write_split

        write_results(options.out, outcomes, replay.scenario, is_curve=options.target is None, labels=options.labels)
        if budget is not None:
            write_split(options.out, budget.fitted.capacity, replay.scenario.log)
    return replayed


def checked_policies(options: RunOptions) -> dict[str, Callable[..., Any] | None]:
    """Each policy's name, with its code if that was handed over from Python. All that is named must exist."""
    named = by_name(options.policies or ())
    for name, code in named.items():
        if code and name in registry.POLICIES:
            raise InputError(f"{name} is the name of a built-in policy; give yours another")
        if not code and name != ALL:
            registry.plugin_target(name)
    if options.placing_solver is not None:
        plugin_target(options.placing_solver)
    return named


def start_replay(
    options: RunOptions, scenario: Scenario, periods: Periods, named: Mapping[str, Callable[..., Any] | None]
) -> Replay:
    """The replay of the periods that the options ask for. `named` is what `checked_policies` gives."""
    periods = periods.first(options.stop)
    if options.start >= len(periods):
        raise InputError(f"--start {options.start} leaves none of the {counted(len(periods), 'period')}")
    settings = Settings(options.time_limit, options.seed)
    solver, defined = options.placing_solver, {name: code for name, code in named.items() if code}
    solver = solver and (plugin_target(solver) or solver)
    parameters, placement = options.values_given("time_limit"), _stored_placement(options, scenario)
    replay = Replay(scenario, periods, settings, solver, defined, parameters, placement, warm_up=options.warm_up)
    return _with_periods_to_score(replay.after(options.start))


def _with_periods_to_score(replay: Replay) -> Replay:
    if replay.warm_up >= len(replay.periods):
        raise InputError(f"--warm-up {replay.warm_up} leaves none of the {counted(len(replay.periods), 'period')}")
    return replay


def _stored_placement(options: RunOptions, scenario: Scenario) -> Bools | None:
    """Read --placement for the log's cells and files, which it names by their ids."""
    if options.placement is None:
        return None
    log = scenario.log
    named = scenario.network.instance(log, 0, cell_ids=log.cell_ids, file_ids=log.item_ids)
    plan = read_plan(options.placement, named)
    if plan.other_copies:
        note(describe_other_copies(plan.other_copies, "log"))
    return plan.placement


def policies_for(replay: Replay, names: Sequence[str], options: RunOptions) -> list[str]:
    """The names of the policies to run: the defaults if there are no `names`, and with `all` written out."""
    names = list(names or registry.default_policies(replay.scenario))
    if ALL in names and ALL not in replay.defined:
        usable, others = usable_policies(replay)
        names = list(dict.fromkeys(each for name in names for each in (usable if name == ALL else [name])))
        if others := [name for name in others if name not in names]:
            note(f"left out of all policies, as they cannot run here: {', '.join(others)}")
    if replay.requests.count is not None:
        with located(replay.scenario.log.name):
            _settle_order(replay, names)
    _note_idle_options(options, names)
    return names if replay.placement is None else [STORED, *names]


def _note_idle_options(options: RunOptions, names: Sequence[str]) -> None:
    """Note the options that none of these policies reads. A user's own policy may read what it is handed."""
    entries = [registry.built_in(name) for name in names]
    planning = [entry for entry in entries if isinstance(entry, registry.Planning)]
    for name, policy in ("q", "qlru-delta"), ("epsilon", "eps-greedy"):
        if policy not in (*names, options.placing_solver):
            options.note_idle([name], f"{policy} is not among the policies")
    if options.placing_solver is not None and None not in entries and all(entry.is_solver_fixed for entry in planning):
        note_no_effect("--solver", "none of the policies leaves the choice of a solver open")
    if None not in entries and not planning and "hindsight" not in names:
        options.note_idle(["time_limit"], "none of the policies plans")


def caches_of(replay: Replay, options: RunOptions, budget: Budget | None = None) -> list[CacheSet]:
    """The sets of caches to compare."""
    log = replay.scenario.log
    if budget is not None:
        splits = {FITTED: budget.fitted.capacity, EQUAL: budget.equal}
        return [CacheSet(replay.caches(capacity), name) for name, capacity in splits.items()]
    if options.capacity_table is not None:
        capacity = options.capacity_table.of_cells(log.cell_ids or range(log.cells), sized=log.sized)
        return [CacheSet(replay.caches(capacity))]
    if options.capacity is None and replay.placement is not None:
        note("each cell's capacity is the room that the placement takes; --capacity or --capacities gives another")
        needed = [float(f"{log.size[row].sum():.15g}") for row in replay.placement]
        return [CacheSet(replay.caches(np.array(needed)))]
    return [CacheSet(replay.caches(capacity)) for capacity in options.capacity or ()]


def _at_target(replay: Replay, names: Sequence[str], options: ReplayOptions) -> tuple[list[Outcome], list[CacheSet]]:
    """Each policy's outcome at its least capacity for the target, and the caches of those capacities."""

    def run(own: Replay, name: str, amounts: Sequence[float]) -> list[Outcome]:
        return own.run(name, [replay.caches(Capacity(amount)) for amount in amounts])

    assert options.target is not None
    size, is_limited = replay.scenario.log.size, replay.scenario.network.model.bandwidth is not None
    outcomes = []
    for name, label, own in variants(replay, names, options.epsilon, options.q):
        is_quick = isinstance(registry.POLICIES.get(name), registry.Reacting)
        found = least_capacity(partial(run, own, name), size, options.target, is_quick=is_quick, is_limited=is_limited)
        outcomes.append(replace(found, policy=label))
    return outcomes, [CacheSet(replay.caches(Capacity(o.capacity))) for o in outcomes if o.series]


def _after_fitting(replay: Replay, total: Capacity) -> tuple[Replay, Budget]:
    """Split a budget for the first half of the requests. Return the replay of the rest, and the split."""
    log, requests, start = replay.scenario.log, replay.requests, replay.periods.start
    cuts = np.flatnonzero((start > 0) & (start < start[-1]))
    if not len(cuts):
        raise InputError(f"{log.name}: --budget needs requests in two periods, to fit and to test; see --periods")
    cut = int(cuts[np.abs(requests_before(requests, start[cuts]) - requests.total / 2).argmin()])
    amount, caches = capacity_for(total, log.size, sized=log.sized), replay.caches(Capacity(0))
    with located(f"{log.name}: for --budget (see --files)"):
        budget = Budget.fit(amount, caches, requests.first(start[cut]), cut, replay.settings)
    return _with_periods_to_score(replay.after(cut)), budget


def _load_numba() -> None:
    """Replay one request, as loading Numba takes as long as replaying ten million. Other threads get turns quickly."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        requests = Requests.in_order(np.zeros(1), np.zeros(1, dtype=np.int32))
        stage = Stage(Instance([1], [1], [[0]]), requests, Periods.of(requests.time))
        Simulation(stage, evicting(LRU, stage)).step()
    finally:
        sys.setswitchinterval(interval)


def _settle_order(replay: Replay, names: Sequence[str]) -> None:
    """Note the order that reactive policies assume for counts, or refuse them if the counts are too large."""
    requests = replay.requests
    reacting = [name for name in names if isinstance(registry.POLICIES.get(name), registry.Reacting)]
    if not can_write_out(requests):
        if reacting:
            raise refusal(requests, replay.periods, reacting, [name for name in names if name not in reacting])
        note("the counts are too large to write out for LRU, so nothing is compared with it")
    elif len(moment_starts(requests.time)) > len(requests):
        note("reactive policies such as LRU need an order: each row's requests are assumed to come one after another")
    else:
        note(
            "reactive policies such as LRU need an order: requests with the same time are assumed to come in random "
            f"order (seed {replay.settings.seed}); real ones that come in bursts would hit more often"
        )
