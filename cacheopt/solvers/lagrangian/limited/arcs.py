"""List the arcs of some pairs of cell and file. An arc says that a copy could serve a demand entry.

A network has too many arcs to keep them all, but few pairs are worth a thought. The LP and the searches each choose
theirs.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.entries import Entries, pairs_of, starts
from cacheopt.model.prices import Links
from cacheopt.runtime.jit import lean_kernel, read_only


class Arcs(NamedTuple):
    """The chosen pairs by file, the demand entries that they reach, and the arcs between the two, listed both ways.

    Attributes:
        pair_start, entry_start: file f has the pairs, and the entries, from start[f] to start[f + 1].
        cell, file: of each pair.
        entry: where each entry stands in the whole demand.
        rate, top: each entry's demand, and the price that it pays the origin.
        reach_start, reach_entry, reach_price: the arcs of each pair.
        choice_start, choice_pair, choice_price: the arcs of each entry, cheapest first.
    """

    pair_start: Ints
    entry_start: Ints
    cell: Ints
    file: Ints
    entry: Ints
    rate: Floats
    top: Floats
    reach_start: Ints
    reach_entry: Ints
    reach_price: Floats
    choice_start: Ints
    choice_pair: Ints
    choice_price: Floats


class _Listing(NamedTuple):
    """What the arcs are listed from: the demand with its top prices, the links, and the chosen pairs by file."""

    demand: Entries
    top: Floats
    links: Links
    pair_start: Ints
    cell: Ints


def arcs_of(links: Links, demand: Entries, top: Floats, chosen: Bools) -> Arcs:
    """List the arcs of the pairs that a matrix of cells × files marks. `top` has a price for each entry."""
    file, cell = pairs_of(chosen.T)
    pair_start = starts(chosen.sum(axis=0))
    listing = _Listing(Entries(*read_only(*demand)), read_only(top)[0], Links(*read_only(*links)), pair_start, cell)
    pair_at = np.full(len(chosen), -1)
    choices, reach = np.zeros(len(top), dtype=np.int64), np.zeros(len(cell), dtype=np.int64)
    _count(listing, pair_at, choices, reach)
    entry = np.flatnonzero(choices)
    count = int(reach.sum())
    arcs = Arcs(
        pair_start=pair_start,
        entry_start=np.searchsorted(entry, demand.start),
        cell=cell,
        file=file,
        entry=entry,
        rate=demand.value[entry],
        top=top[entry],
        reach_start=starts(reach),
        reach_entry=np.empty(count, dtype=np.uint32),
        reach_price=np.empty(count),
        choice_start=starts(choices[entry]),
        choice_pair=np.empty(count, dtype=np.uint32),
        choice_price=np.empty(count),
    )
    _fill(listing, pair_at, arcs.reach_start.copy(), arcs)
    return arcs


@lean_kernel
def _count(listing: _Listing, pair_at: Ints, choices: Ints, reach: Ints) -> None:
    """Count the arcs of each demand entry and of each pair. `pair_at` is room for each cell's pair, all −1."""
    (start, area, _), top, (link_start, link_cell, price), pair_start, cell = listing
    for f in range(len(start) - 1):
        if pair_start[f] == pair_start[f + 1]:
            continue
        for p in range(pair_start[f], pair_start[f + 1]):
            pair_at[cell[p]] = p
        for e in range(start[f], start[f + 1]):
            for link in range(link_start[area[e]], link_start[area[e] + 1]):
                if pair_at[link_cell[link]] >= 0 and price[link] < top[e]:
                    choices[e] += 1
                    reach[pair_at[link_cell[link]]] += 1
        for p in range(pair_start[f], pair_start[f + 1]):
            pair_at[cell[p]] = -1


@lean_kernel
def _fill(listing: _Listing, pair_at: Ints, next_arc: Ints, arcs: Arcs) -> None:
    (start, area, _), _, (link_start, link_cell, price), pair_start, cell = listing
    for f in range(len(start) - 1):
        for p in range(pair_start[f], pair_start[f + 1]):
            pair_at[cell[p]] = p
        for e in range(arcs.entry_start[f], arcs.entry_start[f + 1]):
            choice, link = arcs.choice_start[e], link_start[area[arcs.entry[e]]]
            while choice < arcs.choice_start[e + 1]:
                p = pair_at[link_cell[link]]
                if p >= 0:
                    arcs.choice_pair[choice], arcs.choice_price[choice] = p, price[link]
                    arcs.reach_entry[next_arc[p]], arcs.reach_price[next_arc[p]] = e, price[link]
                    next_arc[p] += 1
                    choice += 1
                link += 1
        for p in range(pair_start[f], pair_start[f + 1]):
            pair_at[cell[p]] = -1
