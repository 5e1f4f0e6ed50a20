"""The flags of the commands that read tables and request logs."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt.cli import options
from cacheopt.cli.options import Arguments, Parser
from cacheopt.errors import InputError, brief, located, unknown
from cacheopt.files.text import counted, printable

if TYPE_CHECKING:
    from cacheopt.files.tables import TableOptions
    from cacheopt.traces.log import RequestLog
    from cacheopt.traces.periods import Periods
    from cacheopt.traces.scenario import Scenario

_TABLE_ROLES = {
    "": "time item user cell size rating file",
    "users.": "user gender age occupation zip",
    "positions.": "user time x y lat lon",
    "sites.": "cell x y lat lon",
    "places.": "x y lat lon",
    "edges.": "from to price",
}
ROLES = [prefix + role for prefix, roles in _TABLE_ROLES.items() for role in roles.split()]


def _column(text: str) -> tuple[str, str]:
    role, equals, name = (part.strip() for part in text.partition("="))
    if not (equals and name):
        raise argparse.ArgumentTypeError(f"{brief(text)} is not ROLE=NAME, as in time=created")
    if role.lower() not in ROLES:
        raise argparse.ArgumentTypeError(str(unknown("role", role, ROLES)))
    return role.lower(), name


def add_table_options(parser: Parser) -> None:
    group = parser.add_argument_group("reading tables")
    group.add_argument(
        "--columns",
        type=options.listed(_column),
        action="extend",
        metavar="ROLE=NAME,...",
        help=f"which column is which, by header, by number from 1, or none. Roles: {', '.join(ROLES)}",
    )
    group.add_argument("--date-order", choices=("dmy", "mdy"), help="of dates such as 01/02/2024")
    group.add_argument("--time-unit", choices=("s", "ms", "us", "ns", "day"), help="of times that are numbers")
    group.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark in numbers such as 1,234")


def table_options(args: Arguments) -> "TableOptions":
    from cacheopt.files.tables import TableOptions

    decimal = {"point": ".", "comma": ","}.get(args.decimal)
    return TableOptions(dict(args.columns or ()), args.date_order, decimal, args.time_unit)


def add_trace(parser: Parser, *, optional: bool = False) -> None:
    parser.add_argument(
        "trace",
        metavar="TRACE",
        nargs="?" if optional else None,
        help="a table with time and item columns, a MovieLens folder or zip, an oracleGeneral file, "
        "or `synthetic` for the built-in world",
    )
    parser.add_argument("--users", type=Path, metavar="FILE", help="a table of user, gender, age, occupation, zip")
    parser.add_argument("--files", type=options.count, metavar="M", help="keep only the M most requested files")
    options.add_seed(parser)
    add_table_options(parser)


def add_network(parser: Parser) -> None:
    """Cells, their links and the periods."""
    group = parser.add_argument_group("cells and periods")
    group.add_argument(
        "--cells", type=options.count, metavar="K", help="default: those of the log or the sites, else 1"
    )
    group.add_argument(
        "--positions",
        type=Path,
        metavar="PATH",
        help="a table of user, time and place, or a folder of tracks",
    )
    group.add_argument("--sites", type=Path, metavar="FILE", help="base stations (default: equal parts of the area)")
    group.add_argument("--lay-on-tracks", action="store_true", help="give users random tracks, even if ids match")
    links = group.add_mutually_exclusive_group()
    options.add_peer(links, 0)
    options.add_tiers(links, "peer prices by the geometry: A from a neighbour, B from two cells away")
    links.add_argument(
        "--distance-price",
        type=options.number(),
        metavar="X",
        help="peer prices by the geometry: the local price, plus X for each metre between the two sites",
    )
    length = group.add_mutually_exclusive_group()
    length.add_argument(
        "--periods",
        type=options.count,
        metavar="N",
        help="N periods of equally many requests (default: 300 requests each)",
    )
    length.add_argument("--period", type=options.duration, metavar="TIME", help="periods of equal time, such as 4h")


def load_network(args: Arguments, *, dense: bool = True) -> tuple["Scenario", "Periods", Any]:
    """The scenario, its periods and the peer prices that `add_trace` and `add_network` describe.

    It is refused if too large for demand that is `dense`.
    """
    from cacheopt.files import limits
    from cacheopt.problem.instance import CELL_PRICES
    from cacheopt.problem.topology import priced_by_distance, priced_by_hops
    from cacheopt.traces.periods import Periods
    from cacheopt.traces.scenario import Inputs, load_scenario

    inputs = Inputs(
        args.trace,
        args.cells,
        args.users,
        args.positions,
        args.sites,
        args.lay_on_tracks,
        args.files,
        args.seed,
    )
    scenario = load_scenario(inputs, table_options(args))
    with located(args.trace):
        limits.check_shape(scenario.log.cells, scenario.log.files, dense=dense)
        periods = Periods.of(scenario.log.requests.time, args.periods, args.period)
    if args.tiers is None and args.distance_price is None:
        return scenario, periods, args.peer
    if scenario.layout is None:
        raise InputError(
            f"--{'tiers' if args.tiers else 'distance-price'} needs a geometry: give --sites or --positions"
        )
    if args.tiers is None:
        local = CELL_PRICES["beta_s"] if getattr(args, "local", None) is None else args.local
        return scenario, periods, priced_by_distance(scenario.layout.sites, local, args.distance_price)
    return scenario, periods, priced_by_hops(scenario.layout.neighbours, args.tiers)


def describe_log(log: "RequestLog", cells: int, periods: int) -> str:
    """What was read, and every decision that reading took."""
    users = f" by {counted(len(log.user_ids), 'user')}" if log.user_ids else ""
    head = (
        f"{log.name}: {counted(len(log.requests), 'request')}{users} for {counted(log.files, 'file')}; "
        f"{counted(cells, 'cell')}, {counted(periods, 'period')}"
    )
    return "\n".join(map(printable, [head, *(f"note: {note}" for note in log.notes)]))
