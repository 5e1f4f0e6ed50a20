"""What a planning policy is told, and when.

A policy never holds the log. It gets a `Network` once, which has no requests in it, and each `Period`
as a copy, only after its plan for that period has been taken and scored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.model.cost import Placement
from cacheopt.model.instance import Instance
from cacheopt.replay.single_requests import SingleRequests
from cacheopt.solvers.interface import Settings
from cacheopt.traces.layout import Layout
from cacheopt.traces.log import Profiles, Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.positions import Crowd
from cacheopt.traces.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Network:
    """What a policy is told before the first request. Its class gets this as the one argument of its constructor.

    Attributes:
        cells: the number of cells.
        areas: the number of areas that requests come from. A network without areas of its own has its cells.
        files: the number of files.
        file_ids: the files' ids in the log, by their indices in the requests.
        user_ids: the users' ids, by their indices in the requests.
        profiles: what is known of the users: for each attribute, such as "age", each user's value by their id as text.
        seed: the run's seed, for the policy's random choices.
        track: each user's row in a period's `crowd`, or -1. It is None without positions.

    The other attributes are for built-in policies.

    Example:
        >>> import cacheopt
        >>> import pandas as pd
        >>> class Idle:
        ...     def __init__(self, network):
        ...         print(network.cells, network.areas, network.files, network.seed)
        ...     def react(self, request, caches): pass
        >>> _ = cacheopt.replay_log(pd.DataFrame({"item": list("abac")}), 1, [Idle], topology="tree", cells=5)
        5 4 3 0
    """

    cells: int
    areas: int
    files: int
    user_ids: Sequence[Id]
    profiles: Profiles
    layout: Layout | None
    track: Ints | None
    settings: Settings
    rated: bool = False
    has_trips: bool = False
    warm_up: int = 0
    file_ids: Sequence[Id] = ()

    @classmethod
    def of(cls, scenario: Scenario, settings: Settings, warm_up: int = 0) -> "Network":
        log = scenario.log
        people = log.user_ids, log.profiles, scenario.layout, scenario.track
        return cls(
            log.cells,
            log.areas,
            log.files,
            *people,
            settings,
            log.rated,
            scenario.network.has_trips,
            warm_up,
            log.item_ids,
        )

    @property
    def seed(self) -> int:
        return self.settings.seed


@dataclass(frozen=True, eq=False)
class Period:
    """A period that is over, as a planned policy's `observe` gets it.

    Attributes:
        number: the period's number, from 0.
        end: the time at which it ended, in seconds.
        requests: its requests in order, as the arrays `time`, `item`, `area`, `cell`, `user` (-1 if unknown) and
            `rating`. `demand(areas, files)` counts them by area and file, and `counts(cells, files)` by cell and file.
        rows: the same by the log's rows, of which one may stand for `count` requests. Then `seed` decides their order
            in `requests`, and `too_many` says why they may not be written out, if that is so.
        crowd: where everyone is at the end, or None without positions. It has a row for each track in the arrays `now`
            (x and y in metres, NaN if away), `velocity`, `cell` (-1 if none) and `people` (how many walk on it).
        people: the number of people in each cell at the end, which is ψ; or None without positions.

    Example:
        >>> import cacheopt
        >>> import pandas as pd
        >>> class Empty:
        ...     def __init__(self, network): pass
        ...     def plan(self, caches): return [[]]
        ...     def observe(self, period):
        ...         print(period.number, period.requests.demand(1, 2))
        >>> _ = cacheopt.replay_log(pd.DataFrame({"item": list("aaab")}), 1, [Empty], periods=2)
        0 [[2. 0.]]
        1 [[1. 1.]]
    """

    number: int
    rows: Requests
    end: float
    crowd: Crowd | None
    seed: int = 0
    too_many: str | None = None
    people: Floats | None = None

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
