"""Check the fields of an instance that come as lists of pairs: links, sparse demand, and placements."""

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
    """Tell whether demand is three lists or one of SciPy's sparse matrices."""
    return isinstance(demand, Mapping | Entries) or hasattr(demand, "tocoo")


def demand_entries(demand: Any, rows: int | None, files: int, what: str) -> tuple[Entries, int]:
    """Check sparse demand. Return its entries above 0, and the least number of rows that it needs."""
    if isinstance(demand, Entries):
        demand = {"row": demand.row, "file": demand.file, "rate": demand.value}
    needed = 0
    if not isinstance(demand, Mapping):
        if demand.ndim != 2 or demand.shape != (rows or demand.shape[0], files):
            raise InputError(f"demand has shape {demand.shape}; it needs a row per {what} and {files} columns")
        listed, needed = demand.tocoo(), demand.shape[0]
        demand = {"row": listed.row, "file": listed.col, "rate": listed.data}
    _check_keys(demand, "demand", ("row", "file", "rate"))
    row = fields.indices(demand["row"], "demand.row", rows, what)
    file = fields.indices(demand["file"], "demand.file", files, "file")
    rate = _amounts(demand["rate"], "demand.rate")
    _check_lengths("demand", row=row, file=file, rate=rate)
    kept = slice(None) if rate.all() else rate > 0  # a slice copies nothing
    entries = Entries.of_lists(row[kept], file[kept], rate[kept], files)
    return Entries(*_read_only(*entries)), max(needed, int(row.max(initial=0)) + 1)


def link_lists(links: Any, areas: int | None, cells: int) -> tuple[LinkLists, int]:
    """Check links, and return them with the least number of areas that they need.

    They are three lists, or an areas × K matrix with infinity for no link.
    """
    if isinstance(links, Mapping):
        return _listed_links(links, areas, cells)
    if _is_three_lists(links, areas, cells):
        return _listed_links(dict(zip(LinkLists._fields, links)), areas, cells)
    prices = fields.numbers(links, "links", gaps=True)
    if prices.ndim != 2 or prices.shape != (areas or len(prices), cells):
        needs = f"{areas} x {cells}" if areas else f"a row per area and {cells} columns"
        raise InputError(f"links has shape {prices.shape}; it needs {needs}, or the lists area, cell and price")
    area, cell = np.nonzero(np.isfinite(prices))
    return LinkLists(*_read_only(area, cell, prices[area, cell])), len(prices)


def _is_three_lists(links: Any, areas: int | None, cells: int) -> bool:
    """Tell three lists from a matrix.

    Three rows of K numbers could be either. Then a list is the matrix, and a tuple is the three lists.
    """
    if not (isinstance(links, list | tuple) and len(links) == 3):
        return False
    return isinstance(links, tuple) or areas not in (None, 3) or any(np.size(row) != cells for row in links)


def _listed_links(links: Mapping[str, Any], areas: int | None, cells: int) -> tuple[LinkLists, int]:
    """Do the work of `link_lists` for three named lists, in which no pair may stand twice."""
    _check_keys(links, "links", LinkLists._fields)
    area = fields.indices(links["area"], "links.area", areas, "area")
    cell = fields.indices(links["cell"], "links.cell", cells, "cell")
    price = _amounts(links["price"], "links.price")
    _check_lengths("links", area=area, cell=cell, price=price)
    pair = area * cells + cell
    order = np.argsort(pair, kind="stable")
    repeats = np.flatnonzero(np.diff(pair[order]) == 0)
    if len(repeats):
        first, second = order[repeats[0]], order[repeats[0] + 1]
        raise InputError(f"links {first} and {second} both join area {area[first]} to cell {cell[first]}")
    return LinkLists(*_read_only(area[order], cell[order], price[order])), int(area.max(initial=0)) + 1


def _check_keys(given: Mapping[str, Any], key: str, names: Sequence[str]) -> None:
    """Require the field `key` to have the lists `names`, and no others."""
    for name in given:
        if name not in names:
            raise unknown(f"key in {key},", str(name), names)
    for name in names:
        if name not in given:
            raise InputError(f'"{name}" is missing in {key}')


def _amounts(value: Any, key: str) -> Floats:
    """Return a list of numbers, which may be empty."""
    array = fields.numbers(value, key)
    return fields.vector(array, key) if array.size else array.reshape(-1)


def _check_lengths(key: str, **lists: Ints | Floats) -> None:
    """Require the lists of the field `key` to have one length, within the limit."""
    lengths = {len(values) for values in lists.values()}
    if len(lengths) > 1:
        told = ", ".join(f"{name} has {len(values)}" for name, values in lists.items())
        raise InputError(f"the lists in {key} differ in length: {told}")
    (length,) = lengths
    if length > limits.MAX_PAIRS:
        raise InputError(f"{key} has {length:,} entries, over the limit of {limits.MAX_PAIRS:,}")


def held_files(held: Any, cells: int, files: int) -> tuple[Ints, ...]:
    """Return each cell's files in rising order, from a placement in either form."""
    with located("held"):
        return _read_only(*map(np.flatnonzero, placement_matrix(held, cells, files)))


def placement_matrix(placement: Any, cells: int, files: int) -> Bools:
    """Check a placement, which is an array of 0 and 1 or a list of each cell's files. Return a K×M boolean matrix."""
    if isinstance(placement, np.ndarray):
        return _from_array(placement, (cells, files))
    return _from_lists(placement, cells, files)


def _from_array(placement: np.ndarray, shape: tuple[int, int]) -> Bools:
    if placement.shape != shape:
        turned = " and looks transposed" if placement.shape == shape[::-1] else ""
        raise InputError(f"the placement has shape {placement.shape}{turned}; the instance needs {shape}")
    if placement.dtype.kind == "f":
        distance = np.minimum(np.abs(placement), np.abs(placement - 1))
        if (distance <= TOLERANCE).all():
            placement = placement > 0.5
    if placement.dtype != bool and not ((placement == 0) | (placement == 1)).all():
        raise InputError("a placement matrix holds only 0 and 1")
    return np.ascontiguousarray(placement, dtype=bool)


def _from_lists(placement: Any, cells: int, files: int) -> Bools:
    if not isinstance(placement, list | tuple) or len(placement) != cells:
        raise InputError(f"the placement must list the files of each of the {cells} cells")
    matrix = np.zeros((cells, files), dtype=bool)
    for cell, row in enumerate(placement):
        listed = row.tolist() if isinstance(row, np.ndarray) else row
        if not isinstance(listed, list | tuple | set | frozenset | range):
            listed = [listed]  # one file may stand bare
        for file in listed:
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
