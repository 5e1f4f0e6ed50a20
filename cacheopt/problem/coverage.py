"""The cost as a coverage function, the form that the ILP and our own solvers share.

    cost = constant + Σ weight[k, f]·c[k, f] − Σ value[s, f]·[some cell of group s holds f]

Sort a cell's peer prices p₁ < p₂ < … < pₙ, and let pₙ₊₁ be its origin price. A request pays p₁, plus
each step pₜ₊₁ − pₜ for which neither the cell nor a peer at pₜ or less holds the file. Those cells are
a group, and its value is demand times the step. The cell's own copy then costs β_S − p₁ on top.

Without a peer matrix every cell has the one group of all cells: the compact form.

Each value, and each λ·(p₁ − β_S) above 0, is what a placement pays for lacking a copy. Capping those terms at a
`ceiling` makes no placement dearer, and changes none that costs less than the ceiling. It keeps one vast demand
or price from drowning all the others in rounding.
"""

import math
from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.problem.instance import Instance
from cacheopt.problem.prices import Prices
from cacheopt.runtime.jit import kernel

_MANY_MEMBERS = 6000
ROUNDOFF = 2.0**-53
"""The largest relative error of one operation on doubles."""


@dataclass(frozen=True, eq=False)
class Groups:
    """Sets of cells. Group s is group parent[s] (an earlier one, or -1) plus member[start[s]:start[s + 1]].

    Nesting keeps the total length at about the number of links.
    """

    parent: Ints
    start: Ints
    member: Ints

    def __len__(self) -> int:
        return len(self.parent)

    def count(self, marked: Bools) -> Ints:
        """For each group and file, how many of its cells are marked in a K×M matrix."""
        counts = np.zeros((len(self), marked.shape[1]), dtype=np.int16)
        (_compiled_count if self._is_large else _count)(self.parent, self.start, self.member, marked, counts)
        return counts

    def spread(self, amount: Floats, cells: int) -> Floats:
        """For each cell and file, the sum of `amount` over the groups that the cell is in."""
        total = np.zeros((cells, amount.shape[1]))
        (_compiled_spread if self._is_large else _spread)(self.parent, self.start, self.member, amount.copy(), total)
        return total

    @property
    def _is_large(self) -> bool:
        """Row by row NumPy is quick enough, and only so many rows make up for compiling."""
        return len(self.member) > _MANY_MEMBERS


def _count(parent: Ints, start: Ints, member: Ints, marked: Bools, counts: Ints) -> None:
    for s in range(len(parent)):
        row = counts[s]
        if parent[s] >= 0:
            row += counts[parent[s]]
        for i in range(start[s], start[s + 1]):
            row += marked[member[i]]


def _spread(parent: Ints, start: Ints, member: Ints, amount: Floats, total: Floats) -> None:
    for s in range(len(parent) - 1, -1, -1):
        for i in range(start[s], start[s + 1]):
            row = total[member[i]]
            row += amount[s]
        if parent[s] >= 0:
            row = amount[parent[s]]
            row += amount[s]


_compiled_count, _compiled_spread = kernel(_count), kernel(_spread)


