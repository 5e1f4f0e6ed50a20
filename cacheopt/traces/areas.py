"""Putting a log's requests in the areas of a network: by a column, by their users, or by where those users were."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.files.tables import near_miss
from cacheopt.model.entries import ranges, starts
from cacheopt.model.instance import CELL_PRICES, Instance
from cacheopt.notes import note
from cacheopt.text import counted
from cacheopt.traces.log import RequestLog
from cacheopt.traces.scenario import Scenario, by_user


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


def in_reach(scenario: Scenario, reach: float, local: float, metre_price: float) -> Scenario:
    """Link each request to the cells within `reach` of where its user was last seen.

    Requests with the same links at the same prices share an area. A request that no position places has one link, to
    its cell. The origin costs what the paper adds to the `local` price.
    """
    log, positions, layout = scenario.log, scenario.positions, scenario.layout
    assert positions is not None and layout is not None
    sample = scenario.last_seen()
    is_placed = sample >= 0
    used, place = np.unique(sample[is_placed], return_inverse=True)
    spot, cell, metres = layout.surface.within_reach(positions.places[used], layout.places, reach)
    # After the places that were used come K more, each with a link to one cell alone.
    cells = np.arange(len(layout))
    spot, cell = np.append(spot, len(used) + cells), np.append(cell, cells)
    price = np.append((local + metre_price * metres).round(2), np.full(len(layout), local))
    request_spot = len(used) + log.requests.cell.astype(np.int64)
    request_spot[is_placed] = place

    order = np.argsort(spot, kind="stable")
    cell, price, start = cell[order], price[order], starts(np.bincount(spot, minlength=len(used) + len(layout)))
    kind = _kinds(start, cell, price)
    _, first_request, area = np.unique(kind[request_spot], return_index=True, return_inverse=True)
    if len(first_request) > limits.MAX_AREAS:
        raise InputError(
            f"its users' places give {len(first_request):,} areas, over the limit of {limits.MAX_AREAS:,}; without "
            "--distance-price, all places in reach of the same cells are one area"
        )
    example = request_spot[first_request]
    links = ranges(start[example], start[example + 1])
    count = start[example + 1] - start[example]
    model = scenario.network.model.replace(
        links=(np.repeat(np.arange(len(example)), count), cell[links], price[links]),
        areas=len(example),
        origin=local + CELL_PRICES["beta_mk"] + CELL_PRICES["beta_m"],
    )

    mean_links, alone = count[area].mean(), log.requests.total_of(count[area] == 0)
    text = f"a request has {mean_links:.2g} cells within {reach:g} m on average, in {counted(len(example), 'area')}"
    if alone:
        text += f"; {alone:,} requests have none, and go to the origin"
    note(text)
    requests = replace(log.requests, network_area=area.astype(np.int32))
    return replace(scenario, log=replace(log, requests=requests, area_ids=range(len(example)))).with_model(model)


def _kinds(start: Ints, cell: Ints, price: Floats) -> Ints:
    """For each run of links, a 64-bit hash of its cells and prices. Unlike runs share one by a chance of 2⁻⁶⁴."""
    prices, price_number = np.unique(price, return_inverse=True)
    distinct, link_number = np.unique(cell * len(prices) + price_number, return_inverse=True)
    random = np.random.default_rng(0).integers(0, 2**64, len(distinct), dtype=np.uint64)
    running = np.append(np.uint64(0), np.cumsum(random[link_number]))
    return running[start[1:]] - running[start[:-1]]
