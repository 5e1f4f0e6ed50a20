"""The paper's Algorithm 2 and two variants.

A pair's gain only falls, and only when its own file is placed. So a heap of files, each keyed by its
best pair when last looked at, gives the same picks as trying every pair at every step.
"""

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.problem.cost import empty_placement, evaluate
from cacheopt.problem.instance import Instance
from cacheopt.problem.prices import Links
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel
from cacheopt.solvers.interface import Answer, Settings

_WORK_PER_SLICE = 20_000_000  # pairs and links looked at between two looks at the clock
_Terms = tuple[Floats, Floats, Floats, Floats, Floats, Ints, Ints, Floats]


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Add the fitting pair that lowers the cost most, eq. (16), until none lowers it."""
    return _answer(placement_of(instance, picks(instance, clock)), clock)


def solve_fill(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """The other reading of Algorithm 2: go on until nothing fits, even where the cost rises."""
    return _answer(placement_of(instance, picks(instance, clock, fill=True)), clock)


def solve_density(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Pick by gain per unit of size, and return the better of that and `greedy`."""
    both = (placement_of(instance, picks(instance, clock, by_density=flag)) for flag in (True, False))
    return _answer(min(both, key=lambda placement: evaluate(instance, placement).cost), clock)


def _answer(placement: Bools, clock: Clock) -> Answer:
    return Answer(placement, message="stopped at the time limit" if clock.expired else None)


def placement_of(instance: Instance, picked: Ints) -> Bools:
    placement = empty_placement(instance)
    placement.ravel()[picked] = True
    return placement


def picks(instance: Instance, clock: Clock, *, fill: bool = False, by_density: bool = False) -> Ints:
    """The pairs in the order picked, each as cell·M + file. Ties go to the lowest cell, then file."""
    files, terms, size = instance.files, _terms(instance), instance.units.size
    per = 1 / np.maximum(size, 1e-100) if by_density else np.ones(files)
    floor = -np.inf if fill else 0.0
    steps = _WORK_PER_SLICE // (instance.cells + len(terms[-1]) + 20) + 1
    gain = np.zeros((files, instance.cells))  # NaN once held, and -inf where the file cannot fit
    gain[~instance.units.fits.T] = -np.inf
    for first in range(0, files, steps):
        _update_gains(gain, first, min(files, first + steps), terms)
        if clock.expired and first + steps < files:
            gain[first + steps :] = -np.inf
            break
    cell = gain.argmax(axis=1)
    key = gain[np.arange(files), cell] * per
    heap = np.flatnonzero(key > floor)

    residual, picked = instance.units.capacity.copy(), np.empty(gain.size, dtype=np.int64)
    waiting, count = len(heap), 0
    _heapify(heap, key, cell)
    while waiting:
        waiting, count = _pick(heap, waiting, key, cell, gain, per, floor, size, residual, picked, count, steps, terms)
        if clock.expired:
            break
    return picked[:count]


def _terms(instance: Instance) -> _Terms:
    """Demand by file, α, the local, origin and all-peers price of each cell, and the links of a matrix."""
    prices = instance.prices
    if prices.has_matrix or instance.cells == 1:
        anywhere, links = prices.origin.copy(), prices.links
    else:
        anywhere = np.minimum(prices.peer, prices.origin)
        links = Links(np.zeros(instance.cells + 1, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))
    return instance.demand.T.copy(), instance.alpha, prices.local, prices.origin, anywhere, *links


@kernel
def _update_gains(gain: Floats, first: int, end: int, terms: _Terms) -> None:
    """What one more copy in each cell would save, for the files from `first` to `end`."""
    demand, alpha, local, origin, anywhere, start, peer, price = terms
    cells = gain.shape[1]
    for f in range(first, end):
        row, placed, first_copy = gain[f], False, 0.0
        for k in range(cells):
            placed |= np.isnan(row[k])
            first_copy += demand[f, k] * (origin[k] - anywhere[k])
        for k in range(cells):
            if row[k] > -np.inf:
                row[k] = demand[f, k] * (anywhere[k] - local[k]) - alpha[f] + (0.0 if placed else first_copy)
        for k in range(cells if len(peer) else 0):
            if not np.isnan(row[k]):
                # Its links are cheapest first: it pays the first holder, and would gain from any before.
                link = start[k]
                while link < start[k + 1] and not np.isnan(row[peer[link]]):
                    link += 1
                paid = price[link] if link < start[k + 1] else origin[k]
                row[k] -= demand[f, k] * (origin[k] - paid)
                for cheaper in range(start[k], link):
                    row[peer[cheaper]] += demand[f, k] * (paid - price[cheaper])


@kernel
def _pick(
    heap: Ints, waiting: int, key: Floats, cell: Ints, gain: Floats, per: Floats, floor: float,
    size: Ints, residual: Ints, picked: Ints, count: int, steps: int, terms: _Terms,
) -> tuple[int, int]:  # fmt: skip
    """Look at the top of the heap up to `steps` times."""
    files, cells = gain.shape
    smallest = size[0]
    for f in range(files):
        smallest = min(smallest, size[f])
    for _ in range(steps):
        f = heap[0]
        k = cell[f]
        if size[f] <= residual[k]:
            residual[k] -= size[f]
            picked[count] = k * files + f
            count += 1
            gain[f, k] = np.nan
            _update_gains(gain, f, f + 1, terms)
        best, most_residual = -np.inf, 0
        for j in range(cells):
            most_residual = max(most_residual, residual[j])
            if gain[f, j] > best and size[f] <= residual[j]:
                best, cell[f] = gain[f, j], j
        key[f] = best * per[f]
        if not key[f] > floor:
            waiting -= 1
            heap[0] = heap[waiting]
        if waiting == 0 or most_residual < smallest:
            return 0, count
        _sift(heap, waiting, np.int64(0), key, cell)
    return waiting, count


@kernel
def _heapify(heap: Ints, key: Floats, cell: Ints) -> None:
    for at in range(len(heap) // 2 - 1, -1, -1):
        _sift(heap, len(heap), at, key, cell)


@kernel
def _sift(heap: Ints, count: int, at: int | np.int64, key: Floats, cell: Ints) -> None:
    """Move an entry down to its place. First is the largest gain, then the lowest cell, then file."""
    f = heap[at]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        g = heap[child]
        if child + 1 < count and _before(heap[child + 1], g, key, cell):
            child += 1
            g = heap[child]
        if not _before(g, f, key, cell):
            break
        heap[at], at = g, child
    heap[at] = f


@kernel
def _before(f: int, g: int, key: Floats, cell: Ints) -> bool:
    if key[f] != key[g]:
        return key[f] > key[g]
    return cell[f] < cell[g] if cell[f] != cell[g] else f < g
