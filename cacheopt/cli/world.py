"""`cacheopt world`."""

from cacheopt.cli import options
from cacheopt.cli.generate import add_library_options
from cacheopt.cli.options import Arguments, Parser, count, duration, number
from cacheopt.files.output import check_output
from cacheopt.runtime.progress import working

EXAMPLE = "cacheopt world --people 200 --duration 2h -o town"


def add_arguments(parser: Parser) -> None:
    options.add_out(parser, "DIR", "for requests.csv, users.csv, positions.csv and files.csv")
    parser.add_argument("--people", type=count, default=800, metavar="N", help="default: 800")
    parser.add_argument("--duration", type=duration, default=4 * 3600, metavar="TIME", help="default: 4h")
    parser.add_argument(
        "--rate",
        type=number(above=True),
        default=6.0,
        metavar="R",
        help="requests per person per hour (default: 6)",
    )
    parser.add_argument(
        "--step", type=duration, default=60.0, metavar="TIME", help="between two positions (default: 60s)"
    )
    add_library_options(parser, "small")


def run(args: Arguments) -> None:
    from cacheopt.traces.world import World

    check_output(args.out, folder=True)
    world = World(args.people, args.files, args.duration / 3600, args.rate, args.sizes, args.zipf, args.step, args.seed)
    with working(f"writing {args.out}"):
        world.write(args.out)
    print(f"wrote requests.csv, users.csv, positions.csv and files.csv in {args.out}")
