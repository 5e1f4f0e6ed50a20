"""Make a web log's files of the site, the path and the query, however the log spreads them over columns.

All of it works on the distinct ids, and only for a log whose first items are URLs.
"""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.errors import brief
from cacheopt.files.tables import Table
from cacheopt.files.tables.columns import header_key
from cacheopt.files.tables.search import columns_flag
from cacheopt.files.tables.server_logs import REQUEST, groups
from cacheopt.files.tables.sheet import Array
from cacheopt.notes import note, note_no_effect
from cacheopt.text import counted
from cacheopt.traces.roles import is_site_name

_URL = r"/|[a-z]+://|[\w.:-]+/"
_WITH_PORT = r"^(?:\[([0-9a-fA-F:.]+)\]|([0-9]+(?:\.[0-9]+){3})):[0-9]+$"


def with_requests_split(table: Table) -> Table:
    """Split items such as "GET /a HTTP/1.1" into method and URL, and take the port off a client's address."""
    if _mostly(table, "item", r"[A-Z]+ \S.* HTTP/[0-9.]+$"):
        lines = _texts(table, "item")
        index = table.values["item"]
        parts = groups(pc.extract_regex(lines, REQUEST), "-")
        table = table.with_ids("item", parts["url"], index)
        if "method" not in table.ids:
            table = table.with_ids("method", parts["method"], index)
    if "user" in table.ids and _mostly(table, "user", _WITH_PORT):
        addresses = pc.replace_substring_regex(_texts(table, "user", blank=True), _WITH_PORT, r"\1\2")
        table = table.with_ids("user", addresses, table.values["user"] + 1)
        note("a user is a client's address without its port")
    return table


def with_whole_urls(table: Table, query: str | None, named: Collection[str]) -> Table:
    """Put the site in front of each path, and keep or drop the query as `query` says. By default it is kept.

    If the items are no URLs, a column of sites or queries counts only if its role is among those `named` by the user.
    """
    has_urls = _mostly(table, "item", _URL)
    if query is not None and not has_urls and "query" not in named:
        note_no_effect("--query", "the items are no URLs")
        query = None
    for role in "host", "query":
        if role not in table.ids:
            continue
        heading = table.headings[role]
        is_wiki = header_key(heading) == "domaincode"  # Wikimedia's page views have a title for each wiki
        if not table.ids[role]:
            table = table.without(role)
        elif not (has_urls or is_wiki or role in named):
            advice = f"{columns_flag(role, [heading], 0)} makes it part of the item"
            note(f"{brief(heading)} is not used, as the items are no URLs; {advice}")
            table = table.without(role)
    if query == "drop":
        table = _without_queries(table)
    elif has_urls or "query" in table.ids:
        table = _with_queries(table)
    if "host" in table.ids:
        return _with_sites(table)
    _note_sites_as_users(table)
    return table


def _note_sites_as_users(table: Table) -> None:
    """Add a note if the clients may be sites.

    A table's `host` is its client, as in NASA's log. But a handful of names may well be sites.
    """
    if table.headings.get("user", "").lower() != "host" or table.is_server_log or not _mostly(table, "item", "/"):
        return
    hosts = [str(host) for host in table.ids["user"][:21]]
    if 1 < len(hosts) <= 20 and all("." in host and is_site_name(host) for host in hosts):
        advice = f"if {brief(hosts[0])} is a site, give --columns user=none,host=host"
        note(f"the column 'host' is taken for the client; {advice}")


def _without_queries(table: Table) -> Table:
    """Cut the query off each URL, and note how many files are left."""
    urls = _texts(table, "item")
    paths = pc.replace_substring_regex(urls, r"(?s)^([^?]+)\?.*", r"\1")
    if "query" in table.ids:
        note(f"{brief(table.headings['query'])} is not used, as --query says")
        table = table.without("query")
    if paths.equals(urls):
        return table
    table = table.with_ids("item", paths, table.values["item"])
    note(f"without their queries, {len(urls):,} URLs are {counted(len(table.ids['item']), 'file')}")
    return table


def _with_queries(table: Table) -> Table:
    """Join a column of queries to the URLs, and note how many URLs have a query."""
    if set(table.ids.get("query", ())) - {"-"}:
        urls, queries, index = _pairs(table, "query")
        queries = pc.utf8_ltrim(queries, "?")
        is_whole = pc.or_(pc.match_substring(urls, "?"), pc.equal(queries, ""))
        table = table.with_ids(
            "item", pc.if_else(is_whole, urls, pc.binary_join_element_wise(urls, queries, "?")), index
        )
    urls = [url for url in map(str, table.ids["item"]) if "?" in url]
    if urls and all(url.endswith("?") for url in urls):
        note(f"the server has cut the query off {counted(len(urls), 'URL')}; each may be several files")
    elif urls:
        note(f"a URL's query counts as part of its file (URLs with one: {len(urls):,}); see --query drop")
    return table


def _with_sites(table: Table) -> Table:
    """Put the site before each path, so that two sites' /a are two files.

    The name of a log's only site is left off, except in the common log format.
    """
    heading = table.headings["host"]
    is_common_log = table.is_server_log and heading in ("vhost", "prefix")
    sites = {str(name).lower() for name in table.ids["host"]} - {"-"}
    if len(sites) < 2 and not is_common_log:
        return table
    paths, hosts, index = _pairs(table, "host")
    hosts = hosts if is_common_log else pc.utf8_lower(hosts)
    slash = pc.if_else(pc.starts_with(paths, "/"), "", "/")
    is_whole = pc.or_(pc.match_substring_regex(paths, "^[a-z]+://"), pc.equal(hosts, ""))
    table = table.with_ids("item", pc.if_else(is_whole, paths, pc.binary_join_element_wise(hosts, paths, slash)), index)
    if len(sites) == 1:
        note(f"the word before the client, {brief(min(sites))}, is taken for the site")
        return table
    what = "the word before the client" if is_common_log else brief(heading)
    note(
        f"{what} names {counted(len(sites), 'site')}, such as {brief(min(sites, default='-'))}, and each has its own "
        "files; --columns host=none ignores it"
    )
    return table


def _mostly(table: Table, role: str, pattern: str) -> bool:
    """Tell whether the ids of most of the first rows start as `pattern` says."""
    first = [table.ids[role][i] for i in table.values[role][:200].tolist() if i >= 0]
    return 2 * sum(bool(re.match(pattern, str(name)[:2000])) for name in first) > len(first)


def _texts(table: Table, role: str, *, blank: bool = False) -> Array:
    """Return a role's ids as text. With `blank`, "" stands before them for the rows that have none."""
    texts = [str(name) for name in table.ids[role]]
    return pa.array(["", *texts] if blank else texts, pa.string())


def _pairs(table: Table, role: str) -> tuple[Array, Array, np.ndarray]:
    """Return the distinct pairs of an item and another id, in which "-" is blank, and each row's index among them."""
    others = _texts(table, role, blank=True)
    others = pc.if_else(pc.equal(others, "-"), "", others)
    coded = pa.array(table.values["item"].astype(np.int64) * len(others) + table.values[role] + 1).dictionary_encode()
    item, other = np.divmod(coded.dictionary.to_numpy(), len(others))
    return _texts(table, "item").take(item), others.take(other), coded.indices.to_numpy()
