"""The options of `bench` and `sweep`, which run many solvers on many instances."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt.errors import InputError
from cacheopt.options import kinds
from cacheopt.options.common import ChangeOptions, FillOptions, LabelOptions, Seconds
from cacheopt.options.declaration import POSITIONAL, Converted, Options, option
from cacheopt.options.generate import RecipeOptions
from cacheopt.options.solving import INSTANCE_HELP, SolverOptions, solvers_option
from cacheopt.runtime.plugins import Entrants

if TYPE_CHECKING:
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
            help="files, names from `cacheopt list`, or the suites quick, full and networks",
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


class SweepOptions(CampaignOptions, SolverOptions, RecipeOptions, FillOptions, LabelOptions):
    instance: "Instance | str | PathLike[str] | None" = option(
        kinds.unchanged,
        default=None,
        shown_default="generated ones",
        flag=POSITIONAL,
        metavar="INSTANCE",
        kw_only=False,
        help=f"the instance to vary: {INSTANCE_HELP}",
    )
    vary: Mapping[str, Sequence[Any]] = option(
        _varied,
        metavar="NAME=A,B",
        is_main=True,
        is_many=True,
        help="a parameter and its values: the capacity, a price, or an option of `generate`. A second gives panels",
    )
    solvers: Entrants | None = solvers_option("two greedies, popular and local")
    seeds: int = seeds_option(5)
    reference_time: Seconds = option(
        kinds.time_limit, default=1.0, metavar="S", help="seconds for auto to find each optimum, or a range for it"
    )
