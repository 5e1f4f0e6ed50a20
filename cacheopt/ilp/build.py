"""Build the one integer linear program (ILP), which docs/model.md derives.

CBC, CP-SAT, HiGHS and the exporters are adapters over it.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import ROUNDOFF, Coverage
from cacheopt.ilp.shares import Arcs, Shares
from cacheopt.model.cost import empty_placement
from cacheopt.model.entries import pairs_of, ranges
from cacheopt.model.instance import Instance
from cacheopt.model.prices import Links
from cacheopt.model.units import loads
from cacheopt.runtime.clock import untimed

if TYPE_CHECKING:
    from scipy import sparse

_SHARES_CEILING = 50  # the origin may serve a small share of an entry, so its price is capped this much higher


@dataclass(frozen=True, eq=False)
class Ilp:
    """The program to minimise constant + cost·z subject to rows·z ≤ limit and z binary.

    The first columns are the pairs x: whether `cell[j]` holds `file[j]`. The others are y: whether a
    group of cells holds a file, with y ≤ Σ x. Rows and limits are exact integers. The first rows
    are capacities, of the cells `limited`; then comes one row for each y.

    Where bandwidth is limited there is no y. The other columns are then the `shares`, which are fractions, and which
    have further rows of their own.
    """

    constant: float
    margin: float  # the most by which rounding has moved the objective
    cost: Floats
    rows: "sparse.csr_array"
    limit: Ints
    cell: Ints
    file: Ints
    group_file: Ints  # for each y: group·M + file, ascending
    limited: Ints
    fixed: Bools  # K×M: what is held whatever the columns say
    shares: Shares | None = None

    @property
    def pairs(self) -> int:
        """The number of x columns."""
        return len(self.cell)

    def placement(self, solution: Floats) -> Bools:
        """Return the K×M placement that a solution stands for."""
        chosen = solution[: self.pairs] > 0.5
        placement = self.fixed.copy()
        placement[self.cell[chosen], self.file[chosen]] = True
        return placement

    def solution(self, placement: Bools) -> Floats:
        """Return the columns' values for a placement, leaving out pairs that have no column. Shares stay 0."""
        z = np.zeros(len(self.cost))
        z[: self.pairs] = placement[self.cell, self.file]
        if self.shares is not None:
            return z
        first = len(self.limited)
        cover = self.rows[first : first + len(self.group_file)]
        while True:  # one pass for each level of nesting
            y = (z[self.pairs :] - cover @ z > 0).astype(float)
            if np.array_equal(y, z[self.pairs :]):
                return z
            z[self.pairs :] = y

    def at_most(self, count: int, cell: int, files: Bools) -> "Ilp":
        """Return the same ILP with a row that lets `cell` add at most `count` of `files`."""
        from scipy import sparse

        row = np.zeros((1, len(self.cost)), dtype=np.int64)
        row[0, : self.pairs] = (self.cell == cell) & files[self.file]
        rows = sparse.vstack([self.rows, sparse.csr_array(row)], format="csr")
        return replace(self, rows=rows, limit=np.append(self.limit, count))


def count_nonzeros(form: Coverage) -> int:
    """Estimate how many entries the ILP's matrix has at most, without building it."""
    entries = np.bincount(form.demand.row, minlength=len(form.network.origin))
    if form.network.is_compact:
        return max(2 * form.instance.cells * int(np.count_nonzero(form.value)), len(form.demand.row))
    links = int(entries @ np.diff(form.network.links.start))
    if form.instance.bandwidth is not None:
        return 4 * links
    return links + min(links, form.instance.cells * form.instance.files)


class _Levels(NamedTuple):
    """The rows y ≤ y[parent] + Σ x, one for each y, which says that a group of cells holds a file.

    Attributes:
        key: each row's group·M + file, in rising order.
        value: what each row's y saves.
        parent: the row of the next smaller group within each row's own, or -1.
        row, member: the x terms. Row row[i] has the pair member[i], as cell·M + file.
    """

    key: Ints
    value: Floats
    parent: Ints
    row: Ints
    member: Ints


class _Candidates(NamedTuple):
    """All that could go into the ILP, before what cannot fit or cannot pay is left out.

    Attributes:
        levels: the rows of the y columns.
        pair: every pair that might pay, as cell·M + file, in rising order.
        gain: the most that each pair can save, beside its weight.
        saved: what the fixed copies save.
    """

    levels: _Levels
    pair: Ints
    gain: Floats
    saved: float


