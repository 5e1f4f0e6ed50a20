"""The options of `bench`, and those of every campaign, which is many runs that are kept on record."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt.errors import InputError
from cacheopt.options import kinds
from cacheopt.options.common import ChangeOptions, LabelOptions
from cacheopt.options.declaration import POSITIONAL, Converted, Options, option
from cacheopt.options.solving import SolverOptions, solvers_option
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
        help="the number of seeds, which count up from 0 or from a sweep's --seed",
    )


def _instances(value: Any) -> list[Any]:
    instances = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not instances:
        raise InputError("bench needs an instance")
    return instances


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
    redo: bool = option(
        kinds.switch,
        default=False,
        help="also repeat the runs that are on record, as after a plug-in's data has changed",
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
