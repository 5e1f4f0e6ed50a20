"""The arguments of an instance, and the checks that turn them into its fields. `Instance` explains each of them."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from cacheopt.arrays import Floats, Id
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.model import fields, labels, sparse_fields
from cacheopt.model.entries import Entries

Peer = ArrayLike | Sequence[Sequence[float | None]] | None
"""One peer price, one for each requesting cell, a K×K matrix, or None for isolated cells."""
Bandwidth = ArrayLike | Sequence[float | None] | None
"""One limit for all cells or one for each, where None or infinity means no limit."""
STORAGE_PRICE = 1.5
"""α in the paper's Table III."""
CELL_PRICES = {"beta_s": 180, "beta_mk": 370, "beta_m": 13, "peer": 0}
"""The prices that only cells without areas have, with the values of the paper's Table III."""
POPULARITY_TOLERANCE = 0.02  # for probabilities that were rounded when saved

_BOTH_DEMANDS = "has both demand and popularity; give demand, or psi with popularity"


class _PapersPrice:
    """The default of a price. It lets the checks tell a price that was left out from one that was given."""

    def __repr__(self) -> str:
        return "<the paper's>"


PAPERS: Any = _PapersPrice()


class Changes(TypedDict, total=False):
    """The arguments of `Instance.replace`: those of the constructor, each of which may be left out."""

    size: ArrayLike
    capacity: ArrayLike
    demand: Any
    psi: ArrayLike | None
    popularity: ArrayLike | None
    storage: ArrayLike
    alpha: ArrayLike
    beta_s: ArrayLike
    beta_mk: ArrayLike
    beta_m: float
    peer: Peer
    origin: ArrayLike | None
    areas: int | None
    links: Any
    per: str
    fill: ArrayLike
    held: Any
    bandwidth: Bandwidth
    load: ArrayLike | None
    name: str
    cell_ids: Sequence[Id] | None
    file_ids: Sequence[Id] | None
    area_ids: Sequence[Id] | None
    meta: Mapping[str, Any] | None


def checked_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check all of the constructor's arguments, and return the instance's fields by name."""
    if labels.has_labels(given):
        given = labels.aligned(given)
    size = fields.vector(fields.numbers(given["size"], "size", exact=True), "size")
    capacity = fields.vector(fields.numbers(given["capacity"], "capacity", exact=True), "capacity")
    cells, files = len(capacity), len(size)
    is_sparse = sparse_fields.is_sparse(given["demand"])
    limits.check_shape(cells, files, dense=not is_sparse and given["links"] is None)
    checked: dict[str, Any] = {"size": size, "capacity": capacity, "is_sparse": is_sparse}

    # Demand has a row for each cell, or for each area. If no argument states the number of areas, there are as many
    # as the links and the demand's lists need.
    origin = given["origin"]
    rows: int | None
    if given["links"] is None:
        row_kind = "cell"
        rows = rows_needed = cells
        checked |= _cell_prices(given, cells)
    else:
        row_kind = "area"
        _refuse_cell_prices(given)
        rows = _stated_areas(given)
        links, rows_needed = sparse_fields.link_lists(given["links"], rows, cells)
        checked |= dict.fromkeys(CELL_PRICES) | {"links": links}
        if origin is None:
            origin = sum(CELL_PRICES.values())
    if is_sparse:
        if given["popularity"] is not None:
            raise InputError(_BOTH_DEMANDS)
        checked["entries"], rows_asking = sparse_fields.demand_entries(given["demand"], rows, files, row_kind)
        rows_needed = max(rows_needed, rows_asking)
    checked["areas"] = rows = rows or rows_needed

    checked["psi"] = checked["popularity"] = checked["origin"] = checked["held"] = None
    if given["psi"] is not None:
        checked["psi"] = fields.one_each(fields.numbers(given["psi"], "psi"), "psi", rows, row_kind, shared=False)
    if not is_sparse:
        checked["demand"], checked["popularity"] = _dense_demand(given, checked["psi"], rows, files, row_kind)
    checked |= _plain_fields(given)
    checked["alpha"] = _storage(given, files)
    if origin is not None:
        checked["origin"] = _price_for_each(origin, "origin", rows, row_kind)
    checked["fill"] = _price_for_each(given["fill"], "fill", cells, "cell")
    if given["held"] is not None:
        checked["held"] = sparse_fields.held_files(given["held"], cells, files)
    checked["bandwidth"] = _bandwidth(given["bandwidth"], checked)
    checked["load"] = _load(given["load"], checked["bandwidth"], files)
    checked["cell_ids"] = fields.ids(given["cell_ids"], "cell_ids", cells, "cell")
    checked["file_ids"] = fields.ids(given["file_ids"], "file_ids", files, "file")
    checked["area_ids"] = fields.ids(given["area_ids"], "area_ids", rows, "area")
    return checked


def _price_for_each(value: ArrayLike, key: str, count: int, what: str) -> Floats:
    """Return a price for each of `count` cells, areas or files, from one number or from that many."""
    return fields.one_each(fields.numbers(value, key), key, count, what)


def _plain_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the fields that are not numbers or ids."""
    per, name, meta = given["per"], given["name"], given["meta"]
    if not isinstance(per, str) or per not in ("request", "size"):
        raise InputError(f'per is {brief(per)}; it must be "request" or "size"')
    if not isinstance(name, str):
        raise InputError(f"name is {brief(name)}; it must be text")
    if not isinstance(meta, Mapping | None):
        raise InputError("meta must be an object, {...}")
    return {"per": per, "name": name, "meta": dict(meta or {})}


