"""This module works out what one file's copies save, for sixteen areas at once.

Areas that share cells are put in groups of sixteen. A tile holds one cell's prices for one group, and a cell has
tiles only for the groups that it reaches. All files share the tiles. To work on a file, a search lays it out on a
desk, which has each area's rate and the two lowest prices among the copies. Numbers are in single precision, and in
the units of `blocks`.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.model.entries import starts
from cacheopt.model.prices import Links
from cacheopt.runtime.clock import untimed
from cacheopt.runtime.jit import lean_kernel
from cacheopt.runtime.lanes import WIDTH, above, any_above, least, load, most, store
from cacheopt.solvers.lagrangian.linked.blocks import NEVER, Blocks, lanes, numbered, total
from cacheopt.solvers.lagrangian.relaxation import Relaxation

_DENSE = 0.25  # with this share of all possible links, every cell reaches nearly every group in any order
_DESK_GROUPS = 1_500_000  # on all desks together, at 192 bytes each
NEAR = 64


class Tiles:
    """These are a problem's tiles and its demand, as the kernels below take them.

    Attributes:
        terms: where each cell's tiles start; each tile's group, prices and cell; where each group's tiles start in
            a list of tiles, and that list; and each group's top prices.
        demand: where each file's entries start, and each entry's place on the desk and its rate.
        near: for each cell, NEAR cells that share an area with it. The nearest come several times.
        cost_unit: what a saving of 1 stands for.
    """

    def __init__(self, problem: Relaxation, blocks: Blocks, rng: np.random.Generator) -> None:
        links, cells = problem.form.network.links, blocks.cells
        place = _places(links, cells)
        self.groups = groups = -(-len(place) // WIDTH)
        link_place = place[links.area]
        keys, tile = numbered(links.cell * groups + link_place // WIDTH, cells * groups)
        cell, group = np.divmod(keys, groups)
        price, top = lanes(len(keys)), lanes(groups)
        price[:] = NEVER
        price[tile, link_place % WIDTH] = blocks.price
        top.ravel()[place] = blocks.top
        by_group = starts(np.bincount(group, minlength=groups)), np.argsort(group, kind="stable")
        # Unsigned indices are not tested for a sign at each use.
        self.terms = (
            starts(np.bincount(cell, minlength=cells)).astype(np.uint64),
            group.astype(np.uint32),
            price,
            cell.astype(np.uint32),
            *(indices.astype(np.uint64) for indices in by_group),
            top,
        )
        demand = problem.demand
        rate = np.minimum(demand.value * (blocks.price_unit / blocks.cost_unit), NEVER).astype(np.float32)
        self.demand = demand.start.astype(np.uint64), place.astype(np.uint32)[demand.row], rate
        self.near = _near_cells(links, cells, rng)
        self.cost_unit = blocks.cost_unit


class Desks:
    """These are the desks of some files. Where memory is short or laying out is quick, files take turns at a desk.

    Files at even and odd places in the list never share a desk, so two threads can work on them.
    """

    def __init__(self, tiles: Tiles, files: Ints) -> None:
        self._tiles = tiles
        entries = np.diff(tiles.demand[0])
        pairs = min((len(files) + 1) // 2, _DESK_GROUPS // tiles.groups // 2)
        if entries[files].sum() < 2 * tiles.groups * len(files):  # it is quicker to lay out than to fetch from memory
            pairs = 1
        count = 2 * max(1, pairs)
        desk_number = np.zeros(len(entries), dtype=np.int64)
        desk_number[files] = np.arange(len(files)) % count
        self._file_on = np.full((count, 8), -1)  # a cache line for each, as two threads write them
        rates, firsts, seconds = lanes(3, count, tiles.groups).reshape(3, count, -1)
        self.arrays = desk_number, self._file_on, rates, firsts, seconds

    def clear(self, files: Ints | None = None) -> None:
        """Have these files, or all, laid out anew when they are next used, since their copies have changed."""
        self._file_on[slice(None) if files is None else self.arrays[0][files], 0] = -1

    def scratch(self) -> tuple[Any, ...]:
        """Make the room that each thread needs: a desk's, and a mark and a number for each cell (False and -1)."""
        cells = len(self._tiles.near)
        return lanes(self._tiles.groups), lanes(1).ravel(), np.zeros(cells, dtype=bool), np.full(cells, -1)


def _places(links: Links, cells: int) -> Ints:
    """Give each area a place, so that areas which share cells stand together (Cuthill and McKee 1969)."""
    areas = len(links.start) - 1
    if areas <= 8 * WIDTH or len(links.cell) > _DENSE * areas * cells:
        return np.arange(areas)
    with untimed():
        from scipy import sparse
        from scipy.sparse.csgraph import reverse_cuthill_mckee
    linked = np.ones(len(links.cell), dtype=np.int8)
    graph = sparse.csr_array((linked, (links.area, areas + links.cell)), shape=(areas + cells, areas + cells))
    order = reverse_cuthill_mckee(graph)
    return np.argsort(order[order < areas])


