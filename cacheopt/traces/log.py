"""Hold a request log in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Id, Ints
from cacheopt.model.instance import Instance
from cacheopt.notes import note

Profiles = Mapping[str, Mapping[str, str]]
"""What is known of people: for each attribute (gender, age, occupation, zip), each user's value by id."""
ROW_ORDER = "row order"
MAX_REQUESTS = 2**53
"""The most that a log's counts may add up to: every sum of them is then exact as a float."""


@dataclass(frozen=True, eq=False)
class Requests:
    """Requests in time order, as rows with one entry in every array.

    A row is one request, unless there is a `count`. So `len` is the number of rows, and `total` that of requests.

    Attributes:
        time: seconds.
        item: the index of the file.
        cell: the index of the cell that the request was made in. On a network with areas it is the cell of the
            area's cheapest link, or cell 0 if the area has none.
        user: the index of the user, or -1 if unknown.
        rating: the user's rating of the file, or NaN.
        count: how many requests the row stands for, at least 1; None if every row is one request.
        network_area: on a network with areas, the index of the request's area; else None. Read `area`.
    """

    time: Floats
    item: Ints
    cell: Ints
    user: Ints
    rating: Floats
    count: Ints | None = None
    network_area: Ints | None = None

    @classmethod
    def in_order(
        cls,
        time: Floats,
        item: Ints,
        cell: Ints | None = None,
        user: Ints | None = None,
        rating: Floats | None = None,
        count: Ints | Floats | None = None,
    ) -> "Requests":
        """Make the rows, sorted by time. Among equal times the given order is kept.

        Counts must be whole, not negative, and add up to between 1 and MAX_REQUESTS. Rows that count 0 are left out.
        """
        order = np.argsort(time, kind="stable") if (time[1:] < time[:-1]).any() else slice(None)

        def column(given: Any, otherwise: np.generic) -> Any:
            if given is None:  # one value stands for all, and takes no memory
                return np.broadcast_to(otherwise, len(time))
            return given.astype(otherwise.dtype, copy=False)[order]

        requests = cls(
            time[order],
            column(item, np.int32(0)),
            column(cell, np.int32(0)),
            column(user, np.int32(-1)),
            column(rating, np.float64("nan")),
        )
        if count is None:
            return requests
        count = count.astype(np.int64, copy=False)[order]
        if count.max(initial=0) > 1:
            requests = replace(requests, count=count)
        return requests if count.all() else requests.take(np.flatnonzero(count))

    def __len__(self) -> int:
        return len(self.time)

    @property
    def area(self) -> Ints:
        """The index of the area that each request comes from. Without areas of its own, a network has its cells."""
        return self.cell if self.network_area is None else self.network_area

    @property
    def total(self) -> int:
        """The number of requests that the rows stand for."""
        return len(self) if self.count is None else int(self.count.sum())

    def total_of(self, rows: Ints | Bools) -> int:
        """Count the requests that some of the rows stand for, given as indices or as a mask."""
        if self.count is not None:
            return int(self.count[rows].sum())
        return int(np.count_nonzero(rows)) if rows.dtype == bool else len(rows)

    def totals_by(self, key: Ints, length: int) -> Floats:
        """Count the requests with each key from 0 to `length` - 1, given a key for each row."""
        return np.bincount(key, self.count, minlength=length).astype(float, copy=False)

    def take(self, rows: Ints) -> "Requests":
        """Return a copy of some of the rows, which shares no memory with the others."""
        return self._rows(rows)

    def first(self, rows: int) -> "Requests":
        """Return the earliest rows, as a view."""
        return self._rows(slice(rows))

    def between(self, first: int, end: int) -> "Requests":
        """The rows first:end, as a view."""
        return self._rows(slice(first, end))

    def _rows(self, rows: Ints | slice) -> "Requests":
        count = None if self.count is None else self.count[rows]
        area = None if self.network_area is None else self.network_area[rows]
        return Requests(
            self.time[rows], self.item[rows], self.cell[rows], self.user[rows], self.rating[rows], count, area
        )

    def by_cell(self, cells: int) -> list[Ints]:
        """Return the indices of each cell's rows, in order of time."""
        order = np.argsort(self.cell.astype(np.int16), kind="stable")  # 16 bits get a radix sort
        return np.split(order, np.cumsum(np.bincount(self.cell, minlength=cells))[:-1])

    def counts(self, cells: int, files: int) -> Floats:
        """Count how often each cell asked for each file, as a cells × files array."""
        return self._table(self.cell, cells, files)

    def demand(self, areas: int, files: int) -> Floats:
        """Count how often each area asked for each file, as an areas × files array like an instance's demand."""
        return self._table(self.area, areas, files)

    def _table(self, row: Ints, rows: int, files: int) -> Floats:
        return self.totals_by(row.astype(np.int64) * files + self.item, rows * files).reshape(rows, files)


