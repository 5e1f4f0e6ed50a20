"""A user's own policy. One that is named by its file runs in a process of its own, which cannot reach the log.

A class is built with the Network. A planned policy has the methods `plan` and `observe`, a predictor `predict` and
`observe`, and a reactive policy `react`. A function is taken as a solver, and gets each period an instance whose demand
is the past counts.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from numbers import Real
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.errors import InputError, brief
from cacheopt.model.changing import ChangingInstance
from cacheopt.model.cost import as_matrix, empty_placement
from cacheopt.model.instance import Instance
from cacheopt.replay.policies.counts import Counts
from cacheopt.replay.policies.demand import AreaShares
from cacheopt.replay.policies.planned import Planned, Predictor
from cacheopt.replay.policy import Network, Period, Policy
from cacheopt.replay.predictions import Prediction, checked_prediction
from cacheopt.replay.reactive.compiled import Stretch
from cacheopt.replay.reactive.scripted import Script, Scripted
from cacheopt.replay.reactive.views import Batch, Session
from cacheopt.replay.simulation import Stage
from cacheopt.runtime import plugins
from cacheopt.runtime.clock import untimed
from cacheopt.runtime.crashes import users_code
from cacheopt.runtime.worker import Worker
from cacheopt.solvers import plugin as solver_plugin
from cacheopt.solvers.interface import grace

_BATCH = 2_000  # requests that a reactive policy gets in one call, which has the time limit


class _Host:
    """The user's code, in the process where it runs. Its methods take and return only what can be sent."""

    def __init__(self, code: Callable[..., Any], network: Network) -> None:
        self._code, self._network = code, network
        self._caches: dict[int, ChangingInstance] = {}

    def kind(self) -> str:
        """Return the first of the methods `react`, `plan` and `predict` that the code has. A function plans."""
        methods = ("react", "plan", "predict") if isinstance(self._code, type) else ()
        return next((method for method in methods if hasattr(self._code, method)), "plan")

    def start_planning(self) -> None:
        code, network = self._code, self._network
        if isinstance(code, type):
            with users_code():
                self._policy = code(network)
        else:
            self._policy = Planned(
                network,
                Counts(network),
                lambda instance, settings, _: solver_plugin.call(code, instance, settings),
                spreads_fills=False,
            )

    def plan(self, key: int, caches: Instance | None, held: Sequence[Ints]) -> Bools:
        """The plan for the caches of this key, which are sent only the first time."""
        if caches is not None:
            self._caches[key] = ChangingInstance.of(caches)
        own = self._caches[key]
        placement = empty_placement(own)
        for row, files in zip(placement, held):
            row[files] = True
        own.hold(placement)
        with users_code():
            placement = self._policy.plan(own)
        return as_matrix(own, placement)

    def observe(self, period: Period) -> None:
        with users_code():
            self._policy.observe(period)

    def predict(self) -> Prediction:
        with users_code():
            given = self._policy.predict()
        return checked_prediction(given, self._network)

    def exchanged_bytes(self) -> float | None:
        with users_code():
            given = getattr(self._policy, "exchanged_bytes", None)
        if given is not None and not (isinstance(given, Real) and 0 <= float(given) < math.inf):
            raise InputError(f"its exchanged_bytes is {brief(given)}; it must be a number from 0")
        return None if given is None else float(given)

    def start_reacting(self, caches: Instance, on_path: bool) -> None:
        with users_code():
            policy = self._code(self._network)
        self._session = Session(policy, caches, on_path)

    def react(self, batch: Batch) -> list[tuple[int, int, int, bool]]:
        return self._session.serve(batch)


class Users:
    """A user's policy as the engine sees it. `call` runs a method of its host, wherever that is."""

    def __init__(self, call: Callable[..., Any]) -> None:
        self._call = call
        self._sent: set[int] = set()
        self.kind: str = call("kind")

    def planning(self) -> Policy:
        """Start the planned policy."""
        self._call("start_planning", is_start=True)
        return self

    def plan(self, caches: Instance) -> Bools:
        is_new = id(caches) not in self._sent
        self._sent.add(id(caches))
        return self._call("plan", id(caches), caches if is_new else None, caches.held)

    def observe(self, period: Period) -> None:
        self._call("observe", period)

    def predictor(self, network: Network) -> Predictor:
        """Start the predictor."""
        self._call("start_planning", is_start=True)
        return _Predicting(network, self._call)

    def reacting(self, stage: Stage) -> Scripted:
        """Start the reactive policy anew, on empty caches."""
        self._call("start_reacting", stage.caches, stage.on_path, is_start=True)
        return _Reacting(stage, lambda batch: self._call("react", batch))


class _Predicting:
    """A user's predictor. Demand that it gives for each cell is shared among the areas by their past requests."""

    def __init__(self, network: Network, call: Callable[..., Any]) -> None:
        self._network, self._call, self._areas = network, call, AreaShares(network)

    @property
    def exchanged_bytes(self) -> float | None:
        return self._call("exchanged_bytes")

    def predict(self) -> Prediction:
        demand, people = self._call("predict")
        return Prediction(demand if len(demand) == self._network.areas else self._areas.spread(demand), people)

    def observe(self, period: Period) -> None:
        self._areas.observe(period.rows)
        self._call("observe", period)


class _Reacting(Scripted):
    """Caches whose script a user's policy writes. It is sent no request before that one's period."""

    def __init__(self, stage: Stage, react: Callable[[Batch], list[tuple[int, int, int, bool]]]) -> None:
        super().__init__(stage)
        self._requests, self._react = stage.requests, react

    def script(self, stretch: Stretch) -> Script:
        requests, lines = self._requests, []
        for begin, end in zip(stretch.start.tolist(), stretch.start[1:].tolist()):
            for first in range(begin, end, _BATCH):
                rows = slice(first, min(first + _BATCH, end))
                columns = requests.time, requests.item, requests.area, requests.user
                lines += self._react(Batch(first, first == begin, *(column[rows].tolist() for column in columns)))
        request, cell, file, is_add = np.array(lines, dtype=np.int64).reshape(-1, 4).T.copy()
        return Script(request, cell, file, is_add.astype(bool))


@contextmanager
def opened(code: str | Callable[..., Any], network: Network) -> Iterator[Users]:
    """The policy that a text names, with the time limit on each call; or else one in this process, with none."""
    if not isinstance(code, str):
        host = _Host(code, network)
        yield Users(lambda method, *arguments, is_start=False: getattr(host, method)(*arguments))
        return
    limit = network.settings.time_limit + grace(network.settings.time_limit)

    def call(method: str, *arguments: Any, is_start: bool = False) -> Any:
        return worker.call(
            f"{__name__}:call_host", method, arguments, timeout=plugins.LOAD_LIMIT if is_start else limit
        )

    with closing(Worker()) as worker:
        with untimed():
            worker.call(f"{__name__}:start_host", code, network, timeout=plugins.LOAD_LIMIT)
        yield Users(call)


_hosts: list[_Host] = []  # in a child process, the one that it serves


def start_host(target: str, network: Network) -> None:
    _hosts[:] = [_Host(plugins.load(target), network)]


def call_host(method: str, arguments: tuple[Any, ...]) -> Any:
    return getattr(_hosts[0], method)(*arguments)
