"""Iterated local search (Lourenço, Martin and Stützle 2003), in which a move repacks a cell as a knapsack."""

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.knapsack import pack
from cacheopt.solvers.lagrangian.relaxation import Problem

_MU_NOISE = (
    -3.0,
    -1.0,
)  # range of log10 of a perturbation's relative error in μ: more strays further, and fails more often
_MOST_CELLS = 5  # in one perturbation: more reach further, and each costs a knapsack
_RANK_SPREAD = 4.0  # how far apart in order of μ its cells tend to be


def fill(weight: Floats, value: Floats, size: Ints, capacity: Ints, mu: Floats) -> Bools:
    """Fill cells that form one group, in the order of their rows.

    A file that none holds yet is worth its value to the last cell. To an earlier one it is worth only
    what the cheapest of the cells still to come would pay for it, at its μ.
    """
    later = np.minimum.accumulate((weight[1:] + mu[1:, None] * size)[::-1])[::-1]
    np.maximum(later, 0, out=later)
    placement, unclaimed = np.empty(weight.shape, dtype=bool), value.copy()
    for k, own_capacity in enumerate(capacity):
        marginal_value = np.minimum(later[k], unclaimed) if k < len(later) else unclaimed
        placement[k] = pack(marginal_value - weight[k], size, own_capacity)[0]
        unclaimed[placement[k]] = 0
    return placement


class Search:
    """A placement that only gets better."""

    def __init__(self, problem: Problem, placement: Bools, mu: Floats, rng: np.random.Generator) -> None:
        groups = problem.form.groups
        self.problem, self.placement, self.cost = problem, placement.copy(), problem.cost(placement)
        self._mu, self._rng = mu, rng
        self._rank = np.argsort(np.argsort(mu))
        self._copies = groups.count(placement)
        self._within = groups.count(np.eye(problem.cells, dtype=bool)).T > 0  # cells × groups
        self._groups = [np.flatnonzero(row) for row in self._within]
        self._noise = 1e-13 * abs(problem.form.constant)

    def polish(self, clock: Clock, rounds: int = 10) -> None:
        """Let each cell repack against the others, until none gains."""
        calm = 0
        for step in range(rounds * self.problem.cells):
            k = step % self.problem.cells
            gain = self._marginal_value(self._groups[k], self.placement[k]) - self.problem.form.weight[k]
            take = pack(gain, self.problem.size, self.problem.capacity[k])[0]
            calm += 1
            if self._accept([k], take[None, :], gain[take].sum() - gain[self.placement[k]].sum()):
                calm = 1
            if calm >= self.problem.cells or clock.expired:
                return

    def perturb(self, tries: int, clock: Clock, enough: float = -np.inf) -> None:
        """Refill a few cells at a time, at multipliers that are a little off, and keep what is better."""
        problem, rng = self.problem, self._rng
        if problem.cells < 2 or not len(problem.form.groups):
            return
        for _ in range(tries):
            if self.cost <= enough or clock.expired:
                return
            cells, weight, value = self._few_cells() if problem.form.is_compact else self._linked_pair()
            mu = self._mu[cells] * np.exp(rng.normal(0, 10 ** rng.uniform(*_MU_NOISE), len(cells)))
            old, new = self.placement[cells], fill(weight, value, problem.size, problem.capacity[cells], mu)
            gain = value @ new.any(axis=0) - weight[new].sum() - value @ old.any(axis=0) + weight[old].sum()
            self._accept(cells, new, gain)

    def _few_cells(self) -> tuple[Ints, Floats, Floats]:
        """Some cells, mostly ones of like μ since those trade files most easily, and their own problem."""
        problem, rng = self.problem, self._rng
        count = min(problem.cells, int(rng.integers(2, _MOST_CELLS + 1)))
        cells = np.argsort(
            np.abs(self._rank - rng.integers(problem.cells)) + rng.exponential(_RANK_SPREAD, problem.cells)
        )[:count]
        cells = rng.permutation(cells)
        return (
            cells,
            problem.form.weight[cells],
            self._marginal_value(self._groups[0], self.placement[cells].sum(axis=0)),
        )

    def _linked_pair(self) -> tuple[Ints, Floats, Floats]:
        """Two cells with a group in common. With the rest fixed, they are a problem with one group."""
        rng = self._rng
        members = np.flatnonzero(self._within[:, rng.integers(self._within.shape[1])])
        one, other = cells = rng.permutation(members)[:2]
        both = self._within[one] & self._within[other]
        own = [self._marginal_value(np.flatnonzero(self._within[k] & ~both), self.placement[k]) for k in cells]
        value = self._marginal_value(np.flatnonzero(both), self.placement[cells].sum(axis=0))
        return cells, self.problem.form.weight[cells] - own, value

    def _marginal_value(self, groups: Ints, own: Ints | Bools) -> Floats:
        """For each file, the value of those of `groups` in which `own` copies are the only ones."""
        return (self.problem.form.value[groups] * (self._copies[groups] == own)).sum(axis=0)

    def _accept(self, cells: Ints | list[int], rows: Bools, gain: float) -> bool:
        if gain <= self._noise:
            return False
        for k, row in zip(cells, rows):
            self._copies[self._groups[k]] += row.astype(np.int16) - self.placement[k]
            self.placement[k] = row
        self.cost -= gain
        return True