def build_ilp(
    instance: Instance, fixed: Bools | None = None, free: Bools | None = None, ceiling: float = math.inf
) -> Ilp:
    """Build the ILP of an instance, or of what remains once `fixed` is held and only `free` may be added.

    Pairs that cannot fit, or could not lower the cost even as a file's next copy, get no column. For `ceiling`, see
    `coverage`.
    """
    fixed = empty_placement(instance) if fixed is None else fixed
    if instance.bandwidth is not None:
        return _with_shares(Coverage.of(instance, _SHARES_CEILING * ceiling), fixed, free)
    form = Coverage.of(instance, ceiling)
    levels, pair, gain, saved = _compact(form, fixed) if form.network.is_compact else _linked(form, fixed)
    pair = _useful_pairs(form, pair, gain, fixed, free)
    cell, file = np.divmod(pair, instance.files)

    # A y stays if some column can cover it, directly or through its parents. `needed` ends in an extra False, which
    # is what the parent -1 finds.
    x = np.searchsorted(pair, levels.member)
    exists = np.append(pair, -1)[x] == levels.member
    needed = np.append(np.bincount(levels.row[exists], minlength=len(levels.key)) > 0, False)
    while (grown := needed[levels.parent] & ~needed[:-1]).any():
        needed[:-1] |= grown
    y = np.cumsum(needed) - 1  # each row's number among those that stay
    kept = np.flatnonzero(needed)
    nested = kept[needed[levels.parent[kept]]]

    # The matrix's entries as rows, columns and coefficients: the sizes, and then y − y[parent] − Σ x ≤ 0 term by term.
    limited, residual, sizes = _capacity_rows(instance, cell, file, fixed)
    y_row, y_column = len(limited) + y, len(pair) + y
    entries = [
        sizes,
        (y_row[kept], y_column[kept], np.full(len(kept), 1)),
        (y_row[nested], y_column[levels.parent[nested]], np.full(len(nested), -1)),
        (y_row[levels.row[exists]], x[exists], np.full(exists.sum(), -1)),
    ]
    cost = np.concatenate([form.weight_of(cell, file), -levels.value[kept]])
    limit = np.concatenate([residual, np.zeros(len(kept), dtype=np.int64)])
    at_row, at_column, coefficient = (np.concatenate(part) for part in zip(*entries))
    with untimed():
        from scipy import sparse
    rows = sparse.csr_array((coefficient, (at_row, at_column)), shape=(len(limit), len(cost)))
    constant = form.constant - saved + float(form.weight_of(*pairs_of(fixed)).sum())
    return Ilp(constant, form.margin, cost, rows, limit, cell, file, levels.key[kept], limited, fixed)


def _with_shares(form: Coverage, fixed: Bools, free: Bools | None) -> Ilp:
    """Build the ILP of an instance whose bandwidth is limited."""
    with untimed():
        from scipy import sparse
    instance, arcs = form.instance, Arcs.of(form)
    pair, which = np.unique(arcs.pair, return_inverse=True)
    saving = form.demand.value[arcs.entry] * (form.top(form.demand)[arcs.entry] - arcs.price) * arcs.most
    pair = _useful_pairs(form, pair, np.bincount(which, saving, len(pair)).astype(float), fixed, free)
    cell, file = np.divmod(pair, instance.files)
    shares = Shares.of(form, arcs.only(np.isin(arcs.pair, pair) | fixed.ravel()[arcs.pair]), pair)
    cost = np.concatenate([form.weight_of(cell, file), shares.cost])
    limited, residual, (at_row, at_column, size) = _capacity_rows(instance, cell, file, fixed)
    rows = sparse.csr_array((size, (at_row, at_column)), shape=(len(limited), len(cost)))
    constant = shares.constant + float(form.weight_of(*pairs_of(fixed)).sum())
    margin = (instance.areas + instance.files + 16) * ROUNDOFF * form.constant  # no term is subtracted from another
    return Ilp(constant, margin, cost, rows, residual, cell, file, np.empty(0, dtype=np.int64), limited, fixed, shares)


