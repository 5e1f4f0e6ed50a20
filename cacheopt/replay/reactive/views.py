"""What a user's reactive policy is handed: each request once it has been served, and the caches to change.

These are plain Python objects. All that the policy does to them is written down as a script, which the simulation
checks and charges by itself.
"""

import operator
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from cacheopt.errors import CacheoptError
from cacheopt.model.instance import Instance
from cacheopt.replay.metering import allowance
from cacheopt.replay.paths import ON_PATH, PEERS, Paths
from cacheopt.replay.reactive.store import whole_sizes
from cacheopt.runtime.crashes import users_code


class Request(NamedTuple):
    """A request that has just been served.

    Attributes:
        time: seconds, as in the log.
        file: the index of the file.
        size: the file's size.
        area: the index of the area that asked. Where the network has no areas, that of the cell.
        user: the index of the user, or -1 if unknown.
        links: the cells that could serve it, in the order in which they were tried. Only these may admit the file.
        prices: the price at each of `links`.
        origin_price: the price when no cell serves.
        source: the cell that served it, or None for the origin. A cell that has used up its bandwidth does not serve.
        price: the price that it paid, for each unit of size if prices are by size.
        passed: the cells where a copy is free, as the answer passes them; the last is nearest to the source. In reach
            of several cells these are all of them if the origin answered, and only the first copy made is free.

    Example:
        >>> import cacheopt
        >>> import pandas as pd
        >>> class Talkative:
        ...     def __init__(self, network): pass
        ...     def react(self, request, caches):
        ...         print(request.file, request.source, request.price, request.passed)
        ...         caches[0].admit(request.file)
        >>> _ = cacheopt.replay_log(pd.DataFrame({"item": ["a", "a"]}), 1, [Talkative])
        0 None 563.0 (0,)
        0 0 180.0 ()
    """

    time: float
    file: int
    size: float
    area: int
    user: int
    links: tuple[int, ...]
    prices: tuple[float, ...]
    origin_price: float
    source: int | None
    price: float
    passed: tuple[int, ...]


class Cache:
    """One cell's cache. `file in cache` tells whether it holds a file, and a loop gives its files, oldest first.

    A file is as old as its admission or its last `refresh`. A policy may add only the file of the present request, and
    only to one of that request's links. It may drop any copy.

    Attributes:
        cell: the cell's index.
        capacity: the most that it can hold.

    Example:
        >>> import cacheopt
        >>> import pandas as pd
        >>> class Fifo:
        ...     def __init__(self, network): pass
        ...     def react(self, request, caches):
        ...         caches[0].admit(request.file)
        ...         print(list(caches[0]), caches[0].room)
        >>> _ = cacheopt.replay_log(pd.DataFrame({"item": list("abac")}), 2, [Fifo])
        [0] 1.0
        [0, 1] 0.0
        [0, 1] 0.0
        [1, 2] 0.0
    """

    def __init__(self, session: "Session", cell: int, capacity: float, whole_capacity: int) -> None:
        self.cell, self.capacity = cell, capacity
        self._session, self._whole_capacity, self._room = session, whole_capacity, whole_capacity
        self._files: OrderedDict[int, None] = OrderedDict()

    def __contains__(self, file: int) -> bool:
        return file in self._files

    def __iter__(self) -> Iterator[int]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)

    @property
    def room(self) -> float:
        """The capacity that is free."""
        return self._room * self._session.unit

    def fits(self, file: int) -> bool:
        """Tell whether `file` fits into the room that is free. This is exact, where sums of sizes may be rounded."""
        return self._session.size[file] <= self._room

    def admit(self, file: int) -> None:
        """Take `file` in, after dropping the oldest files until it fits. One that is there, or too large, is let be."""
        if file in self._files or self._session.size[file] > self._whole_capacity:
            return
        while not self.fits(file):
            self.drop(next(iter(self._files)))
        self.add(file)

    def refresh(self, file: int) -> None:
        """Make `file` the newest, as LRU does on a hit. One that is not there is let be."""
        if file in self._files:
            self._files.move_to_end(file)

    def add(self, file: int) -> None:
        """Take `file` in and drop nothing. Raises CacheoptError if it is there, does not fit or may not be added."""
        request = self._session.request
        if file != request.file:
            raise CacheoptError(f"file {file} was not asked for; only the request's file, {request.file}, may be added")
        if self.cell not in request.links:
            raise CacheoptError(f"cell {self.cell} is not among the request's links, {request.links}")
        if file in self._files:
            raise CacheoptError(f"cell {self.cell} holds file {file} already")
        if not self.fits(file):
            raise CacheoptError(f"file {file} does not fit into cell {self.cell}; drop others first, or use admit")
        self._files[request.file] = None
        self._room -= self._session.size[file]
        self._session.script.append((self._session.number, self.cell, request.file, True))

    def drop(self, file: int) -> None:
        """Throw `file` out. Raises CacheoptError if it is not there."""
        if file not in self._files:
            raise CacheoptError(f"cell {self.cell} does not hold file {file}")
        del self._files[file]
        self._room += self._session.size[file]
        self._session.script.append((self._session.number, self.cell, operator.index(file), False))


