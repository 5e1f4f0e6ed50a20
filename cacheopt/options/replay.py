"""The options of `replay`."""

from collections.abc import Sequence
from pathlib import Path

from cacheopt.files.quantities import Capacity
from cacheopt.options import kinds
from cacheopt.options.capacities import CAPACITIES, BudgetOptions, CapacityOptions
from cacheopt.options.common import FillOptions, LabelOptions, Seconds
from cacheopt.options.declaration import Converted, option
from cacheopt.options.solving import SolverOptions
from cacheopt.runtime.plugins import Entrants

QLRU_Q = 0.01


class RunOptions(CapacityOptions, FillOptions, LabelOptions):
    """Policies on a log, as both `replay` and each point of a sweep run them."""

    capacity: Converted[float | str | Sequence[float | str] | None, list[Capacity] | None] = option(
        kinds.listed(kinds.capacity),
        default=None,
        metavar="C,D",
        is_main=True,
        kw_only=False,
        sets=CAPACITIES,
        help="one capacity for each cell, or several to compare: 200, 200MB or 5% of the library",
    )
    policies: Entrants | None = option(
        kinds.entrants,
        default=None,
        shown_default="eleven of them; on a network with areas, the main reactive ones and static",
        flag="--policy",
        metavar="A,B",
        is_main=True,
        is_many=True,
        kw_only=False,
        help="the policies: names from `cacheopt list`, all of them as `all`, or file.py:Class. A solver stands for "
        "the policy that places the past counts with it",
    )
    placement: Converted[kinds.FilePath | None, Path | None] = option(
        kinds.path,
        default=None,
        metavar="FILE",
        is_main=True,
        help="also replay this stored placement, in any form that `check` reads. By default it sets the capacities",
    )
    start: int = option(kinds.number(whole=True), default=0, metavar="T", help="leave out the first so many periods")
    warm_up: int = option(
        kinds.number(whole=True),
        default=0,
        metavar="T",
        help="let every policy learn and fill its caches in the first so many periods, which are not scored",
    )
    stop: int | None = option(
        kinds.count, default=None, metavar="T", help="end once the log's first T periods are over"
    )
    q: Converted[float | Sequence[float], list[float]] = option(
        kinds.listed(kinds.number(0, 1)),
        default=QLRU_Q,
        metavar="Q,R",
        help="qlru-delta's factor on the chance to admit a file, or several to compare",
    )
    epsilon: Converted[float | Sequence[float], list[float]] = option(
        kinds.listed(kinds.number(0, 1)),
        default=SolverOptions.epsilon,
        metavar="E,F",
        help="the chance that eps-greedy fills a cell at random, or several to compare",
    )
    time_limit: Seconds = option(
        kinds.time_limit,
        default=SolverOptions.time_limit,
        metavar="S",
        help="seconds for each period's plan. If it is given, hindsight has that long in all",
    )

    @property
    def placing_solver(self) -> str | None:
        """The solver that the user has chosen to place predicted demand, if any."""
        raise NotImplementedError


class ReplayOptions(RunOptions, BudgetOptions):
    target: Converted[float | str | None, float | None] = option(
        kinds.share(1),
        default=None,
        metavar="H",
        is_main=True,
        sets=CAPACITIES,
        help="in place of --capacity, find each policy's least capacity for this hit ratio, as 0.6 or 60%",
    )
    out: Converted[kinds.FilePath | None, Path | None] = option(
        kinds.path, default=None, metavar="DIR", is_main=True, help="a folder for each period's figures, and for plots"
    )
    solver: str | None = option(
        default=None,
        shown_default="greedy for frpl and counts, else greedy-density",
        metavar="NAME",
        help="the solver that places a policy's predicted demand",
    )

    @property
    def placing_solver(self) -> str | None:
        return self.solver
