"""Serving a fixed placement's requests in their order, where a cell passes them on once its bandwidth is used up."""

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.replay.paths import Paths
from cacheopt.runtime.jit import lean_kernel, read_only
from cacheopt.traces.counted import weights
from cacheopt.traces.log import Requests


def allowance(caches: Instance) -> Floats:
    """The load that each cell may serve in a period, or an empty array if none has a limit.

    It is a hair above the limit, so that loads which add up to just that in decimals also do in doubles.
    """
    return np.empty(0) if caches.bandwidth is None else caches.bandwidth * (1 + 1e-12)


def serve_in_order(caches: Instance, paths: Paths, requests: Requests, start: Ints) -> tuple[Ints, Ints, Ints]:
    """Serve some periods from what the caches hold. Period t has the rows start[t]:start[t + 1].

    A row with a count may be split among sources. So this returns the row, the source and the count of each part.
    """
    asked = read_only(requests.area.astype(np.int64), requests.item.astype(np.int64), weights(requests).astype(float))
    held, load, limit = read_only(caches.held_matrix, caches.request_load, allowance(caches))
    spare, room = np.empty(caches.cells), len(requests)
    while True:
        row, source, count = np.empty(room, dtype=np.int64), np.empty(room, dtype=np.int16), np.empty(room)
        parts = _serve(asked, start.astype(np.int64), paths, held, load, limit, spare, row, source, count)
        if parts <= room:
            return row[:parts], source[:parts], count[:parts].astype(np.int64)
        room = parts


@lean_kernel
def _serve(
    asked: tuple[Ints, Ints, Floats], start: Ints, paths: Paths, held: Bools, load: Floats, limit: Floats,
    spare: Floats, row: Ints, source: Ints, count: Floats,
) -> int:  # fmt: skip
    """Write down as many parts as there is room for, and return the number of all of them."""
    area, item, weight = asked
    parts = 0
    for period in range(len(start) - 1):
        for cell in range(len(spare)):
            spare[cell] = limit[cell]
        for i in range(start[period], start[period + 1]):
            file, left, link, end = item[i], weight[i], paths.start[area[i]], paths.start[area[i] + 1]
            while left > 0:
                cell, taken = ORIGIN, left
                if link < end:
                    cell, link = paths.cell[link], link + 1
                    if not held[cell, file] or spare[cell] < load[file]:
                        continue
                    if load[file] > 0:
                        taken = min(left, np.floor(spare[cell] / load[file]))
                        spare[cell] -= taken * load[file]
                if parts < len(row):
                    row[parts], source[parts], count[parts] = i, cell, taken
                parts, left = parts + 1, left - taken
    return parts
