"""Work with rows that stand for several requests each.

Such a log says how many requests there were at a time, such as a day, and not in which order. Rows with the same time
make a moment. Whatever needs an order takes the requests of a moment in random order.
"""

from dataclasses import replace

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.traces.log import Requests

MAX_ADDED_ROWS = 30_000_000
"""How many rows a log may grow by when its counts are written out, or shared among cells."""


def moment_starts(time: Floats) -> Ints:
    """Return the first row of each moment, and then the number of rows."""
    return np.concatenate([[0], np.flatnonzero(time[1:] != time[:-1]) + 1, [len(time)]])


def requests_before(requests: Requests, rows: Ints) -> Ints:
    """Count the requests that come before each of these rows."""
    if requests.count is None:
        return rows
    return np.append(0, np.cumsum(requests.count))[rows]


def weights(requests: Requests) -> Floats:
    """Return how many requests each row stands for, whether or not the log has counts."""
    return np.ones(len(requests)) if requests.count is None else requests.count.astype(float)


def can_write_out(requests: Requests) -> bool:
    """Tell whether a row for each request stays within the limit."""
    return requests.total - len(requests) <= MAX_ADDED_ROWS


def shuffled_rows(requests: Requests, rng: np.random.Generator) -> Ints:
    """Return the row of each single request, in order of time, and in random order within each moment."""
    assert requests.count is not None
    rows = np.repeat(np.arange(len(requests), dtype=np.int32), requests.count)
    moments = moment_starts(requests.time)
    start = requests_before(requests, moments)
    mixed = np.flatnonzero(np.diff(moments) > 1)  # the moments with several rows
    for first, end in zip(start[mixed].tolist(), start[mixed + 1].tolist()):
        rng.shuffle(rows[first:end])
    return rows


def written_out(requests: Requests, rng: np.random.Generator) -> Requests:
    """Return the same requests with a row for each."""
    if requests.count is None:
        return requests
    return replace(requests, count=None).take(shuffled_rows(requests, rng))


def sampled(requests: Requests, most: int, rng: np.random.Generator) -> Requests:
    """Return the requests written out, or a random sample of about `most` of them if there are more."""
    if requests.count is not None and requests.total > most:
        requests = with_counts(requests, rng.binomial(requests.count, most / requests.total))
    return written_out(requests, rng)


def with_counts(requests: Requests, count: Ints) -> Requests:
    """Return the rows with other counts, without those that then stand for no request."""
    return replace(requests, count=count).take(np.flatnonzero(count))


def parts_in_time(requests: Requests, parts: int, rng: np.random.Generator) -> list[Requests]:
    """Cut the requests into consecutive parts of about equal number. A moment on a cut is divided at random."""
    if requests.count is None:
        return [requests.take(rows) for rows in np.array_split(np.arange(len(requests)), parts)]
    moments = moment_starts(requests.time)
    before = requests_before(requests, moments)
    cuts = np.linspace(0, requests.total, parts + 1)
    overlap = np.diff(np.clip(cuts, before[:-1, None], before[1:, None]))  # moments × parts, in requests
    chances = np.repeat(overlap / np.diff(before)[:, None], np.diff(moments), axis=0)
    return [with_counts(requests, count) for count in rng.multinomial(requests.count, chances).T]


def shared_evenly(count: Ints, cells: int, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
    """Put each request in a cell at random. Returns the row, the cell and the count of each share that is not empty.

    Each row's range of cells is halved again and again, so the work grows with the shares and not with the counts.
    """
    row = np.arange(len(count))
    first = np.zeros(len(count), np.int32)  # each share lies in the `width` cells from this one on
    width = np.full(len(count), cells, np.int32)
    while (width > 1).any():
        half = width // 2
        lower = rng.binomial(count, half / width)
        count = np.concatenate([lower, count - lower])
        kept = np.flatnonzero(count)
        row, count = np.tile(row, 2)[kept], count[kept]
        first = np.concatenate([first, first + half])[kept]
        width = np.concatenate([half, width - half])[kept]
    return row, first, count
