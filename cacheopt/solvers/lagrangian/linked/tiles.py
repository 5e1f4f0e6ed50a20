"""Work out what one file's copies save, for sixteen areas at once.

Areas that share cells are put in groups of sixteen. A tile holds one cell's prices for one group, and a cell has
tiles only for the groups that it reaches. All files share the tiles. To work on a file, a search lays out each area's
rate and the prices of its nearest and second nearest copy, as local searches for facility location do (Resende and
Werneck 2007). Numbers are in single precision, and in the units of `blocks`.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints, Singles
from cacheopt.model.entries import Entries, starts
from cacheopt.model.prices import Links
from cacheopt.runtime.clock import untimed
from cacheopt.runtime.jit import lean_kernel
from cacheopt.runtime.lanes import WIDTH, above, any_above, least, load, most, store
from cacheopt.solvers.lagrangian.linked.blocks import NEVER, Blocks, lanes, numbered, total
from cacheopt.solvers.lagrangian.relaxation import Relaxation

_DENSE = 0.25  # with this share of all possible links, every cell reaches nearly every group in any order
_CACHED_GROUPS = 1_500_000  # in all slots together, at 192 bytes each
NEAR = 64


class Tiles(NamedTuple):
    """A problem's prices as tiles, and its demand.

    Attributes:
        start: cell k has the tiles from start[k] to start[k + 1].
        group, cell, price: of each tile.
        group_start, group_tile: group g has the tiles group_tile[group_start[g]:group_start[g + 1]].
        top: each group's prices when no copy serves.
        demand: the files' entries, whose rows are the areas' places among the groups' lanes.
        near: for each cell, NEAR cells that share an area with it. The nearest come several times.
        cost_unit: what a saving of 1 stands for.
    """

    start: Ints
    group: Ints
    cell: Ints
    price: Singles
    group_start: Ints
    group_tile: Ints
    top: Singles
    demand: Entries
    near: Ints
    cost_unit: float

    @classmethod
    def of(cls, problem: Relaxation, blocks: Blocks, rng: np.random.Generator) -> "Tiles":
        links, cells, demand = problem.form.network.links, blocks.cells, problem.demand
        place = _places(links, cells)
        groups, link_place = -(-len(place) // WIDTH), place[links.area]
        keys, tile = numbered(links.cell * groups + link_place // WIDTH, cells * groups)
        cell, group = np.divmod(keys, groups)
        price, top = lanes(len(keys)), lanes(groups)
        price[:] = NEVER
        price[tile, link_place % WIDTH] = blocks.links.price
        top.ravel()[place] = blocks.top
        rate: Singles = np.minimum(demand.value * (blocks.price_unit / blocks.cost_unit), NEVER).astype(np.float32)
        return cls(  # Unsigned indices are not tested for a sign at each use.
            start=starts(np.bincount(cell, minlength=cells)).astype(np.uint64),
            group=group.astype(np.uint32),
            cell=cell.astype(np.uint32),
            price=price,
            group_start=starts(np.bincount(group, minlength=groups)).astype(np.uint64),
            group_tile=np.argsort(group, kind="stable").astype(np.uint64),
            top=top,
            demand=Entries(demand.start.astype(np.uint64), place.astype(np.uint32)[demand.row], rate),
            near=_near_cells(links, cells, rng),
            cost_unit=blocks.cost_unit,
        )


class Pairs(NamedTuple):
    """File f has its free pairs from start[f] to free_end[f], and then its fixed copies up to start[f + 1]."""

    start: Ints
    free_end: Ints
    cell: Ints
    file: Ints
    size: Ints
    weight: Floats


class Nearest(NamedTuple):
    """One file, laid out by area.

    Attributes:
        rate: each area's demand for the file.
        first, second: each area's lowest and second lowest price among the file's copies.
        lifted: the `first` prices that `lift_copy` has replaced.
        sums: room for adding up sixteen lanes.
    """

    rate: Singles
    first: Singles
    second: Singles
    lifted: Singles
    sums: Singles


class NearestCache(NamedTuple):
    """Slots that keep files laid out between visits. Where memory is short or laying out is quick, files share slots.

    Files at even and odd places in the list never share a slot, so two threads can work on them.

    Attributes:
        slot: for each file.
        file_in: for each slot its file, or −1. Each has a cache line to itself, as two threads write them.
        rate, first, second: a row for each slot, as in `Nearest`.
    """

    slot: Ints
    file_in: Ints
    rate: Singles
    first: Singles
    second: Singles

    @classmethod
    def of(cls, tiles: Tiles, files: Ints) -> "NearestCache":
        entries, groups = np.diff(tiles.demand.start), len(tiles.top)
        per_thread = min((len(files) + 1) // 2, _CACHED_GROUPS // groups // 2)
        if entries[files].sum() < 2 * groups * len(files):  # it is quicker to lay out than to fetch from memory
            per_thread = 1
        slots = 2 * max(1, per_thread)
        slot = np.zeros(len(entries), dtype=np.int64)
        slot[files] = np.arange(len(files)) % slots
        return cls(slot, np.full((slots, 8), -1), *lanes(3, slots, groups).reshape(3, slots, -1))

    def clear(self, files: Ints | None = None) -> None:
        """Have these files, or all, laid out anew when they are next used, since their copies have changed."""
        self.file_in[slice(None) if files is None else self.slot[files], 0] = -1


class Scratch(NamedTuple):
    """One thread's own room: `lifted` and `sums` for its `Nearest`, and for each cell a mark and a pair, or −1."""

    lifted: Singles
    sums: Singles
    marked: Bools
    pair_at: Ints

    @classmethod
    def of(cls, tiles: Tiles) -> "Scratch":
        cells = len(tiles.near)
        return cls(lanes(len(tiles.top)), lanes(1).ravel(), np.zeros(cells, dtype=bool), np.full(cells, -1))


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
def nearest_of(f: int, pairs: Pairs, held: Bools, tiles: Tiles, cache: NearestCache, scratch: Scratch) -> Nearest:
    """Return file f from its slot, after laying it out there unless it still is."""
    slot, demand = cache.slot[f], tiles.demand
    nearest = Nearest(cache.rate[slot], cache.first[slot], cache.second[slot], scratch.lifted, scratch.sums)
    if cache.file_in[slot, 0] != f:
        cache.file_in[slot, 0] = f
        for group in range(len(tiles.top)):
            store(nearest.rate, group, 0.0)
        for e in range(demand.start[f], demand.start[f + 1]):
            nearest.rate[demand.row[e]] = demand.value[e]
        set_copies(f, pairs, held, tiles, nearest)
    return nearest


