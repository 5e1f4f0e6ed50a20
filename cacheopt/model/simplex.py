"""Pivot in a transportation problem with millions of entries and hundreds of cells, by the network simplex method.

Nearly every entry has a single source, and is a leaf of the basis. So the tree that is kept has just the cells, the
origin as its root, and the few entries that are split. Arcs are never listed: an entry is priced against its file's
copies whenever it is looked at. A full cell charges a toll, and the flow is the cheapest once no entry would pay less
elsewhere, tolls included.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.prices import Links
from cacheopt.runtime.jit import lean_kernel

NONE = -1
_TIE = 1e-13  # flows that differ by a smaller share are taken as equal


class Problem(NamedTuple):
    """The entries, and the copies that can serve them. The origin has the number after the last cell's.

    Attributes:
        area, file, volume: of each entry. A volume is what it takes of a cell's limit.
        scale: for each file, the factor that turns a price into one for a unit of volume.
        links, origin: each area's prices.
        matrix: the same links as areas × cells, with infinity for none. It is empty where that would be too large.
        holds: files × cells.
        copy_start, copy_cell: the same as a list of cells for each file.
        limit: the most volume that each cell may serve.
    """

    area: Ints
    file: Ints
    volume: Floats
    scale: Floats
    links: Links
    origin: Floats
    matrix: Floats
    holds: Bools
    copy_start: Ints
    copy_cell: Ints
    limit: Floats


class Basis(NamedTuple):
    """A spanning tree. Its nodes are the cells, then the root, and then slots for the entries that are split.

    Flow runs from an entry to a cell or the root. A cell's spare room is a flow from the root to the cell.

    Attributes:
        source, paid: for each entry, its one source and that price, or else its slot.
        margin: for each entry, how much dearer its next best source was when it was last priced.
        parent, depth, child, sibling, before: the tree. A node's children are a list that is linked both ways.
        flow, price: on the arc between each node and its parent.
        entry: the entry in each slot.
        toll, terms: for each cell its toll, and the sum of the sizes of the terms in that.
        free: the number of free slots, and then those.
    """

    source: Ints
    paid: Floats
    margin: Floats
    parent: Ints
    depth: Ints
    child: Ints
    sibling: Ints
    before: Ints
    flow: Floats
    price: Floats
    entry: Ints
    toll: Floats
    terms: Floats
    free: Ints


@lean_kernel
def cheapest_source(problem: Problem, toll: Floats, e: int, other_than: int) -> tuple[int, float, float]:
    """Return entry e's cheapest source but one, its price, and that for a unit of volume with the toll."""
    a, f, root = problem.area[e], problem.file[e], len(problem.limit)
    scale, (start, link_cell, link_price) = problem.scale[f], problem.links
    best, best_price, least = root, problem.origin[a], np.inf
    if len(problem.matrix) and problem.copy_start[f + 1] - problem.copy_start[f] < start[a + 1] - start[a]:
        first, end, prices = problem.copy_start[f], problem.copy_start[f + 1], problem.matrix[a]
        middle = first + a % (end - first)  # each area starts elsewhere, so that ties are spread over the cells
        for cells in problem.copy_cell[middle:end], problem.copy_cell[first:middle]:
            for k in cells:
                way = prices[np.uint64(k)] * scale + toll[np.uint64(k)]
                if way < least and k != other_than:
                    best, best_price, least = k, prices[k], way
    else:
        for link in range(start[a], start[a + 1]):
            k = link_cell[link]
            if link_price[link] * scale >= least:
                break
            if problem.holds[f, k] and k != other_than and link_price[link] * scale + toll[k] < least:
                best, best_price, least = k, link_price[link], link_price[link] * scale + toll[k]
    if other_than != root and problem.origin[a] * scale < least:
        return root, problem.origin[a], problem.origin[a] * scale
    return best, best_price, least


@lean_kernel
def first_tree(problem: Problem, basis: Basis, order: Ints) -> None:
    """Hang each cell from the root, and fill it in this order. An entry that finds no room goes to the origin."""
    root, room = len(problem.limit), basis.flow
    basis.depth[root] = 0
    for k in range(root):
        room[k], basis.depth[k] = problem.limit[k], 1
        _attach(basis, k, root)
    for e in order:
        if basis.source[e] != root and problem.volume[e] > room[basis.source[e]]:
            basis.source[e], basis.paid[e], basis.margin[e] = root, problem.origin[problem.area[e]], 0.0
        room[basis.source[e]] -= problem.volume[e]