def _storage(given: Mapping[str, Any], files: int) -> Floats:
    """Return each file's storage price, under whichever of its two names it was given."""
    if given["alpha"] is PAPERS and given["storage"] is PAPERS:
        return _price_for_each(STORAGE_PRICE, "storage", files, "file")
    if given["alpha"] is not PAPERS and given["storage"] is not PAPERS:
        raise InputError("has both storage and alpha, which are two names for one price; give storage")
    key = "storage" if given["alpha"] is PAPERS else "alpha"
    return _price_for_each(given[key], key, files, "file")


def _cell_prices(given: Mapping[str, Any], cells: int) -> dict[str, Any]:
    """Return the fields that describe a network without areas."""
    for key in "areas", "area_ids":
        if given[key] is not None:
            raise InputError(f"has {key} but no links")
    prices = CELL_PRICES | {key: given[key] for key in CELL_PRICES if given[key] is not PAPERS}
    beta_s = _price_for_each(prices["beta_s"], "beta_s", cells, "cell")
    beta_mk = _price_for_each(prices["beta_mk"], "beta_mk", cells, "cell")
    beta_m = fields.numbers(prices["beta_m"], "beta_m")
    if beta_m.size != 1:
        raise InputError("beta_m must be one number")
    peer = _peer(prices["peer"], cells)
    return {"beta_s": beta_s, "beta_mk": beta_mk, "beta_m": beta_m.item(), "peer": peer, "links": None}


def _peer(peer: Peer, cells: int) -> Floats | None:
    """Return a price for each requesting cell, or a K×K matrix with infinity on its diagonal, or None."""
    if peer is None:
        return None
    prices = fields.numbers(peer, "peer", gaps=True)
    if prices.shape == (cells, cells):
        prices = np.where(np.eye(cells, dtype=bool), np.inf, prices)
        prices.flags.writeable = False
        return prices
    if prices.ndim > 1 and min(prices.shape) > 1:
        raise InputError(f"peer has shape {' x '.join(map(str, prices.shape))}; a matrix is {cells} x {cells}")
    return fields.one_each(prices, "peer", cells, "cell")


