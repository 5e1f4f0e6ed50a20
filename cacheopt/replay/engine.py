"""The period loop."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import CacheoptError, describe, located
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.generators.generate import capacity_for
from cacheopt.model.cost import as_matrix, describe_overflow, empty_placement
from cacheopt.model.entries import pairs_of
from cacheopt.model.instance import Instance, Peer
from cacheopt.replay import plugin
from cacheopt.replay.outcome import Outcome, tally
from cacheopt.replay.policy import Clairvoyant, Network, Period, Policy, Proof, hold
from cacheopt.replay.reactive import react
from cacheopt.replay.registry import POLICIES, Planning, Reacting, plugin_target
from cacheopt.replay.single_requests import for_reacting, too_many
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.crashes import show_traceback, traceback_of
from cacheopt.runtime.progress import track
from cacheopt.solvers.interface import PROOF_GAP, Settings, Skip, is_closed
from cacheopt.solvers.run import false_bound, open_solver, relative_gap
from cacheopt.text import proved_gap
from cacheopt.traces.counted import can_write_out
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario

_SIZE_REMARK = "the paper's greedy ignores that sizes vary here; try --solver greedy-density"


@dataclass(frozen=True, eq=False)
class Replay:
    """A scenario cut into periods. `solver` replaces that of each policy which leaves it to the user."""

    scenario: Scenario
    periods: Periods
    settings: Settings = Settings()  # noqa: RUF009 (it is frozen)
    solver: str | None = None
    defined: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # policies that run in this process

    @cached_property
    def requests(self) -> Requests:
        return self.scenario.log.requests.first(self.periods.start[-1])

    @cached_property
    def _one_by_one(self) -> tuple[Requests, Periods]:
        return for_reacting(self.requests, self.periods, self.settings.seed)

    def caches(self, capacity: Capacity, peer: Peer = 0, **prices: Any) -> Instance:
        """Cells of this capacity, with the paper's prices where `prices` has none, as an instance without demand."""
        log = self.scenario.log
        capacities = np.full(log.cells, capacity_for(capacity, log.size, sized=log.sized))
        network = prices if "links" in prices else prices | {"peer": peer}
        return Instance(log.size, capacities, {"row": [], "file": [], "rate": []}, **network)

    def run(self, name: str, caches: Sequence[Instance]) -> list[Outcome]:
        """One policy on each set of caches. Its failure is an Outcome, not an exception."""
        entry, target = (None, None) if name in self.defined else (POLICIES.get(name), plugin_target(name))
        blank = [Outcome(name, float(c.capacity[0]), bool(entry and entry.foresight)) for c in caches]
        if isinstance(entry, Planning) and entry.solver == "greedy" and not self.solver and np.ptp(caches[0].size) > 0:
            blank = [replace(outcome, message=_SIZE_REMARK) for outcome in blank]
        try:
            if isinstance(entry, Reacting):
                runs = (react(name, c, *self._one_by_one) for c in caches)
                return [replace(o, series=series, seconds=seconds) for o, (series, seconds) in zip(blank, runs)]
            if name in self.defined:
                return self.follow(plugin.policy_of(self.defined[name], self._network()), blank, caches)
            with plugin.isolated(target, self._network()) if target else self._built_in(name) as policy:
                return self.follow(policy, blank, caches)
        except Exception as error:
            status = "skipped" if isinstance(error, Skip) else "error"
            show_traceback(name, traceback_of(error))
            return [replace(outcome, status=status, message=describe(error)) for outcome in blank]

    def follow(self, policy: Policy, blank: Sequence[Outcome], caches: Sequence[Instance]) -> list[Outcome]:
        """Ask for the plans, score them, and only then show the period; unless the policy is clairvoyant."""
        ledgers, learning = [_Ledger(self, c) for c in caches], 0.0
        seer = policy if isinstance(policy, Clairvoyant) else None
        if seer:
            seer.foresee(self.requests, self.periods)
        refusal = None if can_write_out(self.requests) else too_many(self.requests)
        for number, requests in self._each_period(blank[0].policy):
            for ledger in ledgers:
                clock = Clock()
                placement = policy.plan(ledger.caches)
                ledger.enter(number, requests, as_matrix(ledger.caches, placement), clock.elapsed)
            end = float(self.periods.end[number])
            period = Period(number, requests, end, self.scenario.crowd(end), self.settings.seed, refusal)
            clock = Clock()
            policy.observe(period)
            learning += clock.elapsed
        outcomes = [ledger.close(outcome, learning) for ledger, outcome in zip(ledgers, blank)]
        return [_with_proof(o, seer.proof(own.caches)) for o, own in zip(outcomes, ledgers)] if seer else outcomes

    def _each_period(self, label: str) -> Iterator[tuple[int, Requests]]:
        start = self.periods.start
        for number in track(range(len(self.periods)), label, unit=" periods"):
            yield number, self.requests.take(np.arange(start[number], start[number + 1]))

    def _network(self) -> Network:
        scenario, log = self.scenario, self.scenario.log
        return Network(
            log.cells,
            log.areas,
            log.files,
            log.user_ids,
            log.profiles,
            scenario.layout,
            scenario.track,
            self.settings,
            log.rated,
        )

    @contextmanager
    def _built_in(self, name: str) -> Iterator[Policy]:
        entry, network = POLICIES[name], self._network()
        assert isinstance(entry, Planning)
        with (
            open_solver(entry.solver if entry.is_solver_fixed else self.solver or entry.solver) as solver,
            threads.one_blas_thread(),
        ):
            yield entry.start(network, solver)


