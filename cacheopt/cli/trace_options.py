"""The flags of the commands that read tables and request logs."""

import argparse
import io
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt.cli import options
from cacheopt.cli.options import Arguments, Parser
from cacheopt.errors import brief, unknown
from cacheopt.files.quantities import are_bare
from cacheopt.files.zones import parse_zone
from cacheopt.text import counted, date, printable

if TYPE_CHECKING:
    from cacheopt.files.tables import TableOptions
    from cacheopt.traces.inputs import Inputs
    from cacheopt.traces.log import RequestLog

_TABLE_ROLES = {
    "": "time date item user cell size rating count status method host query file area rate",
    "users.": "user gender age occupation zip",
    "positions.": "user time date x y lat lon",
    "sites.": "cell x y lat lon",
    "places.": "x y lat lon",
    "edges.": "from to price",
    "links.": "area cell price",
}
ROLES = [prefix + role for prefix, roles in _TABLE_ROLES.items() for role in roles.split()]


def _column(text: str) -> tuple[str, str]:
    role, equals, name = (part.strip() for part in text.partition("="))
    if not (equals and name):
        raise argparse.ArgumentTypeError(f"{brief(text)} is not ROLE=NAME, as in time=created")
    if role.lower() not in ROLES:
        raise argparse.ArgumentTypeError(str(unknown("role", role, ROLES)))
    return role.lower(), name


def _encoding(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), name)
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{brief(name)} is not an encoding such as utf-8 or cp1251") from None
    return name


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
    group.add_argument(
        "--time-unit", choices=("s", "ms", "us", "ns", "ticks", "day", "date"), help="of times that are numbers"
    )
    group.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark in numbers such as 1,234")
    group.add_argument(
        "--time-zone",
        type=options.typed(parse_zone),
        metavar="ZONE",
        help="of times without one, as Europe/Berlin or UTC+05:30 (default: UTC)",
    )
    group.add_argument(
        "--year",
        type=options.number(1900, 2200, whole=True),
        metavar="Y",
        help="in which a log ends whose dates have no year",
    )
    group.add_argument(
        "--encoding",
        type=_encoding,
        metavar="NAME",
        help="such as cp1251 or shift_jis (default: UTF-8, else Windows-1252)",
    )
    group.add_argument("--sheet", metavar="NAME", help="of a workbook (default: the first)")


def table_options(args: Arguments) -> "TableOptions":
    from cacheopt.files.tables import TableOptions

    decimal = {"point": ".", "comma": ","}.get(args.decimal)
    return TableOptions(
        dict(args.columns or ()),
        args.date_order,
        decimal,
        args.time_unit,
        args.encoding,
        args.time_zone,
        args.year,
        args.sheet,
    )


def add_trace(parser: Parser, *, optional: bool = False) -> None:
    parser.add_argument(
        "trace",
        metavar="TRACE",
        nargs="*" if optional else "+",
        help="tables of requests (CSV, JSON lines, Parquet, .xlsx), web servers' and Squid's logs or "
        "oracleGeneral files, packed or not; a folder or zip of them, or MovieLens's; - for standard input; "
        "or `synthetic` for the built-in world",
    )
    parser.add_argument(
        "--requests",
        choices=("all", "cacheable"),
        help="cacheable leaves out failures and methods other than GET (default for a web server's own log)",
    )
    parser.add_argument(
        "--query", choices=("keep", "drop"), help="whether /a?x=1 and /a?x=2 are two files (keep, the default) or one"
    )
    parser.add_argument("--skip-bad-lines", action="store_true", help="skip and count the lines that are not requests")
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


def inputs(args: Arguments) -> "Inputs":
    """What the flags of `add_trace`, and of `add_network` if the command has them, describe."""
    from dataclasses import fields

    from cacheopt.traces.inputs import SYNTHETIC, Inputs

    given: dict[str, Any] = {
        field.name: getattr(args, field.name) for field in fields(Inputs) if hasattr(args, field.name)
    }
    given.update(trace=args.trace or SYNTHETIC, tables=table_options(args))
    given["keeps_size_unit"] = are_bare(getattr(args, "capacity", None))
    described = Inputs(**given)
    described.protect()
    return described


def describe_log(log: "RequestLog", cells: int, periods: int) -> str:
    """What was read, and every decision that reading took."""
    from cacheopt.traces.log import ROW_ORDER

    users = f" by {counted(len(log.user_ids), 'user')}" if log.user_ids else ""
    lines = [
        f"{log.name}: {counted(log.requests.total, 'request')}{users} for {counted(log.files, 'file')}; "
        f"{counted(cells, 'cell')}, {counted(periods, 'period')}"
    ]
    if log.time_meaning == ROW_ORDER:
        lines += [describe_columns(log.headings), "times: none; the requests are taken in row order"]
    elif log.headings:
        meaning = f", read as {log.time_meaning}" if log.time_meaning else ""
        first, last = map(date, log.requests.time[[0, -1]].tolist())
        lines += [describe_columns(log.headings), f"times: {first} to {last} UTC{meaning}"]
    return "\n".join(map(printable, [*lines, *(f"note: {note}" for note in log.notes)]))


def describe_columns(headings: Mapping[str, str]) -> str:
    return "columns: " + ", ".join(f"{role}={heading}" for role, heading in headings.items())
