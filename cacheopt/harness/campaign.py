"""A campaign runs every solver on every instance for every seed, but for the runs that are on record already."""

import hashlib
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from cacheopt.errors import CacheoptError, describe
from cacheopt.files.documents import Document, to_json
from cacheopt.harness import library
from cacheopt.harness.records import RUN_FORMAT, open_journal
from cacheopt.harness.runners import Runner, note_reused, run_all
from cacheopt.model.cost import empty_cost
from cacheopt.model.instance import Instance
from cacheopt.runtime import plugins
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.crashes import show_traceback, traceback_of
from cacheopt.runtime.plugins import Entrants
from cacheopt.runtime.progress import track
from cacheopt.runtime.worker import Worker
from cacheopt.solvers.interface import Settings, grace
from cacheopt.solvers.registry import plugin_target
from cacheopt.solvers.run import Result, compare, relative_gap, run_callable, run_solver

_SCORING_SECONDS = 5.0


@dataclass(frozen=True, eq=False)
class Task:
    """A task is a run that is yet to be carried out.

    Attributes:
        solver: the solver's name, as the user gave it.
        target: where a plug-in is, as "file.py:function" or "module:function"; None for any other solver.
        code: a digest of the solver's source.
        function: a solver that was handed over from Python. It runs in this process.
    """

    instance: Instance
    solver: str
    target: str | None
    code: str
    settings: Settings
    function: Callable[..., Any] | None = None

    @property
    def key(self) -> str:
        """Return a digest that is the same for two runs that would do the same, whatever their files are called."""
        function = self.solver.rpartition(":")[2]
        content = to_json([self.instance.content_hash, function, self.code, asdict(self.settings)])
        return hashlib.sha256(content.encode()).hexdigest()[:20]

    @property
    def is_for_this_version(self) -> bool:
        return self.target is not None or self.code == built_in_code()

    @property
    def must_run_here(self) -> bool:
        return self.function is not None

    def run_here(self) -> Result:
        if self.function is not None:
            return run_callable(self.instance, self.function, self.settings)
        return run_solver(self.instance, self.target or self.solver, self.settings)

    def run_in(self, worker: Worker) -> Result:
        """Run the task in `worker`, which is killed if the solver's own deadline fails."""
        limit, clock = self.settings.time_limit, Clock()
        try:
            return worker.call(f"{__name__}:run_task", self, timeout=limit + grace(limit) + _SCORING_SECONDS)
        except CacheoptError as error:
            message, traceback = describe(error), traceback_of(error)
            return Result(self.solver, "error", seconds=clock.elapsed, message=message, traceback=traceback)


@cache
def built_in_code(*more: str) -> str:
    """Return a digest of the built-in solvers' source, and of any `more` of our packages."""
    package, parts = Path(__file__).parent.parent, ("model", "ilp", "solvers", "runtime", *more)
    digest = hashlib.sha256()
    for path in sorted(path for part in parts for path in (package / part).rglob("*.py")):
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:20]


def plan(instances: Iterable[Instance], solvers: Entrants, seeds: Sequence[int], settings: Settings) -> list[Task]:
    """List the tasks of a campaign, each once."""
    functions = plugins.by_name(solvers)
    targets = {name: None if function else plugin_target(name) for name, function in functions.items()}
    codes = {name: _code_digest(targets[name], function) for name, function in functions.items()}
    tasks: dict[str, Task] = {}
    for instance in instances:
        for name, target in targets.items():
            for seed in seeds:
                task = Task(instance, name, target, codes[name], replace(settings, seed=seed), functions[name])
                tasks.setdefault(task.key, task)
    return list(tasks.values())


def _code_digest(target: str | None, function: Callable[..., Any] | None) -> str:
    """Return a digest of a solver's source. Nothing tells whether a function has changed, so it is new at each call."""
    if function:
        return uuid.uuid4().hex[:20]
    return plugins.code_digest(target) if target else built_in_code()


def run_campaign(tasks: Sequence[Task], folder: Path, runner: Runner, redo: bool = False) -> tuple[list[Document], int]:
    """Run the tasks that have no record in the folder, or `redo` all. Return their records, and how many are new."""
    with open_journal(folder) as journal:
        done = set() if redo else {run["key"] for run in journal.runs}
        note_reused([task.solver for task in tasks if task.key in done])
        missing = [task for task in tasks if task.key not in done]
        cheapest = {entry.hash: entry.best_cost for entry in library.index().values()}
        for run in journal.runs:
            _note_cost(cheapest, run)
        shown_tracebacks: set[str | None] = set()
        if missing:
            with closing(run_all(missing, runner)) as finished:
                for task, result, ran_in in track(finished, "runs", len(missing), " runs"):
                    checked = compare([result], cheapest.get(task.instance.content_hash))[0]
                    journal.append(_record(task, checked) | ran_in)
                    _note_cost(cheapest, journal.runs[-1])
                    if result.traceback not in shown_tracebacks:  # one fault tends to crash every run alike
                        shown_tracebacks.add(result.traceback)
                        show_traceback(f"{task.solver} on {task.instance.name}", result.traceback)
        wanted = {task.key for task in tasks}
        return list({run["key"]: run for run in journal.runs if run["key"] in wanted}.values()), len(missing)


def _note_cost(cheapest: dict[str, float | None], run: Document) -> None:
    """Keep the least cost of each instance, against which later runs' bounds are checked."""
    costs = [cost for cost in (cheapest.get(run["instance_hash"]), run["cost"]) if cost is not None]
    cheapest[run["instance_hash"]] = min(costs, default=None)


def _record(task: Task, result: Result) -> Document:
    """Make a run's record. Its gap is to the better of its own proved bound and the library's."""
    instance = task.instance
    entry = library.known(instance.content_hash)
    bounds = [bound for bound in (result.proved_bound, entry.best_bound if entry else None) if bound is not None]
    gap = relative_gap(result.cost, max(bounds, default=None))
    settings = asdict(task.settings)
    seed = settings.pop("seed")
    if task.settings.cbc_path:
        settings["cbc_path"] = Path(task.settings.cbc_path).name
    return {
        "format": RUN_FORMAT,
        "key": task.key,
        "instance": instance.name,
        "instance_hash": instance.content_hash,
        "cells": instance.cells,
        "files": instance.files,
        "empty_cost": empty_cost(instance),
        "seed": seed,
        "settings": settings,
        "code": task.code,
        **replace(result, solver=task.solver, gap=gap).to_dict(),
    }


def run_task(task: Task) -> Result:
    """What `Task.run_in` has its worker call."""
    return task.run_here()
