"""Solve a transportation problem with many sources of volume and few cells, by successive shortest paths.

Each demand entry has a volume to be served, and an arc to each cell that can serve it and to the origin. The entries
come in one by one. Where the cheapest cell is full, Dijkstra's algorithm finds the cheapest chain of earlier entries
that move on to make room. It runs on the cells alone, as a heap for each pair of cells has the cheapest entry to move
from one to the other (Tokuyama and Nakano 1995). A full cell charges a toll, which keeps all those lengths positive.

A library's min-cost flow would need volumes and prices rounded to whole numbers, which loses the small ones beside the
large. Here no load ever passes its limit, so rounding stays relative to each cell's own limit.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.runtime.jit import lean_kernel

_NONE = 0  # no heap node has this number
_FROM, _TO, _CHILD, _SIBLING = range(4)  # a heap node: the move's two arcs, and its place in a pairing heap
_USED = 1e-12  # a smaller share of an entry's volume is only rounding


class Problem(NamedTuple):
    """Entry e has a `volume` above 0, and the arcs start[e]:start[e + 1], of which the last is the origin's.

    Attributes:
        cell: the cell of each arc. The origin has the number after the last cell's.
        price: what a unit of volume pays on each arc.
        limit: the most volume that each cell may serve, and infinity for the origin.
    """

    start: Ints
    cell: Ints
    price: Floats
    volume: Floats
    limit: Floats


class _Moves(NamedTuple):
    """The heaps of moves. A move takes volume from one arc of an entry to another.

    Attributes:
        root, length: for each pair of cells, the node of the cheapest move, and what it adds to the price.
        targets, target_count: for each cell, the cells to which it has ever had a move.
        nodes: a row for each node. Unused ones form a list through their siblings.
        pool: the first unused node, and how many nodes have never been used.
    """

    root: Ints
    length: Floats
    targets: Ints
    target_count: Ints
    nodes: Ints
    pool: Ints


class _Search(NamedTuple):
    """The state of Dijkstra's algorithm.

    Attributes:
        distance, before: each cell's distance, and the cell before it on its path.
        reached: the cells that have a distance, the finished ones first.
        source, target: the two arcs of each move on the path that was found.
    """

    distance: Floats
    before: Ints
    reached: Ints
    source: Ints
    target: Ints


def cheapest_flow(problem: Problem) -> Floats:
    """Return the volume on each arc, so that all volume is served at the least price within the limits."""
    count, arcs = len(problem.limit), len(problem.cell)
    first, last = problem.start[:-1], problem.start[1:] - 1
    # Entries that gain most from a cell come first, so few have to give way later.
    order = np.lexsort((-problem.volume, problem.price[first] - problem.price[last]))
    entry = np.repeat(np.arange(len(first), dtype=np.int32), np.diff(problem.start))
    flow, left, room, toll = np.zeros(arcs), problem.volume.copy(), problem.limit.copy(), np.zeros(count)
    search = _Search(np.full(count, np.inf), *np.zeros((4, count), dtype=np.int64))
    reserve = count * int(np.diff(problem.start).max(initial=0))  # the most nodes that one path can need
    moves = _Moves(
        root=np.zeros((count, count), dtype=np.int32),
        length=np.zeros((count, count)),
        targets=np.zeros((count, count), dtype=np.int16),
        target_count=np.zeros(count, dtype=np.int64),
        nodes=np.zeros((arcs + reserve + 2, 4), dtype=np.int32),
        pool=np.array([_NONE, arcs + reserve + 1]),
    )
    done = 0
    while (done := _serve(problem, entry, order, done, flow, left, room, toll, moves, search, reserve)) < len(order):
        moves.pool[1] += len(moves.nodes)
        moves = moves._replace(nodes=np.concatenate([moves.nodes, np.zeros_like(moves.nodes)]))
    return flow


def marginal_savings(problem: Problem, flow: Floats) -> Floats:
    """Return what the cheapest `flow` would save for each further unit of each cell's limit.

    These are the least tolls at which no entry would rather move, which rounds of raising find, as in Bellman–Ford.
    """
    toll = np.zeros(len(problem.limit))
    for _ in range(len(toll)):
        if not _raise_tolls(problem, flow, toll):
            break
    return toll[:-1]


@lean_kernel
def _raise_tolls(problem: Problem, flow: Floats, toll: Floats) -> bool:
    start, cell, price, volume, limit = problem
    has_raised = False
    for e in range(len(volume)):
        dearest = 0.0
        for arc in range(start[e], start[e + 1]):
            if flow[arc] > _USED * min(volume[e], limit[cell[arc]]):
                dearest = max(dearest, price[arc] + toll[cell[arc]])
        for arc in range(start[e], start[e + 1]):
            if limit[cell[arc]] < np.inf and dearest * (1 - _USED) > price[arc] + toll[cell[arc]]:
                toll[cell[arc]] = dearest - price[arc]
                has_raised = True
    return has_raised


@lean_kernel
def _serve(
    problem: Problem, entry: Ints, order: Ints, done: int, flow: Floats, left: Floats, room: Floats, toll: Floats,
    moves: _Moves, search: _Search, reserve: int,
) -> int:  # fmt: skip
    """Serve the entries from order[done] on. Returns how many are done, which is fewer than all if nodes run short."""
    for at in range(done, len(order)):
        e = order[at]
        while left[e] > 0:
            if moves.pool[1] < reserve:
                return at
            end = _shortest_path(problem, e, room, toll, moves, search)
            first, steps = _list_moves(moves, search, end)
            amount = min(left[e], room[end])
            for step in range(steps):
                amount = min(amount, flow[search.source[step]])
            left[e] -= amount
            room[end] -= amount
            for step in range(steps):
                source, target = search.source[step], search.target[step]
                _add_flow(problem, entry[target], target, amount, flow, moves)
                flow[source] -= amount
                if flow[source] <= 0:
                    _drop_moves(problem, entry[source], source, flow, moves)
            _add_flow(problem, e, first, amount, flow, moves)
    return len(order)


@lean_kernel
def _shortest_path(problem: Problem, e: int, room: Floats, toll: Floats, moves: _Moves, search: _Search) -> int:
    """Return the nearest cell with room for entry e, and raise the tolls of the full cells that are nearer.

    `before` leads back from it to a cell where it is −1 − arc, for one of the entry's own arcs.
    """
    distance, before, reached = search.distance, search.before, search.reached
    end, nearest, count = -1, np.inf, 0
    for arc in range(problem.start[e], problem.start[e + 1]):
        cell = problem.cell[arc]
        way = problem.price[arc] + toll[cell]
        if way < nearest:
            before[cell] = -1 - arc
            if room[cell] > 0:
                end, nearest = cell, way
            else:
                distance[cell], reached[count] = way, cell
                count += 1
    finished = 0
    while finished < count:
        best = finished
        for i in range(finished + 1, count):
            if distance[reached[i]] < distance[reached[best]]:
                best = i
        cell = reached[best]
        if distance[cell] >= nearest:
            break
        reached[best], reached[finished] = reached[finished], cell
        finished += 1
        for i in range(moves.target_count[cell]):
            target = moves.targets[cell, i]
            way = distance[cell] + max(0.0, moves.length[cell, target] + toll[target] - toll[cell])
            if way >= nearest or way >= distance[target]:
                continue
            before[target] = cell
            if room[target] > 0:
                end, nearest = target, way
                continue
            if distance[target] == np.inf:
                reached[count] = target
                count += 1
            distance[target] = way
    for i in range(count):
        toll[reached[i]] += max(0.0, nearest - distance[reached[i]])
        distance[reached[i]] = np.inf
    return end


@lean_kernel
def _list_moves(moves: _Moves, search: _Search, end: int) -> tuple[int, int]:
    """Write down the path's moves, from its end. Returns the arc at which the new entry starts it, and their number.

    Where prices tie, a path may move one entry twice in a row. That becomes one move. Otherwise the little volume at
    the cell in between would limit the path, be put back, and limit the next one again.
    """
    cell, steps = end, 0
    while search.before[cell] >= 0:
        node = moves.root[search.before[cell], cell]
        if steps == 0 or search.source[steps - 1] != moves.nodes[node, _TO]:
            search.target[steps] = moves.nodes[node, _TO]
            steps += 1
        search.source[steps - 1] = moves.nodes[node, _FROM]
        cell = search.before[cell]
    first = -1 - search.before[cell]
    if steps > 0 and search.source[steps - 1] == first:
        return search.target[steps - 1], steps - 1
    return first, steps


@lean_kernel
def _add_flow(problem: Problem, e: int, arc: int, amount: float, flow: Floats, moves: _Moves) -> None:
    """Add volume to an arc of entry e. If that is its first, and its cell can become full, offer its moves."""
    cell, was_empty = problem.cell[arc], flow[arc] <= 0
    flow[arc] += amount
    if not was_empty or problem.limit[cell] == np.inf:
        return
    nodes, pool = moves.nodes, moves.pool
    for other in range(problem.start[e], problem.start[e + 1]):
        if other == arc:
            continue
        node = pool[0]
        if node == _NONE:
            node = len(nodes) - pool[1]
            pool[1] -= 1
        else:
            pool[0] = nodes[node, _SIBLING]
        nodes[node, _FROM], nodes[node, _TO], nodes[node, _CHILD], nodes[node, _SIBLING] = arc, other, _NONE, _NONE
        target = problem.cell[other]
        if moves.root[cell, target] == _NONE and moves.length[cell, target] == 0:  # it is infinite for an emptied heap
            moves.targets[cell, moves.target_count[cell]] = target
            moves.target_count[cell] += 1
        _set_root(problem.price, moves, cell, target, _merged(problem.price, nodes, moves.root[cell, target], node))


@lean_kernel
def _drop_moves(problem: Problem, e: int, arc: int, flow: Floats, moves: _Moves) -> None:
    """Take moves without volume off the tops of the heaps that an emptied arc is in. Lower ones wait for their turn."""
    cell, nodes = problem.cell[arc], moves.nodes
    for other in range(problem.start[e], problem.start[e + 1]):
        if other == arc:
            continue
        root = moves.root[cell, problem.cell[other]]
        while root != _NONE and flow[nodes[root, _FROM]] <= 0:
            nodes[root, _SIBLING], moves.pool[0] = moves.pool[0], root
            root = _merged_children(problem.price, nodes, root)
        _set_root(problem.price, moves, cell, problem.cell[other], root)


@lean_kernel
def _set_root(price: Floats, moves: _Moves, cell: int, target: int, root: int) -> None:
    moves.root[cell, target] = root
    moves.length[cell, target] = np.inf if root == _NONE else _length(price, moves.nodes, root)


@lean_kernel
def _length(price: Floats, nodes: Ints, node: int) -> float:
    return price[nodes[node, _TO]] - price[nodes[node, _FROM]]


@lean_kernel
def _merged(price: Floats, nodes: Ints, one: int, other: int) -> int:
    """Join two pairing heaps, of which the first may be empty, and return the root."""
    if one == _NONE:
        return other
    if _length(price, nodes, other) < _length(price, nodes, one):
        one, other = other, one
    nodes[other, _SIBLING], nodes[one, _CHILD] = nodes[one, _CHILD], other
    return one


@lean_kernel
def _merged_children(price: Floats, nodes: Ints, root: int) -> int:
    """Join a root's children into one heap: first in pairs from the left, and then those from the right."""
    child, pairs = nodes[root, _CHILD], _NONE
    while child != _NONE:
        second = nodes[child, _SIBLING]
        following = _NONE if second == _NONE else nodes[second, _SIBLING]
        pair = _merged(price, nodes, second, child)
        nodes[pair, _SIBLING], pairs, child = pairs, pair, following
    heap = _NONE
    while pairs != _NONE:
        following = nodes[pairs, _SIBLING]
        heap, pairs = _merged(price, nodes, heap, pairs), following
    return heap
