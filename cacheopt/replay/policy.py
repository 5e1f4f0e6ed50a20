"""What a planning policy is told, and when.

A policy never holds the log. It gets a `Network` once, which has no requests in it, and each `Period`
as a copy, only after its plan for that period has been taken and scored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from cacheopt.arrays import Bools, Floats, Id, Ints
from cacheopt.problem.cost import Placement
from cacheopt.problem.instance import Instance
from cacheopt.solvers.interface import Settings
from cacheopt.traces.layout import Layout
from cacheopt.traces.log import Profiles, Requests
from cacheopt.traces.positions import Crowd


@dataclass(frozen=True, eq=False)
class Network:
    """What is known before the first request. `track` is each user's row in a Crowd, or -1."""

    cells: int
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
    """A period that is over: its number from 0, its requests, and the time and the crowd at its end."""

    number: int
    requests: Requests
    end: float
    crowd: Crowd | None


class Policy(Protocol):
    def plan(self, caches: Instance) -> Placement:
        """The placement for the coming period. `caches` has sizes, capacities and prices, and no demand.

        It is called once a period for each capacity that is being replayed.
        """

    def observe(self, period: Period) -> None:
        """Learn from the period that has just ended."""


@runtime_checkable
class Clairvoyant(Policy, Protocol):
    """A yardstick that is shown each period's requests before it plans."""

    def foresee(self, requests: Requests) -> None: ...

    def remark(self, caches: Instance) -> str | None:
        """What its row should say, once all periods are over."""


class Eviction(Protocol):
    def __call__(self, item: Ints, size: Ints, capacity: int, hit: Bools, evicted: Ints) -> None:
        """One cache that admits each file it misses, unless it is larger than the cache, and evicts until it fits.

        It fills in `hit` for each request, and `evicted`: where request i pushes a file out, one of that file's
        earlier requests j gets evicted[j] = i.
        """


class Predictor(Protocol):
    def predict(self) -> Floats:
        """K×M: the expected requests of the coming period."""

    def observe(self, period: Period) -> None: ...
