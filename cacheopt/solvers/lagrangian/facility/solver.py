"""Run the local search and the branching for many files, on two threads."""

import queue
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.lagrangian.facility.branching import Node, Tree, explore
from cacheopt.solvers.lagrangian.facility.layout import Facilities, Files, lay_out
from cacheopt.solvers.lagrangian.facility.local_search import Assignment, descend

Job = TypeVar("Job")
_SLICE = 20_000_000  # arcs visited between two looks at the clock


class _Room(NamedTuple):
    """One thread's own arrays."""

    problem: Facilities
    assignment: Assignment
    tree: Tree
    node: Node


class Bounds(NamedTuple):
    """Each file's least cost lies from `lower` to `upper`."""

    lower: Floats
    upper: Floats


class Proof(NamedTuple):
    """What one search found: a bound, the least cost known, that set if it is new, and the arcs that it visited."""

    lower: float
    upper: float
    better_set: Bools | None
    work: int
    is_finished: bool


class FileSolver:
    """Solve the files' own problems. Each result depends on its file alone, and not on the thread that took it."""

    def __init__(self, files: Files) -> None:
        self.files = files
        problems = Facilities.room_for(files), Facilities.room_for(files)
        self._rooms = [_Room(own, Assignment.room_for(own), Tree.room_for(own), Node.room_for(own)) for own in problems]

    def improve(self, files: Ints, sets: Bools, mu: Floats, clock: Clock) -> Floats:
        """Improve sets[i, j], which is the j-th start for files[i], in place. Returns their costs at the rents μ.

        A set that there is no time for has an infinite cost.
        """
        values = np.full(sets.shape[:2], np.inf)

        def improve_some(part: Ints, room: _Room, _: Clock) -> None:
            _improve(self.files, part, files, mu, sets, values, room.problem, room.assignment)

        parts = min(len(files), 8 + int(self.files.arcs[files].sum()) * 4 * sets.shape[1] // _SLICE)
        self._share_out(improve_some, [np.arange(first, len(files), parts) for first in range(parts)], clock)
        return values

    def prove(
        self, files: Ints, mu: Floats, t: Floats, known: Bounds, cutoff: Floats, most_work: Floats, clock: Clock
    ) -> dict[int, Proof]:
        """Search these files, each up to its cutoff and its most work. `t` has each entry's offer, and is improved."""
        proofs, start = {}, self.files.demand.start

        def prove_one(f: int, room: _Room, own_clock: Clock) -> None:
            tree, offers, rate = room.tree, t[start[f] : start[f + 1]], self.files.demand.value[start[f] : start[f + 1]]
            lay_out(self.files, f, mu, room.problem)
            tree.begin(offers * rate, known.lower[f], cutoff[f], known.upper[f])
            while not (tree.is_finished or tree.work >= most_work[f] or (tree.work and own_clock.expired)):
                explore(room.problem, tree, room.node, int(min(tree.work + _SLICE, most_work[f])))
            offers[:] = tree.root_t[: len(offers)] / rate
            better_set = tree.best.copy() if tree.upper < known.upper[f] else None
            proofs[f] = Proof(tree.lower, tree.upper, better_set, tree.work, tree.is_finished)

        self._share_out(prove_one, files.tolist(), clock)
        return dict(sorted(proofs.items()))

    def _share_out(self, do: Callable[[Job, _Room, Clock], None], jobs: Iterable[Job], clock: Clock) -> None:
        """Let two threads take the jobs in order, until none is left or time is up."""
        waiting: queue.SimpleQueue[Job] = queue.SimpleQueue()
        for job in jobs:
            waiting.put(job)
        seconds = clock.remaining

        def work(room: _Room) -> None:
            own_clock = Clock(seconds)  # a clock holds only in the thread that made it
            with suppress(queue.Empty):
                while not own_clock.expired:
                    do(waiting.get_nowait(), room, own_clock)

        threads.each(work, self._rooms)


@lean_kernel
def _improve(
    files: Files, part: Ints, chosen: Ints, mu: Floats, sets: Bools, values: Floats, problem: Facilities, to: Assignment
) -> None:
    for i in part:
        lay_out(files, chosen[i], mu, problem)
        for j in range(sets.shape[1]):
            for k in range(len(mu)):
                sets[i, j, k] &= problem.cost[k] < np.inf
            values[i, j] = descend(problem, sets[i, j], to)