def _useful_pairs(form: Coverage, pair: Ints, gain: Floats, fixed: Bools, free: Bools | None) -> Ints:
    """Keep those of the pairs that may be added, fit beside the fixed copies, and can gain more than their weight."""
    units = form.instance.units
    cell, file = np.divmod(pair, form.instance.files)
    residual = units.capacity - loads(fixed, units.size)
    useful = (gain > form.weight_of(cell, file)) & (units.size[file] <= residual[cell]) & ~fixed[cell, file]
    if free is not None:
        useful &= free[cell, file]
    return pair[useful]


def _capacity_rows(instance: Instance, cell: Ints, file: Ints, fixed: Bools) -> tuple[Ints, Ints, tuple[Ints, ...]]:
    """Return the cells that the columns could overfill, their residuals, and their rows' entries.

    The entries are three lists: rows, columns and sizes.
    """
    size = instance.units.size
    residual = instance.units.capacity - loads(fixed, size)
    load = np.zeros(instance.cells, dtype=np.int64)
    np.add.at(load, cell, size[file])
    limited = np.flatnonzero(load > residual)
    sized = np.flatnonzero(np.isin(cell, limited) & (size[file] > 0))
    return limited, residual[limited], (np.searchsorted(limited, cell[sized]), sized, size[file[sized]])


def _compact(form: Coverage, fixed: Bools) -> _Candidates:
    """Find the candidates of a compact network, where a file has one y, for the group of all cells."""
    cells, files = fixed.shape
    value = np.where(fixed.any(axis=0), 0, form.value)
    wanted = np.flatnonzero(value)
    member = (np.arange(cells)[:, None] * files + wanted).ravel()
    row = np.tile(np.arange(len(wanted)), cells)
    levels = _Levels(key=wanted, value=value[wanted], parent=np.full(len(wanted), -1), row=row, member=member)
    pair = np.union1d(member, form.pairs.row.astype(np.int64) * files + form.pairs.file)
    return _Candidates(levels, pair, gain=value[pair % files], saved=float((form.value - value).sum()))


def _linked(form: Coverage, fixed: Bools) -> _Candidates:
    """Find the candidates of a network that is not compact.

    A demand entry pays each step from one of its prices to the next, unless the links up to there have a copy. Those
    cells are a group, and areas with the same group share its y.
    """
    links, demand, files = form.network.links, form.demand, form.instance.files
    top, file = form.top(demand), demand.file

    # List each entry with each of its links, and keep those that undercut what it pays with the fixed copies.
    entry = np.repeat(np.arange(len(top)), np.diff(links.start)[demand.row])
    link = ranges(links.start[demand.row], links.start[demand.row + 1])
    paid = top.copy()
    is_fixed = fixed[links.cell[link], file[entry]]
    np.minimum.at(paid, entry[is_fixed], links.price[link[is_fixed]])
    cheaper = links.price[link] < paid[entry]
    entry, link = entry[cheaper], link[cheaper]
    member = links.cell[link] * files + file[entry]
    price, rate = links.price[link], demand.value[entry]
    pair, which = np.unique(member, return_inverse=True)
    gain = np.bincount(which, rate * (paid[entry] - price), len(pair)).astype(float)

    # A step is the last link of a run with one entry and one price.
    same_entry = np.append(entry[1:] == entry[:-1], False)[: len(entry)]
    following = np.where(same_entry, np.roll(price, -1), paid[entry])
    is_last = following > price
    last = np.flatnonzero(is_last)
    step: Ints = np.cumsum(is_last) - is_last
    keys = _groups(links)[link[last]] * files + file[entry[last]]
    key, first, row = np.unique(keys, return_index=True, return_inverse=True)
    value = np.bincount(row, (rate * (following - price))[last], len(key)).astype(float)
    # Each row is written as the first entry that has it sees it: its step before, and its links since.
    parent = np.where((first > 0) & (entry[last[first - 1]] == entry[last[first]]), row[first - 1], -1)
    own: Bools = first[row[step]] == step
    levels = _Levels(key, value, parent, row[step[own]], member[own])
    return _Candidates(levels, pair, gain, saved=float(demand.value @ (top - paid)))


def _groups(links: Links) -> Ints:
    """Number the groups. Each link gets the number of the set of its area's cells up to and including its own."""
    known: dict[int, int] = {}  # a set of cells, as bits, to its number
    numbers = []
    cells = links.cell.tolist()
    for begin, end in pairwise(links.start.tolist()):
        bits = 0
        for cell in cells[begin:end]:
            bits |= 1 << cell
            numbers.append(known.setdefault(bits, len(known)))
    return np.array(numbers, dtype=np.int64)
