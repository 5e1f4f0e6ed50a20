"""The built-in policies."""

from collections.abc import Callable
from typing import NamedTuple

from cacheopt.replay.policies import queue, ranked, sieve
from cacheopt.replay.policies.adaptive.predictor import Adaptive
from cacheopt.replay.policies.counts import Counts
from cacheopt.replay.policies.frpl import Frpl
from cacheopt.replay.policies.oracle import Oracle
from cacheopt.replay.policies.planned import predicting
from cacheopt.replay.policy import Eviction, Network, Policy
from cacheopt.runtime import plugins
from cacheopt.solvers.interface import Solver

ENTRY_POINTS = "cacheopt.policies"


class Planning(NamedTuple):
    """A policy that fills the caches before each period. It is started with `solver`, or else the user's choice."""

    summary: str
    start: Callable[[Network, Solver], Policy]
    solver: str | None = None
    foresight: bool = False


class Reacting(NamedTuple):
    """A policy that admits and evicts request by request."""

    summary: str
    evict: Eviction
    foresight: bool = False
    equal_sizes_only: bool = False


POLICIES: dict[str, Planning | Reacting] = {
    "adaptive": Planning("planned: our predictor, from recent popularity and the active users", predicting(Adaptive)),
    "frpl": Planning("planned: the paper's FRPL, then its greedy", predicting(Frpl)),
    "counts": Planning("planned: each cell's past counts, then the greedy", predicting(Counts)),
    "local": Planning("planned: each cell keeps its own most requested files", predicting(Counts), "local"),
    "eps-greedy": Planning("planned: local, but random with probability epsilon", predicting(Counts), "eps-greedy"),
    "random": Planning("planned: a new random set each period", predicting(Counts), "random"),
    "lru": Reacting("reactive: evicts the least recently used", queue.lru),
    "fifo": Reacting("reactive: evicts the oldest", queue.fifo),
    "lfu": Reacting("reactive: evicts the least used since admission", ranked.lfu),
    "sieve": Reacting("reactive: FIFO that spares files with a hit", sieve.sieve),
    "oracle": Planning("foresight: the best placement for each period's true demand", Oracle, "lagrangian", True),
    "belady": Reacting("foresight: evicts what is needed latest; equal sizes only", ranked.belady, True, True),
}
DEFAULT = ("adaptive", "frpl", "counts", "eps-greedy", "random", "lru", "sieve", "oracle")


def plugin_target(name: str) -> str | None:
    """Where a plug-in's code is, or None for a built-in policy. An unknown name is an InputError."""
    return None if name in POLICIES else plugins.locate(name, ENTRY_POINTS, "policy", POLICIES)