@dataclass(frozen=True, eq=False)
class Coverage:
    """The terms of the formula above; `constant` is the cost of empty caches.

    `margin` is the most by which rounding can move a cost or a bound that is computed from them.
    """

    constant: float
    weight: Floats
    value: Floats
    groups: Groups
    margin: float

    @classmethod
    def of(cls, instance: Instance, ceiling: float = math.inf) -> "Coverage":
        prices, demand = instance.prices, instance.demand
        cheapest, groups, steps = _form(prices)
        weight = demand * (prices.local - cheapest)[:, None]
        value = _values(demand, groups, steps)
        if ceiling < math.inf:
            np.maximum(weight, -ceiling, out=weight)
            np.minimum(value, ceiling, out=value)
            least = demand.sum(axis=1) @ np.minimum(prices.local, cheapest)
            constant = float(least - np.minimum(weight, 0).sum() + value.sum())
        else:
            constant = float((demand.sum(axis=1) * prices.origin).sum())
        weight += instance.alpha
        # docs/method.md derives this, under "Rounding".
        operations = instance.files + instance.cells * (instance.cells + len(groups)) + 16
        return cls(constant, weight, value, groups, 8 * operations * ROUNDOFF * constant)

    @property
    def is_compact(self) -> bool:
        """Whether there is at most the one group of all cells."""
        groups = self.groups
        return len(groups) == 0 or (len(groups) == 1 and len(groups.member) == len(self.weight))

    def gain(self, placement: Bools | None = None) -> Floats:
        """K×M: what adding each pair saves, on top of `placement` or of empty caches. It can only fall."""
        value = self.value if placement is None else self.value * (self.groups.count(placement) == 0)
        gain = self.groups.spread(value, len(self.weight))
        gain -= self.weight
        return gain

    def saving(self, placement: Bools) -> float:
        """`constant` minus the cost: for a solver's own comparisons, never for a report."""
        return float(self.value[self.groups.count(placement) > 0].sum() - self.weight[placement].sum())


_Form = tuple[Floats, Groups, list[tuple[int, int, float]]]
"""Each cell's p₁, the groups, and every price step as (group, requesting cell, step)."""


def demand_multipliers(instance: Instance, share: Floats, ceiling: float) -> Floats:
    """K×M: t, the price that a request is taken to pay when each group pays `share` of its value for a copy.

    The bound of a certificate at t is at least the bound at these shares.
    """
    prices, demand = instance.prices, instance.demand
    cheapest, groups, steps = _form(prices)
    value = _values(demand, groups, steps)
    paid = np.divide(share, value, out=value, where=value > 0)
    least = np.minimum(prices.local, cheapest)[:, None]
    with np.errstate(divide="ignore", over="ignore"):
        t = np.minimum(cheapest[:, None], least + ceiling / demand)
    for group, cell, step in steps:
        t[cell] += step * paid[group]
    return t


def _form(prices: Prices) -> _Form:
    return _nested_groups(prices) if prices.has_matrix else _one_group(prices)


def _values(demand: Floats, groups: Groups, steps: list[tuple[int, int, float]]) -> Floats:
    value = np.zeros((len(groups), demand.shape[1]))
    for group, cell, step in steps:
        value[group] += step * demand[cell]
    return value


def _one_group(prices: Prices) -> _Form:
    cells = len(prices.local)
    cheapest = np.minimum(prices.peer, prices.origin) if cells > 1 else prices.origin
    steps = [(0, cell, step) for cell, step in enumerate(prices.origin - cheapest) if step > 0]
    return cheapest, _groups([(-1, list(range(cells)))] if steps else []), steps


def _nested_groups(prices: Prices) -> _Form:
    start, holder, price = prices.links
    cheapest = prices.origin.copy()
    known: dict[int, int] = {}  # a set of cells, as bits, to its group
    definitions: list[tuple[int, list[int]]] = []
    steps = []
    for k, origin in enumerate(prices.origin):
        peers, paid = holder[start[k] : start[k + 1]], price[start[k] : start[k + 1]]
        distinct, first = np.unique(paid[paid < origin], return_index=True)
        levels, cuts = [*distinct.tolist(), origin], [*first.tolist(), int((paid < origin).sum())]
        cheapest[k] = levels[0]
        bits, parent = 0, -1
        for t, level in enumerate(levels[:-1]):
            added = ([k] if t == 0 else []) + peers[cuts[t] : cuts[t + 1]].tolist()
            bits |= sum(1 << cell for cell in added)
            if bits not in known:
                known[bits] = len(definitions)
                definitions.append((parent, added))
            parent = known[bits]
            steps.append((parent, k, levels[t + 1] - level))
    return cheapest, _groups(definitions), steps


def _groups(definitions: list[tuple[int, list[int]]]) -> Groups:
    return Groups(
        parent=np.array([parent for parent, _ in definitions], dtype=np.int64),
        start=np.cumsum([0, *(len(added) for _, added in definitions)], dtype=np.int64),
        member=np.array([cell for _, added in definitions for cell in added], dtype=np.int64),
    )
