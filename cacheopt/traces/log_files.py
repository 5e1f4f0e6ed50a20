"""Reading a request log from its files, with the users and the catalogue that lie beside it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.errors import InputError, located
from cacheopt.files.source import Source
from cacheopt.files.tables import Column, Table, TableOptions, read_table
from cacheopt.files.tables.formats import open_sheet
from cacheopt.runtime import threads
from cacheopt.traces.log import ROW_ORDER, Profiles, RequestLog, Requests
from cacheopt.traces.responses import RESPONSE_COLUMNS, without_uncacheable

TIME = Column("time", "time", "timestamp ts t datetime date requesttime unixtime epoch seconds", required=True)
USER = Column("user", "id", "userid uid host client clientid clientip ip person", blanks=True, fallback="cip")
ITEM = Column(
    "item",
    "id",
    "itemid movieid movie file fileid url uri path objid object objectid content contentid video videoid key",
    required=True,
    fallback="csuristem csuri requesturi",
)
SIZE = Column(
    "size", "number", "bytes objsize objectsize filesize sizebytes contentlength", blanks=True, fallback="scbytes"
)
CELL = Column("cell", "id", "cellid sbs site siteid station basestation")
RATING = Column("rating", "number", "stars", blanks=True)
PROFILE_COLUMNS = (
    replace(USER, names=USER.names + " id", required=True, blanks=False),
    Column("gender", "id", "sex", blanks=True),
    Column("age", "id", "agegroup", blanks=True),
    Column("occupation", "id", "job", blanks=True),
    Column("zip", "id", "zipcode postcode postalcode", blanks=True),
)
_LOGS = ("ratings.dat", "u.data", "ratings.csv", "requests.csv", "requests.tsv")
_USERS = ("users.dat", "u.user", "users.csv", "users.tsv")
_CATALOGUES = ("movies.dat", "u.item", "movies.csv", "files.csv")
_NOT_LOGS = re.compile(r"_|readme|licen[cs]e|(.*[._-])?error([._-]?log|$)")


def read_log(
    given: Path | Source | Sequence[Path | Source],
    options: TableOptions | None = None,
    *,
    requests: str | None = None,
    needs_times: bool = False,
    needs_users: bool = False,
) -> RequestLog:
    """Read files, folders and zips as one log. A data set's folder or zip also gives its users and its catalogue.

    `requests` is as for `without_uncacheable`.
    """
    sources = [as_source(one) for one in ([given] if isinstance(given, Path | Source) else given)]
    name = sources[0].path.resolve().name + f" and {len(sources) - 1:,} more" * (len(sources) > 1)
    logs, beside, notes = list[Source](), list[Source](), list[str]()
    for source in sources:
        with located(source):
            inside = source.members()
            if known := find(inside or [], _LOGS):
                logs, beside = [*logs, known], beside or inside or []
            else:
                logs += [source] if inside is None else _logs_among(inside, notes)
    _refuse_repeats(logs)
    catalogue, users = find(beside, _CATALOGUES), find(beside, _USERS)
    profiles = read_profiles(users, options) if users else {}

    with located(logs[0]):
        movielens = logs[0].name.endswith(("u.data", ".dat")) or b"::" in logs[0].head(200).replace(b"\0", b"")
    headerless = {1: ("item",)} | ({4: ("user", "item", "rating", "time")} if movielens else {})
    time, user = replace(TIME, row_order=not needs_times), replace(USER, required=needs_users)
    table = read_table(logs, (time, ITEM, user, CELL, SIZE, RATING, *RESPONSE_COLUMNS), options, headerless)
    if len(logs) > 1:
        notes.append(
            f"read {len(logs):,} files as one log"
            + f", {len(logs) - len(table.files):,} of them empty" * (len(logs) > len(table.files))
        )
    log = _from_table(without_uncacheable(replace(table, notes=[*notes, *table.notes]), requests), name)
    return replace(_with_catalogue(log, catalogue, options) if catalogue else log, profiles=profiles)


def as_source(given: Path | Source) -> Source:
    with located(given):
        return given if isinstance(given, Source) else Source.of(given)


def _logs_among(inside: list[Source], notes: list[str]) -> list[Source]:
    """All but what is plainly no request log, with numbers in their names in rising order."""
    logs = inside if len(inside) == 1 else [source for source in inside if not _NOT_LOGS.match(source.name)]
    if not logs:
        raise InputError("holds no log file")
    if others := [source.name for source in inside if source not in logs]:
        notes.append(f"not read: {', '.join(others[:5])}" + f" and {len(others) - 5:,} more" * (len(others) > 5))
    return sorted(logs, key=lambda source: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), str(source)))


def _refuse_repeats(logs: Sequence[Source]) -> None:
    seen: dict[tuple[Path, Path, str], Source] = {}
    for source in logs:
        path = source.path.resolve()
        key = (
            (path, Path(source.member).parent, source.name)
            if source.member
            else (path.parent, path.parent, Source(path).name)
        )
        if seen.setdefault(key, source) is not source:
            raise InputError(f"{source}: would count the requests of {seen[key]} again; name only one of them")


def find(sources: Sequence[Source], names: Sequence[str]) -> Source | None:
    """The first source with one of these names."""
    return next((source for name in names for source in sources if source.name == name), None)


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


def _from_table(table: Table, name: str) -> RequestLog:
    columns, items = table.values, table.ids["item"]
    time = columns["time"] if "time" in columns else np.arange(float(len(table.lines)))
    log = RequestLog(
        name,
        Requests.in_order(time, columns["item"], columns.get("cell"), columns.get("user"), columns.get("rating")),
        items,
        np.ones(len(items)),
        user_ids=table.ids.get("user", ()),
        cell_ids=table.ids.get("cell"),
        notes=tuple(table.notes),
        headings=table.headings,
        time_meaning=table.time_meaning if "time" in columns else ROW_ORDER,
    )
    if "size" not in columns:
        return log
    table.refuse(columns["size"] < 0, "size", "is negative")
    size, notes = file_sizes(columns["item"], columns["size"], log.files)
    return _with_sizes(log, size, notes)


def _with_sizes(log: RequestLog, size: Floats | None, notes: list[str]) -> RequestLog:
    log = replace(log, notes=(*log.notes, *notes))
    return log if size is None else replace(log, size=size, sized=True)


def file_sizes(item: Ints, size: Floats, files: int) -> tuple[Floats | None, list[str]]:
    """A file's size is the largest on any of its rows: smaller ones are partial or empty answers."""
    largest, notes = np.full(files, np.nan), []
    parts = [slice(first, first + 2**17) for first in range(0, len(item), 2**17)]
    # Each file gets the size of any of its rows, and only the rows that then differ need comparing.
    threads.shared_out(lambda part: largest.put(item[part], size[part]), parts)
    odd = np.concatenate(
        threads.shared_out(lambda part: part.start + np.flatnonzero(largest.take(item[part]) != size[part]), parts)
    )
    item, size, sampled = item[odd], size[odd], largest[item[odd]]
    np.fmax.at(largest, item, size)
    unknown = np.isnan(largest)
    if unknown.all():
        return None, ["the size column is empty; every file has size 1"]
    if varied := np.count_nonzero(np.bincount(item[np.fmin(size, sampled) < largest[item]])):
        notes.append(f"{varied:,} files have sizes that vary between rows; each takes its largest")
    if unknown.any():
        largest[unknown] = np.percentile(largest[~unknown], 50, method="lower")
        notes.append(f"{unknown.sum():,} files have no size on any row; each takes the median")
    return largest, notes


def _with_catalogue(log: RequestLog, source: Source, options: TableOptions | None) -> RequestLog:
    """Widen the library to the files that nobody asked for."""
    options = TableOptions(encoding=options.encoding if options else None)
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
        listed = table.ids["item"]
        if "size" in table.values:
            table.refuse(table.values["size"] < 0, "size", "is negative")
            sizes = {str(listed[i]): size for i, size in zip(table.values["item"], table.values["size"])}

    both = [*listed, *log.item_ids]
    ids: list[Id] = sorted(set(both)) if all(isinstance(name, int) for name in both) else [*sorted(set(map(str, both)))]
    position = {str(name): i for i, name in enumerate(ids)}
    index = np.array([position[str(name)] for name in log.item_ids], dtype=np.int32)
    size = np.array([sizes.get(str(name), np.nan) for name in ids])
    if log.sized:
        size[index] = np.where(np.isnan(size[index]), log.size, size[index])
    log = replace(log, requests=replace(log.requests, item=index[log.requests.item]), item_ids=ids)
    log = replace(log, size=np.ones(len(ids)))
    return _with_sizes(log, *file_sizes(np.arange(len(ids)), size, len(ids))) if sizes or log.sized else log
