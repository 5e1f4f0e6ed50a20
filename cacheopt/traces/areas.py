"""Putting a log's requests in the areas of a network: by a column, or by their users."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cacheopt.arrays import Id, Ints
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.files.tables import near_miss
from cacheopt.model.instance import Instance
from cacheopt.traces.log import RequestLog
from cacheopt.traces.scenario import by_user


def on_network(log: RequestLog, network: Instance, name: str) -> RequestLog:
    """Put each request in an area of `network`, or in a cell if that has no areas. Errors call the network `name`.

    The log's area or cell column decides. Without one, each user keeps to one area, by a hash of their id.
    """
    limits.check_shape(network.cells, log.files, dense=False)
    has_areas = network.prices.has_areas
    if log.cell_ids is None:
        requests = by_user(replace(log, profiles={}), network.areas, "areas" if has_areas else "cells")
        log, area = replace(log, requests=requests), requests.cell
    else:
        column = "area" if "area" in log.headings else "cell"
        area = _areas_named(log.cell_ids, column, network, name)[log.requests.cell]
    return log.in_areas(area, network) if has_areas else log.in_cells(area, network.names[0])


def _areas_named(labels: Sequence[Id], column: str, network: Instance, name: str) -> Ints:
    """The area that each of a column's labels stands for: by the network's ids, or else by its number from 0.

    On a network with areas, a cell column names the cell that a request reached first, and so an area of that cell.
    """
    prices, what = network.prices, "area" if network.prices.has_areas else "cell"
    ids = network.area_ids if prices.has_areas else network.cell_ids
    index = {str(label): number for number, label in enumerate(ids or range(network.areas))}
    if prices.has_areas and column == "cell":
        what, ids = "cell that is an area's nearest", network.cell_ids
        cells = network.names[0]
        index = {str(cells[home]): area for area, home in reversed(list(enumerate(prices.home.tolist()))) if home >= 0}
    for label in labels:
        if str(label) not in index:
            some = ", ".join(map(str, sorted(index, key=index.__getitem__)[:3]))
            known = f"it has {some}{' and more' if len(index) > 3 else ''}"
            if ids is None and column == what:
                known = f"they are numbered 0 to {network.areas - 1}"
            hint = near_miss([label], index) or f"; {known}"
            raise InputError(
                f"{name} has no {what} called {brief(label)}{hint}. To spread the users over the network instead, "
                f"add --columns {column}=none"
            )
    return np.array([index[str(label)] for label in labels])
