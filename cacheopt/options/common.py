"""Options that several commands share, so that the same idea is spelt the same everywhere."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt.files.quantities import Stay
from cacheopt.options import kinds
from cacheopt.options.declaration import Converted, Options, option

if TYPE_CHECKING:
    from cacheopt.files.source import Source  # noqa: F401 (an alias names it)

Seconds = Converted[float | str, float]
OptionalTable = Converted[kinds.Table | None, "Source | None"]
PEER_HELP = (
    "the price of a request that another cell serves: one number, one for each cell, a K x K matrix, or null (in "
    "Python, None) for cells that never serve each other"
)


class SeedOptions(Options):
    seed: int = option(kinds.number(0, 2**31 - 1, whole=True), default=0, metavar="N", help="for all random choices")


class JsonOptions(Options):
    json: bool = option(kinds.switch, default=False, help="print JSON and nothing else")


class LabelOptions(Options):
    labels: Mapping[str, str] | None = option(
        kinds.labels,
        default=None,
        flag="--label",
        metavar="NAME=LABEL",
        is_many=True,
        help="what figures and tables call a solver or policy, by its name",
    )


class PriceOptions(Options, group="prices"):
    """Each is None unless it is given, so that an instance keeps its own."""

    origin: float | None = option(
        kinds.price,
        default=None,
        shown_default="the instance's, else 563",
        metavar="X",
        help="the price of a request that no cell serves",
    )
    local: float | None = option(
        kinds.price,
        default=None,
        shown_default="the instance's, else 180",
        metavar="X",
        help="the price of a request that its own cell serves",
    )
    storage: float | None = option(
        kinds.price,
        default=None,
        shown_default="the instance's, else 1.5",
        metavar="X",
        help="the price of holding one copy for one period",
    )
    per: str | None = option(
        default=None,
        shown_default="the instance's, else request",
        choices=("request", "size"),
        help="whether all prices but storage are for a request or for a unit of size",
    )
    bandwidth: Any = option(
        kinds.bandwidth,
        default=None,
        shown_default="the instance's, else no limit",
        metavar="B",
        help="the most size, or load, that a cell may serve in a period: a number, or a percentage of "
        "all that is requested in a period. Give one for all cells or one for each, with null for no limit",
    )


class FillOptions(Options, group="prices"):
    fill: float | None = option(
        kinds.price,
        default=None,
        shown_default="the instance's, else 0",
        metavar="X",
        help="the price of fetching a copy that the cell does not hold yet",
    )


class ChangeOptions(PriceOptions, FillOptions, group="prices"):
    """What a command may change in an instance that it loads."""

    peer: Any = option(kinds.peer, default=..., shown_default="the instance's", metavar="X", help=PEER_HELP)
    today: Converted[kinds.FilePath | None, Path | None] = option(
        kinds.path,
        default=None,
        flag="--from",
        metavar="SOLUTION",
        help="what the cells hold today, as a file in any form that `check` reads",
    )
    stay: Converted[float | str | None, Stay | None] = option(
        kinds.stay,
        default=None,
        shown_default="one period",
        metavar="TIME",
        help="how long the plan will stay, as 7d or as a number of periods; the price of fills is spread over it",
    )
