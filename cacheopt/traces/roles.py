"""List the columns of a request log: the names that they go by, and the checks on their values.

The names in `fallback` are those of nginx, the W3C, Caddy, Traefik, Cloudflare, Envoy, Google Cloud and Elastic.
"""

import re
from collections.abc import Callable
from itertools import pairwise

from cacheopt.files.quantities import BYTE_UNITS
from cacheopt.files.tables import Column
from cacheopt.files.tables.columns import Candidate
from cacheopt.files.tables.epochs import TIME_UNITS
from cacheopt.files.tables.server_logs import ADDRESS, differs_on_every_line
from cacheopt.files.tables.sheet import is_moment

_TIMES = ("timestamp", "ts", "t", "datetime", "date", "unixtime", "epoch")
_SERVERS_TIMES = (
    "timeiso8601", "timelocal", "msec", "edgestarttimestamp", "startutc", "startlocal", "edgeendtimestamp", "eventtime",
    "logtime",
)  # fmt: skip
_DURATIONS_TOO = ("requesttime", "seconds")
DATES_ONLY = ("starttime", "createdat", "requestdate", "logdate", "minute", "hour", "day", "dt", "ds", "week", "month")
"""Names that are a log's time only if their values are dates."""
INNER_ROWS = {
    "clientrequestsource": r"(?!eyeball$).+",  # Cloudflare
    "workersubrequest": r"true|1",
    "fastlyisedge": r"false|0",
    "fastlyinfoisedge": r"false|0",
    "logger": r"http\.(?!log\.access).+",  # Caddy
}
"""For each column that names a row's layer, the values that mark a request which the server made itself."""


def _most(values: list[str], test: Callable[[str], object]) -> bool:
    """Tell whether over half of the values pass the test."""
    return 2 * sum(bool(test(value)) for value in values) > len(values)


def runs_in_no_order(numbers: list[float]) -> bool:
    """Tell whether at least a fifth of the changes between neighbours are rises, and at least a fifth are falls."""
    steps = [later - earlier for earlier, later in pairwise(numbers) if later != earlier]
    if len(numbers) < 4 or not steps:
        return False
    falls = sum(step < 0 for step in steps)
    return 5 * min(falls, len(steps) - falls) >= len(steps)


def _doubt_time(column: Candidate) -> str | None:
    """Pass over a column of durations, and one that has a name such as `day` but no dates.

    Small numbers are durations if they run in no order, and their name or the table says that they may be.
    """
    if column.key in DATES_ONLY:
        return None if _most(column.values, is_moment) else "its values are no dates"
    numbers = [float(value) for value in column.values if re.fullmatch(r"[0-9]*\.?[0-9]+(e-[0-9]+)?", value)]
    if 2 * len(numbers) <= len(column.values) or max(numbers) > 1e7:
        return None
    is_unordered = runs_in_no_order(numbers)
    is_brief = max(numbers) - min(numbers) < 1
    if is_brief and (is_unordered or (column.key == "requesttime" and max(numbers) < 1)):
        return "its values span under a second and look like durations"
    has_dates = any(_most(column.table.get(key, []), is_moment) for key in ("time", *_TIMES, *_SERVERS_TIMES))
    is_plain = column.key in ("time", *_TIMES, "seconds")
    if (is_unordered and (has_dates or not is_plain)) or (has_dates and column.is_server_log):
        return "its values look like durations"
    return None


def _doubt_item(column: Candidate) -> str | None:
    """Pass over a path that has lost its query, and in a server's log the name of some file of the server's."""
    has_lines = _most(column.table.get("request", []), lambda value: " HTTP/" in value)
    if column.key in ("uri", "path") and (has_lines or column.table.get("requesturi")):
        return "another column has the whole URL"
    has_urls = any(values for key, values in column.table.items() if re.search("ur[il]|^request(path)?$", key))
    if column.is_server_log and column.key in ("file", "key") and has_urls:
        return "another column has the URL"
    is_own_name = len(set(column.values)) == 1 and column.values[0].endswith(".log")
    return "it names the log itself" if column.is_server_log and is_own_name else None


def is_site_name(value: str) -> bool:
    """Tell whether a host is given by name, and not by address."""
    return not re.fullmatch(rf"\[?{ADDRESS}\]?(:[0-9]+)?", value)


def _doubt_user(column: Candidate) -> str | None:
    """Pass over a `host` that names the site and not the client."""
    if column.key == "host" and column.is_server_log and _doubt_host(column) is None:
        return "in a server's log it names the site"
    return None


def _doubt_host(column: Candidate) -> str | None:
    """Pass over a `host` that names the client and not the site."""
    if column.key != "host":
        return None
    if differs_on_every_line(column.values):
        return "it differs on every line"
    return None if _most(column.values, is_site_name) else "its values are addresses"