@lean_kernel
def set_copies(f: int, pairs: Pairs, held: Bools, tiles: Tiles, nearest: Nearest) -> None:
    """Work out the nearest prices anew from all copies of file f."""
    for group in range(len(tiles.top)):
        store(nearest.first, group, load(tiles.top, group))
        store(nearest.second, group, load(tiles.top, group))
    for p in range(pairs.start[f], pairs.start[f + 1]):
        if held[p]:
            add_copy(pairs.cell[p], tiles, nearest)


@lean_kernel
def add_copy(k: int, tiles: Tiles, nearest: Nearest) -> None:
    """Lower the nearest prices for a new copy in cell k."""
    for tile in range(tiles.start[k], tiles.start[k + 1]):
        group = tiles.group[tile]
        own, lowest = load(tiles.price, tile), load(nearest.first, group)
        store(nearest.second, group, least(load(nearest.second, group), most(own, lowest)))
        store(nearest.first, group, least(own, lowest))


@lean_kernel
def drop_copy(k: int, has: Bools, most_work: int, tiles: Tiles, nearest: Nearest) -> bool:
    """Raise the nearest prices for a copy that has left cell k. It gives up after `most_work`, and returns False."""
    for tile in range(tiles.start[k], tiles.start[k + 1]):
        group = tiles.group[tile]
        if not any_above(1.0, above(load(tiles.price, tile), load(nearest.second, group))):
            continue  # it was none of these areas' two cheapest copies
        begin, end = tiles.group_start[group], tiles.group_start[group + 1]
        most_work -= int(np.int64(end - begin))
        if most_work < 0:
            return False
        lowest = next_lowest = load(tiles.top, group)
        for i in range(begin, end):
            if has[tiles.cell[tiles.group_tile[i]]]:
                own = load(tiles.price, tiles.group_tile[i])
                next_lowest = least(next_lowest, most(own, lowest))
                lowest = least(own, lowest)
        store(nearest.first, group, lowest)
        store(nearest.second, group, next_lowest)
    return True


@lean_kernel
def saving(k: int, is_held: bool, tiles: Tiles, nearest: Nearest) -> float:
    """Return what a copy in cell k saves, given the file's other copies."""
    otherwise = nearest.second if is_held else nearest.first
    saved = load(nearest.rate, 0) * 0.0
    for tile in range(tiles.start[k], tiles.start[k + 1]):
        group = tiles.group[tile]
        saved += load(nearest.rate, group) * most(load(otherwise, group) - load(tiles.price, tile), 0.0)
    return float(total(saved, nearest.sums))


@lean_kernel
def lift_copy(k: int, tiles: Tiles, nearest: Nearest) -> None:
    """Make the lowest prices those without the copy in cell k, until `put_back`. That prices a move of the copy."""
    for tile in range(tiles.start[k], tiles.start[k + 1]):
        group = tiles.group[tile]
        lowest = load(nearest.first, group)
        store(nearest.lifted, group, lowest)
        serves = 1.0 - above(load(tiles.price, tile), lowest)
        store(nearest.first, group, most(lowest, serves * load(nearest.second, group)))


@lean_kernel
def put_back(k: int, tiles: Tiles, nearest: Nearest) -> None:
    """Undo `lift_copy`."""
    for tile in range(tiles.start[k], tiles.start[k + 1]):
        store(nearest.first, tiles.group[tile], load(nearest.lifted, tiles.group[tile]))
