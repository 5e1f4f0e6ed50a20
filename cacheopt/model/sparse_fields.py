"""The fields of an instance that come as lists of pairs: links, sparse demand, and placements."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.errors import InputError, brief, located, unknown
from cacheopt.files import limits
from cacheopt.model import fields
from cacheopt.model.entries import Entries

TOLERANCE = 1e-5
"""How far from 0 and 1 other people's LP and ILP solvers leave a placement."""


class LinkLists(NamedTuple):
    """Link i joins area[i] to cell[i] at price[i]. They are in order of area, then of cell."""

    area: Ints
    cell: Ints
    price: Floats


def is_sparse(demand: Any) -> bool:
    """Whether demand is three lists or one of SciPy's sparse matrices."""
    return isinstance(demand, Mapping | Entries) or hasattr(demand, "tocoo")


def demand_entries(demand: Any, rows: int | None, files: int, what: str) -> tuple[Entries, int]:
    """The entries above 0, and the least number of rows that they need."""
    if isinstance(demand, Entries):
        demand = {"row": demand.row, "file": demand.file, "rate": demand.value}
    needed = 0
    if not isinstance(demand, Mapping):
        if demand.ndim != 2 or demand.shape != (rows or demand.shape[0], files):
            raise InputError(f"demand has shape {demand.shape}; it needs a row per {what} and {files} columns")
        listed, needed = demand.tocoo(), demand.shape[0]
        demand = {"row": listed.row, "file": listed.col, "rate": listed.data}
    row, file, rate = _three_lists(demand, "demand", ("row", "file", "rate"), (rows, files), (what, "file"))
    kept = slice(None) if rate.all() else rate > 0
    entries = Entries.of_lists(row[kept], file[kept], rate[kept], files)
    return Entries(*_read_only(*entries)), max(needed, int(row.max(initial=0)) + 1)


def link_lists(links: Any, areas: int | None, cells: int) -> tuple[LinkLists, int]:
    """From three lists, or an areas × K matrix with infinity for no link. Also the least number of areas."""
    if isinstance(links, Mapping) or _is_three_lists(links, areas, cells):
        named = links if isinstance(links, Mapping) else dict(zip(LinkLists._fields, links))
        area, cell, price = _three_lists(named, "links", LinkLists._fields, (areas, cells), ("area", "cell"))
        order = np.argsort(area * cells + cell, kind="stable")
        if len(twice := np.flatnonzero(np.diff((area * cells + cell)[order]) == 0)):
            first, second = order[twice[0] : twice[0] + 2]
            raise InputError(f"links {first} and {second} both join area {area[first]} to cell {cell[first]}")
        return LinkLists(*_read_only(area[order], cell[order], price[order])), int(area.max(initial=0)) + 1
    prices = fields.numbers(links, "links", gaps=True)
    if prices.ndim != 2 or prices.shape != (areas or len(prices), cells):
        needs = f"{areas} x {cells}" if areas else f"a row per area and {cells} columns"
        raise InputError(f"links has shape {prices.shape}; it needs {needs}, or the lists area, cell and price")
    area, cell = np.nonzero(np.isfinite(prices))
    return LinkLists(*_read_only(area, cell, prices[area, cell])), len(prices)


def _is_three_lists(links: Any, areas: int | None, cells: int) -> bool:
    """Three rows of K could be either. Then a list is the matrix, and a tuple the three lists."""
    if not (isinstance(links, list | tuple) and len(links) == 3):
        return False
    return isinstance(links, tuple) or areas not in (None, 3) or any(np.size(row) != cells for row in links)


def _three_lists(
    given: Mapping[str, Any], key: str, names: Sequence[str], counts: Sequence[int | None], whats: Sequence[str]
) -> tuple[Ints, Ints, Floats]:
    for name in given:
        if name not in names:
            raise unknown(f"key in {key},", str(name), names)
    for name in names:
        if name not in given:
            raise InputError(f'"{name}" is missing in {key}')
    first, second = (fields.indices(given[n], f"{key}.{n}", c, w) for n, c, w in zip(names, counts, whats))
    amount = fields.numbers(given[names[2]], f"{key}.{names[2]}")
    amount = fields.vector(amount, f"{key}.{names[2]}") if amount.size else amount.reshape(-1)
    if not len(first) == len(second) == len(amount):
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in zip(names, (first, second, amount)))
        raise InputError(f"the lists in {key} differ in length: {lengths}")
    if len(amount) > limits.MAX_PAIRS:
        raise InputError(f"{key} has {len(amount):,} entries, over the limit of {limits.MAX_PAIRS:,}")
    return first, second, amount


def held_files(held: Any, cells: int, files: int) -> tuple[Ints, ...]:
    """Each cell's files in rising order, from a placement in either form."""
    with located("held"):
        return _read_only(*map(np.flatnonzero, placement_matrix(held, cells, files)))


def placement_matrix(placement: Any, cells: int, files: int) -> Bools:
    """A placement in either form as a K×M boolean matrix."""
    shape = cells, files
    if isinstance(placement, np.ndarray):
        if placement.shape != shape:
            turned = " and looks transposed" if placement.shape == shape[::-1] else ""
            raise InputError(f"the placement has shape {placement.shape}{turned}; the instance needs {shape}")
        if placement.dtype.kind == "f" and (np.minimum(np.abs(placement), np.abs(placement - 1)) <= TOLERANCE).all():
            placement = placement > 0.5
        if placement.dtype != bool and not ((placement == 0) | (placement == 1)).all():
            raise InputError("a placement matrix holds only 0 and 1")
        return np.ascontiguousarray(placement, dtype=bool)
    if not isinstance(placement, list | tuple) or len(placement) != cells:
        raise InputError(f"the placement must list the files of each of the {cells} cells")
    matrix = np.zeros(shape, dtype=bool)
    for cell, row in enumerate(placement):
        listed = row.tolist() if isinstance(row, np.ndarray) else row
        for file in listed if isinstance(listed, list | tuple | set | frozenset | range) else [listed]:
            is_number = isinstance(file, int | float | np.integer) and not isinstance(file, bool)
            if not (is_number and 0 <= file < files and file == int(file)):
                raise InputError(f"placement[{cell}] holds {brief(file)}, not a file index from 0 to {files - 1}")
            if matrix[cell, int(file)]:
                raise InputError(f"placement[{cell}] lists file {int(file)} twice")
            matrix[cell, int(file)] = True
    return matrix


def _read_only(*arrays: Any) -> tuple[Any, ...]:
    for array in arrays:
        array.flags.writeable = False
    return arrays
