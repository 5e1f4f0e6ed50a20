"""Runners carry out a campaign's jobs, each in a child process, so that a crash or a hang costs one run."""

import queue
import threading
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from typing import Any, Protocol

from cacheopt.files.documents import Document
from cacheopt.harness.records import environment
from cacheopt.notes import note
from cacheopt.runtime.worker import Worker
from cacheopt.text import counted


class Job(Protocol):
    """A run that is yet to be carried out: a solver on an instance, or a policy on a log."""

    @property
    def is_for_this_version(self) -> bool:
        """Whether this process has the built-in code that the job was planned with."""

    @property
    def must_run_here(self) -> bool:
        """Whether its code was handed over from Python, and so exists in this process alone."""

    def run_here(self) -> Any:
        """Carry out the run in this process."""

    def run_in(self, worker: Worker) -> Any:
        """Carry out the run in the worker's process. A failure is a result, and not an exception."""


Finished = tuple[Any, Any, Document]
"""A finished run is its job, its result, and the environment that it ran in."""
Runner = Callable[[Sequence[Job]], Generator[Finished, None, None]]
"""A runner carries out jobs, and yields each as it finishes."""


def run_all(jobs: Sequence[Job], runner: Runner) -> Generator[Finished, None, None]:
    """Hand the jobs to the runner, but for those that must run in this process, which follow."""
    if elsewhere := [job for job in jobs if not job.must_run_here]:
        yield from runner(elsewhere)
    for job in jobs:
        if job.must_run_here:
            yield job, job.run_here(), environment()


def note_reused(names: Sequence[str]) -> None:
    """Say whose runs, one for each of `names`, were taken from the records."""
    if names:
        whose = ", ".join(f"{counted(count, 'run')} of {name}" for name, count in Counter(names).items())
        note(f"reused from the records: {whose}. If data that a plug-in loads has changed, --redo runs them again")


def local_runner(processes: int) -> Runner:
    """Return a runner that uses so many processes on this machine."""

    def run(jobs: Sequence[Job]) -> Generator[Finished, None, None]:
        waiting = iter(jobs)
        lock = threading.Lock()
        stopped = threading.Event()
        finished: queue.SimpleQueue[Finished | Exception] = queue.SimpleQueue()

        def serve(worker: Worker) -> None:
            try:
                while not stopped.is_set():
                    with lock:
                        job = next(waiting, None)
                    if job is None:
                        return
                    finished.put((job, job.run_in(worker), environment()))
            except Exception as error:
                finished.put(error)

        workers = [Worker() for _ in range(min(processes, len(jobs)))]
        try:
            for worker in workers:
                threading.Thread(target=serve, args=(worker,), daemon=True).start()
            for _ in jobs:
                if isinstance(outcome := finished.get(), Exception):
                    raise outcome
                yield outcome
        finally:
            stopped.set()
            for worker in workers:
                worker.close()

    return run
