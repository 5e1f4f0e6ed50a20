"""A request log in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Id, Ints

Profiles = Mapping[str, Mapping[str, str]]
"""What is known of people: for each attribute (gender, age, occupation, zip), each user's value by id."""
ROW_ORDER = "row order"


@dataclass(frozen=True, eq=False)
class Requests:
    """Requests in time order, one entry each in every array.

    Attributes:
        time: seconds.
        item: the index of the file.
        cell: the index of the cell that the request was made in.
        user: the index of the user, or -1 if unknown.
        rating: the user's rating of the file, or NaN.
    """

    time: Floats
    item: Ints
    cell: Ints
    user: Ints
    rating: Floats

    @classmethod
    def in_order(
        cls,
        time: Floats,
        item: Ints,
        cell: Ints | None = None,
        user: Ints | None = None,
        rating: Floats | None = None,
    ) -> "Requests":
        """Sort by time, keeping the given order among equal times."""
        order = np.argsort(time, kind="stable") if (time[1:] < time[:-1]).any() else slice(None)

        def column(given: Any, otherwise: np.generic) -> Any:
            if given is None:  # one value stands for all, and takes no memory
                return np.broadcast_to(otherwise, len(time))
            return given.astype(otherwise.dtype, copy=False)[order]

        zero = np.int32(0)
        return cls(
            time[order],
            column(item, zero),
            column(cell, zero),
            column(user, zero - 1),
            column(rating, np.float64("nan")),
        )

    def __len__(self) -> int:
        return len(self.time)

    def take(self, index: Ints) -> "Requests":
        """A copy of some of the requests, which shares no memory with the others."""
        return Requests(*(column[index] for column in vars(self).values()))

    def first(self, count: int) -> "Requests":
        """The earliest requests, as a view."""
        return Requests(*(column[:count] for column in vars(self).values()))

    def by_cell(self, cells: int) -> list[Ints]:
        """The indices of each cell's requests, in order of time."""
        order = np.argsort(self.cell.astype(np.int16), kind="stable")  # 16 bits get a radix sort
        return np.split(order, np.cumsum(np.bincount(self.cell, minlength=cells))[:-1])

    def counts(self, cells: int, files: int) -> Floats:
        """K×M: how often each cell asked for each file."""
        pair = self.cell.astype(np.int64) * files + self.item
        return np.bincount(pair, minlength=cells * files).reshape(cells, files).astype(float)


@dataclass(frozen=True, eq=False)
class RequestLog:
    """Requests with the names behind their indices.

    Attributes:
        size: of each file in the library; all 1 unless `sized`.
        cell_ids: None while requests have not been put in cells.
        notes: what reading had to decide, for the summary and for `meta`.
        headings: for a log that was read, the name of each role's column.
        time_meaning: what its times were taken for, if they are numbers; ROW_ORDER if it has none.
    """

    name: str
    requests: Requests
    item_ids: Sequence[Id]
    size: Floats
    sized: bool = False
    user_ids: Sequence[Id] = ()
    cell_ids: Sequence[Id] | None = None
    profiles: Profiles = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    headings: Mapping[str, str] = field(default_factory=dict)
    time_meaning: str = ""

    @property
    def files(self) -> int:
        return len(self.item_ids)

    @property
    def cells(self) -> int:
        return 1 if self.cell_ids is None else len(self.cell_ids)

    @property
    def rated(self) -> bool:
        return not np.isnan(self.requests.rating).all()

    def noting(self, note: str) -> "RequestLog":
        return replace(self, notes=(*self.notes, note))

    def in_cells(self, cell: Ints, cell_ids: Sequence[Id], note: str | None = None) -> "RequestLog":
        """The same log with each request put in a cell."""
        log = replace(self, requests=replace(self.requests, cell=cell.astype(np.int32, copy=False)), cell_ids=cell_ids)
        return log.noting(note) if note else log


def most_requested(log: RequestLog, count: int) -> Ints:
    """The indices of the `count` most requested files, in library order."""
    totals = np.bincount(log.requests.item, minlength=log.files)
    return np.sort(np.argsort(-totals, kind="stable")[:count])


def restricted(log: RequestLog, files: Ints) -> RequestLog:
    """The log with only these files in its library."""
    index = np.full(log.files, -1, dtype=np.int32)
    index[files] = np.arange(len(files))
    kept = log.requests.take(np.flatnonzero(index[log.requests.item] >= 0))
    note = f"kept the {len(files):,} most requested files, leaving out {len(log.requests) - len(kept):,} requests"
    requests = replace(kept, item=index[kept.item])
    return replace(log, requests=requests, item_ids=[log.item_ids[f] for f in files], size=log.size[files]).noting(note)
