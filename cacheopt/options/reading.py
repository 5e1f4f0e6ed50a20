"""The options that say how to read tables and request logs, and how to divide a log into cells and periods."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt.errors import InputError, unknown
from cacheopt.files.output import note_input
from cacheopt.options import kinds
from cacheopt.options.common import OptionalTable, PriceOptions, Seconds, SeedOptions
from cacheopt.options.declaration import POSITIONAL, Converted, Options, option
from cacheopt.options.network import NetworkOptions
from cacheopt.options.world import CrowdOptions

if TYPE_CHECKING:
    from cacheopt.files.source import Source  # noqa: F401 (an alias names it)
    from cacheopt.files.tables import TableOptions
    from cacheopt.model.instance import Instance

SYNTHETIC = "synthetic"
"""The name of the synthetic world where a log is asked for."""
Logs = Converted[kinds.Table | Sequence[kinds.Table], "list[Source]"]
LOG_HELP = (
    "tables of requests (CSV, JSON lines, Parquet, .xlsx), web servers' and Squid's logs or oracleGeneral files, "
    "packed or not; a folder or zip of them, or MovieLens's; - for standard input; or `synthetic` for our own world"
)
_TABLE_ROLES = {
    "": "time date item user cell size load rating count status method host query layer file area rate",
    "users.": "user gender age occupation zip",
    "positions.": "user time date x y lat lon",
    "sites.": "cell x y lat lon",
    "places.": "x y lat lon",
    "edges.": "from to price",
    "links.": "area cell price",
    "capacities.": "cell capacity",
}
ROLES = [prefix + role for prefix, roles in _TABLE_ROLES.items() for role in roles.split()]


def _columns(value: Any) -> dict[str, str]:
    """For each role, the header or the number of its column."""
    if not isinstance(value, Mapping):
        value = dict(kinds.assignments(kinds.items(value), "ROLE=NAME, as in time=created"))
    for role in value:
        if str(role).lower() in ROLES:
            continue
        if meant := [repr(known) for known in ROLES if known.endswith(f".{role}")]:
            raise InputError(f"unknown role {role!r}; did you mean {' or '.join(meant)}?")
        raise unknown("role", str(role), ROLES)
    return {role.lower(): str(column) for role, column in value.items()}


class TableReadingOptions(Options, group="reading tables"):
    columns: Mapping[str, str | int] | None = option(
        _columns,
        default=None,
        metavar="ROLE=NAME,...",
        is_many=True,
        help="which column has which role, by header, by number from 1, or none; A+B makes one id of two columns. "
        f"The roles are {', '.join(ROLES)}",
    )
    date_order: str | None = option(default=None, choices=("dmy", "mdy"), help="how to read dates such as 01/02/2024")
    time_unit: str | None = option(
        default=None, choices=("s", "ms", "us", "ns", "ticks", "day", "date"), help="the unit of times that are numbers"
    )
    decimal: str | None = option(
        {"point": ".", "comma": ","}.get,
        default=None,
        choices=("point", "comma"),
        help="the decimal mark in numbers such as 1,234",
    )
    time_zone: Converted[str | tzinfo | None, tzinfo | None] = option(
        kinds.zone,
        default=None,
        shown_default="UTC",
        metavar="ZONE",
        help="the zone of times that have none, as Europe/Berlin or UTC+05:30",
    )
    year: int | None = option(
        kinds.number(1900, 2200, whole=True),
        default=None,
        metavar="Y",
        help="the year in which a log ends whose dates have none",
    )
    encoding: str | None = option(
        kinds.encoding,
        default=None,
        shown_default="UTF-8, else Windows-1252",
        metavar="NAME",
        help="the encoding of text, such as cp1251 or shift_jis",
    )
    sheet: str | None = option(default=None, shown_default="the first", metavar="NAME", help="the sheet of a workbook")

    @cached_property
    def tables(self) -> "TableOptions":
        """These options as the readers take them."""
        from cacheopt.files.tables import TableOptions

        skip = getattr(self, "skip_bad_lines", None)
        return TableOptions(**self.values_given(*TableReadingOptions.declared), skip_bad_lines=skip)


class RequestOptions(TableReadingOptions, group="reading a log"):
    """Which of a log's requests count."""

    requests: str | None = option(
        default=None,
        shown_default="cacheable for a web server's own log, else all",
        choices=("all", "cacheable"),
        help="which requests count; cacheable leaves out failures and methods other than GET",
    )
    query: str | None = option(
        default=None,
        shown_default="keep",
        choices=("keep", "drop"),
        help="whether /a?x=1 and /a?x=2 are two files (keep) or one (drop)",
    )
    skip_bad_lines: bool = option(
        kinds.switch, default=False, help="skip and count the lines that are no records, in the log and in every table"
    )
    users: OptionalTable = option(
        kinds.table("users"), default=None, metavar="FILE", help="a table of user, gender, age, occupation and zip"
    )
    files: int | None = option(
        kinds.count,
        default=None,
        metavar="M",
        help="keep only so many most requested files; beside a flag of the synthetic world, the size of its library",
    )


