"""What a planning policy is told, and when.

A policy never holds the log. It gets a `Network` once, which has no requests in it, and each `Period`
as a copy, only after its plan for that period has been taken and scored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from cacheopt.arrays import Bools, Floats, Id, Ints
from cacheopt.model.cost import Placement
from cacheopt.model.instance import Instance
from cacheopt.replay.single_requests import SingleRequests
from cacheopt.solvers.interface import Settings
from cacheopt.traces.layout import Layout
from cacheopt.traces.log import Profiles, Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.positions import Crowd

REFUSED = -1


@dataclass(frozen=True, eq=False)
class Network:
    """What is known before the first request. `track` is each user's row in a Crowd, or -1."""

    cells: int
    areas: int
    files: int
    user_ids: Sequence[Id]
    profiles: Profiles
    layout: Layout | None
    track: Ints | None
    settings: Settings
    rated: bool = False

    @property
    def seed(self) -> int:
        return self.settings.seed


@dataclass(frozen=True, eq=False)
class Period:
    """A period that is over: its number from 0, its rows of the log, and the time and the crowd at its end.

    A row may stand for several requests. `seed` then decides their order in `requests`, and `too_many` says why they
    may not be written out, if that is so.
    """

    number: int
    rows: Requests
    end: float
    crowd: Crowd | None
    seed: int = 0
    too_many: str | None = None

    @cached_property
    def requests(self) -> Requests | SingleRequests:
        """The requests with an entry for each, as plug-ins expect them. Built-in policies read `rows`."""
        if self.rows.count is None:
            return self.rows
        return SingleRequests(self.rows, (self.seed, self.number), self.too_many)


class Policy(Protocol):
    def plan(self, caches: Instance) -> Placement:
        """The placement for the coming period. `caches` has sizes, capacities and prices, and no demand.

        It is called once a period for each capacity that is being replayed. That capacity's `caches` is always the
        same object, whose `held` is the last placement. It may raise `Skip`.
        """

    def observe(self, period: Period) -> None:
        """Learn from the period that has just ended."""


class Proof(NamedTuple):
    """No policy of some kind costs less than `lower_bound`. `among` says which kind, for a sentence."""

    lower_bound: float
    among: str


@runtime_checkable
class Clairvoyant(Policy, Protocol):
    """A yardstick that is shown the whole log before it plans."""

    def foresee(self, requests: Requests, periods: Periods) -> None: ...

    def proof(self, caches: Instance) -> Proof:
        """Once all periods are over."""


class Eviction(Protocol):
    def __call__(self, item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
        """One cache that may admit each file it misses, and then evicts until it fits.

        It fills in `hit` for each request, and `evicted`: where request i pushes a file out, one of that file's
        earlier requests j gets evicted[j] = i. A miss that is not admitted gets REFUSED.
        """


class Predictor(Protocol):
    def predict(self) -> Floats:
        """K×M: the expected requests of the coming period."""

    def observe(self, period: Period) -> None: ...


def hold(caches: Instance, placement: Bools) -> None:
    """Set `held` in place. That is for a replay's own copy alone: policies tell capacities apart by the object."""
    matrix = placement.copy()
    held = tuple(map(np.flatnonzero, matrix))
    for array in matrix, *held:
        array.flags.writeable = False
    vars(caches).pop("content_hash", None)
    vars(caches).update(held=held, held_matrix=matrix)
