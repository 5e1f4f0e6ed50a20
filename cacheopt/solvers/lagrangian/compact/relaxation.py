"""Hold a compact problem as dense matrices, and say what multipliers prove (Geoffrion 1974)."""

from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.solvers.lagrangian.knapsack import pack_each


@dataclass(frozen=True, eq=False)
class Problem:
    """A placement x costs constant + Σ weight·x − Σ value·[some cell holds the file].

    A pair that cannot fit has infinite weight.
    """

    constant: float
    weight: Floats
    value: Floats
    size: Ints
    capacity: Ints

    @property
    def cells(self) -> int:
        return len(self.capacity)

    def cost(self, placement: Bools) -> float:
        return self.constant - float(self.value[placement.any(axis=0)].sum() - self.weight[placement].sum())

    def only(self, files: Ints, placement: Bools) -> "Problem":
        """Return the problem on some of the files, with the others as in `placement`."""
        others = placement.copy()
        others[:, files] = False
        weight, residual = self.weight.take(files, axis=1), self.capacity - others @ self.size
        return Problem(self.cost(others), weight, self.value[files], self.size[files], residual)


def reduced_costs(problem: Problem, mu: Floats) -> tuple[Floats, Floats]:
    """Return what forcing each pair the other way would add to the bound at μ, and each file's share u.

    The share is the part of its value that a file pays for each copy: here midway between its two cheapest.
    """
    value, files = problem.value, np.arange(len(problem.size))
    copy = problem.weight + mu[:, None] * problem.size
    first = copy.argmin(axis=0)
    cheapest = copy[first, files]
    copy[first, files] = np.inf
    best, second = np.clip(cheapest, 0, value), np.clip(copy.min(axis=0), 0, value)
    copy -= best
    copy[first, files] = cheapest - second
    return copy, np.minimum((best + second) / 2, value)


def knapsack_bound(problem: Problem, share: Floats) -> tuple[float, Bools]:
    """Let each cell pack its own knapsack when files pay `share`, and return the bound and the packings.

    A held file saves its value v ≤ (v − u) + u·(its copies), and any other saves 0 ≤ v − u. So no placement saves more
    than Σ(v − u) plus the knapsacks' profits. It is never below the LP's bound at u.
    """
    placement, profit = pack_each(share - problem.weight, problem.size, problem.capacity)
    return problem.constant - float((problem.value - share).sum() + profit.sum()), placement
