"""What each cell holds, for compiled policies.

A pair is a cell and a file. Only the pairs that some request can bring about get a number, so that a policy's memory
follows the log and not cells × files. For each file, one bit for each cell says whether it is a pair, and another
whether the cell holds it now. A pair's number is the count of the pairs' bits before its own.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import InputError
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.replay.accounts import COPIES, FETCHED, FILL_COST, FILLED, MOVES
from cacheopt.replay.metering import allowance
from cacheopt.replay.paths import Paths
from cacheopt.runtime.jit import lean_kernel, read_only
from cacheopt.traces.log import Requests

_IS_PAIR, _IS_HELD, _FIRST_PAIR, _SIZE = range(4)
"""The columns of `Store.table`. They lie side by side, as in a large library the time goes into fetching them."""
_MOST_PAIRS = 2**31 - 2**16  # so that a pair's number has 32 bits
_ONE = np.int64(1)


class Store(NamedTuple):
    """The caches' contents, and the running totals of what went into them. Sizes and capacities are whole numbers.

    Attributes:
        table: `words` rows for each file, each for 64 cells.
        room: what is free in each cell.
        pair_start: cell k has pair_start[k + 1] − pair_start[k] pairs.
        unit: the size, in the instance's unit, that 1 stands for.
        fill: each cell's price for a copy that the answer does not bring.
        is_per_size: whether prices are for a unit of size.
        moves: the running totals; see `accounts`.
        fetched: the size that has gone into each cell.
        load: what a request for each file takes of a cell's bandwidth.
        limit, spare: the load that each cell may serve in a period, and what is left of that. They are in the
            instance's unit, and empty if no cell has a limit.
    """

    table: Ints
    words: int
    capacity: Ints
    room: Ints
    pair_start: Ints
    unit: float
    fill: Floats
    is_per_size: bool
    moves: Floats
    fetched: Floats
    load: Floats
    limit: Floats
    spare: Floats

    @classmethod
    def empty(cls, caches: Instance, paths: Paths, requests: Requests, *, first_link_only: bool) -> "Store":
        """Empty caches, with a pair for each requested file and each of its area's links, or only the first."""
        size, capacity, unit = whole_sizes(caches)
        words, pairs = -(-caches.cells // 64), np.zeros(caches.cells + 1, dtype=np.int64)
        table = np.zeros((caches.files * words, 4), dtype=np.int64)
        area, item = as_arrays(requests)
        _mark_pairs(table, words, paths, area, item, 1 if first_link_only else caches.cells, pairs[1:])
        if _number_pairs(table, words, *read_only(size)) > _MOST_PAIRS:
            raise InputError(
                f"its requests reach over the limit of {_MOST_PAIRS:,} cell-file pairs; keep fewer --files"
            )
        fill, is_per_size = caches.fill.astype(np.float64), caches.per == "size"
        totals = (
            np.zeros(MOVES),
            np.zeros(caches.cells),
            caches.request_load.copy(),
            allowance(caches),
            allowance(caches),
        )
        return cls(table, words, capacity, capacity.copy(), np.cumsum(pairs), unit, fill, is_per_size, *totals)

    @property
    def pairs(self) -> int:
        return int(self.pair_start[-1])

    def duplicate(self) -> "Store":
        """A store that starts alike, and changes apart from this one."""
        changing = {name: getattr(self, name).copy() for name in ("table", "room", "moves", "fetched", "spare")}
        return self._replace(**changing)


def whole_sizes(caches: Instance) -> tuple[Ints, Ints, float]:
    """Sizes and capacities as whole numbers, and their unit.

    Bytes stay bytes, as a rule that takes a tenth of the capacity must round as it does in other simulators.
    """
    if caches.size.sum() < 2**53 and (caches.size == (size := caches.size.astype(np.int64))).all():
        return size, np.minimum(caches.capacity, 2.0**60).astype(np.int64), 1.0
    return caches.units.size, caches.units.capacity.copy(), caches.units.unit


def as_arrays(requests: Requests) -> tuple[Ints, Ints]:
    """Each request's area and file, in the one form that the kernels are compiled for."""
    area, item = read_only(*(np.ascontiguousarray(array, np.int32) for array in (requests.area, requests.item)))
    return area, item


@lean_kernel
def _mark_pairs(table: Ints, words: int, paths: Paths, area: Ints, item: Ints, most_links: int, pairs: Ints) -> None:
    for i in range(len(item)):
        first = paths.start[area[i]]
        for link in range(first, min(first + most_links, paths.start[area[i] + 1])):
            cell = paths.cell[link]
            row = item[i] * words + (cell >> 6)
            pairs[cell] += ~table[row, _IS_PAIR] >> (cell & 63) & 1
            table[row, _IS_PAIR] |= _ONE << (cell & 63)


@lean_kernel
def _number_pairs(table: Ints, words: int, size: Ints) -> int:
    count = 0
    for file in range(len(size)):
        for row in range(file * words, (file + 1) * words):
            table[row, _FIRST_PAIR], table[row, _SIZE] = count, size[file]
            count += int(_count_bits(table[row, _IS_PAIR]))
    return count


@lean_kernel
def _count_bits(word: np.int64) -> np.int64:
    """The bits that are set, added up by twos, fours and eights. The compiler makes one instruction of this."""
    word = word - (word >> 1 & 0x5555555555555555)
    word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333)
    return ((word + (word >> 4) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101) >> 56


@lean_kernel
def size_of(store: Store, file: int) -> int:
    return store.table[file * store.words, _SIZE]


@lean_kernel
def scale_of(store: Store, size: int) -> float:
    """What the prices of a file of this size are multiplied by."""
    return size * store.unit if store.is_per_size else 1.0


@lean_kernel
def holds(store: Store, cell: int, file: int) -> bool:
    return store.table[file * store.words + (cell >> 6), _IS_HELD] >> (cell & 63) & 1 == 1


@lean_kernel
def is_pair(store: Store, cell: int, file: int) -> bool:
    return store.table[file * store.words + (cell >> 6), _IS_PAIR] >> (cell & 63) & 1 == 1


@lean_kernel
def pair_of(store: Store, cell: int, file: int) -> int:
    row = file * store.words + (cell >> 6)
    earlier = store.table[row, _IS_PAIR] & ((_ONE << (cell & 63)) - 1)
    return store.table[row, _FIRST_PAIR] + _count_bits(earlier)


@lean_kernel
def next_holder(store: Store, paths: Paths, link: int, end: int, file: int) -> int:
    """The first of the links link:end whose cell holds the file, or `end`."""
    while link < end and not holds(store, paths.cell[link], file):
        link += 1
    return link


@lean_kernel
def source_of(store: Store, paths: Paths, area: int, link: int, file: int) -> int:
    """The cell that serves a request, or ORIGIN, given the area's first link with a copy or the end of its links.

    Under limits it is the first holder with bandwidth left for the file, which this uses up. All peers must then be
    listed in `paths`.
    """
    if len(store.spare):
        while link < paths.start[area + 1] and store.spare[paths.cell[link]] < store.load[file]:
            link = next_holder(store, paths, link + 1, paths.start[area + 1], file)
        if link < paths.start[area + 1]:
            store.spare[paths.cell[link]] -= store.load[file]
    if link < paths.start[area + 1]:
        return paths.cell[link]
    if paths.anywhere[area] < np.inf:
        for word in range(store.words):
            held = store.table[file * store.words + word, _IS_HELD]
            if held != 0:
                return 64 * word + int(_count_bits((held & -held) - 1))
    return ORIGIN


@lean_kernel
def put(store: Store, cell: int, file: int, is_free: bool) -> None:
    """Add a copy, for which there must be room. One that is not free is fetched from the origin at the fill price."""
    size = size_of(store, file)
    store.table[file * store.words + (cell >> 6), _IS_HELD] |= _ONE << (cell & 63)
    store.room[cell] -= size
    store.fetched[cell] += size * store.unit
    store.moves[FETCHED] += size * store.unit
    store.moves[COPIES] += 1
    if not is_free:
        store.moves[FILLED] += size * store.unit
        store.moves[FILL_COST] += store.fill[cell] * scale_of(store, size)


@lean_kernel
def remove(store: Store, cell: int, file: int) -> None:
    store.table[file * store.words + (cell >> 6), _IS_HELD] &= ~(_ONE << (cell & 63))
    store.room[cell] += size_of(store, file)
    store.moves[COPIES] -= 1


@lean_kernel
def end_period(store: Store, moves: Floats, period: int) -> None:
    """Write down the running totals at the end of a period, and give the cells their bandwidth for the next."""
    for column in range(MOVES):
        moves[period, column] = store.moves[column]
    for cell in range(len(store.spare)):
        store.spare[cell] = store.limit[cell]
