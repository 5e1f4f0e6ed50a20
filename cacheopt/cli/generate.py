"""`cacheopt generate`."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt.cli import instance_options, options, trace_options
from cacheopt.cli.options import UNSET, Arguments, Parser, count, number
from cacheopt.files.output import check_output
from cacheopt.text import percent, printable

if TYPE_CHECKING:
    from cacheopt.model.instance import Instance

EXAMPLE = "cacheopt generate --grid 4x4 --files 500 --sizes lognormal --capacity 5% -o grid.json"
_TABLE_FLAGS = "columns", "date_order", "time_unit", "decimal", "time_zone", "year", "encoding", "sheet"


def add_library_options(parser: Parser, sizes: str) -> None:
    """The files of a synthetic instance or world."""
    parser.add_argument("--files", type=count, default=500, metavar="M", help="default: 500")
    parser.add_argument(
        "--zipf", type=number(0, 10), default=0.8, metavar="S", help="skew of popularity (default: 0.8)"
    )
    parser.add_argument(
        "--sizes",
        choices=("equal", "small", "lognormal", "bytes"),
        default=sizes,
        help=f"all 1; 1 to 4; log-normal around 700; or around 700 MB in bytes (default: {sizes})",
    )
    options.add_seed(parser)


def _grid(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([1-9][0-9]{0,5})[x×]([1-9][0-9]{0,5})", text.lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is not ROWSxCOLUMNS, as in 4x4")
    return int(match[1]), int(match[2])


def add_arguments(parser: Parser) -> None:
    options.add_out(parser, "FILE", "a .json, .json.gz, .npz or .mat file")
    parser.add_argument("--name", help="default: the file's")
    add_recipe(parser)


def add_recipe(parser: Parser) -> None:
    parser.add_argument("--cells", type=count, metavar="K", help="default: 8")
    add_library_options(parser, "equal")
    parser.add_argument(
        "--sigma",
        type=number(0, 3),
        default=0.8,
        metavar="S",
        help="spread of log-normal sizes (default: 0.8)",
    )
    parser.add_argument(
        "--diversity",
        type=number(0, 10),
        default=0.5,
        metavar="S",
        help="how much tastes differ between cells (default: 0.5)",
    )
    parser.add_argument(
        "--capacity",
        default="5%",
        metavar="C",
        help="of each cell: 200, 200MB or 5%% of the library (default: 5%%)",
    )
    links = parser.add_mutually_exclusive_group()
    options.add_peer(links, 0)
    links.add_argument("--grid", type=_grid, metavar="RxC", help="cells on a grid, with peer prices by hops")
    links.add_argument(
        "--topology",
        choices=("grid", "ring", "clusters", "geometric", "distance", "coverage", "tree"),
        help="peer prices by hops (the first four) or by distance; or areas, near sites or below a tree of caches",
    )
    links.add_argument(
        "--edges",
        type=Path,
        metavar="FILE",
        help="a graph: GraphML, GML, node-link JSON, or a table of from, to and price. "
        "--columns edges.price=NAME names the attribute with the prices",
    )
    options.add_tiers(parser, "prices at one hop, two hops and so on (default: 240,330)")
    group = parser.add_argument_group("distance, coverage, tree and graph")
    group.add_argument("--sites", type=Path, metavar="FILE", help="a table of the cells' places (default: random)")
    users = group.add_mutually_exclusive_group()
    users.add_argument("--places", type=Path, metavar="FILE", help="a table of the users' places, each an area")
    users.add_argument("--areas", type=count, metavar="A", help="or so many random ones (default: 4 a cell)")
    group.add_argument(
        "--reach",
        type=number(above=True),
        metavar="M",
        help="the longest link, in metres (default: about four sites for an area; no limit for peers)",
    )
    group.add_argument("--branching", type=count, metavar="B", help="of the tree (default: 4)")
    group.add_argument(
        "--distance-price",
        type=number(),
        metavar="X",
        help="added to the local price for each metre (default: 0.25), or each hop up the tree (default: 60); "
        "with --edges, for each unit of an edge",
    )
    instance_options.add_prices(parser)
    trace_options.add_table_options(parser)


def given_options(args: Arguments) -> dict[str, Any]:
    """The flags of `add_recipe`, as the task takes them."""
    from cacheopt.files.source import Source
    from cacheopt.tasks.generate import FILES, OPTIONS

    given = {key: getattr(args, key) for key in OPTIONS if getattr(args, key, UNSET) is not UNSET}
    return given | {key: Source(given[key]) for key in FILES if given[key]}


def run(args: Arguments) -> None:
    from cacheopt.files.documents import stem
    from cacheopt.formats.instance_file import write_instance
    from cacheopt.tasks.generate import generate

    reads_tables = any(getattr(args, flag) for flag in ("sites", "edges", *_TABLE_FLAGS))  # they need PyArrow
    tables = trace_options.table_options(args) if reads_tables else None
    check_output(args.out)
    instance = generate(given_options(args), args.name or stem(args.out), tables, args.out)
    write_instance(instance, args.out)
    if args.edges:
        print(printable(f"{args.edges}: {instance.meta['graph']}"))
    for note in *instance.meta.get("notes", ()), *(_dear_paths(instance) if args.edges else ()):
        print(printable(f"note: {note}"))
    print(f"wrote {args.out} ({instance_options.describe_instance(instance)})")
    if instance.links is not None and (alone := instance.areas - len(set(instance.links.area.tolist()))):
        print(f"note: {alone:,} of the areas are in reach of no cell")


def _dear_paths(instance: "Instance") -> list[str]:
    """A note if many paths cost no less than the origin, as they do where lengths are in too small a unit."""
    import numpy as np

    assert instance.peer is not None
    origin = (instance.beta_m + instance.beta_mk + instance.beta_s if instance.origin is None else instance.origin)[0]
    prices = instance.peer[np.isfinite(instance.peer)]
    if not len(prices) or (share := float(np.mean(prices >= origin))) < 0.5:
        return []
    return [
        f"{percent(share, 0)} of the paths cost at least the origin's {origin:g}, so they save nothing; "
        "a smaller --distance-price or a larger --origin brings more cells within reach"
    ]
