"""An instance of the placement problem."""

import hashlib
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cacheopt.arrays import Bools, Floats, Id, Ints
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.model import fields, labels, sparse_fields
from cacheopt.model.entries import Entries
from cacheopt.model.prices import Links, Prices
from cacheopt.model.sparse_fields import LinkLists
from cacheopt.model.units import Units

Peer = ArrayLike | Sequence[Sequence[float | None]] | None
POPULARITY_TOLERANCE = 0.02  # for probabilities that were rounded when saved
CELL_PRICES = {"beta_s": 180, "beta_mk": 370, "beta_m": 13, "peer": 0}
"""The prices that only cells without areas have, with the values of the paper's Table III."""
_Kind = TypeVar("_Kind", bound="Instance")
_PAPERS: Any = type("Default", (), {"__repr__": lambda _: "<the paper's>"})()


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Instance:
    """K cells, M files and A areas. Every array is read-only; `replace` makes a changed copy.

    Areas ask, and cells store. Without `links`, each cell is an area too, and has the prices β and `peer`.

    Attributes:
        size: g, the size of each file (M).
        capacity: C, what each cell can hold, in the same unit (K).
        demand: λ, requests per period (A×M), dense or sparse. Give it, or `psi` and `popularity`.
        psi: ψ, the pedestrians in each area (A), if known.
        popularity: p, the chance that a request is for each file (M or A×M), if λ = ψ·p.
        alpha: α, the cost of holding one copy of each file for a period (M).
        beta_s: β_S, the price of a request that the cell serves from its own cache (K).
        beta_mk: β_Mk, the price of the hop from the macro station to the cell (K).
        beta_m: β_M, the price of the backhaul to the macro station.
        peer: the whole price of a request that another cell serves: per requesting cell (K), or K×K
            with a row per requester. Infinity means no link, and None no links at all.
        origin: the price of a request that no cell serves (A), if it is not β_M + β_Mk + β_S.
        links: which cells can serve each area, and at what price. With them the βs and `peer` are None.
        per: "request", or "size" if every price, and `fill`, is for a unit of size.
        fill: what each cell pays for a copy that is not among its files in `held` (K).
        held: each cell's files today, if any.
    """

    size: Floats
    capacity: Floats
    psi: Floats | None
    popularity: Floats | None
    alpha: Floats
    beta_s: Any
    beta_mk: Any
    beta_m: Any
    peer: Floats | None
    origin: Floats | None
    areas: int
    links: LinkLists | None
    per: str
    fill: Floats
    held: tuple[Ints, ...] | None
    name: str
    cell_ids: tuple[Id, ...] | None
    file_ids: tuple[Id, ...] | None
    area_ids: tuple[Id, ...] | None
    meta: Mapping[str, Any]
    is_sparse: bool

    def __init__(
        self,
        size: ArrayLike,
        capacity: ArrayLike,
        demand: Any = None,
        *,
        psi: ArrayLike | None = None,
        popularity: ArrayLike | None = None,
        alpha: ArrayLike = 1.5,
        beta_s: ArrayLike = _PAPERS,
        beta_mk: ArrayLike = _PAPERS,
        beta_m: float = _PAPERS,
        peer: Peer = _PAPERS,
        origin: ArrayLike | None = None,
        areas: int | None = None,
        links: Any = None,
        per: str = "request",
        fill: ArrayLike = 0,
        held: Any = None,
        name: str = "instance",
        cell_ids: Sequence[Id] | None = None,
        file_ids: Sequence[Id] | None = None,
        area_ids: Sequence[Id] | None = None,
        meta: Mapping[str, Any] | None = None,
    ) -> None:
        given = {key: value for key, value in locals().items() if key != "self"}
        if labels.has_labels(given):
            Instance.__init__(self, **labels.aligned(given))
            return
        sizes = fields.vector(fields.numbers(size, "size", exact=True), "size")
        capacities = fields.vector(fields.numbers(capacity, "capacity", exact=True), "capacity")
        cells, files, is_sparse = len(capacities), len(sizes), sparse_fields.is_sparse(demand)
        limits.check_shape(cells, files, dense=not is_sparse and links is None)
        given = {"beta_s": beta_s, "beta_mk": beta_mk, "beta_m": beta_m, "peer": peer}
        given = {key: value for key, value in given.items() if value is not _PAPERS}
        if links is None:
            if areas is not None or area_ids is not None:
                raise InputError(f"has {'area_ids' if areas is None else 'areas'} but no links")
            what, rows, own = "cell", cells, _cell_prices(CELL_PRICES | given, cells)
        else:
            if given:
                raise InputError(
                    f"{next(iter(given))} is a price of cells without areas; here links and origin set all"
                )
            what, rows, own = "area", _count_areas(areas, demand, psi, origin), dict.fromkeys(CELL_PRICES)
            links, linked = sparse_fields.link_lists(links, rows or None, cells)
            origin = sum(CELL_PRICES.values()) if origin is None else origin
        if is_sparse:
            if popularity is not None:
                raise InputError("has both demand and popularity; give demand, or psi with popularity")
            own["entries"], asking = sparse_fields.demand_entries(demand, rows or None, files, what)
            rows = rows or max(asking, linked)
        rows = rows or linked

        def each(value: ArrayLike, key: str, count: int, kind: str, shared: bool = True) -> Floats:
            return fields.one_each(fields.numbers(value, key), key, count, kind, shared=shared)

        people, shares = None if psi is None else each(psi, "psi", rows, what, shared=False), None
        if not is_sparse:
            own["demand"], shares = _demand(demand, people, popularity, rows, files, what)
        if not isinstance(per, str) or per not in ("request", "size"):
            raise InputError(f'per is {brief(per)}; it must be "request" or "size"')
        if not isinstance(name, str):
            raise InputError(f"name is {brief(name)}; it must be text")
        if not isinstance(meta, Mapping | None):
            raise InputError("meta must be an object, {...}")
        self.__dict__.update(
            own,
            size=sizes,
            capacity=capacities,
            psi=people,
            popularity=shares,
            alpha=each(alpha, "alpha", files, "file"),
            origin=None if origin is None else each(origin, "origin", rows, what),
            areas=rows,
            links=links,
            per=per,
            fill=each(fill, "fill", cells, "cell"),
            held=None if held is None else sparse_fields.held_files(held, cells, files),
            name=name,
            cell_ids=fields.ids(cell_ids, "cell_ids", cells, "cell"),
            file_ids=fields.ids(file_ids, "file_ids", files, "file"),
            area_ids=fields.ids(area_ids, "area_ids", rows, "area"),
            meta=dict(meta or {}),
            is_sparse=is_sparse,
        )

    @property
    def cells(self) -> int:
        """K."""
        return len(self.capacity)

    @property
    def files(self) -> int:
        """M."""
        return len(self.size)

    @property
    def names(self) -> tuple[Sequence[Id], Sequence[Id]]:
        """Of the cells and of the files: their ids, or else their indices."""
        return self.cell_ids or range(self.cells), self.file_ids or range(self.files)

    @cached_property
    def demand(self) -> Any:
        """λ as an A×M array. Past the limit for dense matrices it is one of SciPy's sparse arrays."""
        if self.areas * self.files > limits.MAX_PAIRS:
            from scipy import sparse

            start, row, rate = self.entries
            return sparse.csc_array((rate, row, start), shape=(self.areas, self.files)).tocsr()
        matrix = self.entries.matrix(self.areas)
        matrix.flags.writeable = False
        return matrix

    @cached_property
    def entries(self) -> Entries:
        """The demand above 0. All of our own code reads this, however the demand was given."""
        return Entries.of_matrix(self.demand)

    @cached_property
    def prices(self) -> Prices:
        """What each area pays for a request, by who serves it."""
        origin = self.beta_m + self.beta_mk + self.beta_s if self.origin is None else self.origin.copy()
        if self.links is not None:
            return Prices.of_areas(origin, Links.of(*self.links, self.areas), self.cells)
        return Prices.of_cells(origin, self.beta_s, self.peer)

    @cached_property
    def units(self) -> Units:
        """Sizes and capacities as whole numbers, in which fit is exact."""
        return Units.of(self.size, self.capacity)

    @property
    def price_scale(self) -> Floats:
        """What the prices of each file, and its fill, are multiplied by."""
        return self.size if self.per == "size" else np.ones(self.files)

    @cached_property
    def held_matrix(self) -> Bools:
        """`held` as a K×M matrix."""
        matrix = np.zeros((self.cells, self.files), dtype=bool)
        for row, files in zip(matrix, self.held or ()):
            row[files] = True
        return matrix

    def copy_cost(self, cell: Ints, file: Ints) -> Floats:
        """What each of these copies costs in itself: α, and the fill unless it is held. The two broadcast."""
        if not self.fill.any():
            return self.alpha[file] + np.zeros(np.shape(cell))
        return self.alpha[file] + self.fill[cell] * self.price_scale[file] * ~self.held_matrix[cell, file]

    @cached_property
    def content_hash(self) -> str:
        """A digest of all that decides the optimum: not of names, ids, `meta` or the file's form."""
        arrays: list[Any] = [self.size, self.capacity]
        if self.links is None and self.cells * self.files <= limits.MAX_PAIRS:
            arrays.append(self.entries.matrix(self.cells) if self.is_sparse else self.demand)
        else:
            arrays += self.entries
        if self.links is None:
            arrays += [self.alpha, self.beta_s, np.full(self.cells, np.inf) if self.peer is None else self.peer]
        else:
            arrays += [self.alpha, *self.links]
        arrays.append(self.prices.origin)
        if self.per == "size" or self.fill.any():
            arrays += [np.array(self.per == "size"), self.fill, np.flatnonzero(self.held_matrix & self.fill.any())]
        digest = hashlib.sha256()
        for array in arrays:
            digest.update(str(array.shape).encode())
            digest.update(np.ascontiguousarray(array, "<f8").ravel().data)
        return digest.hexdigest()[:20]

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some of the constructor's arguments changed."""
        arguments = self.__getstate__()
        if not self.fill.any():  # neither then matters, so neither may stand in the way of other cells or files
            arguments["fill"] = 0
            if any(np.size(changes[key]) != len(getattr(self, key)) for key in {"size", "capacity"} & changes.keys()):
                arguments["held"] = None
        if "demand" in changes:
            arguments["popularity"] = None
        if "popularity" in changes:
            arguments["demand"] = None
        if "links" in changes:
            arguments = {key: value for key, value in arguments.items() if key not in (*CELL_PRICES, "areas")}
        return Instance(**arguments | changes)

    def with_demand(self, demand: Floats, *, stay: float = 1.0) -> "Instance":
        """`replace(demand=...)` for a loop over periods: what does not change is not worked out again.

        The fill price is spread over a `stay` of so many periods.
        """
        checked = fields.matrix(fields.numbers(demand, "demand"), "demand", self.areas, self.files)
        fill = fields.numbers(self.fill / stay, "fill")
        copy = self._copy_as(Instance, without=("entries",))
        copy._set(demand=checked, popularity=None, is_sparse=False, fill=fill, prices=self.prices, units=self.units)
        return copy

    def _copy_as(self, kind: type[_Kind], without: tuple[str, ...] = ()) -> _Kind:
        """Make a `kind` with the same fields and cached properties, but for the hash and those in `without`."""
        copy = object.__new__(kind)
        copy._set(**{name: value for name, value in vars(self).items() if name not in ("content_hash", *without)})
        return copy

    def _set(self, **values: Any) -> None:
        """Set fields or cached properties, which the frozen class refuses to plain assignment."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __getstate__(self) -> dict[str, Any]:
        foreign = ("is_sparse", "areas") if self.links is None else ("is_sparse", *CELL_PRICES)
        arguments = {name: getattr(self, name) for name in self.__dataclass_fields__ if name not in foreign}
        return arguments | {
            "demand": self.entries if self.is_sparse else self.demand if self.popularity is None else None
        }

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        Instance.__init__(self, **arguments)  # so that a copy's arrays are read-only too

    def __repr__(self) -> str:
        areas = "" if self.links is None else f", {self.areas} areas"
        return f"<Instance {self.name!r}: {self.cells} cells, {self.files} files{areas}>"


def _cell_prices(given: Mapping[str, Any], cells: int) -> dict[str, Any]:
    prices = {
        key: fields.one_each(fields.numbers(given[key], key), key, cells, "cell") for key in ("beta_s", "beta_mk")
    }
    backhaul = fields.numbers(given["beta_m"], "beta_m")
    if backhaul.size != 1:
        raise InputError("beta_m must be one number")
    return prices | {"beta_m": backhaul.item(), "peer": _peer(given["peer"], cells)}


def _count_areas(areas: Any, demand: Any, psi: Any, origin: Any) -> int:
    """As given, or as another field shows it; else 0."""
    if areas is not None:
        count = fields.numbers(areas, "areas")
        if count.size != 1 or count.item() % 1 or not 1 <= count.item() <= limits.MAX_AREAS:
            raise InputError(f"areas is {brief(areas)}; it must be a whole number from 1 to {limits.MAX_AREAS:,}")
        return int(count.item())
    if len(getattr(demand, "shape", ())) == 2:
        return demand.shape[0]
    if isinstance(demand, list | tuple) and not isinstance(demand, Entries) and demand and np.iterable(demand[0]):
        return len(demand)
    return next((len(value) for value in (psi, origin) if isinstance(value, Sized) and getattr(value, "ndim", True)), 0)


def _demand(
    demand: ArrayLike | None, psi: Floats | None, popularity: ArrayLike | None, rows: int, files: int, what: str
) -> tuple[Floats, Floats | None]:
    """Dense demand, and the popularity if it was made from that. Each row is a `what`."""
    limits.check_demand(rows, files)
    if demand is not None:
        if popularity is not None:
            raise InputError("has both demand and popularity; give demand, or psi with popularity")
        return fields.matrix(fields.numbers(demand, "demand"), "demand", rows, files, what), None
    if psi is None or popularity is None:
        raise InputError("needs demand, or psi with popularity")
    shares = fields.numbers(popularity, "popularity")
    if shares.ndim == 2 and (shares.shape == (rows, files) or min(shares.shape) > 1):
        shares = fields.matrix(shares, "popularity", rows, files, what)
    elif files == 1 and shares.size == rows > 1:
        shares = shares.reshape(rows, 1)
    else:
        shares = fields.one_each(shares, "popularity", files, "file", shared=False)
    totals = np.atleast_1d(shares.sum(axis=-1))
    for row in np.flatnonzero(np.abs(totals - 1) > POPULARITY_TOLERANCE):
        if shares.ndim == 1 or psi[row] > 0:
            place = "popularity" if shares.ndim == 1 else f"popularity[{row}]"
            raise InputError(f"{place} sums to {totals[row]:g}, not 1; normalise it, or give counts as demand")
    product = psi[:, None] * shares
    product.flags.writeable = False
    return product, shares


def _peer(peer: Peer, cells: int) -> Floats | None:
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
