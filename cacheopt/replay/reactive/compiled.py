"""What all compiled policies share: a store, and the way that a stretch of periods is handed to their kernel."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.replay.accounts import MOVES
from cacheopt.replay.paths import Paths
from cacheopt.replay.reactive.store import Store, as_arrays
from cacheopt.replay.simulation import Served, Stage


class Stretch(NamedTuple):
    """Some periods for a kernel to serve: period t has the requests start[t]:start[t + 1] of `area` and `item`.

    The kernel writes who served request i to source[i − start[0]], and the running totals after period t to moves[t].
    """

    area: Ints
    item: Ints
    start: Ints
    source: Ints
    moves: Floats


class Eviction(NamedTuple):
    """The rule by which one cache throws files out. `evictions` runs it on any network.

    Both kernels take the state, the store, a cell, a file and the number of the request.

    Attributes:
        start: makes the state of empty caches, a record whose `nodes` have a row for each pair. It may raise Skip.
        see_hit: a kernel that is told of a request for a file that the cell holds.
        make_room: a kernel that removes copies until the file fits, and returns True, or False to pass the file by.
    """

    start: Callable[[Stage, Paths, Store], Any]
    see_hit: Callable[[Any, Store, int, int, int], None]
    make_room: Callable[[Any, Store, int, int, int], bool]


class Compiled(ABC):
    """The contents of a simulation, for a reactive policy whose loop is a kernel."""

    def __init__(self, stage: Stage, paths: Paths, *, first_link_only: bool) -> None:
        self.paths = paths
        self.store = Store.empty(stage.caches, paths, stage.requests, first_link_only=first_link_only)
        self.area, self.item = as_arrays(stage.requests)
        self._start = stage.periods.start

    @property
    def fetched(self) -> Floats:
        return self.store.fetched

    def serve(self, first: int, end: int) -> Served:
        start = self._start[first : end + 1].astype(np.int64)
        source, moves = np.empty(start[-1] - start[0], dtype=np.int16), np.empty((end - first, MOVES))
        self.run(Stretch(self.area, self.item, start, source, moves))
        return Served(source, moves)

    @abstractmethod
    def run(self, stretch: Stretch) -> None:
        """Serve the stretch, and fill in its `source` and `moves`."""
