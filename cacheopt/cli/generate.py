"""`cacheopt generate`."""

import argparse
import re

from cacheopt.cli import options
from cacheopt.cli.options import Arguments, Parser, count, number
from cacheopt.errors import InputError

EXAMPLE = "cacheopt generate --grid 4x4 --files 500 --sizes lognormal --capacity 5% -o grid.json"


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
    options.add_out(parser, "FILE", "a .json, .json.gz or .npz file")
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
    links.add_argument("--topology", choices=("grid", "ring", "clusters", "geometric"), help="peer prices by hops")
    options.add_tiers(parser, "prices at one hop, two hops and so on (default: 240,330)")
    parser.add_argument("--name", help="default: the file's")


def run(args: Arguments) -> None:
    from cacheopt.files.documents import stem
    from cacheopt.problem.generate import Recipe, generate
    from cacheopt.problem.instance_file import write_instance

    cells = args.grid[0] * args.grid[1] if args.grid else args.cells or Recipe.cells
    if args.cells not in (None, cells):
        raise InputError(f"--cells is {args.cells}, but --grid has {cells}")
    if args.tiers and not (args.grid or args.topology):
        raise InputError("--tiers needs --grid or --topology")
    recipe = Recipe(
        cells=cells,
        files=args.files,
        zipf=args.zipf,
        diversity=args.diversity,
        sizes=args.sizes,
        sigma=args.sigma,
        capacity=args.capacity,
        peer=args.peer,
        topology="grid" if args.grid else args.topology,
        rows=args.grid[0] if args.grid else None,
        hop_prices=tuple(args.tiers or Recipe.hop_prices),
        seed=args.seed,
    )
    instance = generate(recipe, args.name or stem(args.out))
    write_instance(instance, args.out)
    print(f"wrote {args.out} ({options.describe_instance(instance)})")
