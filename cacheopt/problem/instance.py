"""An instance of the placement problem."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cacheopt.arrays import Floats, Id
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.problem import fields
from cacheopt.problem.prices import Prices
from cacheopt.problem.units import Units

Peer = ArrayLike | Sequence[Sequence[float | None]] | None
POPULARITY_TOLERANCE = 0.02  # room for probabilities that were rounded when saved


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Instance:
    """K cells and M files. Every array is read-only; `replace` makes a changed copy.

    Attributes:
        size: g, the size of each file (M).
        capacity: C, what each cell can hold, in the same unit (K).
        demand: λ, requests per period (K×M). Give it, or `psi` and `popularity`.
        psi: ψ, the pedestrians in each cell (K), if known.
        popularity: p, the chance that a request is for each file (M or K×M), if λ = ψ·p.
        alpha: α, the cost of holding one copy of each file for a period (M).
        beta_s: β_S, the price of a request that the cell serves from its own cache (K).
        beta_mk: β_Mk, the price of the hop from the macro station to the cell (K).
        beta_m: β_M, the price of the backhaul to the macro station.
        peer: the whole price of a request that another cell serves: per requesting cell (K), or K×K
            with a row per requester. Infinity means no link, and None no links at all.
        origin: the price of a request that no cell serves (K), if it is not β_M + β_Mk + β_S.

    The default prices are the paper's Table III.
    """

    size: Floats
    capacity: Floats
    demand: Floats
    psi: Floats | None
    popularity: Floats | None
    alpha: Floats
    beta_s: Floats
    beta_mk: Floats
    beta_m: float
    peer: Floats | None
    origin: Floats | None
    name: str
    cell_ids: tuple[Id, ...] | None
    file_ids: tuple[Id, ...] | None
    meta: Mapping[str, Any]

    def __init__(
        self,
        size: ArrayLike,
        capacity: ArrayLike,
        demand: ArrayLike | None = None,
        *,
        psi: ArrayLike | None = None,
        popularity: ArrayLike | None = None,
        alpha: ArrayLike = 1.5,
        beta_s: ArrayLike = 180,
        beta_mk: ArrayLike = 370,
        beta_m: float = 13,
        peer: Peer = 0,
        origin: ArrayLike | None = None,
        name: str = "instance",
        cell_ids: Sequence[Id] | None = None,
        file_ids: Sequence[Id] | None = None,
        meta: Mapping[str, Any] | None = None,
    ) -> None:
        sizes = fields.vector(fields.numbers(size, "size", exact=True), "size")
        capacities = fields.vector(fields.numbers(capacity, "capacity", exact=True), "capacity")
        cells, files = len(capacities), len(sizes)
        limits.check_shape(cells, files)

        def per_cell(value: ArrayLike, key: str, shared: bool = True) -> Floats:
            return fields.one_each(fields.numbers(value, key), key, cells, "cell", shared=shared)

        people = None if psi is None else per_cell(psi, "psi", shared=False)
        demands, shares = _demand(demand, people, popularity, cells, files)
        backhaul = fields.numbers(beta_m, "beta_m")
        if backhaul.size != 1:
            raise InputError("beta_m must be one number")
        if not isinstance(name, str):
            raise InputError(f"name is {brief(name)}; it must be text")
        if not isinstance(meta, Mapping | None):
            raise InputError("meta must be an object, {...}")
        self.__dict__.update(
            size=sizes,
            capacity=capacities,
            demand=demands,
            psi=people,
            popularity=shares,
            alpha=fields.one_each(fields.numbers(alpha, "alpha"), "alpha", files, "file"),
            beta_s=per_cell(beta_s, "beta_s"),
            beta_mk=per_cell(beta_mk, "beta_mk"),
            beta_m=backhaul.item(),
            peer=_peer(peer, cells),
            origin=None if origin is None else per_cell(origin, "origin"),
            name=name,
            cell_ids=fields.ids(cell_ids, "cell_ids", cells, "cell"),
            file_ids=fields.ids(file_ids, "file_ids", files, "file"),
            meta=dict(meta or {}),
        )

    @property
    def cells(self) -> int:
        """K."""
        return len(self.capacity)

    @property
    def files(self) -> int:
        """M."""
        return len(self.size)

    @cached_property
    def prices(self) -> Prices:
        """The local, peer and origin price of each cell."""
        origin = self.beta_m + self.beta_mk + self.beta_s if self.origin is None else self.origin.copy()
        peer = np.full(self.cells, np.inf) if self.peer is None else self.peer.copy()
        origin.flags.writeable = peer.flags.writeable = False
        return Prices(self.beta_s, peer, origin)

    @cached_property
    def units(self) -> Units:
        """Sizes and capacities as whole numbers, in which fit is exact."""
        return Units.of(self.size, self.capacity)

    @cached_property
    def content_hash(self) -> str:
        """A digest of all that decides the optimum: not of names, ids, `meta` or the file's form."""
        digest = hashlib.sha256()
        prices = self.prices
        for array in (
            self.size,
            self.capacity,
            self.demand,
            self.alpha,
            prices.local,
            prices.peer,
            prices.origin,
        ):
            digest.update(str(array.shape).encode())
            digest.update(array.astype("<f8", copy=False).data)
        return digest.hexdigest()[:20]

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some of the constructor's arguments changed."""
        arguments = self.__getstate__()
        if "demand" in changes:
            arguments["popularity"] = None
        if "popularity" in changes:
            arguments["demand"] = None
        return Instance(**arguments | changes)

    def with_demand(self, demand: Floats) -> "Instance":
        """`replace(demand=...)` for a loop over periods: what does not change is not worked out again."""
        checked = fields.matrix(fields.numbers(demand, "demand"), "demand", self.cells, self.files)
        copy = object.__new__(Instance)
        copy.__dict__.update(vars(self), demand=checked, popularity=None, prices=self.prices, units=self.units)
        copy.__dict__.pop("content_hash", None)
        return copy

    def __getstate__(self) -> dict[str, Any]:
        arguments = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return arguments if self.popularity is None else arguments | {"demand": None}

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        Instance.__init__(self, **arguments)  # so that a copy's arrays are read-only too

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.cells} cells, {self.files} files>"


def _demand(
    demand: ArrayLike | None, psi: Floats | None, popularity: ArrayLike | None, cells: int, files: int
) -> tuple[Floats, Floats | None]:
    if demand is not None:
        if popularity is not None:
            raise InputError("has both demand and popularity; give demand, or psi with popularity")
        return fields.matrix(fields.numbers(demand, "demand"), "demand", cells, files), None
    if psi is None or popularity is None:
        raise InputError("needs demand, or psi with popularity")
    shares = fields.numbers(popularity, "popularity")
    if shares.ndim == 2 and (shares.shape == (cells, files) or min(shares.shape) > 1):
        shares = fields.matrix(shares, "popularity", cells, files)
    elif files == 1 and shares.size == cells > 1:
        shares = shares.reshape(cells, 1)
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
