"""Find each file's load, which is what one request takes of a cell's bandwidth, from a table's column `load`."""

import re

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import InputError, brief
from cacheopt.files.tables import Column, Table
from cacheopt.files.tables.columns import Candidate
from cacheopt.notes import note
from cacheopt.options import kinds
from cacheopt.options.reading import LogOptions, TraceOptions


def _doubt(column: Candidate) -> str | None:
    is_numeric = all(re.fullmatch(r"[-+0-9.,eE\s']+|nan|null|n/?a", value, re.IGNORECASE) for value in column.values)
    return None if is_numeric else "its values are no numbers"


LOAD = Column("load", "number", blanks=True, doubt=_doubt)


def wants_loads(options: TraceOptions) -> bool:
    """Say whether there may be limits, without which the column is not read. To name it then is an error."""
    if not isinstance(options, LogOptions):
        may_have_limits = False
    elif options.bandwidth is None:
        may_have_limits = options.network is not None
    else:
        may_have_limits = any(np.isfinite(limit.resolve(1, sized=True)) for limit in kinds.limits(options.bandwidth))
    if not may_have_limits and options.tables.columns.get("load", "none") != "none":
        raise InputError("--columns names a load, but no cell has a limit on it; give --bandwidth")
    return may_have_limits


def file_loads(table: Table, requests: Floats | None) -> Floats | None:
    """Return the mean load of each file's requests, or None if no row has one. A row stands for so many `requests`."""
    if "load" not in table.values or np.isnan(table.values["load"]).all():
        return None
    item, load, files = table.values["item"], table.values["load"], len(table.ids["item"])
    table.refuse(load < 0, "load", "is negative")
    weight = ~np.isnan(load) * (1.0 if requests is None else np.maximum(requests, 1e-100))
    total = np.bincount(item, weight, files)
    mean = np.bincount(item, weight * np.nan_to_num(load), files) / np.where(total > 0, total, np.nan)
    heading = brief(table.headings["load"])
    note(f"bandwidth limits the sum of the column {heading}, at each file's mean; --columns load=none limits size")
    return with_gaps_filled(mean)


def with_gaps_filled(load: Floats) -> Floats:
    """Give the median load to each file that has none."""
    if unknown := int(np.isnan(load).sum()):
        note(f"{unknown:,} files have no load on any row; each takes the median")
    return np.nan_to_num(load, nan=float(np.nanmedian(load)))