def _near_cells(links: Links, cells: int, rng: np.random.Generator) -> Ints:
    """Draw for each cell some cells that share an area with it, mostly over cheap links."""

    def follow(rows: Links, row: Ints) -> Ints:
        """Draw one link of each row. Among many links, each doubling of the rank is equally likely."""
        count, draw = np.diff(rows.start)[row], rng.random(row.shape)
        rank = np.where(count > 24, (count + 1.0) ** draw - 1, count * draw**1.5).astype(np.int64)
        return rows.cell[np.minimum(rows.start[row] + rank, len(rows.cell) - 1)]

    # Only an area's cheapest links lead to it, which also keeps this sort short.
    area = links.area
    cheap = np.flatnonzero(np.arange(len(area)) - links.start[area] < NEAR)
    by_cell = Links.of(links.cell[cheap], area[cheap], links.price[cheap], cells)
    return follow(links, follow(by_cell, np.repeat(np.arange(cells)[:, None], NEAR, axis=1)))


@lean_kernel
def desk_of(f: int, pairs: Any, held: Bools, terms: Any, demand: Any, desks: Any, scratch: Any) -> Any:
    """Return the desk of file f, after laying the file out there unless it still is.

    A desk has each area's rate, its lowest and second lowest price, and room for `lift_copy` and for a sum.
    """
    desk_number, file_on, rates, firsts, seconds = desks
    number = desk_number[f]
    desk = rates[number], firsts[number], seconds[number], scratch[0], scratch[1]
    if file_on[number, 0] != f:
        file_on[number, 0] = f
        start, place, value = demand
        for group in range(len(terms[6])):
            store(desk[0], group, 0.0)
        for e in range(start[f], start[f + 1]):
            desk[0][place[e]] = value[e]
        set_copies(pairs.cell, held, pairs.start[f], pairs.start[f + 1], terms, desk)
    return desk


@lean_kernel
def set_copies(cell: Ints, held: Bools, begin: int, end: int, terms: Any, desk: Any) -> None:
    """Work out the desk's prices for the copies among the pairs from `begin` to `end`."""
    top, first, second = terms[6], desk[1], desk[2]
    for group in range(len(top)):
        store(first, group, load(top, group))
        store(second, group, load(top, group))
    for p in range(begin, end):
        if held[p]:
            add_copy(cell[p], terms, desk)


@lean_kernel
def add_copy(k: int, terms: Any, desk: Any) -> None:
    """Lower the desk's prices for a new copy in cell k."""
    start, group, price = terms[0], terms[1], terms[2]
    first, second = desk[1], desk[2]
    for tile in range(start[k], start[k + 1]):
        own, lowest = load(price, tile), load(first, group[tile])
        store(second, group[tile], least(load(second, group[tile]), most(own, lowest)))
        store(first, group[tile], least(own, lowest))


@lean_kernel
def drop_copy(k: int, has: Bools, most_work: int, terms: Any, desk: Any) -> bool:
    """Raise the desk's prices for a copy that has left cell k. It gives up after `most_work`, and returns False."""
    start, group, price, cell, group_start, group_tile, top = terms
    first, second = desk[1], desk[2]
    for tile in range(start[k], start[k + 1]):
        g = group[tile]
        if not any_above(1.0, above(load(price, tile), load(second, g))):
            continue  # it was none of these areas' two cheapest copies
        most_work -= int(np.int64(group_start[g + 1] - group_start[g]))
        if most_work < 0:
            return False
        lowest = next_lowest = load(top, g)
        for i in range(group_start[g], group_start[g + 1]):
            if has[cell[group_tile[i]]]:
                own = load(price, group_tile[i])
                next_lowest = least(next_lowest, most(own, lowest))
                lowest = least(own, lowest)
        store(first, g, lowest)
        store(second, g, next_lowest)
    return True


@lean_kernel
def saving(k: int, is_held: bool, terms: Any, desk: Any) -> float:
    """Return what a copy in cell k saves, given the file's other copies."""
    start, group, price = terms[0], terms[1], terms[2]
    rate, sums = desk[0], desk[4]
    otherwise = desk[2] if is_held else desk[1]
    saved = load(rate, 0) * 0.0
    for tile in range(start[k], start[k + 1]):
        saved += load(rate, group[tile]) * most(load(otherwise, group[tile]) - load(price, tile), 0.0)
    return float(total(saved, sums))


@lean_kernel
def lift_copy(k: int, terms: Any, desk: Any) -> None:
    """Make the lowest prices those without the copy in cell k, until `put_back`. That prices a move of the copy."""
    start, group, price = terms[0], terms[1], terms[2]
    first, second, put_aside = desk[1], desk[2], desk[3]
    for tile in range(start[k], start[k + 1]):
        lowest = load(first, group[tile])
        store(put_aside, group[tile], lowest)
        serves = 1.0 - above(load(price, tile), lowest)
        store(first, group[tile], most(lowest, serves * load(second, group[tile])))


@lean_kernel
def put_back(k: int, terms: Any, desk: Any) -> None:
    """Undo `lift_copy`."""
    start, group = terms[0], terms[1]
    for tile in range(start[k], start[k + 1]):
        store(desk[1], group[tile], load(desk[3], group[tile]))
