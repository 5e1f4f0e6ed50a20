"""Sharing the demand that is learnt for each cell among the areas of a network."""

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance
from cacheopt.notes import note
from cacheopt.traces.counted import weights
from cacheopt.traces.log import Requests
from cacheopt.traces.scenario import Scenario

_MOST_PAIRS = 10_000_000  # of an area and a file, on trips; an instance with so many still fits in JSON


def by_area(demand: Floats, scenario: Scenario) -> Floats | Entries:
    """Share each cell's demand among the areas, in proportion to the requests that each has made in that cell.

    Where trips give too many areas, those of an even sample of the requests stand for all.
    """
    log, requests = scenario.log, scenario.log.requests
    if log.area_ids is None:
        return demand
    if not scenario.network.has_trips or log.areas * log.files <= _MOST_PAIRS:
        return _shared(demand, requests, requests.area, log.areas)
    sample, most = requests, max(1, _MOST_PAIRS // log.files)
    while np.count_nonzero(np.bincount(sample.area)) > most:
        sample = requests.take(np.linspace(0, len(requests) - 1, len(sample) * 4 // 5).astype(np.int64))
    areas, row = np.unique(sample.area, return_inverse=True)
    shared = _shared(demand, sample, row, len(areas))
    entries = Entries.of_matrix(shared * (demand.sum() / (shared.sum() or 1)))  # a cell may be missing in the sample
    return entries._replace(row=areas[entries.row].astype(np.int32))


def _shared(demand: Floats, requests: Requests, row: Ints, rows: int) -> Floats:
    from scipy import sparse

    share = weights(requests) / requests.totals_by(requests.cell, len(demand))[requests.cell]
    return sparse.csr_array((share, (row, requests.cell)), shape=(rows, len(demand))) @ demand


def with_only_sampled_areas(instance: Instance) -> Instance:
    """Drop the areas that `by_area` has given no demand, and say so."""
    assert instance.links is not None
    entries, (area, cell, price) = instance.entries, instance.links
    is_kept = np.bincount(entries.row, minlength=instance.areas) > 0
    number, count = np.cumsum(is_kept) - 1, int(is_kept.sum())
    note(
        f"{instance.areas:,} areas are too many for {instance.files:,} files, so the {count:,} of an even sample of "
        "the requests stand for all; with fewer --files, or without --wait-price, more are kept"
    )
    return instance.replace(
        demand=entries._replace(row=number[entries.row]).matrix(count),
        links=(number[area[is_kept[area]]], cell[is_kept[area]], price[is_kept[area]]),
        origin=instance.prices.origin[is_kept],
        areas=count,
    )
