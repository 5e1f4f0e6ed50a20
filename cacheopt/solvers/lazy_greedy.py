"""Find the greedy's picks by lazy evaluation (Minoux 1978).

A pair's gain only falls, and only when its own file is placed. So a heap of files, each keyed by its best pair when
last looked at, gives the same picks as trying every pair at every step. A file with many links also keeps its last
gains, and works out again only those that might still be the best.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.entries import Entries, starts
from cacheopt.model.instance import Instance
from cacheopt.model.prices import Links
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel, read_only

_WORK_PER_SLICE = 20_000_000  # cells and links looked at between two looks at the clock
_HEAVY = 8  # links for each cell, from which a file keeps its gains: fewer take more memory, and save less
_KEPT_PAIRS = 12_000_000  # at most, at 10 bytes each


class Terms(NamedTuple):
    """All that a copy's gain depends on, as `Coverage` and `ReducedNetwork` explain it.

    A new copy costs alpha + fill·scale. `surcharge` and `held` are empty where they do not apply.
    """

    demand: Entries
    links: Links
    origin: Floats
    top: Floats
    surcharge: Floats
    alpha: Floats
    fill: Floats
    scale: Floats
    held: Bools


class CellLinks(NamedTuple):
    """Cell k has the links start[k]:start[k + 1], each to an `area` at a `price`."""

    start: Ints
    area: Ints
    price: Floats


class _Kept(NamedTuple):
    """The gains that files keep between looks. A file that keeps them has its own `row`, and the others share row 0.

    A row has for each cell the `gain` of a copy, whether that is `stale`, and whether the cell `holds` the file.
    """

    row: Ints
    gain: Floats
    stale: Bools
    holds: Bools


class GreedyTerms(NamedTuple):
    """An instance's arrays as the kernels take them.

    Attributes:
        gain: all that a gain depends on: the demand, the links, the prices, and the cost of a copy.
        by_cell: each cell's links. A compact network has None, which spares Numba the kernel that uses them.
        kept_links: for each file that keeps its gains, its number of links, and 0 for any other file.
    """

    gain: Terms
    by_cell: CellLinks | None
    kept_links: Ints


def gain_terms(form: Coverage) -> Terms:
    """Gather all that a gain depends on."""
    instance = form.instance
    network, links = form.network, form.network.links
    surcharge = np.empty(0) if network.surcharge is None else network.surcharge
    held = instance.held_matrix if instance.fill.any() else np.empty((0, 0), dtype=bool)
    # Unsigned indices are not tested for a sign at each use.
    demand = form.demand.start.view(np.uint64), form.demand.row.view(np.uint32), form.demand.value
    by_area = links.start.view(np.uint64), links.cell.view(np.uint64), links.price
    copies = instance.alpha, instance.fill, instance.price_scale, held
    others = read_only(network.origin, network.top, surcharge, *copies)
    return Terms(Entries(*read_only(*demand)), Links(*read_only(*by_area)), *others)


def terms_of(form: Coverage) -> GreedyTerms:
    """Gather the arrays that the kernels need. In a compact network no file keeps its gains."""
    instance = form.instance
    network, links = form.network, form.network.links
    by_cell, work = None, np.zeros(instance.files, dtype=np.int64)
    if not network.is_compact:
        order = np.argsort(links.cell.astype(np.int16), kind="stable")
        counts = np.bincount(links.cell, minlength=instance.cells)
        by_cell = CellLinks(*read_only(starts(counts), links.area[order], links.price[order]))
        work = form.demand.sum_by_file(np.diff(links.start)[form.demand.row].astype(float)).astype(np.int64)
        work[np.argsort(-work, kind="stable")[_KEPT_PAIRS // instance.cells :]] = 0
        work[work < _HEAVY * instance.cells] = 0
    return GreedyTerms(gain_terms(form), by_cell, work)


def picks(instance: Instance, terms: GreedyTerms, clock: Clock, fill: bool, by_density: bool) -> Ints:
    """Return the pairs in the order picked, each as cell·M + file. Ties go to the lowest cell, then file."""
    cells, files, size = instance.cells, instance.files, instance.units.size
    per = 1 / np.maximum(size, 1e-100) if by_density else np.ones(files)
    floor = -np.inf if fill else 0.0  # a pair is picked only if it gains more
    residual = instance.units.capacity.copy()
    # A file's key is the gain of its best pair when it was last looked at, and `cell` has that pair's cell.
    key, cell = np.full(files, -np.inf), np.zeros(files, dtype=np.int64)
    row = np.where(terms.kept_links > 0, np.cumsum(terms.kept_links > 0), 0)
    gain = np.empty((row.max() + 1, cells))
    kept = _Kept(row, gain, np.zeros(gain.shape, dtype=bool), np.zeros(gain.shape, dtype=bool))
    looked = 0
    while looked < files and not (looked and clock.expired):
        looked = _first_looks(looked, key, cell, per, size, residual, kept, terms.gain)
    heap = np.flatnonzero(key > floor)

    # Each pick is kept with the number of its file's pick before it, and `latest` has each file's last.
    picked, latest = np.empty((files + cells, 2), dtype=np.int64), np.full(files, -1)
    waiting, count = len(heap), 0
    _heapify(heap, key, cell)
    while waiting:
        if count == len(picked):
            picked = np.concatenate([picked, picked])
        waiting, count = _pick(
            heap, waiting, key, cell, per, floor, size, residual, picked, count, latest, kept, *terms
        )
        if clock.expired:
            break
    return picked[:count, 0]


@lean_kernel
def _all_gains(f: int, has: Bools, placed: bool, gain: Floats, terms: Terms) -> int:
    """Work out what one more copy of f saves in each cell, given the cells that have it. Returns the work done."""
    (start, area, rate), (link_start, link_cell, price), origin, top, surcharge, alpha, fill, scale, held = terms
    cells, first_copy = len(gain), 0.0
    work = cells + 20
    for k in range(cells):
        gain[k] = -alpha[f]
    for k in range(len(held)):
        gain[k] -= 0.0 if held[k, f] else fill[k] * scale[f]
    for e in range(start[f], start[f + 1]):
        a = area[e]
        first_copy += rate[e] * (origin[a] - top[a])
        if len(surcharge):
            gain[a] -= rate[e] * surcharge[a]
        # Its links are cheapest first: it pays the first holder, and would gain from any before.
        link = link_start[a] if placed else link_start[a + 1]
        while link < link_start[a + 1] and not has[link_cell[link]]:
            link += np.uint64(1)
        paid = price[link] if link < link_start[a + 1] else top[a]
        for cheaper in range(link_start[a], link):
            gain[link_cell[cheaper]] += rate[e] * (paid - price[cheaper])
        work += 2 + int(np.int64(link - link_start[a]))
    for k in range(0 if placed else cells):
        gain[k] += first_copy
    return work


@lean_kernel
def _one_gain(f: int, k: int, has: Bools, terms: Terms, by_cell: CellLinks) -> tuple[float, int]:
    """Return what a copy of f in cell k saves, where some cell has f already, and the work done."""
    (start, area, rate), (link_start, link_cell, price), _, top, surcharge, alpha, fill, scale, held = terms
    cell_start, cell_area, cell_price = by_cell
    gain, work = -alpha[f] - (fill[k] * scale[f] if len(held) and not held[k, f] else 0.0), 20
    low, end = np.int64(start[f]), np.int64(start[f + 1])
    for i in range(cell_start[k], cell_start[k + 1]):
        a, high = cell_area[i], end
        while low < high:  # a binary search for the area's entry
            middle = (low + high) // 2
            low, high = (middle + 1, high) if area[middle] < a else (low, middle)
        work += 10
        if low < end and area[low] == a:
            if len(surcharge) and a == k:
                gain -= rate[low] * surcharge[a]
            link = link_start[a]
            while link < link_start[a + 1] and not has[link_cell[link]]:
                link += np.uint64(1)
            paid = price[link] if link < link_start[a + 1] else top[a]
            gain += rate[low] * max(0.0, paid - cell_price[i])
            work += int(np.int64(link - link_start[a]))
    return gain, work


@lean_kernel
def _mark_stale(k: int, stale: Bools, terms: Terms, by_cell: CellLinks) -> None:
    """Mark the gains that a new copy in cell k may have lowered: those of the cells that share an area with it."""
    link_start, link_cell = terms.links.start, terms.links.cell
    cell_start, cell_area, _ = by_cell
    marked = 0
    for i in range(cell_start[k], cell_start[k + 1]):
        begin, end = link_start[cell_area[i]], link_start[cell_area[i] + 1]
        marked += int(np.int64(end - begin))
        if marked > len(stale):  # it is quicker to mark them all
            for j in range(len(stale)):
                stale[j] = True
            return
        for link in range(begin, end):
            stale[link_cell[link]] = True


@lean_kernel
def _best_cell(gain: Floats, size: int, residual: Ints, has: Bools) -> tuple[float, int]:
    """Return the largest gain among the cells that lack the file and have room for it, and that cell."""
    best, where = -np.inf, 0
    for k in range(len(gain)):
        if gain[k] > best and size <= residual[k] and not has[k]:
            best, where = gain[k], k
    return best, where


@lean_kernel
def _first_looks(
    f: int, key: Floats, cell: Ints, per: Floats, size: Ints, residual: Ints, kept: _Kept, terms: Terms
) -> int:
    """Find the best first copy of a slice of the files, from f on. Returns where it stopped."""
    row, gain, _, holders = kept
    has = holders[0]
    work = 0
    while f < len(key) and work < _WORK_PER_SLICE:
        work += _all_gains(f, has, f < 0, gain[row[f]], terms)
        best, cell[f] = _best_cell(gain[row[f]], size[f], residual, has)
        key[f] = best * per[f]
        f += 1
    return f


@lean_kernel
def _look(
    f: int, size: int, residual: Ints, placed: bool, kept: _Kept, terms: Terms, by_cell: CellLinks | None, links: int
) -> tuple[float, int, int]:
    """Return the gain of the best next copy of f, its cell, and the work done. Stale gains are never too low."""
    row, gains, stales, holders = kept
    gain, stale, has, work = gains[row[f]], stales[row[f]], holders[row[f]], 0
    if by_cell is not None:
        while 8 * work < links:  # beyond that it is quicker to work out all of them
            best, k = _best_cell(gain, size, residual, has)
            if not stale[k] or best == -np.inf:
                return best, k, work + len(gain)
            gain[k], spent = _one_gain(f, k, has, terms, by_cell)
            stale[k] = False
            work += spent + len(gain) // 8
    work += _all_gains(f, has, placed, gain, terms)
    for k in range(len(gain) if links else 0):
        stale[k] = False
    best, k = _best_cell(gain, size, residual, has)
    return best, k, work


@lean_kernel
def _pick(
    heap: Ints, waiting: int, key: Floats, cell: Ints, per: Floats, floor: float, size: Ints, residual: Ints,
    picked: Ints, count: int, latest: Ints, kept: _Kept, terms: Terms, by_cell: CellLinks | None, links: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Look at the top of the heap for a slice of work, or until `picked` is full."""
    row, _, stale, holders = kept
    has = holders[0]
    files, cells, work = len(size), len(residual), 0
    smallest, most_residual = size[0], -1
    for f in range(files):
        smallest = min(smallest, size[f])
    while work < _WORK_PER_SLICE and count < len(picked):
        f = heap[0]
        k = cell[f]
        if size[f] <= residual[k]:
            most_residual = -1 if residual[k] == most_residual else most_residual
            residual[k] -= size[f]
            picked[count, 0] = k * files + f
            picked[count, 1] = latest[f]
            latest[f] = count
            count += 1
            if by_cell is not None:  # noqa: SIM102 (Numba leaves the branch out only if this test stands alone)
                if links[f]:
                    holders[row[f], k] = True
                    _mark_stale(k, stale[row[f]], terms, by_cell)
        for j in range(cells if most_residual < 0 else 0):
            most_residual = max(most_residual, residual[j])
        key[f] = -np.inf
        if size[f] <= most_residual:
            for j in range(0 if links[f] else cells):
                has[j] = False
            at = -1 if links[f] else latest[f]
            while at >= 0:
                has[picked[at, 0] // files] = True
                at = picked[at, 1]
            best, cell[f], spent = _look(f, size[f], residual, latest[f] >= 0, kept, terms, by_cell, links[f])
            key[f] = best * per[f]
            work += spent
        work += 50
        if not key[f] > floor:
            waiting -= 1
            heap[0] = heap[waiting]
        if waiting == 0 or most_residual < smallest:
            return 0, count
        _sift(heap, waiting, np.int64(0), key, cell)
    return waiting, count


@lean_kernel
def _heapify(heap: Ints, key: Floats, cell: Ints) -> None:
    for at in range(len(heap) // 2 - 1, -1, -1):
        _sift(heap, len(heap), at, key, cell)


@lean_kernel
def _sift(heap: Ints, count: int, at: int | np.int64, key: Floats, cell: Ints) -> None:
    """Move an entry down to its place. First is the largest gain, then the lowest cell, then file."""
    f = heap[at]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        g = heap[child]
        if child + 1 < count and _before(heap[child + 1], g, key, cell):
            child += 1
            g = heap[child]
        if not _before(g, f, key, cell):
            break
        heap[at], at = g, child
    heap[at] = f


@lean_kernel
def _before(f: int, g: int, key: Floats, cell: Ints) -> bool:
    """Say whether file f is picked before file g."""
    if key[f] != key[g]:
        return key[f] > key[g]
    return cell[f] < cell[g] if cell[f] != cell[g] else f < g
