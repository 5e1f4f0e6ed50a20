"""The built-in policies."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from cacheopt.replay.policies.adaptive import Adaptive
from cacheopt.replay.policies.counts import Counts
from cacheopt.replay.policies.frpl import Frpl
from cacheopt.replay.policies.ftpl import Ftpl
from cacheopt.replay.policies.oga import Oga
from cacheopt.replay.policies.oracle import Oracle
from cacheopt.replay.policies.planned import Predictor, predicting
from cacheopt.replay.policies.static import Static
from cacheopt.replay.policies.thompson import Thompson
from cacheopt.replay.policy import Network, Policy
from cacheopt.replay.reactive.evictions import evicting
from cacheopt.replay.reactive.hindsight import Hindsight
from cacheopt.replay.reactive.marginal import Marginal
from cacheopt.replay.reactive.queue import FIFO, LRU
from cacheopt.replay.reactive.ranked import BELADY, GDSF, LFU
from cacheopt.replay.reactive.s3fifo import S3FIFO
from cacheopt.replay.reactive.sieve import SIEVE
from cacheopt.replay.reactive.strategies import leave_copy_down, multi_lru, probcache, qlru_delta
from cacheopt.replay.simulation import Contents
from cacheopt.runtime import plugins
from cacheopt.solvers.interface import Solver
from cacheopt.solvers.registry import SOLVERS
from cacheopt.traces.scenario import Scenario

ENTRY_POINTS = "cacheopt.policies"
PREDICTORS_SOLVER = "greedy"
"""The solver that places a predictor's demand, unless the user names another."""


class Planning(NamedTuple):
    """A policy that fills the caches before each period. The user's choice replaces `solver`, unless that is fixed.

    If it `is_predictor`, a replay also gives the errors of its predictions.
    """

    summary: str
    start: Callable[[Network, Solver], Policy]
    solver: str = "greedy-density"
    is_solver_fixed: bool = False
    foresight: bool = False
    is_predictor: bool = False


class Reacting(NamedTuple):
    """A policy that admits and evicts request by request. `start` takes the stage, and its `parameters` by name."""

    summary: str
    start: Callable[..., Contents]
    parameters: tuple[str, ...] = ()
    foresight: bool = False
    needs_path: bool = False


def _predicted(summary: str, predictor: Callable[[Network], Predictor]) -> Planning:
    return Planning(summary, predicting(predictor), PREDICTORS_SOLVER, is_predictor=True)


POLICIES: dict[str, Planning | Reacting] = {
    "adaptive": Planning("planned: ours, from recent popularity and the active users; it weighs fills", Adaptive),
    "frpl": _predicted("planned: FRPL blended with each cell's own requests, then the greedy", Frpl),
    "frpl-paper": _predicted("planned: FRPL as in the paper, then its greedy", partial(Frpl, blends=False)),
    "counts": _predicted("planned: each cell's past counts, then the greedy", Counts),
    "thompson": Planning("planned: Thompson sampling of each file's rate", predicting(Thompson)),
    "ftpl": Planning("planned: follow the perturbed leader", Ftpl),
    "oga": Planning(
        "planned: online gradient ascent in each cell, or over all areas' links", Oga, is_solver_fixed=True
    ),
    "oga-network": Planning(
        "planned: oga on the whole network's saving, also among peers",
        partial(Oga, sees_network=True),
        is_solver_fixed=True,
    ),
    "local": Planning("planned: each cell keeps its own most requested files", predicting(Counts), "local", True),
    "eps-greedy": Planning(
        "planned: local, but random with probability epsilon", predicting(Counts), "eps-greedy", True
    ),
    "random": Planning("planned: a new random set each period", predicting(Counts), "random", True),
    "marginal": Reacting("reactive: ours, which keeps what has saved most of late", Marginal),
    "lru": Reacting("reactive: evicts the least recently used", partial(evicting, LRU)),
    "fifo": Reacting("reactive: evicts the oldest", partial(evicting, FIFO)),
    "lfu": Reacting("reactive: evicts the least used since admission", partial(evicting, LFU)),
    "sieve": Reacting("reactive: FIFO that spares files with a hit", partial(evicting, SIEVE)),
    "gdsf": Reacting("reactive: evicts by requests over size, with ageing", partial(evicting, GDSF)),
    "s3fifo": Reacting("reactive: a small queue tries files out for the main one", partial(evicting, S3FIFO)),
    "lcd": Reacting(
        "reactive, on a path: LRU, and only the cache below the source admits", leave_copy_down, needs_path=True
    ),
    "probcache": Reacting(
        "reactive, on a path: LRU, and each cache admits by chance", probcache, ("seed",), needs_path=True
    ),
    "multi-lru": Reacting("reactive: LRU, and on a miss all cells in reach admit", multi_lru),
    "qlru-delta": Reacting("reactive: LRU that admits and refreshes by what a copy saves", qlru_delta, ("seed", "q")),
    "static": Planning("foresight: the best fixed placement", Static, "auto", True, True),
    "oracle": Planning("foresight: the best placement for each period's true demand", Oracle, "lagrangian", True, True),
    "belady": Reacting(
        "foresight: evicts what is needed latest; equal sizes only", partial(evicting, BELADY), foresight=True
    ),
    "hindsight": Reacting(
        "foresight: nearly the best reactive schedule, with a bound",
        Hindsight,
        ("time_limit",),
        foresight=True,
    ),
}


def built_in(name: str) -> Planning | Reacting | None:
    """The policy of this name. A solver's name stands for the policy that places the past counts with that solver."""
    if name not in POLICIES and name in SOLVERS:
        return Planning(SOLVERS[name].summary, predicting(Counts), name, is_solver_fixed=True)
    return POLICIES.get(name)


def default_policies(scenario: Scenario) -> tuple[str, ...]:
    """The policies for a user who names none. On a network with areas, planning every period would take long."""
    if scenario.network.on_path:
        return "marginal", "lru", "gdsf", "s3fifo", "lcd", "probcache", "qlru-delta", "static"
    if scenario.log.area_ids is not None:
        return "marginal", "lru", "gdsf", "s3fifo", "multi-lru", "qlru-delta", "static"
    return "adaptive", "frpl", "counts", "eps-greedy", "random", "lru", "sieve", "gdsf", "s3fifo", "static", "oracle"


def plugin_target(name: str) -> str | None:
    """Where a plug-in's code is, or None for a built-in policy. An unknown name is an InputError."""
    if name in POLICIES or (name in SOLVERS and name not in plugins.installed(ENTRY_POINTS)):
        return None
    return plugins.locate(name, ENTRY_POINTS, "policy", POLICIES)