class Batch(NamedTuple):
    """Some requests in a row, of which the first has the number `first`, and perhaps opens a period."""

    first: int
    opens_period: bool
    time: list[float]
    file: list[int]
    area: list[int]
    user: list[int]


class Session:
    """One run of a user's reactive policy, from empty caches."""

    def __init__(self, policy: Any, caches: Instance, on_path: bool) -> None:
        paths, (size, capacity, self.unit) = (
            Paths.of(caches.prices, on_path, lists_every_peer=True),
            whole_sizes(caches),
        )
        cells, prices, spans = paths.cell.tolist(), paths.price.tolist(), list(pairwise(paths.start.tolist()))
        self._links = [tuple(cells[first:end]) for first, end in spans]
        self._prices = [tuple(prices[first:end]) for first, end in spans]
        self._policy, self._kind, self._origin = policy, paths.kind, paths.origin.tolist()
        self.size: list[int] = size.tolist()
        self._shown_size: list[float] = caches.size.tolist()
        both = zip(caches.capacity.tolist(), capacity.tolist())
        self._caches: Sequence[Cache] = tuple(Cache(self, cell, *own) for cell, own in enumerate(both))
        self._limit: list[float] = allowance(caches).tolist()
        self._spare, self._load = self._limit.copy(), caches.request_load.tolist() if self._limit else []
        self.script: list[tuple[int, int, int, bool]] = []
        self.number = 0
        self.request: Request

    def serve(self, batch: Batch) -> list[tuple[int, int, int, bool]]:
        """Show the policy each request, and return what it did, as the lines of a Script."""
        self.script = []
        if batch.opens_period:
            self._spare = self._limit.copy()
        with users_code():
            for number, asked in enumerate(zip(batch.time, batch.file, batch.area, batch.user), batch.first):
                self.number, self.request = number, self._served(*asked)
                self._policy.react(self.request, self._caches)
        return self.script

    def _served(self, time: float, file: int, area: int, user: int) -> Request:
        links, prices, origin = self._links[area], self._prices[area], self._origin[area]
        place, source, price = len(links), None, origin
        for at, cell in enumerate(links):
            if file in self._caches[cell]:
                place, source, price = at, cell, prices[at]
                break
        if self._kind == ON_PATH:
            passed = links[:place]
        elif self._kind == PEERS:
            passed = links[: min(place, 1)]
        else:
            passed = links if source is None else ()
        if self._limit:
            source, price = self._within_limits(file, links, prices) or (None, origin)
        return Request(time, file, self._shown_size[file], area, user, links, prices, origin, source, price, passed)

    def _within_limits(self, file: int, links: Sequence[int], prices: Sequence[float]) -> tuple[int, float] | None:
        """The first holder with bandwidth left for the file, which this uses up, and its price."""
        load = self._load[file]
        for cell, price in zip(links, prices):
            if file in self._caches[cell] and self._spare[cell] >= load:
                self._spare[cell] -= load
                return cell, price
        return None
