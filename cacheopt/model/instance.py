"""An instance of the placement problem."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cacheopt.arrays import Bools, Floats, Id, Ints
from cacheopt.files import limits
from cacheopt.model import fields
from cacheopt.model.arguments import CELL_PRICES, PAPERS, Bandwidth, Changes, Peer, checked_fields
from cacheopt.model.entries import Entries
from cacheopt.model.prices import Links, Prices
from cacheopt.model.sparse_fields import LinkLists
from cacheopt.model.units import Units

_Kind = TypeVar("_Kind", bound="Instance")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Instance:
    """A placement problem: K cells that store files, M files, and A areas that ask for them.

    Without `links`, each cell is an area too, with the prices `beta_s`, `beta_mk`, `beta_m` and `peer`. A price may be
    one number for all. pandas' Series and DataFrames are lined up by their labels, which become the ids.

    An instance cannot be changed, and its arrays are read-only. `replace` makes a changed copy.

    Args:
        size: g, the size of each file (M numbers).
        capacity: C, what each cell can hold, in the same unit (K).
        demand: λ, the requests per period (A×M). It is an array, one of SciPy's sparse matrices, or a dict of the
            lists "row", "file" and "rate". Give it, or `psi` and `popularity`.
        psi: ψ, the number of pedestrians in each area (A). Beside `demand` it is only information.
        popularity: p, the chance that a request is for each file (M or A×M). Demand is then λ = ψ·p.
        storage: α, the cost of holding one copy of each file for a period (M; default 1.5).
        alpha: another name for `storage`, and the one that files use. Give one of the two at most.
        beta_s: β_S, the price of a request that the cell serves from its own cache (K; default 180).
        beta_mk: β_Mk, the price of the hop from the macro station to the cell (K; default 370).
        beta_m: β_M, the price of the backhaul to the macro station (default 13).
        peer: the whole price of a request that another cell serves (default 0). It is one for each requesting cell
            (K), or K×K with a row for each requester. Infinity means no link, and None no links at all.
        origin: the price of a request that no cell serves (A; default β_M + β_Mk + β_S).
        areas: A, for a network with `links`. By default it follows from the other arguments.
        links: which cells can serve each area, and at what price. It is an A×K matrix with infinity or None for no
            link, or the lists "area", "cell" and "price" as a dict or a tuple. It replaces the βs and `peer`.
        per: "request", or "size" if the prices of requests, and `fill`, are for a unit of size.
        fill: what each cell pays for a copy that is not among its files in `held` (K).
        held: what the cells hold today, as a K×M array of 0 and 1 or as a list of each cell's file indices.
        bandwidth: B, the most size that each cell may serve in a period, to anyone (K). None or infinity means no
            limit. With a limit, no peer may be cheaper than a cell's own copy, so `peer` cannot be left at 0.
        load: what one request for each file takes of a cell's `bandwidth` (M), if that is not the file's size. It
            needs a limit.
        name: what reports call the instance.
        cell_ids: a distinct text or whole number for each cell, by which files and reports name it.
        file_ids: the same for each file.
        area_ids: the same for each area, in a network with `links`.
        meta: anything else to keep with the instance. It is saved as JSON.

    Attributes:
        cells: K.
        files: M.
        areas: A, which is K without links.
        demand: an A×M array, however it was given. Beyond 50 million values it is one of SciPy's sparse arrays.
        links: None, or the arrays `links.area`, `links.cell` and `links.price`.
        held: None, or an array of file indices for each cell.
        bandwidth: None if no cell has a limit, and else an array with infinity for each cell that has none.
        content_hash: a digest of all that decides the optimum.

        Every other argument is an attribute too, with one number for all written out as an array. With links, the βs
        and `peer` are None. Without, `origin` is None unless it was given.

    Raises:
        InputError: an argument is not valid, disagrees with another, or passes a limit. The message names it.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance(size=[3, 1, 2], capacity=[3, 2], demand=[[15, 9, 6], [6, 4, 2]], storage=2)
        >>> instance.cells, instance.files, instance.storage.tolist()
        (2, 3, [2.0, 2.0, 2.0])
        >>> cacheopt.Instance([1], [1, 1], [[5], [3], [2]], links=[[10, None], [20, 30], [None, 10]], name="town")
        <Instance 'town': 2 cells, 1 files, 3 areas>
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
    bandwidth: Floats | None
    load: Floats | None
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
        storage: ArrayLike = PAPERS,
        alpha: ArrayLike = PAPERS,
        beta_s: ArrayLike = PAPERS,
        beta_mk: ArrayLike = PAPERS,
        beta_m: float = PAPERS,
        peer: Peer = PAPERS,
        origin: ArrayLike | None = None,
        areas: int | None = None,
        links: Any = None,
        per: str = "request",
        fill: ArrayLike = 0,
        held: Any = None,
        bandwidth: Bandwidth = None,
        load: ArrayLike | None = None,
        name: str = "instance",
        cell_ids: Sequence[Id] | None = None,
        file_ids: Sequence[Id] | None = None,
        area_ids: Sequence[Id] | None = None,
        meta: Mapping[str, Any] | None = None,
    ) -> None:
        given = {
            "size": size,
            "capacity": capacity,
            "demand": demand,
            "psi": psi,
            "popularity": popularity,
            "storage": storage,
            "alpha": alpha,
            "beta_s": beta_s,
            "beta_mk": beta_mk,
            "beta_m": beta_m,
            "peer": peer,
            "origin": origin,
            "areas": areas,
            "links": links,
            "per": per,
            "fill": fill,
            "held": held,
            "bandwidth": bandwidth,
            "load": load,
            "name": name,
            "cell_ids": cell_ids,
            "file_ids": file_ids,
            "area_ids": area_ids,
            "meta": meta,
        }
        self._set(**checked_fields(given))

    @property
    def cells(self) -> int:
        """K, the number of cells."""
        return len(self.capacity)

    @property
    def files(self) -> int:
        """M, the number of files."""
        return len(self.size)

    @property
    def storage(self) -> Floats:
        """α, the cost of holding one copy of each file for a period. It is the same array as `alpha`."""
        return self.alpha

    @property
    def names(self) -> tuple[Sequence[Id], Sequence[Id]]:
        """The names of the cells and those of the files: their ids, or else their indices."""
        return self.cell_ids or range(self.cells), self.file_ids or range(self.files)

    @cached_property
    def demand(self) -> Any:
        """The requests per period, λ, as an A×M array. Past the limit for dense matrices it is a sparse one."""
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
        """What each area pays for a request, by who serves it, in one form for peers and for links."""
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
        """The factor on each file's prices and fill: its size if prices are per size, and else 1."""
        return self.size if self.per == "size" else np.ones(self.files)

    @property
    def request_load(self) -> Floats:
        """What one request for each file takes of a cell's bandwidth: its `load`, or else its size."""
        return self.size if self.load is None else self.load

    @cached_property
    def held_matrix(self) -> Bools:
        """The files in `held` as a K×M boolean matrix."""
        matrix = np.zeros((self.cells, self.files), dtype=bool)
        for row, files in zip(matrix, self.held or ()):
            row[files] = True
        return matrix

    def copy_cost(self, cell: Ints, file: Ints) -> Floats:
        """Return what each copy costs in itself: its storage, and its fill unless it is held.

        `cell` and `file` are broadcast against each other.
        """
        if not self.fill.any():
            return self.alpha[file] + np.zeros(np.shape(cell))
        is_new = ~self.held_matrix[cell, file]
        return self.alpha[file] + self.fill[cell] * self.price_scale[file] * is_new

    @cached_property
    def content_hash(self) -> str:
        """A digest of all that decides the optimum, and so not of names, ids, `meta` or the file's form."""
        # Stored solutions, certificates and records refer to this digest, so what goes into it must never change.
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
            held = np.flatnonzero(self.held_matrix) if self.fill.any() else np.empty(0)
            arrays += [np.array(self.per == "size"), self.fill, held]
        if self.bandwidth is not None:
            arrays.append(self.bandwidth)
        if self.load is not None:
            arrays.append(self.load)
        digest = hashlib.sha256()
        for array in arrays:
            digest.update(str(array.shape).encode())
            digest.update(np.ascontiguousarray(array, "<f8").ravel().data)
        return digest.hexdigest()[:20]

    def replace(self, **changes: Unpack[Changes]) -> "Instance":
        """Make a copy with some of the constructor's arguments changed.

        Args:
            changes: any arguments of `Instance`, by name. A new `demand` takes the place of `popularity`, and the
                reverse. New `links` take the place of the βs, `peer` and the number of areas. With
                `bandwidth=None` the `load` goes too.

        Returns:
            The new instance. This one stays as it is.

        Raises:
            InputError: a new value is not valid, or disagrees with one that is kept.

        Example:
            >>> import cacheopt
            >>> small = cacheopt.Instance(size=[1, 1], capacity=[1], demand=[[2, 5]])
            >>> large = small.replace(capacity=[2], storage=0)
            >>> cacheopt.optimize(small).cost, cacheopt.optimize(large).cost
            (2027.5, 1260.0)
        """
        arguments = self._arguments()
        changed: Mapping[str, Any] = changes
        if not self.fill.any():
            # Neither `fill` nor `held` matters then, so neither may stand in the way of other cells or files.
            arguments["fill"] = 0
            for key, count in ("size", self.files), ("capacity", self.cells):
                if self.held is not None and key in changed and fields.numbers(changed[key], key).size != count:
                    arguments["held"] = None
        if "demand" in changed:
            arguments["popularity"] = None
        if "popularity" in changed:
            arguments["demand"] = None
        if "bandwidth" in changed and changed["bandwidth"] is None:
            arguments["load"] = None
        if "storage" in changed:
            del arguments["alpha"]
        if "links" in changed:
            for key in *CELL_PRICES, "areas":
                arguments.pop(key, None)
        arguments.update(changed)
        return Instance(**arguments)

    def with_demand(self, demand: Floats, *, stay: float = 1.0) -> "Instance":
        """Make a copy with other demand, and with the fill price spread over a `stay` of so many periods.

        It is for loops over periods: unlike `replace`, it does not check or work out again what stays the same.
        """
        checked = fields.matrix(fields.numbers(demand, "demand"), "demand", self.areas, self.files)
        fill = fields.numbers(self.fill / stay, "fill")
        copy = self._copy_as(Instance, without=("entries",))
        copy._set(demand=checked, popularity=None, is_sparse=False, fill=fill, prices=self.prices, units=self.units)
        return copy

    def with_meta(self, **entries: Any) -> "Instance":
        """Make a copy with these entries added to `meta`, without checking all the rest again."""
        copy = self._copy_as(Instance)
        copy._set(meta={**self.meta, **entries})
        return copy

    def without_limits(self) -> "Instance":
        """Return the instance with no limits on bandwidth. No placement costs more there, so its bounds hold here.

        Under limits, a request passes over an own copy that is dearer than the origin. That copy gets the origin's
        price here, where a cell must use it.
        """
        if self.bandwidth is None:
            return self
        if self.links is None and (self.beta_s > self.prices.origin).any():
            return self.replace(bandwidth=None, beta_s=np.minimum(self.beta_s, self.prices.origin))
        copy = self._copy_as(Instance)
        copy._set(bandwidth=None, load=None, prices=self.prices)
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

    def _arguments(self) -> dict[str, Any]:
        """Return arguments from which the constructor makes this instance again."""
        left_out = ("is_sparse", "areas") if self.links is None else ("is_sparse", *CELL_PRICES)
        arguments = {name: getattr(self, name) for name in self.__dataclass_fields__ if name not in left_out}
        if self.is_sparse:
            arguments["demand"] = self.entries
        elif self.popularity is None:
            arguments["demand"] = self.demand
        else:
            arguments["demand"] = None
        return arguments

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        Instance.__init__(self, **arguments)  # so that a copy's arrays are read-only too

    def __repr__(self) -> str:
        areas = "" if self.links is None else f", {self.areas} areas"
        return f"<Instance {self.name!r}: {self.cells} cells, {self.files} files{areas}>"
