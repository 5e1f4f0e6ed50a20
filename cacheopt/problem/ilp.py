"""The one ILP. CBC, CP-SAT, HiGHS and the exporters are adapters over it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.problem.coverage import Coverage
from cacheopt.problem.instance import Instance


@dataclass(frozen=True, eq=False)
class Ilp:
    """Minimise constant + cost·z subject to rows·z ≤ limit and z binary.

    The first columns are the pairs x: whether `cell[j]` holds `file[j]`. The others are y: whether a
    group holds a file (see `coverage`), with y ≤ Σ x. Rows and limits are exact integers. The first rows
    are capacities, of the cells `limited`; then comes one row for each y.
    """

    constant: float
    margin: float  # the most by which rounding has moved the objective
    cost: Floats
    rows: sparse.csr_array
    limit: Ints
    cell: Ints
    file: Ints
    group_file: Ints  # for each y: group·M + file, ascending
    limited: Ints
    fixed: Bools  # K×M: what is held whatever the columns say

    @property
    def pairs(self) -> int:
        return len(self.cell)

    def placement(self, solution: Floats) -> Bools:
        """The K×M placement that a solution stands for."""
        chosen = solution[: self.pairs] > 0.5
        placement = self.fixed.copy()
        placement[self.cell[chosen], self.file[chosen]] = True
        return placement

    def solution(self, placement: Bools) -> Floats:
        """The columns' values for a placement, leaving out pairs that have no column."""
        z = np.zeros(len(self.cost))
        z[: self.pairs] = placement[self.cell, self.file]
        first = len(self.limited)
        cover = self.rows[first : first + len(self.group_file)]
        while True:  # one pass for each level of nesting
            y = (z[self.pairs :] - cover @ z > 0).astype(float)
            if np.array_equal(y, z[self.pairs :]):
                return z
            z[self.pairs :] = y

    def at_most(self, count: int, cell: int, files: Bools) -> "Ilp":
        """The same ILP with a row that lets `cell` add at most `count` of `files`."""
        row = np.zeros((1, len(self.cost)), dtype=np.int64)
        row[0, : self.pairs] = (self.cell == cell) & files[self.file]
        rows = sparse.vstack([self.rows, sparse.csr_array(row)], format="csr")
        return replace(self, rows=rows, limit=np.append(self.limit, count))


def build_ilp(
    instance: Instance, fixed: Bools | None = None, free: Bools | None = None, ceiling: float = math.inf
) -> Ilp:
    """The ILP of an instance; or of what remains once `fixed` is held and only `free` may be added.

    Pairs that cannot fit, or could not lower the cost even as a file's next copy, get no column. For `ceiling`, see
    `coverage`.
    """
    form, size = Coverage.of(instance, ceiling), instance.units.size
    groups = form.groups
    if fixed is None:
        fixed = np.zeros(form.weight.shape, dtype=bool)
    residual = instance.units.capacity - fixed @ size
    useful = (size <= residual[:, None]) & (form.gain(fixed) > 0) & ~fixed
    if free is not None:
        useful &= free
    cell, file = np.nonzero(useful)
    x = np.full(useful.shape, -1)
    x[useful] = np.arange(len(cell))

    # A parent's y stands in for its cells in the rows of its children, so it stays even if worth nothing.
    needed = form.value > 0
    for s in np.flatnonzero(groups.parent >= 0)[::-1]:
        needed[groups.parent[s]] |= needed[s]
    needed &= (groups.count(fixed) == 0) & (groups.count(useful) > 0)
    y = np.full(needed.shape, -1)
    y[needed] = len(cell) + np.arange(needed.sum())

    limited = np.flatnonzero(useful @ size > residual)
    sized = np.flatnonzero(np.isin(cell, limited) & (size[file] > 0))
    entries = [(np.searchsorted(limited, cell[sized]), sized, size[file[sized]])]
    for s, parent in enumerate(groups.parent):
        files = np.flatnonzero(needed[s])
        row = y[s, files] - len(cell) + len(limited)
        entries.append((row, y[s, files], np.ones_like(row)))
        covering = x[np.ix_(groups.member[groups.start[s] : groups.start[s + 1]], files)]
        if parent >= 0:
            covering = np.vstack([covering, y[parent, files]])
        exists = covering >= 0
        entries.append((row[np.nonzero(exists)[1]], covering[exists], np.full(exists.sum(), -1)))

    cost = np.concatenate([form.weight[useful], -form.value[needed]])
    limit = np.concatenate([residual[limited], np.zeros(needed.sum(), dtype=np.int64)])
    at_row, at_column, coefficient = (np.concatenate(part) for part in zip(*entries))
    rows = sparse.csr_array((coefficient, (at_row, at_column)), shape=(len(limit), len(cost)))
    constant = form.constant - form.saving(fixed)
    return Ilp(constant, form.margin, cost, rows, limit, cell, file, np.flatnonzero(needed), limited, fixed)
