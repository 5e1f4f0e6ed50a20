"""Work out each file's expected cost if cells hold it by independent chances.

That is the multilinear extension of the cost, and for chances of 0 and 1 it is the cost itself. Solvers search
with it, but none is scored by it.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import Coverage
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.lazy_greedy import Terms, gain_terms

_CHUNK_PAIRS = 2_000_000


class Expectation:
    """An Expectation gives the expected costs and gains of one instance's files."""

    def __init__(self, form: Coverage) -> None:
        self._terms = gain_terms(form)

    def costs(self, files: Ints, chances: Any) -> Floats:
        """Return the expected cost of each file, given a row of K chances for each. A file may come several times."""
        costs = np.empty(len(files))
        _costs(self._terms, files.astype(np.int64), np.ascontiguousarray(chances, dtype=np.float64), costs)
        return costs

    def cost(self, placement: Bools) -> float:
        """Return a K×M placement's cost. With many links this is far quicker than `evaluate`, which routes too."""
        chunks = np.array_split(np.arange(placement.shape[1]), placement.size // _CHUNK_PAIRS + 1)
        return float(sum(self.costs(files, placement[:, files].T).sum() for files in chunks))

    def gains(self, cell: int, files: Ints, chances: Any) -> Floats:
        """Return what a copy of each file in this cell is expected to save, given the other cells' chances."""
        both = np.array([chances, chances], dtype=np.float64)
        both[:, :, cell] = [[0], [1]]
        return self.costs(files, both[0]) - self.costs(files, both[1])


@lean_kernel
def _costs(terms: Terms, files: Ints, chances: Floats, costs: Floats) -> None:
    """Write each file's expected cost of storage, fills and requests into `costs`."""
    (start, area, rate), (link_start, link_cell, price), origin, top, surcharge, alpha, fill, scale, held = terms
    for i in range(len(files)):
        f, cost, nowhere, is_placed = files[i], 0.0, 1.0, False
        for k in range(chances.shape[1]):
            cost += chances[i, k] * (alpha[f] + (fill[k] * scale[f] if len(held) and not held[k, f] else 0.0))
            nowhere *= 1 - chances[i, k]
            is_placed |= chances[i, k] > 0
        for e in range(start[f], start[f + 1]):
            a, paid, missed = area[e], 0.0, 1.0
            for link in range(link_start[a], link_start[a + 1] if is_placed else link_start[a]):  # cheapest first
                if chances[i, link_cell[link]] == 0:
                    continue
                paid += missed * chances[i, link_cell[link]] * price[link]
                missed *= 1 - chances[i, link_cell[link]]
                if missed == 0:
                    break
            paid += missed * top[a] + nowhere * (origin[a] - top[a])
            cost += rate[e] * (paid + (chances[i, a] * surcharge[a] if len(surcharge) else 0.0))
        costs[i] = cost
