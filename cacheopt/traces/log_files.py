"""Read a request log from its files, with the users and the catalogue that lie beside it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cacheopt.arrays import Id
from cacheopt.errors import InputError, brief, located
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, Table, TableOptions, note_unjoined, read_table
from cacheopt.files.tables.formats import open_sheet
from cacheopt.files.tables.search import columns_flag
from cacheopt.files.tables.sheet import SAMPLE_ROWS
from cacheopt.notes import note
from cacheopt.traces.loads import LOAD, file_loads, with_gaps_filled
from cacheopt.traces.log import MAX_REQUESTS, ROW_ORDER, LoggedSizes, Profiles, RequestLog, Requests
from cacheopt.traces.log_sources import find, log_sources
from cacheopt.traces.responses import has_no_file, note_partial_answers, without_inner_rows, without_uncacheable
from cacheopt.traces.roles import (
    AREA,
    CELL,
    COUNT,
    DATES_ONLY,
    HOST,
    ITEM,
    LAYER,
    METHOD,
    QUERY,
    RATING,
    SIZE,
    STATUS,
    TIME,
    USER,
    runs_in_no_order,
)
from cacheopt.traces.sizes import file_sizes, per_request, size_unit, with_checked_sizes
from cacheopt.traces.urls import with_requests_split, with_whole_urls

LOG_TIME = replace(TIME, fallback=(*TIME.fallback, *DATES_ONLY))
PROFILE_COLUMNS = (
    replace(USER, names=(*USER.names, "id"), required=True, blanks=False),
    Column("gender", "id", ("sex",), blanks=True),
    Column("age", "id", ("agegroup",), blanks=True),
    Column("occupation", "id", ("job",), blanks=True),
    Column("zip", "id", ("zipcode", "postcode", "postalcode"), blanks=True),
)
_USERS = ("users.dat", "u.user", "users.csv", "users.tsv")
_CATALOGUES = ("movies.dat", "u.item", "movies.csv", "files.csv")
_EARLIEST_DATE = 1e8  # seconds since 1970, in the year 1973; a smaller time is no date
_LIKE_A_COUNT = re.compile(
    r"(?!.*(bytes|size|time|duration|connection))"
    r"(.*[\W_])?(counts?|cnt|views|hits|requests|reqs|downloads|plays|visits|num|total|weight|qty|quantity)([\W_]|$)"
    r"|(rate|lambda|popularity)$"
)


def read_log(
    given: Path | Source | Sequence[Path | Source],
    options: TableOptions | None = None,
    *,
    requests: str | None = None,
    query: str | None = None,
    keeps_size_unit: bool = False,
    needs_times: bool = False,
    needs_users: bool = False,
    has_areas: bool = False,
    has_loads: bool = False,
) -> RequestLog:
    """Read files, folders and zips as one log. A data set's folder or zip also gives its users and its catalogue.

    TraceOptions explains the options that it shares with this function. If the network `has_areas`, an area column is
    read in the place of a cell column. A load column is read only with `has_loads`.
    """
    options = options or TableOptions()
    if isinstance(given, Path | Source):
        given = [given]
    sources = [as_source(one) for one in given]
    name = sources[0].path.resolve().name
    if len(sources) > 1:
        name += f" and {len(sources) - 1:,} more"
    logs, beside = log_sources(sources)
    catalogue, users = find(beside, _CATALOGUES), find(beside, _USERS)
    profiles = read_profiles(users, options) if users else {}

    headerless: dict[int, tuple[str, ...]] = {1: ("item",)}
    if _is_movielens(logs[0]):
        headerless[4] = ("user", "item", "rating", "time")
    time = replace(LOG_TIME, row_order=not needs_times)
    user = replace(USER, required=needs_users)
    columns: tuple[Column, ...] = time, ITEM, user, CELL, SIZE, RATING, COUNT, STATUS, METHOD, HOST, QUERY, LAYER
    if has_areas:
        columns += (AREA,)
    if has_loads:
        columns += (LOAD,)
    table = read_table(logs, columns, options, headerless)
    if len(logs) > 1:
        empty = len(logs) - len(table.files)
        note(f"read {len(logs):,} files as one log" + (f", {empty:,} of them empty" if empty else ""))
    if "time" not in options.columns:
        _note_durations(table, needs_times)
    _check_counts(table)
    table = with_requests_split(without_inner_rows(table))
    table = without_uncacheable(table, requests)
    note_partial_answers(table)
    table = with_whole_urls(table, query, options.columns)
    table = with_checked_sizes(table, keeps_size_unit)
    log = replace(_from_table(table, name), load=file_loads(table, table.values.get("count")))
    if log.sized:
        log = replace(log, size_unit=size_unit(table, keeps_size_unit))
    if catalogue:
        log = _with_catalogue(log, catalogue, options, keeps_size_unit)
    return replace(log, profiles=profiles)


def as_source(given: Path | Source) -> Source:
    with located(given):
        return given if isinstance(given, Source) else Source.of(given)


def _is_movielens(source: Source) -> bool:
    """Tell whether a file has the name of MovieLens's ratings, or their separator."""
    with located(source):
        return source.name.endswith(("u.data", ".dat")) or b"::" in source.head(200).replace(b"\0", b"")


def read_profiles(source: Source, options: TableOptions | None = None) -> Profiles:
    """Read a table of users. Without a header it is taken as one of MovieLens's."""
    options = (options or TableOptions()).for_table("users")
    order = ("age", "gender") if source.name == "u.user" else ("gender", "age")
    table = read_table(source, PROFILE_COLUMNS, options, {5: ("user", *order, "occupation", "zip")})
    table.refuse_repeats("user")
    users = [str(table.ids["user"][i]) for i in table.values["user"]]
    profiles = {
        role: {user: str(table.ids[role][i]) for user, i in zip(users, codes) if i >= 0}
        for role, codes in table.values.items()
        if role != "user"
    }
    if not profiles:
        raise InputError(f"{source}: no gender, age, occupation or zip column; name one as in --columns users.age=NAME")
    return profiles