@dataclass(frozen=True, eq=False)
class LoggedSizes:
    """The sizes that a log's rows state. They are added up only when asked for, so that reading need not wait.

    Attributes:
        item: the index of each row's file.
        size: the size of one of the row's requests, or NaN if it is blank.
        count: how many requests the row stands for; None if every row is one request.
    """

    item: Ints
    size: Floats
    count: Ints | Floats | None = None

    def total(self) -> float:
        """Add up the sizes, a row's size once for each of its requests. A blank one adds nothing."""
        sent = self.size if self.count is None else self.size * self.count
        total = sent.sum()
        return float(np.nansum(sent) if np.isnan(total) else total)  # nansum would copy every row

    def renumbered(self, index: Ints) -> "LoggedSizes":
        """Return the rows with `index[f]` for each file f, leaving out those for which that is -1."""
        item = index[self.item]
        kept = item >= 0
        return LoggedSizes(item[kept], self.size[kept], None if self.count is None else self.count[kept])


@dataclass(frozen=True, eq=False)
class RequestLog:
    """A RequestLog has requests, and the names behind their indices.

    Attributes:
        size: of each file in the library; all 1 unless `sized`.
        size_unit: the bytes in one unit of size, or None if nothing says that the sizes are bytes.
        cell_ids: None while requests have not been put in cells.
        area_ids: None unless the requests have been put in the areas of a network.
        headings: for a log that was read, the name of each role's column.
        time_meaning: what its times were taken for, if they are numbers; ROW_ORDER if it has none.
        logged_sizes: the sizes on its rows, or None if they have none. A replay counts each request at `size` instead.
        deadline: the seconds after which a request is settled. Its time in `requests` is that moment.
        load: what a request for each file takes of a cell's bandwidth, or None if that is its size.
    """

    name: str
    requests: Requests
    item_ids: Sequence[Id]
    size: Floats
    sized: bool = False
    user_ids: Sequence[Id] = ()
    cell_ids: Sequence[Id] | None = None
    profiles: Profiles = field(default_factory=dict)
    headings: Mapping[str, str] = field(default_factory=dict)
    time_meaning: str = ""
    logged_sizes: LoggedSizes | None = None
    area_ids: Sequence[Id] | None = None
    size_unit: float | None = None
    deadline: float = 0.0
    load: Floats | None = None

    @property
    def files(self) -> int:
        return len(self.item_ids)

    @property
    def cells(self) -> int:
        return 1 if self.cell_ids is None else len(self.cell_ids)

    @property
    def areas(self) -> int:
        return self.cells if self.area_ids is None else len(self.area_ids)

    @property
    def rated(self) -> bool:
        return not np.isnan(self.requests.rating).all()

    def in_cells(self, cell: Ints, cell_ids: Sequence[Id]) -> "RequestLog":
        """Return the log with each request put in a cell."""
        return replace(self, requests=replace(self.requests, cell=cell.astype(np.int32, copy=False)), cell_ids=cell_ids)

    def in_areas(self, area: Ints, network: Instance) -> "RequestLog":
        """Return the log with each request put in one of the network's areas, and in that area's nearest cell."""
        area = area.astype(np.int32, copy=False)
        nearest = np.maximum(network.prices.home, 0).astype(np.int32)
        requests = replace(self.requests, cell=nearest[area], network_area=area)
        area_ids = network.area_ids or range(network.areas)
        return replace(self, requests=requests, cell_ids=network.names[0], area_ids=area_ids)


def most_requested(log: RequestLog, count: int) -> Ints:
    """Return the indices of the `count` most requested files, in library order."""
    totals = log.requests.totals_by(log.requests.item, log.files)
    return np.sort(np.argsort(-totals, kind="stable")[:count])


def restricted(log: RequestLog, files: Ints) -> RequestLog:
    """Return the log with only these files in its library."""
    index = np.full(log.files, -1, dtype=np.int32)
    index[files] = np.arange(len(files))
    kept = log.requests.take(np.flatnonzero(index[log.requests.item] >= 0))
    note(f"kept the {len(files):,} most requested files, leaving out {log.requests.total - kept.total:,} requests")
    return replace(
        log,
        requests=replace(kept, item=index[kept.item]),
        item_ids=[log.item_ids[f] for f in files],
        size=log.size[files],
        load=None if log.load is None else log.load[files],
        logged_sizes=None if log.logged_sizes is None else log.logged_sizes.renumbered(index),
    )
