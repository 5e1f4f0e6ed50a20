"""The options of `generate`."""

from cacheopt.options import kinds
from cacheopt.options.common import PriceOptions, SeedOptions
from cacheopt.options.declaration import Converted, option
from cacheopt.options.network import NetworkOptions
from cacheopt.options.reading import TableReadingOptions
from cacheopt.options.world import sizes_option, zipf_option


class RecipeOptions(TableReadingOptions, SeedOptions, NetworkOptions, PriceOptions):
    """All that decides a synthetic instance."""

    files: int = option(kinds.count, default=500, metavar="M", is_main=True, help="the number of files")
    zipf: float = zipf_option()
    cells: int = option(kinds.count, default=8, metavar="K", is_main=True, help="the number of cells")
    capacity: Converted[float | str, str] = option(
        kinds.capacity_as_typed,
        default="5%",
        metavar="C",
        is_main=True,
        help="the capacity of each cell: 200, 200MB or 5% of the library",
    )
    sizes: str = sizes_option("equal", is_main=True)
    sigma: float = option(kinds.number(0, 3), default=0.8, metavar="S", help="the spread of log-normal sizes")
    diversity: float = option(
        kinds.number(0, 10), default=0.5, metavar="S", help="how much tastes differ from cell to cell"
    )


class GenerateOptions(RecipeOptions):
    name: str | None = option(
        default=None, shown_default="the output file's, else one made of the options", help="the instance's name"
    )
