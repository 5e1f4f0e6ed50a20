"""The options of `generate`."""

from typing import Any

from cacheopt.options import kinds
from cacheopt.options.common import PriceOptions, Seconds, SeedOptions
from cacheopt.options.declaration import Converted, Options, option
from cacheopt.options.network import NetworkOptions
from cacheopt.options.reading import TableReadingOptions

SIZE_LAWS = ("equal", "small", "lognormal", "bytes")


def sizes_option(default: str) -> Any:
    """Synthetic instances and the synthetic world each have their own default."""
    return option(
        default=default,
        choices=SIZE_LAWS,
        is_main=True,
        help="the files' sizes: all 1, 1 to 4, log-normal around 700, or log-normal around 700 MB in bytes",
    )


class CatalogueOptions(SeedOptions):
    """The files of a synthetic instance or world."""

    files: int = option(kinds.count, default=500, metavar="M", is_main=True, help="the number of files")
    zipf: float = option(
        kinds.number(0, 10),
        default=0.8,
        metavar="S",
        help="the skew of popularity: the file of rank r is asked for in proportion to r to the power of minus this",
    )


class RecipeOptions(CatalogueOptions, NetworkOptions, PriceOptions, TableReadingOptions):
    """All that decides a synthetic instance."""

    cells: int = option(kinds.count, default=8, metavar="K", is_main=True, help="the number of cells")
    capacity: Converted[float | str, str] = option(
        kinds.capacity_as_typed,
        default="5%",
        metavar="C",
        is_main=True,
        help="the capacity of each cell: 200, 200MB or 5% of the library",
    )
    sizes: str = sizes_option("equal")
    sigma: float = option(kinds.number(0, 3), default=0.8, metavar="S", help="the spread of log-normal sizes")
    diversity: float = option(
        kinds.number(0, 10), default=0.5, metavar="S", help="how much tastes differ from cell to cell"
    )


class GenerateOptions(RecipeOptions):
    name: str | None = option(
        default=None, shown_default="the output file's, else one made of the options", help="the instance's name"
    )


class CrowdOptions(Options, group="the synthetic world"):
    """The people of the synthetic world, who walk and ask for files."""

    people: int = option(kinds.count, default=800, metavar="N", help="the number of people")
    duration: Seconds = option(
        kinds.duration, default=14_400.0, shown_default="4h", metavar="TIME", help="how long they walk"
    )
    rate: float = option(kinds.number(above=True), default=6.0, metavar="R", help="each person's requests in an hour")


class WorldOptions(CrowdOptions, CatalogueOptions):
    """The synthetic world."""

    step: Seconds = option(kinds.duration, default=60.0, metavar="TIME", help="the time between two positions")
    sizes: str = sizes_option("small")
