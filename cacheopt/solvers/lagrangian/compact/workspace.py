"""Hold what the searches in a compact network share: the rents, the core, and the core's best placement."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.cost import empty_placement
from cacheopt.model.entries import pairs_of
from cacheopt.model.units import loads
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.compact.local_search import LocalSearch
from cacheopt.solvers.lagrangian.compact.newton import Choices, Dual
from cacheopt.solvers.lagrangian.compact.relaxation import Problem, knapsack_bound, reduced_costs
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.schedules import COMPACT
from cacheopt.solvers.lagrangian.turns import Workspace

_DENSE_PAIRS = 3_000_000  # the files that the multipliers settle least get matrices of this size: more are slower


class Core(NamedTuple):
    """The `files` that get dense matrices, the placement of those `outside`, and the `problem` that is left."""

    files: Ints
    outside: Bools
    problem: Problem


class Compact(Workspace):
    """The workspace of a compact network. Beyond _DENSE_PAIRS, the files that μ settles best are fixed by rounding.

    Attributes:
        mu, choices: the rents, and what each file chooses at them. The first search sets both.
        is_whole: whether the core has all files.
    """

    mu: Floats
    choices: Choices

    def __init__(self, best: Incumbent, rng: np.random.Generator) -> None:
        super().__init__(best, rng)
        self.is_whole = best.placement.size <= _DENSE_PAIRS
        self._placement, self._cost = best.placement, np.inf  # of the core

    def reduced_costs(self) -> tuple[Floats, float] | None:
        return (self._reduced_costs_and_shares[0], self.choices.bound) if self.is_whole else None

    @cached_property
    def dual(self) -> Dual:
        return Dual(self.best.form)

    @cached_property
    def core(self) -> Core:
        form, cells = self.best.form, len(self.mu)
        size, capacity = form.instance.units.size, form.instance.units.capacity
        files: Ints = np.arange(len(size))
        outside, constant = empty_placement(form.instance), form.constant
        if not self.is_whole:
            files = _least_settled(self.choices, form.value, _DENSE_PAIRS // cells, self.rng)
            others = np.setdiff1d(np.arange(len(size)), files, assume_unique=True)
            outside = self.dual.rounded(others[np.argsort(-size[others], kind="stable")], self.mu)
            capacity = capacity - loads(outside, size)
            constant += float(form.weight_of(*pairs_of(outside)).sum() - form.value[outside.any(axis=0)].sum())
        problem = Problem(constant, form.weight(files), form.value[files], size[files], capacity.copy())
        return Core(files, outside, problem)

    @cached_property
    def share(self) -> Floats:
        """The part of its value that each file pays for a copy. Subgradient steps change it."""
        return self._reduced_costs_and_shares[1]

    @cached_property
    def _reduced_costs_and_shares(self) -> tuple[Floats, Floats]:
        return reduced_costs(self.core.problem, self.mu)

    def offer(self, placement: Bools) -> None:
        """Keep a placement of the core's files, if it is better."""
        if (cost := self.core.problem.cost(placement)) < self._cost:
            self._placement, self._cost = placement, cost
            if not self.is_whole:
                placement = self.core.outside.copy()
                placement[:, self.core.files] = self._placement
            self.best.offer(placement, cost)

    def pack_separately(self) -> tuple[float, Bools]:
        """Let each cell pack for itself at the files' shares, and offer the bound and the placement that result."""
        bound, placement = knapsack_bound(self.core.problem, self.share)
        self.offer(placement)
        self.best.offer_own_bound(bound)
        return bound, placement

    def improve(self, perturbations: int, clock: Clock, start: Bools | None = None) -> None:
        """Search from the best placement, or from `start`, on the files with the least reduced costs."""
        best, reduced_cost = self.best, self._reduced_costs_and_shares[0]
        if best.done or clock.expired:
            return
        if self.is_whole and best.cost < self._cost:
            self._placement, self._cost = best.placement, best.cost
        placement = (self._placement if start is None else start).copy()
        searched = (placement != (reduced_cost < 0)).any(axis=0)
        nearest = min(COMPACT.near, len(searched)) - 1
        searched[np.argpartition(np.abs(reduced_cost), nearest, axis=1)[:, : nearest + 1]] = True
        files = np.flatnonzero(searched)
        search = LocalSearch(self.core.problem.only(files, placement), placement.take(files, axis=1), self.mu, self.rng)
        search.polish(clock)
        search.perturb(perturbations, clock, enough=best.bound * (1 + best.gap))
        placement[:, files] = search.placement
        self.offer(placement)


def _least_settled(choices: Choices, value: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Choose `count` files: half are the nearest to gaining or losing a copy, the rest the nearest to moving one."""
    shuffled = rng.permutation(len(value))  # so that ties are spread over the cells
    cheapest, second, value = choices.cheapest[shuffled], choices.second[shuffled], value[shuffled]
    marginal = np.minimum(np.abs(np.maximum(cheapest, 0) - value), np.abs(second))
    moving = np.subtract(second, cheapest, out=np.full(len(value), np.inf), where=cheapest < value)
    moving[np.argsort(marginal, kind="stable")[: count // 2]] = -np.inf
    return np.sort(shuffled[np.argsort(np.minimum(moving, marginal), kind="stable")[:count]])