@lean_kernel
def pivot_on(problem: Problem, basis: Basis, entries: Ints, noise: float) -> int:
    """Let each entry take its next best source into the basis, if it gains by that. Returns the number of pivots."""
    root, toll, terms, pivots = len(problem.limit), basis.toll, basis.terms, 0
    for e in entries:
        node = basis.source[e]
        own, paid = (node, basis.paid[e]) if node <= root else (basis.parent[node], basis.price[node])
        k, price, way = cheapest_source(problem, toll, e, own)
        change = (price - paid) * problem.scale[problem.file[e]]
        dearer = np.inf if way == np.inf else change + toll[k] - toll[own]
        basis.margin[e] = max(dearer, 0.0)
        if dearer >= -noise * (abs(change) + terms[k] + terms[own]):
            continue
        if node <= root:
            node = _take_slot(problem, basis, e)
        pivots += 1
        has_negative_toll = _pivot(problem, basis, node, k, price)
        while has_negative_toll:  # such a cell would rather leave room to spare
            lowest, least = 0, 0.0
            for j in range(root):
                if toll[j] + noise * terms[j] < least:
                    lowest, least = j, toll[j] + noise * terms[j]
            has_negative_toll = least < 0
            if has_negative_toll:
                _pivot(problem, basis, root, lowest, 0.0)
    return pivots


@lean_kernel
def _pivot(problem: Problem, basis: Basis, tail: int, head: int, price: float) -> bool:
    """Send flow around the cycle of a new arc, and drop an arc that runs dry. Says whether a toll fell below 0.

    Of several, the first from the cycle's top goes (Cunningham 1976). That keeps the method from going round in
    circles, and the tolls as low as they can be.
    """
    root, parent, flow = len(problem.limit), basis.parent, basis.flow
    one, other, amount, leaving, is_tails = tail, head, np.inf, NONE, True
    while one != other:
        if basis.depth[one] >= basis.depth[other]:
            if one > root and flow[one] <= amount * (1 + _TIE):
                amount, leaving, is_tails = flow[one], one, True
            one = parent[one]
        else:
            if other < root and flow[other] < amount * (1 - _TIE):
                amount, leaving, is_tails = flow[other], other, False
            other = parent[other]
    top, one, other = one, tail, head
    while one != top:
        flow[one], one = max(0.0, flow[one] + (-amount if one > root else amount)), parent[one]
    while other != top:
        flow[other], other = max(0.0, flow[other] + (amount if other > root else -amount)), parent[other]

    # The part that the leaving arc held now hangs from the new arc, so the path between the two turns round.
    node, above = (tail, head) if is_tails else (head, tail)
    first, cut_from = node, parent[leaving]
    while True:
        old_parent = parent[node]
        _detach(basis, node)
        _attach(basis, node, above)
        flow[node], amount = amount, flow[node]
        basis.price[node], price = price, basis.price[node]
        node, above = old_parent, node
        if above == leaving:
            break
    has_negative_toll = _update_below(problem, basis, first)
    for node in leaving, cut_from:
        if node > root and basis.child[node] == NONE:
            _free_slot(basis, node)
    return has_negative_toll


@lean_kernel
def _update_below(problem: Problem, basis: Basis, top: int) -> bool:
    """Work out the depths and the tolls from a node down. Says whether any of the tolls is below 0."""
    root, parent, toll, node, is_negative = len(problem.limit), basis.parent, basis.toll, top, False
    while True:
        above = parent[node]
        basis.depth[node] = basis.depth[above] + 1
        if above == root and node < root:
            toll[node] = basis.terms[node] = 0.0
        elif node < root:  # its split entry pays the same here as in the source above
            step = (basis.price[above] - basis.price[node]) * problem.scale[problem.file[basis.entry[above]]]
            toll[node], basis.terms[node] = toll[parent[above]] + step, basis.terms[parent[above]] + abs(step)
            is_negative |= toll[node] < 0
        if basis.child[node] != NONE:
            node = basis.child[node]
            continue
        while node != top and basis.sibling[node] == NONE:
            node = parent[node]
        if node == top:
            return is_negative
        node = basis.sibling[node]


@lean_kernel
def _take_slot(problem: Problem, basis: Basis, e: int) -> int:
    """Put an entry with a single source into the tree, and return its node."""
    node = basis.free[basis.free[0]]
    basis.free[0] -= 1
    _attach(basis, node, basis.source[e])
    basis.depth[node], basis.entry[node] = basis.depth[basis.source[e]] + 1, e
    basis.flow[node], basis.price[node], basis.source[e] = problem.volume[e], basis.paid[e], node
    return node


@lean_kernel
def _free_slot(basis: Basis, node: int) -> None:
    """Take an entry out of the tree once it has a single source again."""
    e = basis.entry[node]
    basis.source[e], basis.paid[e], basis.entry[node] = basis.parent[node], basis.price[node], NONE
    _detach(basis, node)
    basis.free[0] += 1
    basis.free[basis.free[0]] = node


@lean_kernel
def _attach(basis: Basis, node: int, parent: int) -> None:
    first = basis.child[parent]
    basis.parent[node], basis.sibling[node], basis.before[node], basis.child[parent] = parent, first, NONE, node
    if first != NONE:
        basis.before[first] = node


@lean_kernel
def _detach(basis: Basis, node: int) -> None:
    before, sibling = basis.before[node], basis.sibling[node]
    if before == NONE:
        basis.child[basis.parent[node]] = sibling
    else:
        basis.sibling[before] = sibling
    if sibling != NONE:
        basis.before[sibling] = before
