"""List the built-in solvers. Their modules import nothing heavy until they run."""

from collections.abc import Collection
from typing import NamedTuple

from cacheopt.options.solving import SolverOptions
from cacheopt.runtime import plugins
from cacheopt.solvers import auto, baselines, exact, flow, genetic, greedy, lagrangian, lp_rounding
from cacheopt.solvers.interface import Solver

ENTRY_POINTS = "cacheopt.solvers"


class BuiltIn(NamedTuple):
    """A built-in solver is its function, and the line that `cacheopt list` prints about it.

    One whose `heeds_limits` is false ignores limits on bandwidth, and is given the instance without them.
    """

    solve: Solver
    summary: str
    heeds_limits: bool = False


SOLVERS = {
    "auto": BuiltIn(auto.solve, "ours: the best placement and bound within the time limit", True),
    "lagrangian": BuiltIn(lagrangian.solve, "ours: multipliers on capacity give a placement and a bound", True),
    "flow": BuiltIn(flow.solve, "ours: exact min-cost flow, for equal sizes and one price for all peers"),
    "cbc": BuiltIn(exact.cbc, "the ILP through PuLP and CBC", True),
    "cpsat": BuiltIn(exact.cpsat, "the ILP through OR-Tools CP-SAT", True),
    "highs": BuiltIn(exact.highs, "the ILP through SciPy's HiGHS", True),
    "greedy": BuiltIn(greedy.solve, "the paper's Algorithm 2, until no pair lowers the cost"),
    "greedy-fill": BuiltIn(greedy.solve_fill, "the paper's Algorithm 2, until nothing fits"),
    "greedy-density": BuiltIn(greedy.solve_density, "by saving per unit of size, or greedy if better"),
    "greedy-routing": BuiltIn(greedy.solve_routing, "greedy-density that heeds limits on bandwidth", True),
    "lp-rounding": BuiltIn(lp_rounding.solve, "the ILP's relaxation, then pipage rounding"),
    "genetic": BuiltIn(genetic.solve, "a plain genetic algorithm with repair"),
    "popular": BuiltIn(baselines.popular, "baseline: every cell keeps the network's most requested files"),
    "local": BuiltIn(baselines.local, "baseline: each cell keeps its own most requested files"),
    "eps-greedy": BuiltIn(baselines.eps_greedy, "baseline: local, but random with probability epsilon"),
    "lru": BuiltIn(baselines.lru, "baseline: what LRU holds after a stream drawn from the demand"),
    "random": BuiltIn(baselines.random, "baseline: a random set of files in each cell"),
}
DEFAULT = ("auto", "cbc", "cpsat", "greedy", "greedy-density", "local", "eps-greedy", "lru", "random")
DEFAULT_WITH_LIMITS = ("auto", "cbc", "cpsat", "greedy", "greedy-density", "greedy-routing", *DEFAULT[5:])
_READERS = {
    "gap": ("auto", "lagrangian"),
    "warm_start": ("cbc", "cpsat", "highs"),
    "epsilon": ("eps-greedy",),
    "cbc_path": ("cbc",),
}
"""The solvers that read each setting, beyond the time limit and the seed."""


def note_idle_settings(options: SolverOptions, names: Collection[str]) -> None:
    """Note the settings that none of these solvers reads."""
    for setting, readers in _READERS.items():
        if not set(readers).intersection(names):
            options.note_idle([setting], f"only {' and '.join(readers)} would read it")


def plugin_target(name: str) -> str | None:
    """Return where a plug-in's code is, or None for a built-in solver. An unknown name is an InputError."""
    return None if name in SOLVERS else plugins.locate(name, ENTRY_POINTS, "solver", SOLVERS)
