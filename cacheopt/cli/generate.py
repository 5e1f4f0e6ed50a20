"""`cacheopt generate`."""

import argparse
import re
from pathlib import Path

from cacheopt.cli import instance_options, options, trace_options
from cacheopt.cli.options import Arguments, Parser, count, number
from cacheopt.errors import InputError

EXAMPLE = "cacheopt generate --grid 4x4 --files 500 --sizes lognormal --capacity 5% -o grid.json"
_NEEDS = {
    "tiers": ("grid", "ring", "clusters", "geometric"),
    "places": ("coverage",),
    "areas": ("coverage",),
    "branching": ("tree",),
    "sites": ("distance", "coverage"),
    "reach": ("coverage", "distance"),
    "distance_price": ("distance", "coverage", "tree"),
}
"""The topologies that each flag is for."""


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
    links.add_argument("--edges", type=Path, metavar="FILE", help="a graph, as a table of from, to and price")
    options.add_tiers(parser, "prices at one hop, two hops and so on (default: 240,330)")
    parser.add_argument("--name", help="default: the file's")
    group = parser.add_argument_group("distance, coverage and tree")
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
        help="added to the local price for each metre (default: 0.25), or each hop up the tree (default: 60)",
    )
    instance_options.add_prices(parser)
    trace_options.add_table_options(parser)


def _topology(args: Arguments) -> str | None:
    """As named, or else the first that all the flags given fit."""
    named = "grid" if args.grid else "graph" if args.edges else args.topology
    given = [flag for flag in _NEEDS if getattr(args, flag) is not None]
    if named is None and given and given[0] != "tiers" and args.peer == 0:
        named = next((kind for kind in _NEEDS[given[0]] if all(kind in _NEEDS[flag] for flag in given)), None)
    for flag in given:
        if flag == "tiers" and named not in _NEEDS[flag]:
            raise InputError("--tiers needs --grid or --topology by hops")
        if named not in _NEEDS[flag]:
            raise InputError(f"--{flag.replace('_', '-')} needs --topology {' or '.join(_NEEDS[flag])}")
    if args.places and not args.sites:
        raise InputError("--places needs --sites, in the same coordinates")
    return named


def run(args: Arguments) -> None:
    from cacheopt.files.documents import stem
    from cacheopt.problem.generate import Ground, Recipe, generate
    from cacheopt.problem.instance_file import write_instance

    topology, ground = _topology(args), Ground()
    if args.sites or args.edges:
        from cacheopt.files.source import Source
        from cacheopt.traces.ground import read_graph, read_places

        tables = trace_options.table_options(args)
        edges, sites, places = (path and Source(path) for path in (args.edges, args.sites, args.places))
        ground = read_graph(edges, tables) if edges else read_places(sites, places, tables)
    cells = args.grid[0] * args.grid[1] if args.grid else len(ground.cell_ids or ()) or args.cells or Recipe.cells
    if args.cells not in (None, cells):
        raise InputError(f"--cells is {args.cells}, but {args.sites or args.edges or '--grid'} has {cells}")
    optional = "areas", "reach", "branching", "distance_price", "origin", "local", "storage", "per"
    recipe = Recipe(
        cells=cells,
        files=args.files,
        zipf=args.zipf,
        diversity=args.diversity,
        sizes=args.sizes,
        sigma=args.sigma,
        capacity=args.capacity,
        peer=args.peer,
        topology=topology,
        rows=args.grid[0] if args.grid else None,
        hop_prices=tuple(args.tiers or Recipe.hop_prices),
        seed=args.seed,
        **{key: getattr(args, key) for key in optional if getattr(args, key) is not None},
    )
    instance = generate(recipe, args.name or stem(args.out), ground)
    write_instance(instance, args.out)
    print(f"wrote {args.out} ({instance_options.describe_instance(instance)})")
    if instance.links is not None and (alone := instance.areas - len(set(instance.links.area.tolist()))):
        print(f"note: {alone:,} of the areas are in reach of no cell")
