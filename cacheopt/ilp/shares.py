"""Write the part of the ILP that routes requests where bandwidth is limited. docs/model.md derives it.

Each demand entry has a column for the share that each copy in its reach serves, and one for the origin's share. They
are fractions. A share's column runs from 0 to 1 over the most that its cell could serve of that entry, so that no
coefficient in these rows is above 1. No cost is negative, so a dear origin cannot drown the optimum in rounding.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.entries import ranges
from cacheopt.runtime.clock import untimed

if TYPE_CHECKING:
    from scipy import sparse

# Coefficients near a solver's tolerance of 1e-6 can make it cut off optima. So those under this are left out, in
# the direction that keeps every bound valid.
_LEAST = 1e-5


class Arcs(NamedTuple):
    """Each pair, as cell·M + file, that could serve a demand entry: at most the share `most`, at this price."""

    entry: Ints
    pair: Ints
    price: Floats
    most: Floats

    @classmethod
    def of(cls, form: Coverage) -> "Arcs":
        """List the arcs that are cheaper than the origin."""
        instance, links, demand = form.instance, form.network.links, form.demand
        assert instance.bandwidth is not None
        entry = np.repeat(np.arange(len(demand.row)), np.diff(links.start)[demand.row])
        link = ranges(links.start[demand.row], links.start[demand.row + 1])
        volume, limit = _volumes(form)[entry], instance.bandwidth[links.cell[link]]
        most = np.divide(limit, volume, out=np.ones(len(link)), where=volume > limit)
        arcs = cls(entry, links.cell[link] * instance.files + demand.file[entry], links.price[link], most)
        return arcs.only((arcs.price < form.top(demand)[entry]) & (most > 0))

    def only(self, kept: Bools) -> "Arcs":
        return Arcs(self.entry[kept], self.pair[kept], self.price[kept], self.most[kept])


@dataclass(frozen=True, eq=False)
class Shares:
    """The columns of the shares, with their `cost`, and the rows·z ≤ limit over the ILP's pairs and then those columns.

    The columns are those of the `arcs`, and then the origin's for each of the `entries`. What all other entries pay is
    the `constant`. The rows come in four runs, whose lengths are those of `entries` and of the next three arrays:

    - each entry is served in whole;
    - each of the `tied` arcs serves only if its pair holds a copy;
    - each of the `limited` cells keeps to its bandwidth;
    - so does each of the `large` pairs by itself, in proportion to its copy. That only tightens the relaxation.
    """

    form: Coverage
    arcs: Arcs
    entries: Ints
    tied: Ints
    limited: Ints
    large: Ints
    constant: float
    cost: Floats
    rows: "sparse.csr_array"
    limit: Floats

    @classmethod
    def of(cls, form: Coverage, arcs: Arcs, pairs: Ints) -> "Shares":
        """Write the shares for these arcs. Those whose pair is not among the ILP's `pairs` have a fixed copy."""
        with untimed():
            from scipy import sparse
        instance, rate = form.instance, form.demand.value
        assert instance.bandwidth is not None
        is_tiny = arcs.most < _LEAST
        needed = 1 - np.minimum(1, np.bincount(arcs.entry[is_tiny], arcs.most[is_tiny], len(rate)))
        arcs = arcs.only(~is_tiny)
        entries, row = np.unique(arcs.entry, return_inverse=True)
        at_origin = rate * form.top(form.demand)
        constant = float(np.delete(at_origin * needed, entries).sum())
        cost = np.concatenate([rate[arcs.entry] * arcs.price * arcs.most, at_origin[entries]])
        width, column = len(pairs) + len(cost), len(pairs) + np.arange(len(arcs.entry))

        def block(height: int, *terms: tuple[Ints, Ints, Floats | float]) -> sparse.csr_array:
            """Make rows from some lists of rows, columns and coefficients."""
            at_row, at_column, value = map(np.concatenate, zip(*(np.broadcast_arrays(*term) for term in terms)))
            return sparse.csr_array((value, (at_row, at_column)), shape=(height, width))

        each = np.arange(len(entries))
        served = block(len(entries), (row, column, -arcs.most), (each, len(pairs) + len(row) + each, -1.0))

        x = np.searchsorted(pairs, arcs.pair)
        tied = np.flatnonzero(np.append(pairs, -1)[x] == arcs.pair)
        each = np.arange(len(tied))
        copies = block(len(tied), (each, column[tied], 1.0), (each, x[tied], -1.0))

        cell, volume = arcs.pair // instance.files, _volumes(form)[arcs.entry]
        load = np.divide(volume * arcs.most, instance.bandwidth[cell], out=np.zeros(len(cell)), where=volume > 0)
        load[load < _LEAST] = 0
        limited = np.flatnonzero(np.bincount(cell, load, instance.cells) > 1)
        own = np.flatnonzero(np.isin(cell, limited) & (load > 0))
        loads = block(len(limited), (np.searchsorted(limited, cell[own]), column[own], load[own]))

        large = np.flatnonzero(np.bincount(x[tied], load[tied], len(pairs)) > 1 + _LEAST)
        own, each = tied[np.isin(x[tied], large) & (load[tied] > 0)], np.arange(len(large))
        alone = block(len(large), (np.searchsorted(large, x[own]), column[own], load[own]), (each, large, -1.0))

        rows = sparse.vstack([served, copies, loads, alone], format="csr")
        limit = np.concatenate([-needed[entries], np.zeros(len(tied)), np.ones(len(limited)), np.zeros(len(large))])
        return cls(form, arcs, entries, tied, limited, large, constant, cost, rows, limit)


def _volumes(form: Coverage) -> Floats:
    """Return the bandwidth that each demand entry asks for in a period."""
    return form.demand.value * form.use[form.demand.file]
