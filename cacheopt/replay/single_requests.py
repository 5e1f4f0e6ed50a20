"""Single requests from a log with counts, for the policies that need them one by one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import InputError
from cacheopt.traces.counted import MAX_ADDED_ROWS, can_write_out, requests_before, written_out
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods


def for_reacting(requests: Requests, periods: Periods, seed: int) -> tuple[Requests, Periods]:
    """A row for each request, and the same periods over those rows."""
    if requests.count is None:
        return requests, periods
    if not can_write_out(requests):
        raise InputError(too_many(requests))
    single = written_out(requests, np.random.default_rng(seed))
    return single, replace(periods, start=requests_before(requests, periods.start))


def too_many(requests: Requests) -> str:
    """Why these requests are not written out."""
    return f"writing out {requests.total:,} requests is over the limit of {MAX_ADDED_ROWS:,} added rows"


def refusal(requests: Requests, periods: Periods, reactive: Sequence[str], planned: Sequence[str]) -> InputError:
    """The error for reactive policies on too many requests, with the flags that would make the replay work."""
    advice = f"use planned policies, which go by the counts: --policy {','.join(planned or ['counts', 'static'])}"
    added = requests_before(requests, periods.start[1:]) - periods.start[1:]
    if stop := int(np.count_nonzero(added <= MAX_ADDED_ROWS)):
        advice += f"; or replay only the start: --stop {stop}"
    return InputError(
        f"a reactive policy ({', '.join(reactive)}) takes requests one by one, and {too_many(requests)}; {advice}"
    )


class SingleRequests:
    """What a plug-in sees as `period.requests` where rows have counts: arrays with an entry for each request.

    They are written out when one of them is first read, so `len` and `counts` work however large the counts are.
    """

    def __init__(self, rows: Requests, seed: Sequence[int], refusal: str | None) -> None:
        self._rows, self._seed, self._refusal = rows, seed, refusal

    def __len__(self) -> int:
        return self._rows.total

    def counts(self, cells: int, files: int) -> Floats:
        """K×M: how often each cell asked for each file."""
        return self._rows.counts(cells, files)

    def demand(self, areas: int, files: int) -> Floats:
        """How often each area asked for each file."""
        return self._rows.demand(areas, files)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._written_out, name)

    @cached_property
    def _written_out(self) -> Requests:
        if self._refusal:
            raise InputError(
                f"period.requests has an entry for each request, and {self._refusal}; "
                "use period.requests.counts(cells, files), or period.rows with its array count"
            )
        return written_out(self._rows, np.random.default_rng(self._seed))