def _note_durations(table: Table, needs_times: bool) -> None:
    """Add a note if the times are small numbers in no order.

    They may be durations. But they may as well be the times of shuffled rows, so they are not refused.
    """
    if "time" not in table.values or not table.time_meaning:
        return
    first = table.values["time"][:SAMPLE_ROWS]
    if np.median(first) >= _EARLIEST_DATE or not runs_in_no_order(first.tolist()):
        return
    heading = table.headings["time"]
    advice = "name the time with --columns time=NAME" if needs_times else "--columns time=none goes by row order"
    note(
        f"the requests are sorted by {brief(heading)}, whose values are small and in no order; "
        f"if they are durations, {advice}"
    )


def _check_counts(table: Table) -> None:
    """Refuse counts that cannot be, and say which column gives them, or which might have."""
    if "count" not in table.values:
        for name in table.unused:
            words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower()
            if _LIKE_A_COUNT.match(words) and name not in table.doubted:
                flag = columns_flag("count", [name], 0)
                note(f"each row counts as one request; if {brief(name)} counts requests, give {flag}")
                break
        return
    count = table.values["count"]
    otherwise = "--columns count=none takes each row as one request"
    if np.isnan(count).any():
        raise InputError(f"{table.place(int(np.isnan(count).argmax()))}: count is missing; {otherwise}")
    table.refuse(count < 0, "count", f"is negative; {otherwise}")
    table.refuse(
        count % 1 != 0, "count", f"is not a whole number; {otherwise}, and --decimal comma reads 1.500 as 1500"
    )
    if count.sum() > MAX_REQUESTS:
        raise InputError(f"{table.source}: its counts add up to over the limit of {MAX_REQUESTS:,}; {otherwise}")
    note(f"{brief(table.headings['count'])} gives the number of requests on each row; {otherwise}")


def _from_table(table: Table, name: str) -> RequestLog:
    """Make the log from its table: sort the requests by time, and give each file one size."""
    columns = table.values
    items = table.ids["item"]
    count = columns.get("count")
    if count is not None and not count.any():
        raise InputError(f"{table.source}: has no request, as its counts are all 0")
    place = "area" if "area" in columns else "cell"
    time = columns["time"] if "time" in columns else np.arange(float(len(table.lines)))
    log = RequestLog(
        name,
        Requests.in_order(time, columns["item"], columns.get(place), columns.get("user"), columns.get("rating"), count),
        items,
        np.ones(len(items)),
        user_ids=table.ids.get("user", ()),
        cell_ids=table.ids.get(place),
        headings=table.headings,
        time_meaning=table.time_meaning if "time" in columns else ROW_ORDER,
    )
    if "size" not in columns:
        return log
    item, sent = columns["item"], columns["size"]
    if count is not None:
        sent = per_request(item, sent, count, log.files)
    no_file = has_no_file(table)
    of_files = np.where(no_file, np.nan, sent) if no_file.any() else sent
    size = file_sizes(item, of_files, log.files)
    return log if size is None else replace(log, size=size, sized=True, logged_sizes=LoggedSizes(item, sent, count))


def _with_catalogue(log: RequestLog, source: Source, options: TableOptions, keeps_size_unit: bool) -> RequestLog:
    """Widen the library to the files that nobody asked for."""
    options = options.for_table("files")
    sizes: dict[str, float] = {}
    if source.name in ("movies.dat", "u.item"):  # no header, and titles with stray quotes
        with located(source):
            rows = open_sheet(source, options, quoted=False).rows()
            listed: list[Id] = [int(row[0]) for _, row in rows if row[0].isdecimal()]
        last = int(max(listed, default=0))
        if len(listed) > 0.9 * last:  # numbered from 1 with a few gaps, which the paper counts in
            listed = list(range(1, last + 1))
    else:
        table = read_table(source, (ITEM, replace(SIZE, blanks=False)), options)
        table.refuse_repeats("item")
        table = with_checked_sizes(table, keeps_size_unit)
        if "size" in table.values:
            log = replace(log, size_unit=size_unit(table, keeps_size_unit))
        listed = table.ids["item"]
        if "size" in table.values:
            sizes = {str(listed[i]): size for i, size in zip(table.values["item"], table.values["size"])}

    note_unjoined("file", log.item_ids, log.name, listed, source.name, "they join the library")
    both = [*listed, *log.item_ids]
    ids: list[Id] = sorted(set(both)) if all(isinstance(name, int) for name in both) else [*sorted(set(map(str, both)))]
    position = {str(name): i for i, name in enumerate(ids)}
    index = np.array([position[str(name)] for name in log.item_ids], dtype=np.int32)
    size = np.array([sizes.get(str(name), np.nan) for name in ids])
    if log.sized:
        size[index] = np.where(np.isnan(size[index]), log.size, size[index])
    log = replace(log, requests=replace(log.requests, item=index[log.requests.item]), item_ids=ids)
    if log.load is not None:
        load = np.full(len(ids), np.nan)
        load[index] = log.load
        log = replace(log, load=with_gaps_filled(load))
    logged = None if log.logged_sizes is None else log.logged_sizes.renumbered(index)
    log = replace(log, size=np.ones(len(ids)), logged_sizes=logged)
    if not sizes and not log.sized:
        return log
    whole = file_sizes(np.arange(len(ids)), size, len(ids))
    return log if whole is None else replace(log, size=whole, sized=True)
