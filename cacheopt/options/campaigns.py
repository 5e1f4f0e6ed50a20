"""The options of `bench` and `sweep`, which run many solvers on many instances, or policies on logs."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt.errors import InputError
from cacheopt.options import kinds
from cacheopt.options.common import ChangeOptions, FillOptions, LabelOptions, Seconds
from cacheopt.options.declaration import POSITIONAL, Converted, Options, option
from cacheopt.options.generate import CrowdOptions, RecipeOptions
from cacheopt.options.reading import SYNTHETIC, CellOptions, RequestOptions
from cacheopt.options.replay import RunOptions
from cacheopt.options.solving import INSTANCE_HELP, SolverOptions, solvers_option
from cacheopt.runtime.plugins import Entrants

if TYPE_CHECKING:
    from cacheopt.files.source import Source
    from cacheopt.model.instance import Instance


def seeds_option(default: int | None, shown_default: str | None = None) -> Any:
    """Each kind of campaign has its own default."""
    return option(
        kinds.number(1, 10_000, whole=True),
        default=default,
        shown_default=shown_default,
        metavar="N",
        is_main=True,
        help="the number of seeds, which count from 0",
    )


def _instances(value: Any) -> list[Any]:
    instances = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not instances:
        raise InputError("bench needs an instance")
    return instances


def _varied(value: Any) -> dict[str, list[Any]]:
    """For each parameter its values, which the sweep checks."""
    if isinstance(value, Mapping):
        return {name: kinds.items(values) for name, values in value.items()}
    pairs = kinds.assignments(value, "NAME=A,B as in capacity=1%,2%,5%")
    varied = {name.lstrip("-").replace("-", "_"): kinds.listed(str)(values) for name, values in pairs}
    if len(varied) < len(pairs):
        raise InputError("it names one parameter twice")
    return varied


class CampaignOptions(Options, group="where to run"):
    out: Converted[kinds.FilePath | None, Path | None] = option(
        kinds.path,
        default=None,
        metavar="DIR",
        is_main=True,
        is_required_in_shell=True,
        help="a folder for the runs' records and what is made of them; a run that is on record there is not repeated",
    )
    jobs: int = option(
        kinds.number(1, 1024, whole=True), default=1, metavar="J", help="how many runs go on at once on this machine"
    )
    scheduler: str | None = option(default=None, metavar="ADDRESS", help="run on the Dask cluster at this address")


class BenchOptions(CampaignOptions, SolverOptions, ChangeOptions, LabelOptions):
    instances: Converted["Instance | str | PathLike[str] | Sequence[Instance | str | PathLike[str]]", list[Any]] = (
        option(
            _instances,
            flag=POSITIONAL,
            metavar="INSTANCE",
            is_many=True,
            kw_only=False,
            help="files, names from `cacheopt list`, or the suites quick, full, networks, shapes and bandwidth",
        )
    )
    solvers: Entrants | None = solvers_option(
        "the suite's; else auto, lagrangian, two greedies and local", kw_only=False
    )
    seeds: int | None = seeds_option(None, "the suite's, else 1")
    time_limit: Converted[float | str | None, float] = option(
        kinds.time_limit,
        default=None,
        shown_default="the suite's, else 10",
        metavar="S",
        is_main=True,
        help="seconds for each run",
    )
    capacity: Converted[float | str | None, str | None] = option(
        kinds.capacity_as_typed,
        default=None,
        shown_default="the instance's",
        metavar="C",
        help="the capacity of each cell: 200, 200MB or 5% of the library",
    )


class ForPolicies(RequestOptions, CellOptions, CrowdOptions, RunOptions):
    """What a sweep takes in order to compare policies on a log."""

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
    log: Converted[kinds.Table | Sequence[kinds.Table] | None, "list[Source] | None"] = option(
        kinds.logs,
        default=None,
        shown_default="the first argument, else synthetic",
        metavar="TRACE",
        is_many=True,
        help="the policies' log, or each of its files",
    )


class SweepOptions(CampaignOptions, SolverOptions, RecipeOptions, ForPolicies, FillOptions, LabelOptions):
    instance: "Instance | str | PathLike[str] | None" = option(
        kinds.unchanged,
        default=None,
        shown_default="generated ones",
        flag=POSITIONAL,
        metavar="INSTANCE",
        kw_only=False,
        help=f"the instance to vary: {INSTANCE_HELP}. With --policy, the log",
    )
    vary: Mapping[str, Sequence[Any]] = option(
        _varied,
        metavar="NAME=A,B",
        is_main=True,
        is_many=True,
        help="a parameter and its values: the capacity, a price, or another of these options. A second gives panels",
    )
    solvers: Entrants | None = solvers_option("two greedies, popular and local")
    seeds: int = seeds_option(5, "5, and 1 for a real log")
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
    reference_time: Seconds = option(
        kinds.time_limit, default=1.0, metavar="S", help="seconds for auto to find each optimum, or a range for it"
    )

    @property
    def is_of_policies(self) -> bool:
        return self.policies is not None or self.log is not None or self.instance == SYNTHETIC
