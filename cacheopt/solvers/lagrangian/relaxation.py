"""The problem as our solvers see it, and its Lagrangian relaxation (Geoffrion 1974): what multipliers prove."""

from dataclasses import dataclass, replace

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.problem.coverage import Coverage
from cacheopt.problem.instance import Instance
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.knapsack import QUICK, pack


@dataclass(frozen=True, eq=False)
class Problem:
    """The coverage form with whole sizes. A pair that cannot fit has infinite weight."""

    form: Coverage
    size: Ints
    capacity: Ints
    ceiling: float

    @classmethod
    def of(cls, instance: Instance, ceiling: float) -> "Problem":
        form, units = Coverage.of(instance, ceiling), instance.units
        form.weight[~units.fits] = np.inf
        return cls(form, units.size.copy(), units.capacity.copy(), ceiling)

    @property
    def cells(self) -> int:
        return len(self.capacity)

    def cost(self, placement: Bools) -> float:
        return self.form.constant - self.form.saving(placement)

    def only(self, files: Ints, placement: Bools | None = None) -> "Problem":
        """The problem on some of the files, with the others placed as in `placement`, or nowhere."""
        form = self.form
        part = replace(form, weight=form.weight.take(files, axis=1), value=form.value.take(files, axis=1))
        if placement is None:
            return Problem(part, self.size[files], self.capacity, self.ceiling)
        others = placement.copy()
        others[:, files] = False
        part = replace(part, constant=self.cost(others))
        return Problem(part, self.size[files], self.capacity - others @ self.size, self.ceiling)


@dataclass(frozen=True, eq=False)
class Multipliers:
    """A point of the LP's dual. Any such point gives valid bounds; a better point gives higher ones.

    Attributes:
        mu: μ ≥ 0, the multiplier of a unit of each cell's capacity (K).
        share: u, from 0 to the group's value: what a group pays each of its cells for a copy (groups × M).
        bound: no placement costs less, but for the form's margin.
        reduced_cost: K×M. A placement with a pair where this is positive, or without one where it is
            negative, costs at least `bound` plus its absolute value.
    """

    mu: Floats
    share: Floats
    bound: float
    reduced_cost: Floats


def profits(problem: Problem, share: Floats) -> Floats:
    """K×M: what each copy earns its cell when groups pay `share`."""
    profit = problem.form.groups.spread(share, problem.cells)
    profit -= problem.form.weight
    return profit


def knapsack_bound(problem: Problem, share: Floats, clock: Clock, states: int = QUICK) -> tuple[float, Bools]:
    """A bound from letting each cell pack its own knapsack for `profits`, and those packings.

    A held group saves its value v ≤ (v − u) + u·(its copies), and an empty one saves 0 ≤ v − u. So no
    placement saves more than Σ(v − u) plus the knapsacks' profits. It is never below the LP's bound at u.
    """
    profit = profits(problem, share)
    packings = [
        pack(row, problem.size, capacity, min(states, QUICK) if clock.expired else states)
        for row, capacity in zip(profit, problem.capacity)
    ]
    saving = float((problem.form.value - share).sum()) + sum(bound for _, bound in packings)
    return problem.form.constant - saving, np.array([take for take, _ in packings])
