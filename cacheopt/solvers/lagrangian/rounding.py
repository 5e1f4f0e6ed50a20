"""Round the LP's fractions of copies to a start for a search, and choose the pairs that the search may change."""

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.model.units import loads
from cacheopt.solvers.lagrangian.relaxation import Multipliers, Relaxation
from cacheopt.solvers.lagrangian.schedules import CORE


def rounded(copies: Floats, rng: np.random.Generator) -> Bools:
    """Draw whole copies, each with its fraction as its chance, so that every file keeps its number of copies.

    This is systematic sampling: a file gets a copy wherever its running sum of fractions passes a whole number.
    """
    total = np.cumsum(copies, axis=0, dtype=np.float64) + rng.random(copies.shape[1])
    return (np.floor(total) > np.floor(total - copies)) | (copies >= 1)


def free_pairs(problem: Relaxation, multipliers: Multipliers, copies: Floats, start: Bools) -> Bools:
    """Return the pairs that the LP places in part, or otherwise than `start`, and some that it nearly does."""
    usable = np.isfinite(problem.weight)
    if start.size <= CORE.few_pairs:
        return usable
    free = ((copies > 0) & (copies < 1)) | (start != (copies > 0.5))

    mu = np.maximum(multipliers.mu, 0.1 * multipliers.mu.mean())
    cost = np.where(usable, problem.weight, 0) + mu[:, None] * problem.size + 1e-200
    loss = np.abs(problem.reduced_costs(multipliers))
    near = ~free & (loss < CORE.width * cost)
    free |= _least(np.minimum(loss, cost) / cost, near, CORE.spare + int(start.sum()) // len(start))
    free |= _least(loss, ~free, CORE.fillers)

    overfull = loads(start & ~free, problem.size) > problem.capacity
    return (free | (start & overfull[:, None])) & usable


def _least(values: Floats, among: Bools, count: int) -> Bools:
    """Mark the `count` least values of each row, among those that are marked."""
    if count >= values.shape[1]:
        return among
    chosen = np.zeros_like(among)
    np.put_along_axis(chosen, np.argpartition(np.where(among, values, np.inf), count, axis=1)[:, :count], True, axis=1)
    return chosen & among
