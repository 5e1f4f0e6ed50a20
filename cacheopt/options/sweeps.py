"""The options of `sweep`. A sweep of solvers has those of `generate` and `solve`, and one of policies `replay`'s."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from cacheopt.errors import InputError
from cacheopt.options import kinds
from cacheopt.options.campaigns import CampaignOptions, seeds_option
from cacheopt.options.common import ChangeOptions, LabelOptions, Seconds
from cacheopt.options.declaration import POSITIONAL, Converted, option
from cacheopt.options.generate import RecipeOptions
from cacheopt.options.reading import SYNTHETIC
from cacheopt.options.replay import RunOptions
from cacheopt.options.solving import INSTANCE_HELP, SolverOptions, solvers_option
from cacheopt.runtime.plugins import Entrant, Entrants, by_name

if TYPE_CHECKING:
    from cacheopt.files.source import Source
    from cacheopt.model.instance import Instance


def _varied(value: Any) -> dict[str, list[Any]]:
    """For each parameter its values, which the sweep checks."""
    if isinstance(value, Mapping):
        return {name: kinds.items(values) for name, values in value.items()}
    pairs = kinds.assignments(value, "NAME=A,B as in capacity=1%,2%,5%")
    varied = {name.lstrip("-").replace("-", "_"): kinds.listed(str)(values) for name, values in pairs}
    if len(varied) < len(pairs):
        raise InputError("it names one parameter twice")
    return varied


class VaryOptions(CampaignOptions):
    """What every sweep takes, whatever it compares."""

    vary: Mapping[str, Sequence[Any]] = option(
        _varied,
        metavar="NAME=A,B",
        is_main=True,
        is_many=True,
        help="a parameter and its values: the capacity, a price, or another of these options. A second gives panels",
    )
    seeds: int = seeds_option(5, "5, and 1 for a real log")
    scenario: Entrant | None = option(
        kinds.function,
        default=None,
        metavar="FILE.py:NAME",
        is_main=True,
        help="a function of a seed that returns an Instance, or a dict of replay_log's arguments. Each varied or given "
        "value goes to it if it has a parameter of that name",
    )


class SolverSweepOptions(VaryOptions, SolverOptions, RecipeOptions, ChangeOptions, LabelOptions):
    """A sweep of solvers. With the varied values added, these are the options of one point."""

    instance: "Instance | str | PathLike[str] | None" = option(
        kinds.unchanged,
        default=None,
        shown_default="generated ones",
        flag=POSITIONAL,
        metavar="INSTANCE",
        kw_only=False,
        help=f"the instance to vary: {INSTANCE_HELP}. With --policy, the log",
    )
    solvers: Entrants | None = solvers_option("two greedies, popular and local")
    reference_time: Seconds = option(
        kinds.time_limit, default=1.0, metavar="S", help="seconds for auto to find each optimum, or a range for it"
    )


class PolicySweepOptions(VaryOptions, RunOptions):
    """A sweep of policies. With the varied values added, these are the options of one point."""

    solvers: Entrants | None = solvers_option("each policy's own")

    @property
    def placing_solver(self) -> str | None:
        first, *more = by_name(self.solvers) if self.solvers else [None]
        if more:
            raise InputError("with --policy, --solver names the one solver that places each policy's predicted demand")
        return first

    @property
    def shapes_the_world(self) -> bool:
        return True


class SweepOptions(SolverSweepOptions, PolicySweepOptions):  # type: ignore[misc]
    """The options of both kinds of sweep, as the command takes them before it knows which kind is meant."""

    policies: Entrants | None = option(
        kinds.entrants,
        default=None,
        shown_default="for a log, those of `replay`",
        flag="--policy",
        metavar="A,B",
        is_main=True,
        is_many=True,
        help="compare these policies in place of solvers: names from `cacheopt list`, all, or file.py:Class",
    )
    log: Converted[kinds.Table | Sequence[kinds.Table] | None, "list[Source] | None"] = option(  # type: ignore[assignment]
        kinds.logs,
        default=None,
        shown_default="the first argument, else synthetic",
        metavar="TRACE",
        is_many=True,
        help="the policies' log, or each of its files",
    )
    cells: int = option(
        kinds.count,
        default=RecipeOptions.cells,
        shown_default="8; for policies, the log's",
        metavar="K",
        is_main=True,
        help="the number of cells; on real sites, how many of them have a cache",
    )
    files: int = option(
        kinds.count,
        default=RecipeOptions.files,
        shown_default="500; of a log, all",
        metavar="M",
        is_main=True,
        help="the number of files; of a log, so many most requested ones",
    )

    @property
    def is_of_policies(self) -> bool:
        return self.policies is not None or self.log is not None or self.instance == SYNTHETIC
