"""Find one size for each file, from the sizes on a table's rows."""

import re
from dataclasses import replace

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import brief
from cacheopt.files.tables import Table
from cacheopt.notes import note
from cacheopt.runtime import threads


def with_checked_sizes(table: Table, keeps_unit: bool) -> Table:
    """Refuse negative sizes, and say what became of a unit in their header.

    The reader has made bytes of them. With `keeps_unit` that is undone, for a capacity that is given without a unit.
    """
    if "size" not in table.values:
        return table
    table.refuse(table.values["size"] < 0, "size", "is negative")
    unit = table.units.get("size")
    if unit is None or unit.worth == 1:
        return table
    said = f"the header {brief(table.headings['size'])} gives sizes in units of {unit.worth:,.0f} bytes"
    if not keeps_unit:
        note(f"{said}, and they are turned into bytes")
        return table
    note(f"{said}; as the capacity has no unit, it and all sizes here are in {unit.name}")
    return replace(table, values={**table.values, "size": table.values["size"] / unit.worth})


def per_request(item: Ints, size: Floats, count: Floats, files: int) -> Floats:
    """Return the size of one request on each row of a log with counts, and note how it was found.

    A row may also give the sum for its requests. It is taken for the sum if a file's rows then agree better on its
    size.
    """

    def spread(sizes: Floats) -> float:
        rows = (sizes > 0) & (count > 0)
        logs, own = np.log(sizes[rows]), item[rows]
        means = np.bincount(own, logs, files) / np.maximum(np.bincount(own, minlength=files), 1)
        return float(np.abs(logs - means[own]).sum())

    shared = size / np.maximum(count, 1)
    if 2 * spread(shared) + 1e-6 < spread(size):
        note("the sizes grow with the counts, so each is taken as the sum for its row's requests")
        return shared
    note("a row's size is taken as that of one request, and not as the sum for its count")
    return size


def file_sizes(item: Ints, size: Floats, files: int) -> Floats | None:
    """Return each file's size, or None if no row has one.

    A file's size is the largest on any of its rows: smaller ones are partial or empty answers.
    """
    largest = np.full(files, np.nan)
    parts = [slice(first, first + 2**17) for first in range(0, len(item), 2**17)]
    # Each file gets the size of any of its rows, and only the rows that then differ need comparing.
    threads.shared_out(lambda part: largest.put(item[part], size[part]), parts)
    odd = np.concatenate(
        threads.shared_out(lambda part: part.start + np.flatnonzero(largest.take(item[part]) != size[part]), parts)
    )
    item, size, sampled = item[odd], size[odd], largest[item[odd]]
    np.fmax.at(largest, item, size)
    unknown = np.isnan(largest)
    if unknown.all():
        note("the size column is empty; every file has size 1")
        return None
    if varied := np.count_nonzero(np.bincount(item[np.fmin(size, sampled) < largest[item]])):
        note(f"{varied:,} files have sizes that vary between rows; each takes its largest")
    if unknown.any():
        largest[unknown] = np.percentile(largest[~unknown], 50, method="lower")
        note(f"{unknown.sum():,} files have no size on any row; each takes the median")
    return largest


def size_unit(table: Table, keeps_unit: bool) -> float | None:
    """Return the bytes in one unit of the sizes that `with_checked_sizes` gives, or None if the table does not say."""
    if "size" in table.units:
        return table.units["size"].worth if keeps_unit else 1.0
    is_named = re.search("byte|length|obj.*size", table.headings.get("size", ""), re.IGNORECASE)
    return 1.0 if "size" in table.values and (is_named or table.is_server_log or "size" in table.with_units) else None
