"""The options of `optimize`, `solve` and `check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt.options import kinds
from cacheopt.options.common import ChangeOptions, Seconds, SeedOptions
from cacheopt.options.declaration import POSITIONAL, Converted, Options, option
from cacheopt.options.reading import TableReadingOptions
from cacheopt.runtime.plugins import Entrant

if TYPE_CHECKING:
    from cacheopt.model.instance import Instance

INSTANCE_HELP = "a .json, .json.gz, .npz, .mat or Hash Code file, or a name from `cacheopt list`"


class SolverOptions(Options, group="solvers"):
    """What a solver is told, apart from its seed."""

    time_limit: Seconds = option(kinds.time_limit, default=10.0, metavar="S", is_main=True, help="seconds for each run")
    gap: Converted[float | str, float] = option(
        kinds.share(), default=0.0, metavar="G", help="auto and lagrangian stop at this proved gap, as 0.001 or 0.1%"
    )
    warm_start: bool = option(kinds.switch, default=False, help="start the ILP solvers from greedy-density's placement")
    epsilon: float = option(
        kinds.number(0, 1), default=0.1, metavar="E", help="the chance that eps-greedy fills a cell at random"
    )
    cbc_path: str | None = option(default=None, metavar="FILE", help="your own CBC program (or set CACHEOPT_CBC)")


def solvers_option(shown_default: str, *, kw_only: bool = True) -> Any:
    """Several commands run a list of solvers, each with a default of its own."""
    return option(
        kinds.entrants,
        default=None,
        shown_default=shown_default,
        flag="--solver",
        metavar="A,B",
        is_main=True,
        is_many=True,
        kw_only=kw_only,
        help="the solvers: names from `cacheopt list`, or file.py:function",
    )


class OptimizeOptions(SolverOptions, SeedOptions):
    instance: "Instance" = option(kinds.unchanged, kw_only=False, help="the problem to solve")
    solver: Entrant = option(
        kinds.unchanged,
        default="auto",
        kw_only=False,
        help="a name from `cacheopt list`, or file.py:function; or a function, which then runs in this process",
    )


class SolveOptions(SolverOptions, SeedOptions, ChangeOptions):
    instances: list[str] = option(list, flag=POSITIONAL, metavar="INSTANCE", is_many=True, help=INSTANCE_HELP)
    solvers: list[str] | None = solvers_option("auto, cbc, cpsat, two greedies and the baselines")
    out: Converted[kinds.FilePath | None, Path | None] = option(
        kinds.path,
        default=None,
        metavar="DIR",
        is_main=True,
        help="a folder in which to save each solution, as JSON and as CSV, and each certificate",
    )
    plot: Converted[kinds.FilePath | None, Path | None] = option(
        kinds.plot_path,
        default=None,
        metavar="FILE",
        is_main=True,
        help="draw the best placement, on a map if there is one, as .png, .pdf or .svg",
    )
    convergence: Converted[kinds.FilePath | None, Path | None] = option(
        kinds.plot_path, default=None, metavar="FILE", help="draw each solver's cost and bound against time"
    )


class CheckOptions(ChangeOptions, TableReadingOptions):
    instance: str = option(flag=POSITIONAL, metavar="INSTANCE", help=INSTANCE_HELP)
    solution: Converted[kinds.FilePath, Path] = option(
        kinds.path,
        flag=POSITIONAL,
        metavar="SOLUTION",
        help="our JSON, a table of cell,file ids, a K x M table or .mat file of 0 and 1, a MIP solver's .sol file for "
        "the exported ILP, or a Hash Code answer",
    )
    bound: Converted[kinds.FilePath | None, Path | None] = option(
        kinds.path,
        default=None,
        metavar="FILE",
        is_main=True,
        help="a certificate (.bound.npz) from `solve --out`: check it, and show the gap that it proves",
    )
