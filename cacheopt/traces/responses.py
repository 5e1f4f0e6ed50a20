"""Which rows of a log are requests that a cache would serve, and which answers were partial."""

import re

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import InputError, brief
from cacheopt.files.tables import Table
from cacheopt.files.tables.columns import header_key
from cacheopt.notes import note, note_no_effect
from cacheopt.traces.roles import INNER_ROWS

_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH"}


def without_inner_rows(table: Table) -> Table:
    """Leave out the rows that a server writes about its own requests, such as those to its origin."""
    if "layer" not in table.ids:
        return table
    heading = table.headings["layer"]
    pattern = next((marks for key, marks in INNER_ROWS.items() if header_key(heading).endswith(key)), None)
    names = [str(name) for name in table.ids["layer"]]
    is_mark = [bool(pattern and re.fullmatch(pattern, name, re.IGNORECASE)) for name in names]
    is_inner = _having(table, "layer", is_mark)
    if not is_inner.any():
        note(f"{brief(heading)} marks no row as a request that the server made itself, and is not used")
        return table.without("layer")
    mark = f"{brief(heading)} is {brief(names[is_mark.index(True)])}"
    rows = f"{_total(table, is_inner):,} requests that the server made itself, as {mark}"
    if is_inner.all():
        note(f"the log has only {rows}")
        return table
    note(f"left out {rows}; --columns layer=none keeps them")
    return table.only(~is_inner)


def without_uncacheable(table: Table, requests: str | None) -> Table:
    """Count failures and methods other than GET in a note, and leave them out if `requests` is "cacheable".

    By default they are left out of a web server's own log. Any other table is someone's choice, and stays whole.
    """
    methods = [str(name).upper() for name in table.ids.get("method", ())]
    is_http = table.is_server_log or not _METHODS.isdisjoint(methods)
    if requests == "cacheable" and not {"status", "method"} & set(table.ids):
        note_no_effect("--requests cacheable", "there is no status or method column; --columns status=NAME names one")
    other = _having(table, "method", [is_http and name != "GET" for name in methods])
    failed = _with_status(table, "[045]") & ~other  # CloudFront and Squid write 000 where the client hung up
    if not (failed.any() or other.any()):
        return table
    counts = (
        f"{_total(table, failed):,} failed requests (status 400 or more) "
        f"and {_total(table, other):,} with a method other than GET"
    )
    if requests == "all" or (requests is None and not table.is_server_log):
        note(f"kept {counts}; --requests cacheable leaves them out")
        return table
    if (failed | other).all():
        raise InputError(f"{table.source}: has only {counts}; --requests all keeps them")
    note(f"left out {counts}; --requests all keeps them")
    return table.only(~(failed | other))


def note_partial_answers(table: Table) -> None:
    """Say how many requests got only part of a file.

    A log does not say which part was asked for, so each part passes for the whole.
    """
    partial = _with_status(table, "206")
    if not partial.any():
        return
    text = (
        f"{_total(table, partial):,} requests got only part of a file (status 206); each counts as a request for the "
        "whole file, so the later parts of one download are hits"
    )
    if "size" in table.values:
        text += ", and a file's size may be only its largest part"
    note(text)


def has_no_file(table: Table) -> Bools:
    """Mark the rows whose size is not their file's: in a server's log, the redirects and 304s."""
    return _with_status(table, "3") if table.is_server_log else np.zeros(1, dtype=bool)


def _with_status(table: Table, start: str) -> Bools:
    """Mark the rows whose status starts with the pattern `start`."""
    return _having(table, "status", [bool(re.match(start, _code(str(name)))) for name in table.ids.get("status", ())])


def _code(status: str) -> str:
    """Return the three digits in 404, 404.0, "404 Not Found" or TCP_MISS/404, or "". A proxy's denial is 403."""
    if re.match(r"[A-Z_]*DENIED[A-Z_]*/", status):
        return "403"
    match = re.match(r"(?:[A-Z_:]+/)?([0-9]{3})(?:$|[ .])", status)
    return match[1] if match else ""


def _having(table: Table, role: str, chosen: list[bool]) -> Bools:
    """Mark the rows with one of the chosen ids. If there is none, one False stands for all."""
    return np.array([*chosen, False])[table.values[role]] if any(chosen) else np.zeros(1, dtype=bool)


def _total(table: Table, rows: Bools) -> int:
    return int((rows * table.values["count"]).sum() if "count" in table.values else rows.sum())
