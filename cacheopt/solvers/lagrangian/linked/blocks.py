"""Lay a linked problem out in single precision, in blocks of sixteen files of like popularity.

The LP's passes over the links work on a block's files at once. Nothing here is a bound or a cost: those are computed in
double precision.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints, Singles
from cacheopt.model.prices import Links
from cacheopt.runtime import threads
from cacheopt.runtime.jit import lean_kernel
from cacheopt.runtime.lanes import WIDTH, store
from cacheopt.solvers.lagrangian.knapsack import break_even
from cacheopt.solvers.lagrangian.relaxation import Relaxation

Value = TypeVar("Value")
NEVER = 1e12
"""In the scaled problem this is the weight of a pair that cannot fit, and the cap on every other number."""
ONE = np.uint64(1)
"""Links are counted without a sign, as a signed index is tested for one at each use."""
_SHARED = 50_000  # links in a pass from which a second thread pays

# These shape the steps of the LP, in both forms of its kernels.
IDLE = 0.03  # the weight of a copy that is not in use: more brings new copies in sooner, and slows all else
REACH = 0.05  # links this share above an entry's t count in its step, since t may rise to them
OVERLAP = 2.0  # copies that share entries take steps up to this much longer than is sure to be safe


def lanes(*shape: int) -> Singles:
    """Return zeros with a last axis of WIDTH, starting on a cache line."""
    count = math.prod(shape) * WIDTH
    memory = np.zeros(count + WIDTH, dtype=np.float32)
    first = -memory.ctypes.data % 64 // 4
    return memory[first : first + count].reshape(*shape, WIDTH)


@lean_kernel
def total(values: Any, room: Singles) -> np.float32:
    """Add up the lanes of a value inside a kernel, by way of `room` for sixteen numbers."""
    store(room, 0, values)
    even = odd = np.float32(0)
    for i in range(0, WIDTH, 4):
        even += room[i] + room[i + 2]
        odd += room[i + 1] + room[i + 3]
    return even + odd


def numbered(keys: Ints, limit: int) -> tuple[Ints, Ints]:
    """Return the different keys in order, and each key's place among them. All keys are below `limit`."""
    if limit > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    used = np.bincount(keys, minlength=limit) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[keys]


class Rows(NamedTuple):
    """Block b has the rows start[b]:start[b + 1], one for each `area` that asks for any of its files, at a `rate`."""

    start: Ints
    area: Ints
    rate: Singles


class Offers(NamedTuple):
    """What a step in t reads and writes.

    Attributes:
        t, step: each entry's offer, and the length of its step.
        earned, before: what each copy earns after the step, and what it earned before.
        awake: for each block. One with no copy and every t at its top is asleep: its copies earn what they did before.
        saving: for each file, how far its entries' offers are below their top in all.
    """

    t: Singles
    step: Singles
    earned: Singles
    before: Singles
    awake: Bools
    saving: Singles


class Copies(NamedTuple):
    """What a step in x reads and writes.

    Attributes:
        size: of each file.
        weight, x: each pair's cost, and its fraction of a copy.
        full_step, step: the length of the step that a whole copy would take, and of the last one taken.
    """

    size: Singles
    weight: Singles
    x: Singles
    full_step: Singles
    step: Singles


class Blocks:
    """A problem's rows, links, sizes and weights, by block.

    Prices, rates and sizes are each divided by a typical one, so that single precision has the range for them.
    """

    def __init__(self, problem: Relaxation) -> None:
        self._problem = problem
        network, demand = problem.form.network, problem.demand
        self.cells, self.files = problem.weight.shape
        self.count, areas, file = -(-self.files // WIDTH), len(network.top), demand.file
        rows, row = numbered(file // WIDTH * areas + demand.row, self.count * areas)
        start, area = np.searchsorted(rows, np.arange(self.count + 1) * areas), rows % areas
        self._at = row * WIDTH + file % WIDTH

        top = np.zeros(areas)  # lower than the network's only under a ceiling
        np.maximum.at(top, demand.row, problem.top)
        self.price_unit, self.size_unit = _typical(top), _typical(problem.size)
        rate_unit = _typical(demand.value)
        self.cost_unit = self.price_unit * rate_unit
        self.rows = Rows(start, area, self.by_entry(demand.value / rate_unit))
        self.size = self.by_pair(problem.size[None, :] / self.size_unit).reshape(-1, WIDTH)
        self.capacity = problem.capacity / self.size_unit
        self.weight = self.by_pair(problem.weight / self.cost_unit, NEVER)
        price: Singles = np.minimum(network.links.price / self.price_unit, NEVER).astype(np.float32)
        self.links = Links(network.links.start.astype(np.uint64), network.links.cell.astype(np.uint32), price)
        self.top = np.minimum(top / self.price_unit, NEVER).astype(np.float32)
        self.work = int(np.diff(network.links.start)[area].sum()) + 4 * self.count * self.cells
        parts = 1 if self.work < _SHARED else min(2, self.count)
        self._parts = [np.arange(first, self.count, parts) for first in range(parts)]

    def each(self, function: Callable[[Ints], Value]) -> list[Value]:
        """Run a kernel on all blocks. They are shared out in the same way on any machine."""
        return threads.each(function, self._parts)

    def break_even(self, profit: Singles) -> Floats:
        """Return the μ at which each cell runs out of room for copies with these profits, which are cells × files."""
        size, capacity = self._problem.size, self._problem.capacity
        rates = [break_even(row.astype(np.float64), size, room) for row, room in zip(profit, capacity)]
        return self.size_unit * np.array(rates)

    def by_entry(self, values: Floats) -> Singles:
        """Return rows × WIDTH, from a number for each demand entry."""
        array = lanes(int(self._at.max(initial=-1)) // WIDTH + 1)
        array.ravel()[self._at] = np.minimum(values, NEVER)
        return array

    def prices(self, t: Singles) -> Floats:
        """Return each demand entry's t in the instance's unit. One at its top becomes infinity, and so stays exact."""
        t = np.where(t >= self.top[self.rows.area, None], np.inf, t)
        return t.ravel()[self._at].astype(np.float64) * self.price_unit

    def pairs(self, array: Singles) -> Singles:
        """Return cells × files, from blocks × cells × WIDTH."""
        return array.transpose(1, 0, 2).reshape(self.cells, -1)[:, : self.files]

    def by_pair(self, matrix: Any, padding: float = 0) -> Singles:
        """Return blocks × cells × WIDTH, from cells × files."""
        padded = np.full((len(matrix), self.count * WIDTH), padding, dtype=np.float32)
        padded[:, : self.files] = matrix if matrix.dtype == bool else np.minimum(matrix, NEVER)
        array = lanes(self.count, len(matrix))
        array[:] = padded.reshape(len(matrix), self.count, WIDTH).transpose(1, 0, 2)
        return array


def _typical(values: Any) -> float:
    """Return the median of a sample of the values above 0, or 1 if there are none."""
    sample = values[:: len(values) // 1000 + 1]
    return float(np.median(sample[sample > 0])) if sample.any() else float(values.max(initial=0)) or 1.0