class TraceOptions(RequestOptions, SeedOptions):
    """A log, and how to read it."""

    log: Logs = option(kinds.logs, flag=POSITIONAL, metavar="TRACE", is_many=True, kw_only=False, help=LOG_HELP)

    @property
    def is_synthetic(self) -> bool:
        return [str(source) for source in self.log] == [SYNTHETIC] and not Path(SYNTHETIC).exists()

    @property
    def keeps_size_unit(self) -> bool:
        """Whether sizes under a header such as "size (MB)" stay in that unit, as the capacity is a bare number."""
        return False

    @property
    def has_capacity_in_bytes(self) -> bool:
        return False

    def protect_inputs(self) -> None:
        """Count the files as read already, so that an output which is one of them is refused at once."""
        tables = self.values_given("users", "positions", "sites", "places", "links", "capacities")
        for source in *self.log, *tables.values():
            note_input(source.path)


class CellOptions(Options, group="cells and periods"):
    """The cells that serve a log, and the periods that it is cut into."""

    network: "Instance | str | PathLike[str] | None" = option(
        kinds.unchanged,
        default=None,
        metavar="INSTANCE",
        is_main=True,
        help="take the cells, links and prices from this instance's file or library name, but not its files or demand",
    )
    cells: int | None = option(
        kinds.count,
        default=None,
        shown_default="those of the log or the sites, else 1",
        metavar="K",
        help="the number of cells",
    )
    positions: OptionalTable = option(
        kinds.table("positions"),
        default=None,
        metavar="PATH",
        help="where the users were: a table of user, time and place, or a folder of tracks",
    )
    lay_on_tracks: bool = option(kinds.switch, default=False, help="give users random tracks, even if their ids match")
    periods: int | None = option(
        kinds.count,
        default=None,
        shown_default="300 requests each",
        metavar="N",
        sets="the periods",
        help="cut the log into so many periods of equally many requests",
    )
    period: Converted[float | str | None, float | None] = option(
        kinds.duration,
        default=None,
        metavar="TIME",
        sets="the periods",
        help="cut the log into periods of equal time, such as 4h",
    )


class DeadlineOptions(Options, group="users who move"):
    """How long a request may wait for a cell to come in reach."""

    deadline: Seconds = option(
        kinds.duration_or_zero,
        default=0.0,
        metavar="TIME",
        help="a request can also use the cells that come in reach of its user within this time",
    )
    wait_price: float = option(
        kinds.price, default=0.0, metavar="X", help="what a link costs more for each second until its cell is in reach"
    )
    contact: Seconds = option(
        kinds.duration_or_zero,
        default=0.0,
        metavar="TIME",
        help="a cell serves a request only if it stays in reach for this long, before the deadline",
    )


class LogOptions(TraceOptions, CellOptions, NetworkOptions, DeadlineOptions, PriceOptions, CrowdOptions):
    """A log on a network, cut into periods."""
