"""A user's policy, in a process of its own: it cannot reach the log, and a crash or hang costs one row.

A class is built with the Network, and needs `plan` and `observe`. A function is taken as a solver, and
gets each period an instance whose demand is the past counts.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from cacheopt.arrays import Bools, Ints
from cacheopt.model.cost import Placement, as_matrix, empty_placement
from cacheopt.model.instance import Instance
from cacheopt.replay.policies.counts import Counts
from cacheopt.replay.policies.planned import Planned
from cacheopt.replay.policy import Network, Period, Policy, hold
from cacheopt.runtime import plugins
from cacheopt.runtime.clock import untimed
from cacheopt.runtime.crashes import users_code
from cacheopt.runtime.worker import Worker
from cacheopt.solvers import plugin as solver_plugin
from cacheopt.solvers.interface import grace

_in_child: dict[Any, Any] = {}


class _Guarded:
    """A user's class, whose exceptions keep their way through the user's code."""

    def __init__(self, code: type, network: Network) -> None:
        with users_code():
            self._policy = code(network)

    def plan(self, caches: Instance) -> Placement:
        with users_code():
            return self._policy.plan(caches)

    def observe(self, period: Period) -> None:
        with users_code():
            self._policy.observe(period)


class _Remote:
    def __init__(self, worker: Worker, time_limit: float) -> None:
        self._worker, self._timeout = worker, time_limit + grace(time_limit)
        self._sent: set[int] = set()

    def plan(self, caches: Instance) -> Bools:
        first = id(caches) not in self._sent
        self._sent.add(id(caches))
        return self._worker.call(
            f"{__name__}:plan", id(caches), caches if first else None, caches.held, timeout=self._timeout
        )

    def observe(self, period: Period) -> None:
        self._worker.call(f"{__name__}:observe", period, timeout=self._timeout)


@contextmanager
def isolated(target: str, network: Network) -> Iterator[Policy]:
    """Each call to the policy has the time limit."""
    with closing(Worker()) as worker:
        with untimed():
            worker.call(f"{__name__}:start", target, network, timeout=plugins.LOAD_LIMIT)
        yield _Remote(worker, network.settings.time_limit)


def start(target: str, network: Network) -> None:
    _in_child["policy"] = policy_of(plugins.load(target), network)


def policy_of(code: Callable[..., Any], network: Network) -> Policy:
    if isinstance(code, type):
        return _Guarded(code, network)
    return Planned(network, Counts(network), lambda i, s, _: solver_plugin.call(code, i, s), spreads_fills=False)


def plan(key: int, caches: Instance | None, held: Sequence[Ints]) -> Bools:
    kept: Any = _in_child.setdefault(key, caches)
    placement = empty_placement(kept)
    for row, files in zip(placement, held):
        row[files] = True
    hold(kept, placement)
    return as_matrix(kept, _in_child["policy"].plan(kept))


def observe(period: Period) -> None:
    _in_child["policy"].observe(period)
