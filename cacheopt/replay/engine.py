"""The period loop."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import CacheoptError, describe, located
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.problem.cost import as_matrix, describe_overflow, empty_placement
from cacheopt.problem.generate import capacity_for
from cacheopt.problem.instance import Instance, Peer
from cacheopt.replay import plugin
from cacheopt.replay.outcome import Outcome, tally, with_copies
from cacheopt.replay.policy import Clairvoyant, Network, Period, Policy
from cacheopt.replay.reactive import react
from cacheopt.replay.registry import POLICIES, Planning, Reacting, plugin_target
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.progress import track
from cacheopt.solvers.interface import Settings, Skip
from cacheopt.solvers.run import open_solver
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Replay:
    """A scenario cut into periods. `solver` places the demand of `frpl`, `counts` and `adaptive`."""

    scenario: Scenario
    periods: Periods
    settings: Settings = Settings()  # noqa: RUF009 (it is frozen)
    solver: str = "greedy"

    @cached_property
    def requests(self) -> Requests:
        return self.scenario.log.requests.first(self.periods.start[-1])

    def caches(self, capacity: Capacity, peer: Peer = 0) -> Instance:
        """Cells of this capacity with the paper's prices, as an instance without demand."""
        log = self.scenario.log
        capacities = np.full(log.cells, capacity_for(capacity, log.size, sized=log.sized))
        return Instance(log.size, capacities, {"row": [], "file": [], "rate": []}, peer=peer)

    def run(self, name: str, caches: Sequence[Instance]) -> list[Outcome]:
        """One policy on each set of caches. Its failure is an Outcome, not an exception."""
        entry, target = POLICIES.get(name), plugin_target(name)
        blank = [Outcome(name, float(c.capacity[0]), bool(entry and entry.foresight)) for c in caches]
        try:
            if isinstance(entry, Reacting):
                runs = (react(name, c, self.requests, self.periods) for c in caches)
                return [replace(o, series=series, seconds=seconds) for o, (series, seconds) in zip(blank, runs)]
            with plugin.isolated(target, self._network()) if target else self._built_in(name) as policy:
                return self.follow(policy, blank, caches)
        except Exception as error:
            status = "skipped" if isinstance(error, Skip) else "error"
            return [replace(outcome, status=status, message=describe(error)) for outcome in blank]

    def follow(self, policy: Policy, blank: Sequence[Outcome], caches: Sequence[Instance]) -> list[Outcome]:
        """Ask for the plans, score them, and only then show the period; unless the policy is clairvoyant."""
        ledgers, learning = [_Ledger(self, c) for c in caches], 0.0
        seer = policy if isinstance(policy, Clairvoyant) else None
        for number, requests in self._each_period(blank[0].policy):
            if seer:
                seer.foresee(requests)
            for ledger in ledgers:
                clock = Clock()
                placement = policy.plan(ledger.caches)
                ledger.enter(number, requests, as_matrix(ledger.caches, placement), clock.elapsed)
            end = float(self.periods.end[number])
            period, clock = Period(number, requests, end, self.scenario.crowd(end)), Clock()
            policy.observe(period)
            learning += clock.elapsed
        outcomes = [ledger.close(outcome, learning) for ledger, outcome in zip(ledgers, blank)]
        return [replace(o, message=seer.remark(c)) for o, c in zip(outcomes, caches)] if seer else outcomes

    def _each_period(self, label: str) -> Iterator[tuple[int, Requests]]:
        start = self.periods.start
        for number in track(range(len(self.periods)), label, unit=" periods"):
            yield number, self.requests.take(np.arange(start[number], start[number + 1]))

    def _network(self) -> Network:
        scenario, log = self.scenario, self.scenario.log
        return Network(
            log.cells, log.files, log.user_ids, log.profiles, scenario.layout, scenario.track, self.settings, log.rated
        )

    @contextmanager
    def _built_in(self, name: str) -> Iterator[Policy]:
        entry, network = POLICIES[name], self._network()
        assert isinstance(entry, Planning)
        with open_solver(entry.solver or self.solver) as solver:
            yield entry.start(network, solver)


class _Ledger:
    """The account of one planned policy at one capacity."""

    def __init__(self, replay: Replay, caches: Instance) -> None:
        self.caches, self._replay = caches, replay
        self._placement, self._seconds = empty_placement(caches), 0.0
        self._source = np.empty(len(replay.requests), dtype=np.int16)
        self._rent, self._fetched = np.zeros((2, len(replay.periods)))

    def enter(self, number: int, requests: Requests, placement: Bools, seconds: float) -> None:
        caches, first = self.caches, self._replay.periods.start[number]
        if overflow := caches.units.overflow(placement):
            fault = describe_overflow(caches, {cell: float(amount) for cell, amount in overflow.items()})[0]
            raise CacheoptError(f"infeasible in period {number}: {fault}")
        self._source[first : first + len(requests)] = caches.prices.route(placement, requests.cell, requests.item)
        self._rent[number] = placement.sum(axis=0) @ caches.alpha
        self._fetched[number] = (placement & ~self._placement).sum(axis=0) @ caches.size
        self._placement, self._seconds = placement.copy(), self._seconds + seconds

    def close(self, blank: Outcome, learning: float) -> Outcome:
        replay = self._replay
        series = with_copies(
            tally(self.caches, replay.requests, replay.periods, self._source)[0], self._rent, self._fetched
        )
        return replace(blank, series=series, seconds=self._seconds + learning)


def run_policies(
    replay: Replay,
    names: Sequence[str],
    caches: Sequence[Instance],
    epsilons: Sequence[float] = (Settings.epsilon,),
) -> list[Outcome]:
    """Several policies. With several ε, `eps-greedy` runs for each, as "eps-greedy 0.8" and so on."""
    outcomes, log = [], replay.scenario.log
    if not all(isinstance(POLICIES.get(name), Reacting) for name in names):
        with located(f"{log.name}: for a planned policy (see --files and --policy)"):
            limits.check_shape(log.cells, log.files)
    for name in names:
        for epsilon in epsilons if name == "eps-greedy" else epsilons[:1]:
            label = f"{name} {epsilon:g}" if name == "eps-greedy" and len(epsilons) > 1 else name
            variant = replace(replay, settings=replace(replay.settings, epsilon=epsilon))
            outcomes += [replace(outcome, policy=label) for outcome in variant.run(name, caches)]
    return outcomes