def _bandwidth(bandwidth: Bandwidth, checked: Mapping[str, Any]) -> Floats | None:
    """Return each cell's limit, with infinity for none, or None if no cell has one."""
    if bandwidth is None:
        return None
    cells = len(checked["capacity"])
    limit = fields.one_each(fields.numbers(bandwidth, "bandwidth", gaps=True), "bandwidth", cells, "cell")
    if np.isinf(limit).all():
        return None
    if checked["peer"] is not None and cells > 1:
        peer, local = checked["peer"].reshape(cells, -1).min(axis=1), checked["beta_s"]
        if (peer < local).any():
            k = int((peer < local).argmax())
            raise InputError(
                f"bandwidth cannot be limited while a peer's copy ({peer[k]:g}) is cheaper than cell {k}'s own "
                f"({local[k]:g}), as cells would only serve each other; set peer to {local.max():g} or more, or to null"
            )
    return limit


def _load(load: ArrayLike | None, bandwidth: Floats | None, files: int) -> Floats | None:
    if load is None:
        return None
    checked = _price_for_each(load, "load", files, "file")
    if bandwidth is None:
        raise InputError("has a load, but no cell has a limit on it; give a bandwidth, or leave the load out")
    return checked


def _refuse_cell_prices(given: Mapping[str, Any]) -> None:
    stray = [key for key in CELL_PRICES if given[key] is not PAPERS]
    if stray:
        raise InputError(f"{stray[0]} is a price of cells without areas; here links and origin set all")


def _stated_areas(given: Mapping[str, Any]) -> int | None:
    """Return the number of areas as given, or as the length of demand, `psi` or `origin` shows it, or else None."""
    areas, demand = given["areas"], given["demand"]
    if areas is not None:
        count = fields.numbers(areas, "areas")
        if count.size != 1 or count.item() % 1 or not 1 <= count.item() <= limits.MAX_AREAS:
            raise InputError(f"areas is {brief(areas)}; it must be a whole number from 1 to {limits.MAX_AREAS:,}")
        return int(count.item())
    if len(getattr(demand, "shape", ())) == 2:
        return demand.shape[0] or None
    if isinstance(demand, list | tuple) and not isinstance(demand, Entries) and demand and np.iterable(demand[0]):
        return len(demand)
    for value in given["psi"], given["origin"]:
        is_bare_number = not isinstance(value, Sized) or getattr(value, "ndim", None) == 0
        if not is_bare_number:
            return len(value) or None
    return None


def _dense_demand(
    given: Mapping[str, Any], psi: Floats | None, rows: int, files: int, row_kind: str
) -> tuple[Floats, Floats | None]:
    """Return demand as a matrix, and the popularity if demand was made from that."""
    limits.check_demand(rows, files)
    if given["demand"] is not None:
        if given["popularity"] is not None:
            raise InputError(_BOTH_DEMANDS)
        return fields.matrix(fields.numbers(given["demand"], "demand"), "demand", rows, files, row_kind), None
    if psi is None or given["popularity"] is None:
        raise InputError("needs demand, or psi with popularity")
    popularity = _popularity(given["popularity"], psi, files, row_kind)
    demand = psi[:, None] * popularity
    demand.flags.writeable = False
    return demand, popularity


def _popularity(popularity: ArrayLike, psi: Floats, files: int, row_kind: str) -> Floats:
    """Return one row of shares for all, or a row for each cell or area. A row that anyone uses must sum to 1."""
    rows = len(psi)
    shares = fields.numbers(popularity, "popularity")
    if shares.ndim == 2 and (shares.shape == (rows, files) or min(shares.shape) > 1):
        shares = fields.matrix(shares, "popularity", rows, files, row_kind)
    elif files == 1 and shares.size == rows > 1:
        shares = shares.reshape(rows, 1)
    else:
        shares = fields.one_each(shares, "popularity", files, "file", shared=False)
    totals = np.atleast_1d(shares.sum(axis=-1))
    is_wrong = np.abs(totals - 1) > POPULARITY_TOLERANCE
    if shares.ndim == 2:
        is_wrong &= psi > 0
    if is_wrong.any():
        row = int(is_wrong.argmax())
        place = "popularity" if shares.ndim == 1 else f"popularity[{row}]"
        raise InputError(f"{place} sums to {totals[row]:g}, not 1; normalise it, or give counts as demand")
    return shares
