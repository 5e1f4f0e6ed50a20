"""The built-in policies."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from cacheopt.replay.policies import queue, ranked, s3fifo, sieve
from cacheopt.replay.policies.adaptive import Adaptive
from cacheopt.replay.policies.counts import Counts
from cacheopt.replay.policies.frpl import Frpl
from cacheopt.replay.policies.ftpl import Ftpl
from cacheopt.replay.policies.oga import Oga
from cacheopt.replay.policies.oracle import Oracle
from cacheopt.replay.policies.planned import predicting
from cacheopt.replay.policies.static import Static
from cacheopt.replay.policies.thompson import Thompson
from cacheopt.replay.policy import Eviction, Network, Policy
from cacheopt.runtime import plugins
from cacheopt.solvers.interface import Solver

ENTRY_POINTS = "cacheopt.policies"


class Planning(NamedTuple):
    """A policy that fills the caches before each period. The user's choice replaces `solver`, unless that is fixed."""

    summary: str
    start: Callable[[Network, Solver], Policy]
    solver: str = "greedy-density"
    is_solver_fixed: bool = False
    foresight: bool = False


class Reacting(NamedTuple):
    """A policy that admits and evicts request by request."""

    summary: str
    evict: Eviction
    foresight: bool = False
    equal_sizes_only: bool = False


POLICIES: dict[str, Planning | Reacting] = {
    "adaptive": Planning("planned: ours, from recent popularity and the active users; it weighs fills", Adaptive),
    "frpl": Planning(
        "planned: FRPL blended with each cell's own requests, then the greedy", predicting(Frpl), "greedy"
    ),
    "frpl-paper": Planning(
        "planned: FRPL as in the paper, then its greedy", predicting(partial(Frpl, blends=False)), "greedy"
    ),
    "counts": Planning("planned: each cell's past counts, then the greedy", predicting(Counts), "greedy"),
    "thompson": Planning("planned: Thompson sampling of each file's rate", predicting(Thompson)),
    "ftpl": Planning("planned: follow the perturbed leader", Ftpl),
    "oga": Planning("planned: online gradient ascent in each cell, rounded", Oga, is_solver_fixed=True),
    "local": Planning("planned: each cell keeps its own most requested files", predicting(Counts), "local", True),
    "eps-greedy": Planning(
        "planned: local, but random with probability epsilon", predicting(Counts), "eps-greedy", True
    ),
    "random": Planning("planned: a new random set each period", predicting(Counts), "random", True),
    "lru": Reacting("reactive: evicts the least recently used", queue.lru),
    "fifo": Reacting("reactive: evicts the oldest", queue.fifo),
    "lfu": Reacting("reactive: evicts the least used since admission", ranked.lfu),
    "sieve": Reacting("reactive: FIFO that spares files with a hit", sieve.sieve),
    "gdsf": Reacting("reactive: evicts by requests over size, with ageing", ranked.gdsf),
    "s3fifo": Reacting("reactive: a small queue tries files out for the main one", s3fifo.s3fifo),
    "static": Planning("foresight: the best fixed placement", Static, "auto", True, True),
    "oracle": Planning("foresight: the best placement for each period's true demand", Oracle, "lagrangian", True, True),
    "belady": Reacting("foresight: evicts what is needed latest; equal sizes only", ranked.belady, True, True),
}
DEFAULT = ("adaptive", "frpl", "counts", "eps-greedy", "random", "lru", "sieve", "static", "oracle")


def plugin_target(name: str) -> str | None:
    """Where a plug-in's code is, or None for a built-in policy. An unknown name is an InputError."""
    return None if name in POLICIES else plugins.locate(name, ENTRY_POINTS, "policy", POLICIES)
