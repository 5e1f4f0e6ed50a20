"""Replaying a log against policies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from cacheopt.errors import InputError
from cacheopt.files.output import check_output
from cacheopt.files.quantities import Capacity
from cacheopt.replay import reactive, registry
from cacheopt.replay.engine import Replay, run_policies, variants
from cacheopt.replay.outcome import Outcome
from cacheopt.replay.sizing import least_capacity
from cacheopt.runtime import threads
from cacheopt.runtime.plugins import Entrants, by_name
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.registry import plugin_target
from cacheopt.traces.inputs import Inputs, load_network
from cacheopt.traces.periods import Periods

_LARGE = 2**24  # bytes of log, from which Numba is loaded during the reading


@dataclass(frozen=True)
class Replayed:
    """`periods` are all of the log's. `lru` has its outcome at each capacity, whether or not it was asked for."""

    replay: Replay
    periods: Periods
    outcomes: list[Outcome]
    lru: Mapping[float, Outcome]

    @property
    def rows(self) -> list[dict[str, Any]]:
        static = {outcome.capacity: outcome for outcome in self.outcomes if outcome.policy == "static"}
        return [
            outcome.to_dict(self.lru.get(outcome.capacity), static.get(outcome.capacity)) for outcome in self.outcomes
        ]


def replay_log(
    inputs: Inputs,
    capacities: Sequence[Capacity],
    policies: Entrants | None = None,
    *,
    target: float | None = None,
    prices: Mapping[str, Any],
    settings: Settings,
    solver: str | None = None,
    epsilons: Sequence[float] = (Settings.epsilon,),
    stop: int | None = None,
    out: Path | None = None,
    labels: Mapping[str, str] | None = None,
) -> Replayed:
    """At each of the capacities, or else at the least that reaches the hit ratio `target`."""
    if bool(capacities) == (target is not None):
        raise InputError("give either --capacity or --target")
    named = by_name(policies or registry.DEFAULT)
    names, defined = list(named), {name: code for name, code in named.items() if code}
    if taken := set(defined) & set(registry.POLICIES):
        raise InputError(f"{min(taken)} is the name of a built-in policy; give yours another")
    for name in named.keys() - defined.keys():
        registry.plugin_target(name)
    if solver is not None:
        plugin_target(solver)
    inputs.protect()
    if out:
        check_output(out, folder=True)
        check_output(out / "periods.csv")
    if sum(source.stored for source in inputs.sources) > _LARGE:
        threads.beside(reactive.prepare)
    scenario, periods, peer = load_network(inputs)
    replay = Replay(scenario, periods.first(stop), settings, solver, defined)

    def caches(amounts: Sequence[float | Capacity]) -> list[Any]:
        return [replay.caches(a if isinstance(a, Capacity) else Capacity(a), peer, **prices) for a in amounts]

    def run(own: Replay, name: str, amounts: Sequence[float]) -> list[Outcome]:
        return own.run(name, caches(amounts))

    if target is None:
        outcomes = run_policies(replay, names, caches(capacities), epsilons)
    else:
        outcomes = []
        for name, label, own in variants(replay, names, epsilons):
            is_quick = isinstance(registry.POLICIES.get(name), registry.Reacting)
            found = least_capacity(partial(run, own, name), scenario.log.size, target, is_quick=is_quick)
            outcomes.append(replace(found, policy=label))
    lru = {outcome.capacity: outcome for outcome in outcomes if outcome.policy == "lru"}
    for capacity in {outcome.capacity for outcome in outcomes if outcome.series} - set(lru):
        (lru[capacity],) = replay.run("lru", caches([capacity]))
    if out:
        from cacheopt.replay.plot import write_series

        write_series(out, outcomes, sized=scenario.log.sized, is_curve=target is None, labels=labels)
    return Replayed(replay, periods, outcomes, lru)
