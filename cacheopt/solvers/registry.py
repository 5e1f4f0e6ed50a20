"""The built-in solvers. Their modules import nothing heavy until they run."""

from typing import NamedTuple

from cacheopt.runtime import plugins
from cacheopt.solvers import auto, baselines, exact, flow, genetic, greedy, lagrangian, lp_rounding
from cacheopt.solvers.interface import Solver

ENTRY_POINTS = "cacheopt.solvers"


class Entry(NamedTuple):
    solve: Solver
    summary: str


SOLVERS = {
    "auto": Entry(auto.solve, "ours: the best placement and bound within the time limit"),
    "lagrangian": Entry(lagrangian.solve, "ours: multipliers on capacity give a placement and a bound"),
    "flow": Entry(flow.solve, "ours: exact min-cost flow, for equal sizes and one price for all peers"),
    "cbc": Entry(exact.cbc, "the ILP through PuLP and CBC"),
    "cpsat": Entry(exact.cpsat, "the ILP through OR-Tools CP-SAT"),
    "highs": Entry(exact.highs, "the ILP through SciPy's HiGHS"),
    "greedy": Entry(greedy.solve, "the paper's Algorithm 2, until no pair lowers the cost"),
    "greedy-fill": Entry(greedy.solve_fill, "the paper's Algorithm 2, until nothing fits"),
    "greedy-density": Entry(greedy.solve_density, "by saving per unit of size, or greedy if better"),
    "lp-rounding": Entry(lp_rounding.solve, "the ILP's relaxation, then pipage rounding"),
    "genetic": Entry(genetic.solve, "a plain genetic algorithm with repair"),
    "popular": Entry(baselines.popular, "baseline: every cell keeps the network's most requested files"),
    "local": Entry(baselines.local, "baseline: each cell keeps its own most requested files"),
    "eps-greedy": Entry(baselines.eps_greedy, "baseline: local, but random with probability epsilon"),
    "lru": Entry(baselines.lru, "baseline: what LRU holds after a stream drawn from the demand"),
    "random": Entry(baselines.random, "baseline: a random set of files in each cell"),
}
DEFAULT = ("auto", "cbc", "cpsat", "greedy", "greedy-density", "local", "eps-greedy", "lru", "random")


def plugin_target(name: str) -> str | None:
    """Where a plug-in's code is, or None for a built-in solver. An unknown name is an InputError."""
    return None if name in SOLVERS else plugins.locate(name, ENTRY_POINTS, "solver", SOLVERS)
