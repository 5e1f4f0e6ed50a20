"""Replaying a log: a loop that steps a simulation for each policy and capacity."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.errors import CacheoptError, InputError, describe, located
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.generators.generate import capacity_for
from cacheopt.model.cost import as_matrix
from cacheopt.model.instance import Instance
from cacheopt.options.replay import QLRU_Q
from cacheopt.replay import plugin
from cacheopt.replay.accounts import Series, joined
from cacheopt.replay.outcome import Outcome
from cacheopt.replay.policies.planned import Planned
from cacheopt.replay.policies.stored import STORED, Stored
from cacheopt.replay.policy import Clairvoyant, Network, Period, Policy, Proof
from cacheopt.replay.predictions import Errors
from cacheopt.replay.registry import POLICIES, PREDICTORS_SOLVER, Planning, Reacting, built_in, plugin_target
from cacheopt.replay.simulation import Contents, Placed, Simulation, Stage
from cacheopt.replay.single_requests import for_reacting, too_many
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.crashes import traceback_of
from cacheopt.runtime.progress import track
from cacheopt.solvers.interface import PROOF_GAP, Settings, Skip, is_closed
from cacheopt.solvers.run import false_bound, open_solver, relative_gap
from cacheopt.text import proved_gap
from cacheopt.traces.counted import can_write_out
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario

_SIZE_REMARK = "the paper's greedy ignores that sizes vary here; try --solver greedy-density"
_STEP = 500_000  # requests: a reactive policy is stepped by as many periods at once, as each step takes some time


@dataclass(frozen=True, eq=False)
class Replay:
    """A scenario cut into periods, and how policies are to run on it.

    Attributes:
        solver: it replaces the solver of each planned policy that leaves the choice to the user.
        defined: by name, the users' own policies that run in this process.
        parameters: the values that the user has given for the reactive policies' own parameters, by name.
        placement: a stored plan, which runs under the name STORED.
        first_row: the row of the log with which `periods` begin.
        warm_up: how many of the first periods are not scored.
    """

    scenario: Scenario
    periods: Periods
    settings: Settings = field(default_factory=Settings)
    solver: str | None = None
    defined: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    placement: Bools | None = None
    first_row: int = 0
    warm_up: int = 0

    @cached_property
    def requests(self) -> Requests:
        return self.scenario.log.requests.between(self.first_row, self.first_row + self.periods.start[-1])

    def after(self, periods: int) -> "Replay":
        """The same replay without its first so many periods. No policy learns of those."""
        first_row = self.first_row + int(self.periods.start[periods])
        return replace(self, periods=self.periods.after(periods), first_row=first_row)

    @cached_property
    def network(self) -> Network:
        """What a policy is told before the first request."""
        return Network.of(self.scenario, self.settings, self.warm_up)

    def caches(self, capacity: Capacity | Floats) -> Instance:
        """The network's cells with one capacity or each with its own, as an instance without demand."""
        log = self.scenario.log
        amount = capacity_for(capacity, log.size, sized=log.sized) if isinstance(capacity, Capacity) else capacity
        return self.scenario.network.instance(log, amount)

    def stage(self, caches: Instance) -> Stage:
        return Stage(caches, self.requests, self.periods, self.scenario.network.on_path, self.warm_up)

    def period(self, number: int) -> Period:
        """What a planned policy is shown of a period that is over. Its requests are a copy."""
        start, end = self.periods.start, float(self.periods.end[number])
        rows = self.requests.take(np.arange(start[number], start[number + 1]))
        crowd, layout, people = self.scenario.crowd(end), self.scenario.layout, None
        if crowd is not None and layout is not None:
            cell = layout.locate(crowd.now)
            crowd = replace(crowd, cell=cell)
            people = np.bincount(cell + 1, crowd.people, len(layout) + 1)[1:].astype(float)
        return Period(number, rows, end, crowd, self.settings.seed, self._refusal, people)

    def run(self, name: str, caches: Sequence[Instance]) -> list[Outcome]:
        """Run one policy on each set of caches. Its failure is an Outcome, not an exception."""
        if name == STORED and len(caches) > 1:  # it may fit some of them
            return [outcome for own in caches for outcome in self.run(name, [own])]
        code = self.defined.get(name) or self.plugin_of(name)
        entry = built_in(name) if code is None else None
        blank = [Outcome(name, mean_capacity(own), bool(entry and entry.foresight)) for own in caches]
        if (
            isinstance(entry, Planning)
            and entry.solver == "greedy"
            and not (self.solver or entry.is_solver_fixed)
            and np.ptp(caches[0].size) > 0
        ):
            blank = [replace(outcome, message=_SIZE_REMARK) for outcome in blank]
        try:
            if code is not None:
                with plugin.opened(code, self.network) as users:
                    return self._run_users(users, blank, caches)
            if isinstance(entry, Reacting):
                return self._react(partial(entry.start, **self.parameters_of(name)), blank, caches)
            if entry is None and self.placement is not None:
                return self.follow(Stored(self.placement, self.scenario.log.cell_ids), blank, caches)
            with self._built_in(name) as policy:
                return self.follow(policy, blank, caches, is_predictor=entry is not None and entry.is_predictor)
        except Exception as error:
            status = "skipped" if isinstance(error, Skip) else "error"
            message, traceback = describe(error), traceback_of(error)
            return [replace(outcome, status=status, message=message, traceback=traceback) for outcome in blank]

    def _run_users(self, users: plugin.Users, blank: Sequence[Outcome], caches: Sequence[Instance]) -> list[Outcome]:
        if users.kind == "react":
            return self._react(users.reacting, blank, caches)
        self.check_plannable()
        if users.kind == "plan":
            return self.follow(users.planning(), blank, caches)
        with open_solver(self.solver or PREDICTORS_SOLVER) as solver:
            policy = Planned(self.network, users.predictor(self.network), solver)
            return self.follow(policy, blank, caches, is_predictor=True)

    def plugin_of(self, name: str) -> str | None:
        """Where the code of the policy of this name is, or None if it is ours."""
        return None if name == STORED and self.placement is not None else plugin_target(name)

    def parameters_of(self, name: str) -> dict[str, float]:
        """The values of the parameters that a built-in reactive policy takes. Any other policy has none."""
        entry, given = POLICIES.get(name), {"seed": self.settings.seed, **self.parameters}
        return {key: given[key] for key in entry.parameters if key in given} if isinstance(entry, Reacting) else {}

    def follow(
        self, policy: Policy, blank: Sequence[Outcome], caches: Sequence[Instance], *, is_predictor: bool = False
    ) -> list[Outcome]:
        """Run a planned policy: ask for its plans, serve the period with them, and only then show it that period."""
        placed = [Placed(self.stage(own)) for own in caches]
        simulations = [Simulation(self.stage(own), contents) for own, contents in zip(caches, placed)]
        figures: list[list[Series]] = [[] for _ in caches]
        seconds, errors = np.zeros(len(caches)), Errors(self.network)
        if isinstance(policy, Clairvoyant):
            policy.foresee(self.requests, self.periods)
        for number in track(range(len(self.periods)), blank[0].policy, unit=" periods"):
            for i, contents in enumerate(placed):
                clock = Clock()
                placement = policy.plan(contents.caches)
                seconds[i] += clock.elapsed
                contents.place(as_matrix(contents.caches, placement))
                figures[i].append(simulations[i].step())
            period = self.period(number)
            if is_predictor and isinstance(policy, Planned) and number >= self.warm_up:
                errors.add(policy.prediction(), period, self.scenario.true_demand(*self._span(number)))
            clock = Clock()
            policy.observe(period)
            seconds += clock.elapsed  # it learns once for all capacities
        outcomes = [
            replace(
                outcome,
                series=joined(own),
                by_cell=simulation.by_cell(),
                fill_cost=simulation.accounts.fill_cost,
                seconds=taken,
            )
            for outcome, own, simulation, taken in zip(blank, figures, simulations, seconds.tolist())
        ]
        if is_predictor and isinstance(policy, Planned):
            about = errors.figures(getattr(policy.predictor, "exchanged_bytes", None))
            return [replace(outcome, errors=about) for outcome in outcomes]
        if isinstance(policy, Clairvoyant):
            return [_with_proof(outcome, policy.proof(own.caches)) for outcome, own in zip(outcomes, placed)]
        return outcomes

    def _span(self, number: int) -> tuple[float, float]:
        """When a period begins and ends."""
        end, time = float(self.periods.end[number]), self.scenario.log.requests.time
        if self.periods.seconds is not None:
            return end - self.periods.seconds, end
        return float(time[max(0, self.first_row + self.periods.start[number] - 1)]), end

    def check_plannable(self) -> None:
        """Refuse a network and a library too large for the dense demand that planned policies keep."""
        log = self.scenario.log
        with located(f"{log.name}: for a planned policy (see --files and --policy)"):
            limits.check_shape(log.cells, log.files)
            if not self.scenario.network.has_trips:
                limits.check_demand(log.areas, log.files)

    def _react(
        self, start: Callable[[Stage], Contents], blank: Sequence[Outcome], caches: Sequence[Instance]
    ) -> list[Outcome]:
        outcomes = []
        for outcome, own in zip(blank, caches):
            stage, clock = Stage(own, *self._one_by_one, self.scenario.network.on_path, self.warm_up), Clock()
            simulation = Simulation(stage, start(stage))
            setting_up = clock.elapsed
            ends = np.unique(np.searchsorted(stage.periods.start, np.arange(0, len(stage.requests), _STEP)))
            steps = np.diff([*ends[ends < len(stage.periods)], len(stage.periods)]).tolist()
            series = joined([simulation.step(periods) for periods in track(steps, outcome.policy, unit=" steps")])
            seconds = setting_up + simulation.seconds
            done = replace(
                outcome,
                series=series,
                by_cell=simulation.by_cell(),
                fill_cost=simulation.accounts.fill_cost,
                seconds=seconds,
            )
            proof = None if self.warm_up else getattr(simulation.contents, "proof", None)  # it is for all periods
            outcomes.append(done if proof is None else _with_proof(done, proof))
        return outcomes

    @cached_property
    def _one_by_one(self) -> tuple[Requests, Periods]:
        return for_reacting(self.requests, self.periods, self.settings.seed)

    @cached_property
    def _refusal(self) -> str | None:
        return None if can_write_out(self.requests) else too_many(self.requests)

    @contextmanager
    def _built_in(self, name: str) -> Iterator[Policy]:
        entry = built_in(name)
        assert isinstance(entry, Planning)
        solver_name = entry.solver if entry.is_solver_fixed else self.solver or entry.solver
        with open_solver(solver_name) as solver, threads.one_blas_thread():
            yield entry.start(self.network, solver)


