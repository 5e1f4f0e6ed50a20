"""What one cell's plan over all periods depends on. A *visit* is a period in which the cell is asked for a file."""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance


class Visits(NamedTuple):
    """One cell's visits, by file and then by period. So visit j + 1 is the same file's next, unless j is its last.

    Attributes:
        file: the file that is asked for.
        when: the period.
        is_last: whether the file has no later visit.
        size: the file's size, in the instance's whole units.
        gain: what the visit's requests save if the file is held.
        alpha: what holding the file costs for a period.
        fill: what fetching the file costs.
    """

    file: Ints
    when: Ints
    is_last: Bools
    size: Ints
    gain: Floats
    alpha: Floats
    fill: Floats


def find_visits(
    caches: Instance, cell: int, item: Ints, period: Ints, count: Floats, area: Ints | None, wait: int
) -> Visits:
    """List the visits of the files that fit in the cell. The arguments are those of `horizon.schedule`."""
    units, prices, scale = caches.units, caches.prices, caches.price_scale
    fits = units.size[item] <= units.capacity[cell]
    requests = Entries.of_lists(period[fits], item[fits], count[fits], caches.files)
    file, when = requests.file, requests.row.astype(np.int64)
    if area is None:
        gain = (prices.origin[cell] - prices.own[cell]) * scale[file] * requests.value
    else:
        saving = np.maximum(prices.origin - prices.own, 0)[area] * count
        gain = scale[file] * Entries.of_lists(period[fits], item[fits], saving[fits], caches.files).value
    if wait:
        before = np.cumsum(requests.value) - requests.value
        is_due = before - before[requests.start[file]] >= wait
        file, when, gain = file[is_due], when[is_due], gain[is_due]
    is_last = np.diff(file, append=-1) != 0
    return Visits(file, when, is_last, units.size[file], gain, caches.alpha[file], caches.fill[cell] * scale[file])