def _with_proof(outcome: Outcome, proof: Proof) -> Outcome:
    cost = outcome.total("cost")
    if proof.lower_bound > cost * (1 + PROOF_GAP):
        raise CacheoptError(false_bound(proof.lower_bound, cost))
    bound = min(cost, proof.lower_bound)
    within = "" if is_closed(cost, bound) else f"within {proved_gap(relative_gap(cost, bound))} of "
    return replace(outcome, lower_bound=bound, message=f"its cost is proved to be {within}the least of {proof.among}")


class _Ledger:
    """The account of one planned policy at one capacity. Its `caches` hold the last placement."""

    def __init__(self, replay: Replay, caches: Instance) -> None:
        self.caches, self._replay, self._seconds = caches.replace(), replay, 0.0
        hold(self.caches, empty_placement(caches))
        self._source = np.empty(len(replay.requests), dtype=np.int16)
        self._copies, self._fetched = np.zeros((2, len(replay.periods)))

    def enter(self, number: int, requests: Requests, placement: Bools, seconds: float) -> None:
        caches, first = self.caches, self._replay.periods.start[number]
        if overflow := caches.units.overflow(placement):
            fault = describe_overflow(caches, {cell: float(amount) for cell, amount in overflow.items()})[0]
            raise CacheoptError(f"infeasible in period {number}: {fault}")
        self._source[first : first + len(requests)] = caches.prices.route(placement, requests.area, requests.item)
        cell, file = pairs_of(placement)
        self._copies[number] = caches.copy_cost(cell, file).sum()
        self._fetched[number] = caches.size[file[~caches.held_matrix[cell, file]]].sum()
        self._seconds += seconds
        hold(caches, placement)

    def close(self, blank: Outcome, learning: float) -> Outcome:
        """Every fill comes from the origin, even if a peer has the file."""
        series = tally(self.caches, self._replay.requests, self._replay.periods, self._source)
        del series["admitted"]
        series["bytes_fetched"] = self._fetched
        series["origin_bytes"] += self._fetched
        series["cost"] += self._copies
        return replace(blank, series=series, seconds=self._seconds + learning)


def variants(replay: Replay, names: Sequence[str], epsilons: Sequence[float]) -> Iterator[tuple[str, str, Replay]]:
    """Each policy with its label and settings. With several ε, `eps-greedy` runs for each, as "eps-greedy 0.8"."""
    if not all(isinstance(POLICIES.get(name), Reacting) for name in names):
        with located(f"{replay.scenario.log.name}: for a planned policy (see --files and --policy)"):
            limits.check_shape(replay.scenario.log.cells, replay.scenario.log.files)
    for name in names:
        for epsilon in epsilons if name == "eps-greedy" else epsilons[:1]:
            label = f"{name} {epsilon:g}" if name == "eps-greedy" and len(epsilons) > 1 else name
            yield name, label, replace(replay, settings=replace(replay.settings, epsilon=epsilon))


def run_policies(
    replay: Replay, names: Sequence[str], caches: Sequence[Instance], epsilons: Sequence[float] = (Settings.epsilon,)
) -> list[Outcome]:
    runs = variants(replay, names, epsilons)
    return [replace(outcome, policy=label) for name, label, own in runs for outcome in own.run(name, caches)]