def mean_capacity(caches: Instance) -> float:
    """The capacity that names a run: that of every cell, or their mean if they differ."""
    capacity = caches.capacity
    return float(capacity[0]) if (capacity == capacity[0]).all() else float(f"{capacity.mean():.12g}")


def _with_proof(outcome: Outcome, proof: Proof) -> Outcome:
    cost = outcome.total("cost")
    if proof.lower_bound > cost * (1 + PROOF_GAP):
        raise CacheoptError(false_bound(proof.lower_bound, cost))
    bound = min(cost, proof.lower_bound)
    gap = relative_gap(cost, bound)
    within = "" if is_closed(cost, bound) else f"within {proved_gap(gap)} of "
    message = None if gap is None else f"its cost is proved to be {within}the least of {proof.among}"
    return replace(outcome, lower_bound=bound, message=message)


def usable_policies(replay: Replay) -> tuple[list[str], list[str]]:
    """The built-in policies that this network and log allow, and those that they do not."""
    usable = []
    for name, entry in POLICIES.items():
        with suppress(InputError):
            check_policies(replay, [name])
            if isinstance(entry, Planning) or can_write_out(replay.requests):
                usable.append(name)
    return usable, [name for name in POLICIES if name not in usable]


def check_policies(replay: Replay, names: Sequence[str]) -> None:
    """Refuse, before any of them runs, built-in policies that cannot run on this network."""
    for name in names:
        entry = built_in(name)
        if isinstance(entry, Planning):
            replay.check_plannable()
        if isinstance(entry, Reacting) and entry.needs_path and not replay.scenario.network.on_path:
            raise InputError(
                f"{name} is for caches on a path to the origin: give --topology tree, or --network with --on-path"
            )


def variants(
    replay: Replay, names: Sequence[str], epsilons: Sequence[float], qs: Sequence[float]
) -> Iterator[tuple[str, str, Replay]]:
    """Each policy's name, its label and the replay for it.

    `eps-greedy` runs for each ε and `qlru-delta` for each q. Several get labels such as "eps-greedy 0.8".
    """
    check_policies(replay, names)
    for name in names:
        if name == "eps-greedy":
            each = {value: replace(replay, settings=replace(replay.settings, epsilon=value)) for value in epsilons}
        elif name == "qlru-delta":
            each = {value: replace(replay, parameters={**replay.parameters, "q": value}) for value in qs}
        else:
            each = {0.0: replace(replay, settings=replace(replay.settings, epsilon=epsilons[0]))}
        for value, own in each.items():
            yield name, f"{name} {value:g}" if len(each) > 1 else name, own


def run_policies(
    replay: Replay,
    names: Sequence[str],
    caches: Sequence[Instance],
    epsilons: Sequence[float] = (Settings.epsilon,),
    qs: Sequence[float] = (QLRU_Q,),
) -> list[Outcome]:
    runs = variants(replay, names, epsilons, qs)
    return [replace(outcome, policy=label) for name, label, own in runs for outcome in own.run(name, caches)]
