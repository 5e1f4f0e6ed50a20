"""The options of `learn`."""

from typing import Any

from cacheopt.errors import unknown
from cacheopt.files.quantities import Capacity
from cacheopt.options import kinds
from cacheopt.options.capacities import CAPACITIES, BudgetOptions, CapacityOptions
from cacheopt.options.common import OptionalTable
from cacheopt.options.declaration import Converted, Options, option
from cacheopt.runtime.plugins import Entrant

METHODS = "frpl", "frpl-paper", "counts"


class FrplOptions(Options, group="FRPL, the paper's federated learning"):
    forecast: str = option(
        default="net-flow",
        choices=("net-flow", "literal"),
        help="how to predict the pedestrians in each cell: our way, or by the paper's eq. (4)",
    )
    eta: float | None = option(
        kinds.number(above=True),
        default=None,
        shown_default="1, or less for several local steps",
        metavar="X",
        help="the learning rate",
    )
    ridge: float = option(
        kinds.number(),
        default=100.0,
        metavar="X",
        old_flag="--alpha",
        help="the ridge penalty, the paper's alpha in eq. (5)",
    )
    rounds: int = option(kinds.count, default=200, metavar="N", help="the most rounds of training")
    local_steps: int = option(kinds.count, default=1, metavar="N", help="each cell's steps in a round")
    tolerance: float = option(
        kinds.number(),
        default=1e-6,
        metavar="X",
        help="stop once a round changes the predictions by less than this share",
    )


def _method(value: Any) -> Entrant:
    if isinstance(value, str) and ":" not in value and value not in METHODS:
        raise unknown("method", value, METHODS)
    return value if value in METHODS else kinds.function(value)


class LearnOptions(CapacityOptions, BudgetOptions, FrplOptions):
    capacity: Converted[float | str | None, Capacity | None] = option(
        kinds.capacity,
        default=None,
        sets=CAPACITIES,
        metavar="C",
        is_main=True,
        kw_only=False,
        help="the capacity of each cell: 200, 200MB or 5% of the library",
    )
    method: Entrant = option(
        _method,
        default="frpl",
        metavar="NAME",
        is_main=True,
        help="how to estimate demand: frpl (blended with each cell's own requests), frpl-paper, counts, or your own "
        "predictor as file.py:Class",
    )
    name: str | None = option(
        default=None, shown_default="the output file's, else instance", help="the instance's name"
    )
    links: OptionalTable = option(
        kinds.table("links"),
        default=None,
        metavar="FILE",
        help="for a table of demand by area: a table of area, cell and price",
    )
