"""Lay one file's facility location problem out by cell. Prices are for all requests of a demand entry."""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.entries import Entries
from cacheopt.model.prices import Links
from cacheopt.runtime.jit import lean_kernel, read_only
from cacheopt.solvers.lagrangian.relaxation import Relaxation


class Files(NamedTuple):
    """A relaxation's files, with each entry's `top` price, a row of `weight` for each file, and its count of `arcs`."""

    demand: Entries
    top: Floats
    links: Links
    weight: Floats
    size: Floats
    arcs: Ints

    @classmethod
    def of(cls, problem: Relaxation) -> "Files":
        demand, links = problem.demand, problem.form.network.links
        arcs = demand.sum_by_file(np.diff(links.start)[demand.row].astype(np.float64)).astype(np.int64)
        by_file = np.ascontiguousarray(problem.weight.T), problem.size.astype(np.float64), arcs
        return cls(Entries(*read_only(*demand)), problem.top.copy(), Links(*read_only(*links)), *by_file)


class Facilities(NamedTuple):
    """One file's problem. The arrays have room for any of the files.

    Attributes:
        entries: its first number is that of the file's demand entries.
        rate, top: each entry's demand, and what it pays where no copy serves it.
        cost: of a copy in each cell, with its rent. It is infinite where the file cannot fit.
        start, entry, price: cell k can serve entry[i] at price[i], for i from start[k] to start[k + 1].
    """

    entries: Ints
    rate: Floats
    top: Floats
    cost: Floats
    start: Ints
    entry: Ints
    price: Floats

    @classmethod
    def room_for(cls, files: Files) -> "Facilities":
        entries, arcs, cells = np.diff(files.demand.start).max(), files.arcs.max(), files.weight.shape[1]
        # Unsigned indices are not tested for a sign at each use.
        start, entry = np.zeros(cells + 2, dtype=np.uint64), np.zeros(arcs, dtype=np.uint32)
        rate, top = np.zeros((2, entries))
        return cls(np.zeros(16, dtype=np.int64), rate, top, np.zeros(cells), start, entry, np.zeros(arcs))


@lean_kernel
def lay_out(files: Files, f: int, mu: Floats, problem: Facilities) -> None:
    """Write file f's problem at the rents μ into `problem`."""
    (first, area, rate), (link_start, cell, price), start = files.demand, files.links, problem.start
    one, count = np.uint64(1), first[f + 1] - first[f]
    problem.entries[0] = count
    for k in range(len(start)):
        start[k] = 0
    for e in range(count):
        at = first[f] + e
        problem.rate[e], problem.top[e] = rate[at], rate[at] * files.top[at]
        for link in range(np.uint64(link_start[area[at]]), np.uint64(link_start[area[at] + 1])):
            start[np.uint64(cell[link] + 2)] += one
    for k in range(len(mu)):
        problem.cost[k] = files.weight[f, k] + mu[k] * files.size[f]
        start[k + 2] += start[k + 1]
    for e in range(count):  # each start[k + 1] moves from the first arc of cell k to that of the next
        at = first[f] + e
        for link in range(np.uint64(link_start[area[at]]), np.uint64(link_start[area[at] + 1])):
            after = np.uint64(cell[link] + 1)
            problem.entry[start[after]], problem.price[start[after]] = e, rate[at] * price[link]
            start[after] += one
