"""Improve a placement by iterated local search (Lourenço, Martin and Stützle 2003), whose moves are knapsacks."""

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.compact.relaxation import Problem
from cacheopt.solvers.lagrangian.knapsack import QUICK, pack
from cacheopt.solvers.lagrangian.schedules import COMPACT


def fill(weight: Floats, value: Floats, size: Ints, capacity: Ints, mu: Floats, states: int = QUICK) -> Bools:
    """Fill the cells in the order of their rows.

    A file that none holds yet is worth its value to the last cell. To an earlier one it is worth only
    what the cheapest of the cells still to come would pay for it, at its μ.
    """
    later = np.minimum.accumulate((weight[1:] + mu[1:, None] * size)[::-1])[::-1]
    np.maximum(later, 0, out=later)
    placement, unclaimed = np.empty(weight.shape, dtype=bool), value.copy()
    for k, own_capacity in enumerate(capacity):
        marginal_value = np.minimum(later[k], unclaimed) if k < len(later) else unclaimed
        placement[k] = pack(marginal_value - weight[k], size, own_capacity, states)[0]
        unclaimed[placement[k]] = 0
    return placement


class LocalSearch:
    """A placement that only gets better."""

    def __init__(self, problem: Problem, placement: Bools, mu: Floats, rng: np.random.Generator) -> None:
        self.problem, self.placement, self.cost = problem, placement.copy(), problem.cost(placement)
        self._mu, self._rng = mu, rng
        self._rank = np.argsort(np.argsort(mu))
        self._copies = placement.sum(axis=0)
        self._noise = 1e-13 * abs(problem.constant)

    def polish(self, clock: Clock, rounds: int = 10) -> None:
        """Let each cell repack against the others, until none gains."""
        calm = 0
        for step in range(rounds * self.problem.cells):
            k = step % self.problem.cells
            gain = self._marginal_value(self.placement[k]) - self.problem.weight[k]
            take = pack(gain, self.problem.size, self.problem.capacity[k])[0]
            calm += 1
            if self._accept([k], take[None, :], gain[take].sum() - gain[self.placement[k]].sum()):
                calm = 1
            if calm >= self.problem.cells or clock.expired:
                return

    def perturb(self, tries: int, clock: Clock, enough: float = -np.inf) -> None:
        """Refill a few cells at a time, at multipliers that are a little off, and keep what is better."""
        problem, rng = self.problem, self._rng
        for _ in range(tries if problem.cells > 1 else 0):
            if self.cost <= enough or clock.expired:
                return
            cells = self._few_cells()
            old, weight = self.placement[cells], problem.weight[cells]
            value = self._marginal_value(old.sum(axis=0))
            mu = self._mu[cells] * np.exp(rng.normal(0, 10 ** rng.uniform(*COMPACT.mu_noise), len(cells)))
            new = fill(weight, value, problem.size, problem.capacity[cells], mu)
            gain = value @ new.any(axis=0) - weight[new].sum() - value @ old.any(axis=0) + weight[old].sum()
            self._accept(cells, new, gain)

    def _few_cells(self) -> Ints:
        """Draw a few cells, mostly of like μ, since those trade files most easily."""
        cells, rng = self.problem.cells, self._rng
        count = min(cells, int(rng.integers(2, COMPACT.most_cells + 1)))
        distance = np.abs(self._rank - rng.integers(cells)) + rng.exponential(COMPACT.rank_spread, cells)
        return rng.permutation(np.argsort(distance)[:count])

    def _marginal_value(self, own: Ints | Bools) -> Floats:
        """Return the value of each file of which `own` copies are the only ones, and 0 for any other."""
        return self.problem.value * (self._copies == own)

    def _accept(self, cells: Ints | list[int], rows: Bools, gain: float) -> bool:
        """Give these cells these rows if that gains anything, and say whether it did."""
        if gain <= self._noise:
            return False
        self._copies += rows.sum(axis=0) - self.placement[cells].sum(axis=0)
        self.placement[cells] = rows
        self.cost -= gain
        return True