def _doubt_count(column: Candidate) -> str | None:
    """Pass over fractions, row numbers and a cache's hits, none of which count requests."""
    values = column.values
    if not _most(values, lambda value: re.fullmatch(r"-?[0-9]+([.,\s'][0-9]{3})*([.,]0+)?", value)):
        return "its values are no whole numbers"
    numbers = [int(value) for value in values if value.isdecimal() and len(value) < 20]
    steps_of_one = sum(later - earlier == 1 for earlier, later in pairwise(numbers))
    is_rising = len(numbers) >= 5 and 2 * steps_of_one > len(numbers)
    if column.key == "requestcount" and "downstreamstatus" in column.table:
        return "Traefik numbers its requests with it"
    if is_rising and (column.key == "n" or column.is_server_log):
        return "it numbers the rows"
    if column.key in ("hits", "hitcount"):
        has_answers = column.is_server_log or "status" in column.table
        if "misses" in column.table or (0 in numbers and (max(numbers) <= 1 or has_answers)):
            return "it seems to count a cache's hits"
    return None


# The formatter would give each name a line of its own.
# fmt: off
TIME = Column(
    "time",
    "time",
    _TIMES,
    required=True,
    fallback=(*_SERVERS_TIMES, *_DURATIONS_TOO),
    units=TIME_UNITS,
    doubt=_doubt_time,
)
USER = Column(
    "user",
    "id",
    ("userid", "uid", "client", "clientid", "clientip", "ip", "person"),
    blanks=True,
    fallback=(
        "cip", "remoteaddr", "requestclientip", "requestremoteip", "requestremoteaddr", "clienthost", "remoteip",
        "remoteaddress", "remotehost", "remote", "clientaddr", "clientaddress", "ipaddress", "sourceip", "srcip",
        "downstreamremoteaddress", "host",
    ),
    doubt=_doubt_user,
)
ITEM = Column(
    "item",
    "id",
    (
        "itemid", "movieid", "movie", "file", "fileid", "url", "uri", "path", "objid", "object", "objectid", "content",
        "contentid", "video", "videoid", "key",
    ),
    required=True,
    fallback=(
        "csuristem", "csuri", "requesturi", "clientrequesturi", "requesturl", "urloriginal", "urlfull", "requestpath",
        "httprequestrequesturl", "clientrequestpath", "urlpath", "httpurl", "request", "requestline", "page",
        "pagepath", "pagetitle", "article", "filename",
    ),
    alias="file",
    excuse=("status", "^[45][0-9][0-9]$"),  # nginx logs a request that it could not parse without its URL
    doubt=_doubt_item,
)
SIZE = Column(
    "size",
    "number",
    ("bytes", "objsize", "objectsize", "filesize", "sizebytes", "contentlength"),
    blanks=True,
    fallback=(
        "scbytes", "bodybytessent", "bytessent", "downstreamcontentsize", "edgeresponsebodybytes", "edgeresponsebytes",
        "httpresponsebodybytes", "responsebodysize", "responsesize", "responsebytes", "responselength", "bytesout",
    ),
    units=BYTE_UNITS,
)
CELL = Column("cell", "id", ("cellid", "sbs", "site", "siteid", "station", "basestation"))
AREA = Column("area", "id", ("areaid", "endpoint"))
RATING = Column("rating", "number", ("stars",), blanks=True)
_COUNTED = [
    form.format(what)
    for what in ("requests", "views", "pageviews", "downloads", "plays", "accesses", "visits", "hits")
    for form in ("num{}", "n{}", "numberof{}", "total{}", "count{}", "sum{}", "{}total", "{}count", "daily{}")
]
COUNT = Column(
    "count",
    "number",
    ("counts", "requests", "views", "pageviews", "downloads", "plays", "accesses"),
    fallback=(
        *_COUNTED, "requestcount", "reqcount", "viewcount", "pageviewcount", "downloadcount", "playcount",
        "accesscount", "visitcount", "hitcount", "totalcount", "doccount", "reqs", "hits", "visits", "clicks",
        "impressions", "frequency", "freq", "cnt", "occurrences", "demand", "n",
    ),
    blanks=True,
    alias="rate",
    adds_up=True,
    doubt=_doubt_count,
)
HOST = Column(
    "host",
    "id",
    blanks=True,
    preferred=("vhost", "cshost", "requesthost", "clientrequesthost", "httphost"),
    fallback=(
        "xhostheader", "virtualhost", "authority", "urldomain", "domain", "domaincode", "servername", "ssitename",
    ),
    aside=True,
    doubt=_doubt_host,
)
QUERY = Column(
    "query",
    "id",
    blanks=True,
    preferred=("csuriquery", "querystring", "uriquery", "urlquery", "requestquery", "args"),
    aside=True,
)
STATUS = Column(
    "status",
    "id",
    ("scstatus", "response", "statuscode", "responsecode", "httpstatus"),
    blanks=True,
    fallback=(
        "downstreamstatus", "edgeresponsestatus", "responsestatus", "httpresponsestatuscode", "httpstatuscode", "code",
    ),
    aside=True,
)
METHOD = Column(
    "method",
    "id",
    ("csmethod", "httpmethod", "requestmethod", "verb"),
    blanks=True,
    fallback=("clientrequestmethod",),
    aside=True,
)
LAYER = Column(
    "layer",
    "id",
    blanks=True,
    preferred=tuple(INNER_ROWS),
    aside=True,
)
# fmt: on
