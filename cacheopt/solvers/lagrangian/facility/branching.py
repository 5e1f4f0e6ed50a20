"""Bound one file's least cost from below, by branch and bound, depth first.

At a node some cells are open, some closed, and the others free. Each entry offers a price t, and a free cell opens if
the offers above its prices pay for it. That gives a bound for any t, and a few subgradient steps improve on the
parent's. A node is left once its bound reaches a cutoff. So a low cutoff gives a weak bound soon, and the cost of the
best known set as the cutoff gives the optimum. The least bound of all nodes that were left or still wait is valid at
any moment.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.jit import higher, lean_kernel, lower
from cacheopt.solvers.lagrangian.facility.layout import Facilities

FREE, OPEN, CLOSED = 0, 1, 2
_DEEPEST = 100  # nodes that may wait; a deeper one is left with the bound that it has
_ROOT_STEPS, _STEPS = 60, 8  # subgradient steps at the root, and at any other node
_STRIDE = 1.5  # of a step, as a multiple of Polyak's
_MEMORY = 0.5  # the weight of the last direction in the next
_NOISE = 1e-13  # a bound this share below the cutoff has reached it
_WAITING, _WORK, _NODES = range(3)
_CUTOFF, _LEFT, _UPPER = range(3)


class Tree(NamedTuple):
    """The state of one search.

    Attributes:
        state, t, bound: for each node that waits, whether each cell is FREE, OPEN or CLOSED, the offers, and a bound.
        root_t: the offers that the root ended with.
        best: the cheapest set that has been met, if it is below the `upper` that the search began with.
        counts: the nodes that wait, the arcs visited and the nodes visited.
        costs: the cutoff, the least bound of the nodes that were left, and the least cost known.
    """

    state: Ints
    t: Floats
    bound: Floats
    root_t: Floats
    best: Bools
    counts: Ints
    costs: Floats

    @classmethod
    def room_for(cls, problem: Facilities) -> "Tree":
        entries, cells = len(problem.top), len(problem.cost)
        depth = min(cells, _DEEPEST) + 1
        nodes = np.zeros((depth, cells), dtype=np.int8), np.zeros((depth, entries)), np.zeros(depth)
        return cls(*nodes, np.zeros(entries), np.zeros(cells, dtype=bool), np.zeros(16, dtype=np.int64), np.zeros(16))

    def begin(self, t: Floats, lower: float, cutoff: float, upper: float) -> None:
        """Make a root with these offers, for a file whose least cost is known to lie from `lower` to `upper`."""
        self.state[0], self.t[0, : len(t)], self.bound[0] = FREE, t, lower
        self.counts[:3], self.costs[:3] = (1, 0, 0), (min(cutoff, upper), upper, upper)

    @property
    def lower(self) -> float:
        return min(float(self.bound[: self.counts[_WAITING]].min(initial=self.costs[_LEFT])), self.upper)

    @property
    def upper(self) -> float:
        return float(self.costs[_UPPER])

    @property
    def work(self) -> int:
        return int(self.counts[_WORK])

    @property
    def is_finished(self) -> bool:
        return not self.counts[_WAITING]


class Node(NamedTuple):
    """What is left of the problem at one node.

    Attributes:
        paid, lowest: for each entry, its price with the open cells alone, and its lowest among the free ones.
        live: the entries that a free cell could serve more cheaply.
        cell, start, entry, price: the free cells, and their arcs to those entries.
        saving: what each free cell would save beyond its cost, if it were the only one to open.
        profit, best_profit: what each earns beyond its cost, at the last offers and at the best.
        served, direction: for each entry, how many cells that open would serve it, and which way its offer moves.
    """

    paid: Floats
    lowest: Floats
    served: Floats
    direction: Floats
    saving: Floats
    profit: Floats
    best_profit: Floats
    live: Ints
    cell: Ints
    start: Ints
    entry: Ints
    price: Floats

    @classmethod
    def room_for(cls, problem: Facilities) -> "Node":
        entries, cells, arcs = len(problem.top), len(problem.cost), len(problem.price) + 1
        paid, lowest, served, direction = np.zeros((4, entries))
        saving, profit, best_profit = np.zeros((3, cells))
        live, entry = np.zeros(entries, dtype=np.uint32), np.zeros(arcs, dtype=np.uint32)
        cell, start = np.zeros(cells, dtype=np.int64), np.zeros(cells + 1, dtype=np.uint64)
        return cls(
            paid, lowest, served, direction, saving, profit, best_profit, live, cell, start, entry, np.zeros(arcs)
        )


@lean_kernel
def explore(problem: Facilities, tree: Tree, node: Node, most_work: int) -> None:
    """Visit nodes until none waits, or the search has done `most_work` in all. It can be called again to go on."""
    counts, costs = tree.counts, tree.costs
    while counts[_WAITING] and counts[_WORK] < most_work:
        at = counts[_WAITING] - 1
        state, t = tree.state[at], tree.t[at]
        cost = _open_cells(problem, state, node)
        if cost < costs[_UPPER]:
            costs[_UPPER], costs[_CUTOFF] = cost, lower(cost, costs[_CUTOFF])
            for k in range(len(state)):
                tree.best[k] = state[k] == OPEN
        cells, live, settled = _reduce(problem, state, t, node, cost)
        steps = _STEPS if counts[_NODES] else _ROOT_STEPS
        bound, steps = _raise_bound(problem, t, node, cells, live, settled, costs[_CUTOFF], steps)
        for e in range(0 if counts[_NODES] else problem.entries[0]):
            tree.root_t[e] = t[e]
        counts[_NODES] += 1
        counts[_WORK] += (steps + 2) * (np.int64(node.start[cells]) + 2 * live + 8 * cells) + 3 * problem.entries[0]
        tree.bound[at] = higher(bound, tree.bound[at])
        if cells == 0 or tree.bound[at] >= costs[_CUTOFF] * (1 - _NOISE) or at + 1 == len(tree.bound):
            costs[_LEFT] = lower(costs[_LEFT], tree.bound[at])
            counts[_WAITING] -= 1
        else:
            _branch(tree, node, cells, bound, problem.entries[0])


@lean_kernel
def _open_cells(problem: Facilities, state: Ints, node: Node) -> float:
    """Find what each entry pays with the open cells alone, and return the cost of that set."""
    paid, cost = node.paid, 0.0
    for e in range(problem.entries[0]):
        paid[e] = problem.top[e]
    for k in range(len(state)):
        if state[k] == OPEN:
            cost += problem.cost[k]
            for arc in range(problem.start[k], problem.start[k + 1]):
                paid[problem.entry[arc]] = lower(paid[problem.entry[arc]], problem.price[arc])
    for e in range(problem.entries[0]):
        node.lowest[e] = paid[e]
        cost += paid[e]
    return cost


@lean_kernel
def _reduce(problem: Facilities, state: Ints, t: Floats, node: Node, cost: float) -> tuple[int, int, float]:
    """List the free cells and the live entries. Returns their numbers, and the part of `cost` that none can change.

    A cell that saves no more than it costs is closed, since it saves still less beside other copies.
    """
    paid, lowest, cells, end = node.paid, node.lowest, 0, np.uint64(0)
    for k in range(len(state)):
        if state[k] != FREE:
            continue
        begin, saving = end, 0.0
        for arc in range(problem.start[k], problem.start[k + 1]):
            e, price = problem.entry[arc], problem.price[arc]
            node.entry[end], node.price[end] = e, price
            end += np.uint64(price < paid[e])  # as a sum, so that there is no branch to mispredict
            saving += higher(0.0, paid[e] - price)
        if saving <= problem.cost[k]:
            state[k], end = CLOSED, begin
            continue
        node.cell[cells], node.saving[cells], node.start[cells + 1] = k, saving - problem.cost[k], end
        cells += 1
    for arc in range(end):
        lowest[node.entry[arc]] = lower(lowest[node.entry[arc]], node.price[arc])
    live, changeable = 0, 0.0
    for e in range(problem.entries[0]):
        t[e], node.served[e], node.direction[e] = higher(lowest[e], lower(t[e], paid[e])), 0.0, 0.0
        node.live[live] = e
        live += lowest[e] < paid[e]
        changeable += paid[e] * (lowest[e] < paid[e])
    return cells, live, cost - changeable


@lean_kernel
def _raise_bound(
    problem: Facilities, t: Floats, node: Node, cells: int, live: int, settled: float, cutoff: float, steps: int
) -> tuple[float, int]:
    """Take subgradient steps in t towards the cutoff. Returns the best bound, and how many steps it took."""
    paid, lowest, served, direction, rate = node.paid, node.lowest, node.served, node.direction, problem.rate
    best, stride, offered = -np.inf, _STRIDE, 0.0
    for e in node.live[:live]:
        offered += t[e]
    stalled = 0
    for step in range(steps):
        bound = settled + offered - _profits(problem, t, node, cells)
        stalled += 1
        if bound > best:
            best, stalled = bound, 0
            for i in range(cells):
                node.best_profit[i] = node.profit[i]
        if stalled % 4 == 3:
            stride /= 2
        if best >= cutoff * (1 - _NOISE) or step + 1 == steps:
            break
        for i in range(cells):
            for arc in range(node.start[i], node.start[i + 1] if node.profit[i] > 0 else node.start[i]):
                served[node.entry[arc]] += t[node.entry[arc]] > node.price[arc]
        norm = 0.0
        for e in node.live[:live]:
            way = 1 - served[e] + _MEMORY * direction[e]
            direction[e] = way = way * (((way > 0) & (t[e] < paid[e])) | ((way < 0) & (t[e] > lowest[e])))
            served[e] = 0.0
            norm += rate[e] * way * way
        if norm == 0:
            break
        length, offered = stride * (cutoff - bound) / norm, 0.0
        for e in node.live[:live]:
            t[e] = higher(lowest[e], lower(t[e] + length * rate[e] * direction[e], paid[e]))
            offered += t[e]
    return best, step + 1


@lean_kernel
def _profits(problem: Facilities, t: Floats, node: Node, cells: int) -> float:
    """Work out what each free cell earns beyond its cost, and return the sum of the profits above 0."""
    entry, price, total, one, two = node.entry, node.price, 0.0, np.uint64(1), np.uint64(2)
    for i in range(cells):
        arc, end, even, odd = node.start[i], node.start[i + 1], 0.0, 0.0  # two sums, as each must wait for its last
        while arc + one < end:
            even += higher(0.0, t[entry[arc]] - price[arc])
            odd += higher(0.0, t[entry[arc + one]] - price[arc + one])
            arc += two
        if arc < end:
            even += higher(0.0, t[entry[arc]] - price[arc])
        node.profit[i] = even + odd - problem.cost[node.cell[i]]
        total += higher(0.0, node.profit[i])
    return total


@lean_kernel
def _branch(tree: Tree, node: Node, cells: int, bound: float, entries: int) -> None:
    """Fix the cells that the top node's `bound` settles. Then put two children in its place, with the open one on top.

    Going against a cell's profit raises the bound by that profit.
    """
    at, chosen, most = tree.counts[_WAITING] - 1, -1, -np.inf
    state, cutoff = tree.state[at], tree.costs[_CUTOFF]
    for i in range(cells):
        otherwise = bound + abs(node.best_profit[i])
        if otherwise >= cutoff:
            state[node.cell[i]] = OPEN if node.best_profit[i] > 0 else CLOSED
            tree.costs[_LEFT] = lower(tree.costs[_LEFT], otherwise)
        elif node.saving[i] > most:
            chosen, most = i, node.saving[i]
    if chosen < 0:  # all are fixed, and the node is visited once more
        return
    for k in range(len(state)):
        tree.state[at + 1, k] = state[k]
    for e in range(entries):
        tree.t[at + 1, e] = tree.t[at, e]
    state[node.cell[chosen]], tree.state[at + 1, node.cell[chosen]] = CLOSED, OPEN
    tree.bound[at + 1] = tree.bound[at]
    tree.counts[_WAITING] += 1
