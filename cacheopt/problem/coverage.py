"""The cost as a coverage function, the form that the ILP and our own solvers share.

    cost = constant + Σ weight[k, f]·c[k, f] − Σ value[s, f]·[some cell of group s holds f]

Sort a cell's peer prices p₁ < p₂ < … < pₙ, and let pₙ₊₁ be its origin price. A request pays p₁, plus
each step pₜ₊₁ − pₜ for which neither the cell nor a peer at pₜ or less holds the file. Those cells are
a group, and its value is demand times the step. The cell's own copy then costs β_S − p₁ on top.

Without a peer matrix every cell has the one group of all cells: the compact form.
"""

from dataclasses import dataclass

import numpy as np

from cacheopt.common.arrays import Bools, Floats, Ints
from cacheopt.problem.instance import Instance
from cacheopt.problem.prices import Prices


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
        for s, parent in enumerate(self.parent):
            counts[s] = marked[self.member[self.start[s] : self.start[s + 1]]].sum(axis=0)
            if parent >= 0:
                counts[s] += counts[parent]
        return counts

    def spread(self, amount: Floats, cells: int) -> Floats:
        """For each cell and file, the sum of `amount` over the groups that the cell is in."""
        below = amount.copy()
        total = np.zeros((cells, amount.shape[1]))
        for s in reversed(range(len(self))):
            for cell in self.member[self.start[s] : self.start[s + 1]]:
                total[cell] += below[s]
            if self.parent[s] >= 0:
                below[self.parent[s]] += below[s]
        return total


@dataclass(frozen=True, eq=False)
class Coverage:
    """The terms of the formula above; `constant` is the cost of empty caches."""

    constant: float
    weight: Floats
    value: Floats
    groups: Groups

    @classmethod
    def of(cls, instance: Instance) -> "Coverage":
        prices, demand = instance.prices, instance.demand
        cheapest, groups, steps = _nested_groups(prices) if prices.has_matrix else _one_group(prices)
        weight = demand * (prices.local - cheapest)[:, None]
        weight += instance.alpha
        value = np.zeros((len(groups), instance.files))
        for group, cell, step in steps:
            value[group] += step * demand[cell]
        return cls(float((demand.sum(axis=1) * prices.origin).sum()), weight, value, groups)

    @property
    def is_compact(self) -> bool:
        """Whether there is at most the one group of all cells."""
        groups = self.groups
        return len(groups) == 0 or (len(groups) == 1 and len(groups.member) == len(self.weight))

    def gain(self, held: Bools | None = None) -> Floats:
        """K×M: what adding each pair saves, on top of `held` or of empty caches. It can only fall."""
        value = self.value if held is None else self.value * (self.groups.count(held) == 0)
        gain = self.groups.spread(value, len(self.weight))
        gain -= self.weight
        return gain

    def saving(self, held: Bools) -> float:
        """`constant` minus the cost: for a solver's own comparisons, never for a report."""
        return float(self.value[self.groups.count(held) > 0].sum() - self.weight[held].sum())


_Form = tuple[Floats, Groups, list[tuple[int, int, float]]]
"""Each cell's p₁, the groups, and every price step as (group, requesting cell, step)."""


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
        levels = [*np.unique(paid[paid < origin]), origin]
        cheapest[k] = levels[0]
        bits, parent = 0, -1
        for t, level in enumerate(levels[:-1]):
            added = ([k] if t == 0 else []) + peers[paid == level].tolist()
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
