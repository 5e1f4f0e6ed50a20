"""The options of `generate`."""

from collections.abc import Sequence
from typing import Any

from cacheopt.options import kinds
from cacheopt.options.common import PEER_HELP, PriceOptions, Seconds, SeedOptions
from cacheopt.options.declaration import Converted, Options, option
from cacheopt.options.reading import OptionalTable, TableReadingOptions

SIZE_LAWS = ("equal", "small", "lognormal", "bytes")
TOPOLOGIES_BY_HOPS = ("grid", "ring", "clusters", "geometric")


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


class NetworkOptions(Options, group="the network"):
    """Which cells can serve whom, and at what price."""

    peer: Any = option(kinds.peer, default=0, metavar="X", sets="the links", help=PEER_HELP)
    grid: tuple[int, int] | None = option(
        kinds.grid,
        default=None,
        metavar="RxC",
        sets="the links",
        help="put the cells on a grid of so many rows and columns, with peer prices by hops",
    )
    topology: str | None = option(
        default=None,
        choices=(*TOPOLOGIES_BY_HOPS, "distance", "coverage", "tree"),
        sets="the links",
        help="peer prices by hops (the first four) or by distance; or areas, near sites or below a tree of caches",
    )
    edges: Converted[kinds.Table | kinds.Graph | None, Any] = option(
        kinds.graph,
        default=None,
        metavar="FILE",
        sets="the links",
        help="a graph: GraphML, GML, node-link JSON, or a table of from, to and price. "
        "--columns edges.price=NAME names the attribute with the prices",
    )
    tiers: Sequence[float] = option(
        kinds.listed(kinds.price, distinct=False),
        default=(240.0, 330.0),
        shown_default="240,330",
        metavar="A,B",
        help="the peer prices at one hop, two hops and so on",
    )
    sites: OptionalTable = option(
        kinds.table("sites"), default=None, shown_default="random", metavar="FILE", help="a table of the cells' places"
    )
    places: OptionalTable = option(
        kinds.table("places"),
        default=None,
        metavar="FILE",
        sets="the areas",
        help="a table of the users' places, each of them an area",
    )
    areas: int | None = option(
        kinds.count,
        default=None,
        shown_default="4 for each cell",
        metavar="A",
        sets="the areas",
        help="the number of areas at random places",
    )
    reach: float | None = option(
        kinds.number(above=True),
        default=None,
        shown_default="about four sites for an area, and no limit for peers",
        metavar="M",
        help="the longest link, in metres",
    )
    branching: int = option(kinds.count, default=4, metavar="B", help="the number of children of a cell in the tree")
    distance_price: float | None = option(
        kinds.price,
        default=None,
        shown_default="0.25 a metre, 60 a hop",
        metavar="X",
        help="what a link costs above the local price: for each metre, each hop up the tree, or each unit of an edge",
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


class WorldOptions(CatalogueOptions):
    """The synthetic world, in which people walk and ask for files."""

    people: int = option(kinds.count, default=800, metavar="N", is_main=True, help="the number of people")
    duration: Seconds = option(
        kinds.duration, default=14_400.0, shown_default="4h", metavar="TIME", is_main=True, help="how long they walk"
    )
    rate: float = option(kinds.number(above=True), default=6.0, metavar="R", help="each person's requests in an hour")
    step: Seconds = option(kinds.duration, default=60.0, metavar="TIME", help="the time between two positions")
    sizes: str = sizes_option("small")
