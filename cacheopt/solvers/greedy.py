"""The paper's Algorithm 2 and two variants.

A pair's gain only falls, and only when its own file is placed. So a heap of files, each keyed by its
best pair when last looked at, gives the same picks as trying every pair at every step.
"""

import numpy as np

from cacheopt.common.arrays import Bools, Floats, Ints
from cacheopt.common.clock import Clock
from cacheopt.common.jit import kernel
from cacheopt.problem.cost import empty_placement
from cacheopt.problem.coverage import Coverage
from cacheopt.problem.instance import Instance
from cacheopt.solvers.interface import Answer, Settings

_WORK_PER_SLICE = 20_000_000  # pairs looked at between two looks at the clock


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Add the fitting pair that lowers the cost most, eq. (16), until none lowers it."""
    return _answer(placement_of(instance, picks(instance, clock)), clock)


def solve_fill(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """The other reading of Algorithm 2: go on until nothing fits, even where the cost rises."""
    return _answer(placement_of(instance, picks(instance, clock, fill=True)), clock)


def solve_density(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Pick by gain per unit of size, and return the better of that and `greedy`."""
    form = Coverage.of(instance)
    both = (
        placement_of(instance, picks(instance, clock, by_density=flag, form=form)) for flag in (True, False)
    )
    return _answer(max(both, key=form.saving), clock)


def _answer(placement: Bools, clock: Clock) -> Answer:
    return Answer(placement, message="stopped at the time limit" if clock.expired else None)


def placement_of(instance: Instance, picked: Ints) -> Bools:
    held = empty_placement(instance)
    held.ravel()[picked] = True
    return held


def picks(
    instance: Instance,
    clock: Clock,
    *,
    fill: bool = False,
    by_density: bool = False,
    form: Coverage | None = None,
) -> Ints:
    """The pairs in the order picked, each as cell·M + file. Ties go to the lowest cell, then file."""
    form = form or Coverage.of(instance)
    groups, size = form.groups, instance.units.size
    per = 1 / np.maximum(size, 1e-100) if by_density else np.ones(instance.files)
    floor = -np.inf if fill else 0.0
    gain = form.gain()
    gain[~instance.units.fits] = -np.inf
    gain = np.ascontiguousarray(gain.T)
    cell = gain.argmax(axis=1)
    key = gain[np.arange(instance.files), cell] * per
    heap = np.flatnonzero(key > floor)
    heap = heap[np.lexsort((cell[heap], -key[heap]))]  # sorted, and so a heap

    room, picked = instance.units.capacity.copy(), np.empty(gain.size, dtype=np.int64)
    waiting, count = len(heap), 0
    steps = _WORK_PER_SLICE // (instance.cells + len(groups.member) + 20) + 1
    while waiting:
        waiting, count = _pick(
            heap, waiting, key, cell, gain, per, floor, size, room, picked, count, steps,
            form.weight, form.value, groups.parent, groups.start, groups.member,
        )  # fmt: skip
        if clock.expired:
            break
    return picked[:count]


@kernel
def _pick(
    heap: Ints, waiting: int, key: Floats, cell: Ints, gain: Floats, per: Floats, floor: float,
    size: Ints, room: Ints, picked: Ints, count: int, steps: int,
    weight: Floats, value: Floats, parent: Ints, start: Ints, member: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Look at the top of the heap up to `steps` times. A gain is NaN once held, -inf if too large."""
    files, cells = gain.shape
    held = np.empty(len(parent), dtype=np.int64)
    worth = np.empty(len(parent))
    smallest = size[0]
    for f in range(files):
        smallest = min(smallest, size[f])

    for _ in range(steps):
        f = heap[0]
        k = cell[f]
        if size[f] <= room[k]:
            room[k] -= size[f]
            picked[count] = k * files + f
            count += 1
            gain[f, k] = np.nan
            # Work out the file's other gains afresh, from the groups that still lack it.
            for s in range(len(parent)):
                held[s] = held[parent[s]] if parent[s] >= 0 else 0
                for i in range(start[s], start[s + 1]):
                    held[s] += np.isnan(gain[f, member[i]])
                worth[s] = 0.0 if held[s] else value[s, f]
            for j in range(cells):
                if gain[f, j] > -np.inf:
                    gain[f, j] = -weight[j, f]
            for s in range(len(parent) - 1, -1, -1):
                for i in range(start[s], start[s + 1]):
                    gain[f, member[i]] += worth[s]
                if parent[s] >= 0:
                    worth[parent[s]] += worth[s]

        best, most_room = -np.inf, 0
        for j in range(cells):
            most_room = max(most_room, room[j])
            if gain[f, j] > best and size[f] <= room[j]:
                best, cell[f] = gain[f, j], j
        key[f] = best * per[f]
        if not key[f] > floor:
            waiting -= 1
            f = heap[waiting]
        if waiting == 0 or most_room < smallest:
            return 0, count

        at = 0
        while 2 * at + 1 < waiting:
            child = 2 * at + 1
            if child + 1 < waiting and _before(heap[child + 1], heap[child], key, cell):
                child += 1
            if not _before(heap[child], f, key, cell):
                break
            heap[at] = heap[child]
            at = child
        heap[at] = f
    return waiting, count


@kernel
def _before(f: int, g: int, key: Floats, cell: Ints) -> bool:
    if key[f] != key[g]:
        return key[f] > key[g]
    return cell[f] < cell[g] if cell[f] != cell[g] else f < g
