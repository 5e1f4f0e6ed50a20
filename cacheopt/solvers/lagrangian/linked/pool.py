"""Keep a pool of good sets of cells for each file, and find the rents at which the files' choices fill the cells.

That is the master problem of column generation (Dantzig and Wolfe 1960). As in `compact.newton`, each file's choice is
smoothed into a Gibbs distribution, and Newton's method finds μ. The pool only steers: it proves nothing.
"""

import numpy as np
from scipy import sparse

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.solvers.lagrangian.schedules import WHOLE_FILES


class Pool:
    """Sets of cells, in the order of their files. Each file has the empty set, and no set twice.

    Attributes:
        file: of each set.
        cost: of each set without rents.
        cells: a sparse matrix with a row for each set, and a 1 for each of its cells.
        first: where each file's sets begin.
    """

    def __init__(self, empty_cost: Floats, size: Floats, capacity: Floats, rng: np.random.Generator) -> None:
        self._size, self._capacity = size, capacity
        self.file, self.first, self.cost = np.arange(len(size)), np.arange(len(size)), empty_cost
        self.cells = sparse.csr_array((len(size), len(capacity)))
        self._cell_code = rng.integers(2**63, size=len(capacity), dtype=np.uint64)
        self._code = self.file.astype(np.uint64)  # a hash of a set and its file

    def add(self, file: Ints, held: Bools, value: Floats, mu: Floats) -> None:
        """Add a set for each row of `held`, given its cost with the rents μ."""
        cells = sparse.csr_array(held)
        code = np.append(self._code, cells @ self._cell_code + file.astype(np.uint64))
        cost = np.append(self.cost, value - self._size[file] * (cells @ mu))
        self.file, self.cost, self._code = np.append(self.file, file), cost, code
        self.cells = sparse.vstack([self.cells, cells.astype(np.float64)], format="csr")
        self._keep(np.unique(code, return_index=True)[1])
        if len(self.file) > (most := WHOLE_FILES.most_sets + 3 * len(self._size)):
            loss = self.losses(mu) * (np.diff(self.cells.indptr) > 0)
            self._keep(np.flatnonzero(loss <= np.partition(loss, 2 * most // 3)[2 * most // 3]))

    def values(self, mu: Floats) -> Floats:
        """Return each set's cost with the rents μ."""
        return self.cost + self._size[self.file] * (self.cells @ mu)

    def least(self, mu: Floats) -> Floats:
        """Return the least value among each file's sets."""
        return np.minimum.reduceat(self.values(mu), self.first)

    def losses(self, mu: Floats) -> Floats:
        """Return how far each set's value is above the least of its file."""
        return self.values(mu) - self.least(mu)[self.file]

    def cheapest(self, mu: Floats, discount: Floats | float = 0.0) -> Bools:
        """Return each file's cheapest set, as files × cells, after a discount on each set."""
        values = self.values(mu) - discount
        best = np.flatnonzero(values == np.minimum.reduceat(values, self.first)[self.file])
        return self.cells[best[np.unique(self.file[best], return_index=True)[1]]].astype(bool).toarray()

    def estimate(self, mu: Floats) -> float:
        """Return what the bound at μ would be if the pool had each file's best set. The true one is no higher."""
        return float(self.least(mu).sum() - mu @ self._capacity)

    def rents(self, centre: Floats, temperature: float, scale: float) -> Floats:
        """Return the μ with the highest smoothed estimate, less a penalty for straying from `centre`.

        A small pool has too few sets to hold μ in place. Under the penalty, an overflow of a whole capacity would move
        a rent by `scale`. The `temperature` is that of a file of the mean size.
        """
        heat = temperature * np.maximum(self._size / max(self._size.mean(), 1e-9), 0.01)
        stiffness, mu = np.maximum(self._capacity, 1) / scale, centre

        def smoothed(mu: Floats) -> tuple[float, Floats]:
            values = self.values(mu)
            least = np.minimum.reduceat(values, self.first)
            odds = np.exp(np.maximum((least[self.file] - values) / heat[self.file], -50))
            total = np.add.reduceat(odds, self.first)
            penalty = stiffness @ (mu - centre) ** 2 / 2
            return float((least - heat * np.log(total)).sum() - mu @ self._capacity - penalty), odds / total[self.file]

        value, chance = smoothed(mu)
        radius = 4 * temperature / max(self._size.mean(), 1e-9)
        for _ in range(WHOLE_FILES.newton_steps):
            slope = (chance * self._size[self.file]) @ self.cells - self._capacity - stiffness * (mu - centre)
            free = np.flatnonzero((mu > 0) | (slope > 0))
            # Damping in proportion to the slope keeps a step near `radius` where nothing curves.
            curvature = self._covariance(chance, heat) + np.diag(stiffness + np.abs(slope) / radius)
            step = np.zeros(len(mu))
            step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
            trial = np.maximum(mu + step, 0)
            if slope @ step < 0.1 * temperature:
                break
            trial_value, trial_chance = smoothed(trial)
            if trial_value > value:
                mu, value, chance, radius = trial, trial_value, trial_chance, 2 * radius
            else:
                radius = min(radius, np.abs(step).max()) / 4
        return mu

    def _covariance(self, chance: Floats, heat: Floats) -> Floats:
        """Return the covariance of the cells' loads over the temperature, from the files that are torn."""
        is_torn = np.maximum.reduceat(chance, self.first) < 1 - 1e-4
        sets = np.flatnonzero(is_torn[self.file] & (chance > 1e-5))
        file, cells = self.file[sets], self.cells[sets].toarray()
        if len(sets):
            first = np.flatnonzero(np.diff(file, prepend=-1))
            cells -= np.add.reduceat(chance[sets, None] * cells, first).repeat(np.diff(first, append=len(sets)), axis=0)
        return (cells.T * (chance[sets] * self._size[file] ** 2 / heat[file])) @ cells

    def _keep(self, sets: Ints) -> None:
        sets = sets[np.argsort(self.file[sets], kind="stable")]
        self.file, self.cost, self.cells, self._code = (
            self.file[sets],
            self.cost[sets],
            self.cells[sets],
            self._code[sets],
        )
        self.first = np.searchsorted(self.file, np.arange(len(self._size)))
