"""A campaign of replays: each policy on each log and set of caches, but for the runs that are on record already."""

import hashlib
import math
import uuid
from collections.abc import Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from cacheopt.errors import CacheoptError, describe
from cacheopt.files.documents import Document, to_json
from cacheopt.harness.campaign import built_in_code
from cacheopt.harness.records import POLICY_RUNS, open_journal
from cacheopt.harness.runners import Runner, note_reused, run_all
from cacheopt.model.instance import Instance
from cacheopt.replay.engine import Replay, mean_capacity
from cacheopt.replay.outcome import Outcome
from cacheopt.replay.simulation import Placed, Simulation
from cacheopt.runtime import plugins
from cacheopt.runtime.crashes import show_traceback, traceback_of
from cacheopt.runtime.progress import track
from cacheopt.runtime.worker import Worker
from cacheopt.solvers import registry as solvers

PARTS = 10
"""A record has the cost of each of so many stretches of its log, for a paired test."""
_PACKAGES = "replay", "frpl", "traces"  # those that a replay depends on, beyond the solvers'
_FIGURES = "requests", "cost", "mean_price", "local_hit_ratio", "network_hit_ratio", "network_byte_hit_ratio"


@dataclass(frozen=True, eq=False)
class ReplayTask:
    """A policy's run that is yet to be carried out.

    Attributes:
        workload: a digest of the log and its periods; see `digest_of`.
        name: a built-in policy's name, a plug-in's target, or a name in `replay.defined`.
        label: what the results call it.
        code: a digest of the source of the policy and of the simulation; see `code_of`.
    """

    replay: Replay
    workload: str
    caches: Instance
    name: str
    label: str
    code: str

    @cached_property
    def key(self) -> str:
        """A digest that is the same for two runs that would do the same, whatever their files are called."""
        replay = self.replay
        settings = [asdict(replay.settings), replay.parameters_of(self.name), (replay.solver or "").rpartition(":")[2]]
        content = [self.workload, self.caches.content_hash, self.name.rpartition(":")[2], self.code, settings]
        return hashlib.sha256(to_json(content).encode()).hexdigest()[:20]

    @property
    def is_for_this_version(self) -> bool:
        return self.code.startswith(built_in_code(*_PACKAGES))

    @property
    def must_run_here(self) -> bool:
        return self.name in self.replay.defined

    def run_here(self) -> Outcome:
        return self.replay.run(self.name, [self.caches])[0]

    def run_in(self, worker: Worker) -> Outcome:
        """A replay takes as long as it takes. A plug-in has the time limit on each of its calls."""
        alone = replace(self, replay=replace(self.replay, defined={}))
        try:
            return worker.call(f"{__name__}:run_task", alone, timeout=math.inf)
        except CacheoptError as error:
            failed = Outcome(self.name, mean_capacity(self.caches), status="error", message=describe(error))
            return replace(failed, traceback=traceback_of(error))


def run_task(task: ReplayTask) -> Outcome:
    """What `ReplayTask.run_in` has its worker call."""
    return task.run_here()


def digest_of(replay: Replay) -> str:
    """A digest of all that a policy can learn of the log, the people and the periods."""
    scenario, requests, periods = replay.scenario, replay.requests, replay.periods
    arrays = [*vars(requests).values(), periods.start, periods.end, scenario.track]
    if scenario.layout is not None:
        arrays += [scenario.layout.sites, scenario.layout.area]
    if scenario.positions is not None:
        arrays += [scenario.positions.start, scenario.positions.time, scenario.positions.xy]
    arrays.append(replay.placement)
    network = scenario.network
    people = [list(scenario.log.user_ids), scenario.log.profiles]
    digest = hashlib.sha256(
        to_json([*people, network.on_path, network.has_trips, scenario.laid_on_tracks, replay.warm_up]).encode()
    )
    for array in arrays:
        digest.update(b"-" if array is None else np.ascontiguousarray(array).data)
    return digest.hexdigest()[:20]


def code_of(replay: Replay, name: str) -> str:
    """A digest of what a policy's run executes. Nothing tells whether a class from Python has changed, so it is new."""
    if name in replay.defined:
        return uuid.uuid4().hex[:20]
    targets = replay.plugin_of(name), replay.solver and solvers.plugin_target(replay.solver)
    return "+".join([built_in_code(*_PACKAGES), *(plugins.code_digest(target) for target in targets if target)])


def run_replays(tasks: Sequence[ReplayTask], folder: Path, runner: Runner, redo: bool) -> tuple[list[Document], int]:
    """Run the tasks that the folder has no record of, or `redo` all. Return each one's record, and how many are new."""
    with open_journal(folder, POLICY_RUNS) as journal:
        done = set() if redo else {run["key"] for run in journal.runs}
        note_reused([task.label for task in tasks if task.key in done])
        missing = list({task.key: task for task in tasks if task.key not in done}.values())
        shown_tracebacks: set[str | None] = set()
        with closing(run_all(missing, runner)) as finished:
            for task, outcome, ran_in in track(finished, "runs", len(missing), " runs"):
                journal.append(_record(task, outcome) | ran_in)
                if outcome.traceback not in shown_tracebacks:
                    shown_tracebacks.add(outcome.traceback)
                    show_traceback(task.label, outcome.traceback)
        by_key = {run["key"]: run for run in journal.runs}
    return [by_key[task.key] for task in tasks], len(missing)


def _record(task: ReplayTask, outcome: Outcome) -> Document:
    """A run's record. One that has no figures gets those of empty caches."""
    if not outcome.series:
        stage = task.replay.stage(task.caches)
        outcome = replace(outcome, series=Simulation(stage, Placed(stage)).step(len(stage.periods)))
    row, series = outcome.to_dict(), outcome.series
    requests_before = np.cumsum(series["requests"]) - series["requests"]
    part = (requests_before / max(row["requests"], 1) * PARTS).astype(np.int64).clip(max=PARTS - 1)
    return {
        "format": POLICY_RUNS.format,
        "key": task.key,
        "policy": task.label,
        "code": task.code,
        "seed": task.replay.settings.seed,
        **{name: row.get(name) for name in ("status", "message", "foresight", "lower_bound", "seconds")},
        **{name: row[name] or 0 for name in _FIGURES},
        **{name: outcome.total(name) for name in ("origin_bytes", "bytes_requested")},
        **outcome.errors,
        "part_costs": np.bincount(part, series["cost"], PARTS).tolist(),
    }
