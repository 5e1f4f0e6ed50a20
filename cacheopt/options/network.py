"""The options that make a network: which cells can serve whom, and at what price."""

from collections.abc import Sequence
from typing import Any

from cacheopt.errors import InputError
from cacheopt.options import kinds
from cacheopt.options.common import PEER_HELP, OptionalTable
from cacheopt.options.declaration import Converted, Options, option
from cacheopt.runtime.plugins import Entrant

TOPOLOGIES_BY_HOPS = ("grid", "ring", "clusters", "geometric")
HOP_PRICES = (240.0, 330.0)
"""Our usual peer prices at one and two hops: β_S = 180 plus links of 60 and 150."""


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
    on_path: bool = option(
        kinds.switch,
        default=False,
        help="each area's links are the caches on its way to the origin. With --edges, that is a node's cheapest path",
    )
    origin_at: Converted[str | None, str | int | None] = option(
        default=None,
        shown_default="the first",
        metavar="NODE",
        help="with --edges and --on-path: the node that the origin is attached to",
    )
    tiers: Sequence[float] | None = option(
        kinds.listed(kinds.price, distinct=False),
        default=None,
        shown_default="240,330 on a topology by hops",
        metavar="A,B",
        help="the peer prices at one hop, two hops and so on",
    )
    sites: OptionalTable = option(
        kinds.table("sites"),
        default=None,
        shown_default="random, or equal parts of the area of --positions",
        metavar="FILE",
        help="a table of the cells' places",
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
        help="the longest link, in metres. With --positions, a request can use the cells this near to its user",
    )
    link_price: Entrant | None = option(
        kinds.function,
        default=None,
        metavar="FILE.py:NAME",
        help="in place of --reach and --distance-price: a function from a places x cells array of metres to the links' "
        "prices, with infinity for no link",
    )
    place_size: float = option(
        kinds.number(above=True),
        default=10.0,
        metavar="M",
        help="for --link-price, places are rounded to so many metres",
    )
    branching: int = option(kinds.count, default=4, metavar="B", help="the number of children of a cell in the tree")
    distance_price: float | None = option(
        kinds.price,
        default=None,
        shown_default="60 a hop, 0.25 a metre on a topology, and none with --positions",
        metavar="X",
        help="what a link costs above the local price: for each metre, each hop up the tree, or each unit of an edge",
    )

    def _refuse_conflicts(self) -> None:
        super()._refuse_conflicts()
        for name in "reach", "distance_price":
            if self.link_price is not None and name in self.given:
                raise InputError(f"{self.declared[name].flag} is not allowed with --link-price, which takes its place")
        if self.origin_at is not None and not (self.on_path and self.edges is not None):
            raise InputError("--origin-at needs --edges and --on-path")
