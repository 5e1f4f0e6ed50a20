"""Requests that failed, and methods other than GET: no cache would have served them."""

from dataclasses import replace

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import InputError
from cacheopt.files.tables import Column, Table

RESPONSE_COLUMNS = (
    Column("status", "id", "scstatus response statuscode responsecode httpstatus", blanks=True, aside=True),
    Column("method", "id", "csmethod httpmethod requestmethod verb", blanks=True, aside=True),
)
_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH"}


def without_uncacheable(table: Table, requests: str | None) -> Table:
    """Count them in a note, and leave them out if `requests` is "cacheable" and not "all".

    By default they are left out of a web server's own log. Any other table is someone's choice, and stays whole.
    """

    def having(role: str, chosen: list[bool]) -> Bools:
        return np.array([*chosen, False])[table.values[role]] if any(chosen) else np.zeros(1, dtype=bool)

    statuses, methods = ([str(name).upper() for name in table.ids.get(role, ())] for role in ("status", "method"))
    is_http = table.is_server_log or not _METHODS.isdisjoint(methods)
    other = having("method", [is_http and name != "GET" for name in methods])
    # CloudFront writes 000 where the client hung up.
    failed = having("status", [len(name) == 3 and name.isdecimal() and name[0] in "045" for name in statuses]) & ~other
    if table.is_server_log and "size" in table.values:  # such an answer's length is not the file's
        no_body = having("status", [name[:1] == "3" for name in statuses])
        table = replace(table, values={**table.values, "size": np.where(no_body, np.nan, table.values["size"])})
    if not (failed.any() or other.any()):
        return table
    counts = f"{failed.sum():,} failed requests (status 400 or more) and {other.sum():,} with a method other than GET"
    if requests == "all" or (requests is None and not table.is_server_log):
        return replace(table, notes=[*table.notes, f"kept {counts}; --requests cacheable leaves them out"])
    if (failed | other).all():
        raise InputError(f"{table.source}: has only {counts}; --requests all keeps them")
    return replace(table.only(~(failed | other)), notes=[*table.notes, f"left out {counts}; --requests all keeps them"])
