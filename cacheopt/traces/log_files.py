"""Reading request logs: tables, MovieLens folders and zips, and libCacheSim's oracleGeneral."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.errors import InputError, located
from cacheopt.files import limits
from cacheopt.files.source import Source, members
from cacheopt.files.tables import Column, Rows, TableOptions, read_table
from cacheopt.traces.log import Profiles, RequestLog, Requests

TIME = Column("time", "time", "timestamp ts t datetime date requesttime unixtime epoch seconds", required=True)
USER = Column("user", "id", "userid uid host client clientid clientip ip person", blanks=True)
ITEM = Column(
    "item",
    "id",
    "itemid movieid movie file fileid url uri path objid object objectid content contentid video videoid key",
    required=True,
)
SIZE = Column("size", "number", "bytes objsize objectsize filesize sizebytes contentlength", blanks=True)
LOG_COLUMNS = (
    TIME,
    ITEM,
    USER,
    Column("cell", "id", "cellid sbs site siteid station basestation"),
    SIZE,
    Column("rating", "number", "stars", blanks=True),
)
PROFILE_COLUMNS = (
    replace(USER, names=USER.names + " id", required=True, blanks=False),
    Column("gender", "id", "sex", blanks=True),
    Column("age", "id", "agegroup", blanks=True),
    Column("occupation", "id", "job", blanks=True),
    Column("zip", "id", "zipcode postcode postalcode", blanks=True),
)
_RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
_LOGS = ("ratings.dat", "u.data", "ratings.csv", "requests.csv", "requests.tsv")
_USERS = ("users.dat", "u.user", "users.csv", "users.tsv")
_CATALOGUES = ("movies.dat", "u.item", "movies.csv", "files.csv")


def read_log(path: Path, options: TableOptions | None = None) -> RequestLog:
    """Read a log; from a folder or zip also its users and its catalogue."""
    with located(path):
        inside = members(path)
    if inside is None:
        return _read_requests(Source(path), path.name, options)
    source = find(inside, _LOGS) or (inside[0] if len(inside) == 1 and path.is_file() else None)
    if source is None:
        raise InputError(f"{path}: holds none of {', '.join(_LOGS)}; name the log file itself")
    log = _read_requests(source, path.resolve().name, options)
    if catalogue := find(inside, _CATALOGUES):
        log = _with_catalogue(log, catalogue)
    users = find(inside, _USERS)
    return replace(log, profiles=read_profiles(users, options)) if users else log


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


def _read_requests(source: Source, name: str, options: TableOptions | None) -> RequestLog:
    with located(source):
        head = source.head(200)
        if head.startswith(b"\x28\xb5\x2f\xfd"):
            raise InputError("is packed with Zstandard; unpack it with zstd -d")
        if "oraclegeneral" in source.name or source.name.endswith(".bin"):
            return _read_oracle_general(source, name)
    movielens = source.name.endswith(("u.data", ".dat")) or b"::" in head.replace(b"\0", b"")
    table = read_table(source, LOG_COLUMNS, options, {4: ("user", "item", "rating", "time")} if movielens else {})
    columns, items = table.values, table.ids["item"]
    requests = Requests.in_order(
        columns["time"], columns["item"], columns.get("cell"), columns.get("user"), columns.get("rating")
    )
    users, cells = table.ids.get("user", ()), table.ids.get("cell")
    log = RequestLog(name, requests, items, np.ones(len(items)), user_ids=users, cell_ids=cells)
    if "size" not in columns:
        return log
    table.refuse(columns["size"] < 0, "size", "is negative")
    return _with_sizes(log, columns["item"], columns["size"])


def _read_oracle_general(source: Source, name: str) -> RequestLog:
    data = b"".join(source.blocks(limits.MAX_TABLE_BYTES, watch_expansion=True))
    if len(data) % _RECORD.itemsize:
        raise InputError(f"is cut off in record {len(data) // _RECORD.itemsize + 1}; each has 24 bytes")
    records = np.frombuffer(data, _RECORD)
    ids, item = np.unique(records["id"], return_inverse=True)
    log = RequestLog(name, Requests.in_order(records["time"].astype(float), item), ids.tolist(), np.ones(len(ids)))
    return _with_sizes(log, item, records["size"].astype(float))


def _with_sizes(log: RequestLog, item: Ints, size: Floats) -> RequestLog:
    """A file's size is the largest on any of its rows: smaller ones are partial or empty answers."""
    largest, smallest = np.full((2, log.files), np.nan)
    np.fmax.at(largest, item, size)
    np.fmin.at(smallest, item, size)
    unknown = np.isnan(largest)
    if unknown.all():
        return log.noting("the size column is empty; every file has size 1")
    if varied := int((smallest < largest).sum()):
        log = log.noting(f"{varied:,} files have sizes that vary between rows; each takes its largest")
    if unknown.any():
        largest[unknown] = np.percentile(largest[~unknown], 50, method="lower")
        log = log.noting(f"{unknown.sum():,} files have no size on any row; each takes the median")
    return replace(log, size=largest, sized=True)


def _with_catalogue(log: RequestLog, source: Source) -> RequestLog:
    """Widen the library to the files that nobody asked for."""
    sizes: dict[str, float] = {}
    if source.name in ("movies.dat", "u.item"):  # no header, and titles with stray quotes
        with located(source):
            rows = Rows(source, quoted=False)
            listed: list[Id] = [int(row[0]) for _, batch in rows.batches() for row in batch if row[0].isdecimal()]
        last = int(max(listed, default=0))
        if len(listed) > 0.9 * last:  # numbered from 1 with a few gaps, which the paper counts in
            listed = list(range(1, last + 1))
    else:
        table = read_table(source, (ITEM, replace(SIZE, blanks=False)))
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
    return _with_sizes(log, np.arange(len(ids)), size) if sizes or log.sized else log
