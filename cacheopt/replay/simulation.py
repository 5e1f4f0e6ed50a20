"""The one simulation: caches on a network, which serve a log's requests a period at a time.

Its caller steps it. `Replay` does so in a loop over all periods, and the Gymnasium environment once for each action.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.errors import CacheoptError
from cacheopt.model.changing import ChangingInstance
from cacheopt.model.cost import describe_overflow, empty_placement
from cacheopt.model.entries import pairs_of
from cacheopt.model.instance import Instance
from cacheopt.replay.accounts import COPIES, FETCHED, FILL_COST, FILLED, MOVES, Accounts, Series
from cacheopt.replay.metering import serve_in_order
from cacheopt.replay.paths import Paths
from cacheopt.runtime.clock import Clock
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods


@dataclass(frozen=True, eq=False)
class Stage:
    """What is simulated.

    Attributes:
        caches: the files' sizes, the cells' capacities and the network's prices, as an instance without demand.
        on_path: whether each area's links are the caches on its way to the origin, which an answer passes.
        warm_up: how many of the first periods are served, but not entered in the accounts.
    """

    caches: Instance
    requests: Requests
    periods: Periods
    on_path: bool = False
    warm_up: int = 0


class Served(NamedTuple):
    """The cell that served each request of some periods, or ORIGIN, and the running totals at each period's end.

    Where rows with counts had to be split among sources, `parts` has the rows that `source` is for, and where each
    period starts among them.
    """

    source: Ints
    moves: Floats
    parts: tuple[Requests, Ints] | None = None


class Contents(Protocol):
    """What the caches hold, and the rule by which that changes."""

    @property
    def fetched(self) -> Floats:
        """The size of all that has gone into each cell."""

    def serve(self, first: int, end: int) -> Served:
        """Serve the requests of the periods first:end, which follow those served so far."""


class Placed:
    """Contents that change only between periods, when the caller places files. Every new copy is a paid fill.

    `caches` is one object throughout, whose `held` is the last placement.
    """

    def __init__(self, stage: Stage) -> None:
        self._stage, self._moves, self._period = stage, np.zeros(MOVES), 0
        self.caches = ChangingInstance.of(stage.caches)
        self.caches.hold(empty_placement(stage.caches))
        self.fetched = np.zeros(stage.caches.cells)
        self._paths = None  # they are needed only under limits, where the order of the requests matters
        if stage.caches.bandwidth is not None:
            self._paths = Paths.of(stage.caches.prices, stage.on_path, lists_every_peer=True)

    def place(self, placement: Bools) -> None:
        """Make the cells hold this K×M placement. Each fill comes from the origin, even if a peer has the file."""
        caches = self.caches
        if overflow := caches.units.overflow(placement):
            fault = describe_overflow(caches, {cell: float(amount) for cell, amount in overflow.items()})[0]
            raise CacheoptError(f"infeasible in period {self._period}: {fault}")
        cell, file = pairs_of(placement & ~caches.held_matrix)
        size = caches.size[file]
        self.fetched += np.bincount(cell, size, caches.cells)
        self._moves[COPIES] = np.count_nonzero(placement)
        self._moves[[FETCHED, FILLED]] += size.sum()
        self._moves[FILL_COST] += caches.fill[cell] @ caches.price_scale[file]
        caches.hold(placement)

    def serve(self, first: int, end: int) -> Served:
        requests, start = self._stage.requests, self._stage.periods.start
        rows, self._period = slice(start[first], start[end]), end
        caches, moves = self.caches, np.tile(self._moves, (end - first, 1))
        if self._paths is None:
            return Served(caches.prices.route(caches.held_matrix, requests.area[rows], requests.item[rows]), moves)
        own, start = requests.between(rows.start, rows.stop), start[first : end + 1] - rows.start
        row, source, count = serve_in_order(caches, self._paths, own, start)
        return Served(source, moves, (replace(own.take(row), count=count), np.searchsorted(row, start)))


class Simulation:
    """Caches that start empty, and their accounts.

    Attributes:
        period: the number of the next period, from 0.
        seconds: the time that `contents` has taken, without the accounts'.
    """

    def __init__(self, stage: Stage, contents: Contents) -> None:
        self.stage, self.contents, self.period, self.seconds = stage, contents, 0, 0.0
        self.accounts = Accounts(stage.caches)
        self._fetched_before = np.zeros(stage.caches.cells)

    @property
    def is_over(self) -> bool:
        return self.period == len(self.stage.periods)

    def step(self, periods: int = 1) -> Series:
        """Serve the next period, or several, and return the figures of each that is scored."""
        first, end = self.period, self.period + periods
        if first >= self.stage.warm_up:
            return self._serve(first, end)
        unscored = self._serve(first, min(end, self.stage.warm_up))
        self.forget()
        return self._serve(self.period, end) if end > self.period else {name: own[:0] for name, own in unscored.items()}

    def forget(self) -> None:
        """Start the totals of the cells and the fills anew."""
        self.accounts.forget()
        self._fetched_before = self.contents.fetched.copy()

    def _serve(self, first: int, end: int) -> Series:
        clock = Clock()
        if end > len(self.stage.periods):
            raise CacheoptError(f"the log has only {len(self.stage.periods):,} periods")
        source, moves, parts = self.contents.serve(first, end)
        self.period, self.seconds = end, self.seconds + clock.elapsed
        requests, start = parts or (self.stage.requests, self.stage.periods.start[first : end + 1])
        return self.accounts.enter(requests, start, source, moves)

    def by_cell(self) -> Series:
        """Each cell's totals so far."""
        return self.accounts.by_cell(self.contents.fetched - self._fetched_before, self.stage.on_path)
