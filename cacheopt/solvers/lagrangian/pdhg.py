"""Multipliers with a peer matrix: the LP as a saddle point, solved by primal-dual hybrid gradient.

Copies x rise where groups pay more than the copy costs; a group's share u rises while it holds less
than one copy; a cell's μ rises while it is overfull. One pass costs links × files. The steps are
Pock and Chambolle's diagonal ones (2011), scaled for each file by its price.
"""

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel
from cacheopt.solvers.lagrangian.knapsack import break_even
from cacheopt.solvers.lagrangian.relaxation import Multipliers, Problem, profits

_BALANCE = 0.3  # of dual steps against primal ones: higher moves the bound sooner, and the copies later
_BLOCK = 128  # files that are worked on together, so that they stay in the processor's cache
_WORK_PER_SLICE = 1e8  # between two looks at the clock


def best_for_shares(problem: Problem, share: Floats) -> Multipliers:
    """The best capacity multipliers for these shares, and their bound."""
    profit = profits(problem, share)
    mu = np.array([break_even(row, problem.size, capacity) for row, capacity in zip(profit, problem.capacity)])
    reduced_cost = mu[:, None] * problem.size - profit
    saving = (problem.form.value - share).sum() - np.minimum(reduced_cost, 0).sum() + mu @ problem.capacity
    return Multipliers(mu, share, problem.form.constant - float(saving), reduced_cost)


class PrimalDual:
    """The iteration's state. `fix` settles a cell's files, and the others adapt."""

    def __init__(self, problem: Problem, mu: Floats, typical: float) -> None:
        """`mu` is a first guess at μ, and `typical` a positive number of about its size."""
        form, groups, cells = problem.form, problem.form.groups, problem.cells
        self.problem, self.mu = problem, mu.copy()
        self._size = problem.size.astype(float)
        dual_scale = _BALANCE * np.minimum(
            form.value, typical * np.maximum(self._size, 1e-3 * self._size.mean() + 1e-9)
        )
        members = groups.count(np.ones((cells, 1), dtype=bool))
        primal_scale = groups.spread(dual_scale, cells) + _BALANCE * typical * self._size
        self._mu_step = _BALANCE * typical / max(1.0, self._size.sum())
        self._fixed = _blocks(np.minimum(form.weight, 1e30)), _blocks(form.value), _blocks(dual_scale / members)
        self._copy_step = _blocks(1 / np.maximum(primal_scale, 1e-9 * typical))
        self._copies, self._share = np.zeros_like(self._copy_step), np.zeros_like(self._fixed[1])
        self._sizes = _blocks(self._size[None, :])
        self.pass_work = (2 * len(groups.member) + 4 * (cells + len(groups))) * len(problem.size) + 2000

    @property
    def copies(self) -> Floats:
        """K×M, from 0 to 1."""
        return _unblocked(self._copies, len(self._size))

    @property
    def share(self) -> Floats:
        return np.minimum(_unblocked(self._share, len(self._size)), self.problem.form.value)

    def fix(self, cell: int, files: Bools) -> None:
        self._copies[:, cell] = _blocks(files[None, :].astype(float))[:, 0]
        self._copy_step[:, cell] = 0

    def iterate(self, passes: int, clock: Clock) -> None:
        groups, capacity = self.problem.form.groups, self.problem.capacity.astype(float)
        while passes > 0 and not clock.expired:
            now = min(passes, int(_WORK_PER_SLICE / self.pass_work) + 1)
            _iterate(
                now, self._copies, self._share, self.mu, *self._fixed, self._copy_step, self._mu_step,
                self._sizes, capacity, groups.parent, groups.start, groups.member,
            )  # fmt: skip
            passes -= now


def _blocks(matrix: Floats) -> Floats:
    """rows × files as blocks × rows × _BLOCK, padded with zeros."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % _BLOCK)))
    return np.ascontiguousarray(padded.reshape(len(matrix), -1, _BLOCK).transpose(1, 0, 2))


def _unblocked(blocks: Floats, files: int) -> Floats:
    return np.ascontiguousarray(blocks.transpose(1, 0, 2).reshape(blocks.shape[1], -1)[:, :files])


@kernel
def _iterate(
    passes: int, copies: Floats, share: Floats, mu: Floats, weight: Floats, value: Floats,
    share_step: Floats, copy_step: Floats, mu_step: float, size: Floats, capacity: Floats,
    parent: Ints, start: Ints, member: Ints,
) -> None:  # fmt: skip
    blocks, cells, _ = copies.shape
    groups = len(parent)
    by_group, by_cell, load = np.empty((groups, _BLOCK)), np.empty((cells, _BLOCK)), np.empty((cells, _BLOCK))
    for _ in range(passes):
        for b in range(blocks):
            # What the groups pay each cell.
            for k in range(cells):
                for f in range(_BLOCK):
                    by_cell[k, f] = 0.0
                    load[k, f] = load[k, f] if b else 0.0
            for s in range(groups):
                for f in range(_BLOCK):
                    by_group[s, f] = share[b, s, f]
            for s in range(groups - 1, -1, -1):
                for i in range(start[s], start[s + 1]):
                    _add(by_cell[member[i]], by_group[s])
                if parent[s] >= 0:
                    _add(by_group[parent[s]], by_group[s])
            # The copies' step, and their extrapolation.
            for k in range(cells):
                _move(copies[b, k], by_cell[k], load[k], weight[b, k], copy_step[b, k], size[b, 0], mu[k])
            # The shares' step.
            for s in range(groups):
                for f in range(_BLOCK):
                    by_group[s, f] = 0.0
                if parent[s] >= 0:
                    _add(by_group[s], by_group[parent[s]])
                for i in range(start[s], start[s + 1]):
                    _add(by_group[s], by_cell[member[i]])
                _bid(share[b, s], by_group[s], share_step[b, s], value[b, s])
        for k in range(cells):
            used = 0.0
            for f in range(_BLOCK):
                used += load[k, f]
            mu[k] = max(0.0, mu[k] + mu_step * (used - capacity[k]))


@kernel
def _add(total: Floats, part: Floats) -> None:
    for f in range(_BLOCK):
        total[f] += part[f]


@kernel
def _move(copies: Floats, paid: Floats, load: Floats, weight: Floats, step: Floats, size: Floats, mu: float) -> None:
    """Afterwards `paid` holds the extrapolated copies."""
    for f in range(_BLOCK):
        moved = min(1.0, max(0.0, copies[f] + step[f] * (paid[f] - weight[f] - mu * size[f])))
        paid[f] = 2 * moved - copies[f]
        load[f] += paid[f] * size[f]
        copies[f] = moved


@kernel
def _bid(share: Floats, covered: Floats, step: Floats, value: Floats) -> None:
    for f in range(_BLOCK):
        share[f] = min(value[f], max(0.0, share[f] + step[f] * (1 - covered[f])))
