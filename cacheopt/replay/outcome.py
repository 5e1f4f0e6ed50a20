"""What a policy achieved, period by period, by the one cost model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.problem.instance import Instance
from cacheopt.problem.prices import ORIGIN
from cacheopt.runtime import threads
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods

_CHUNK = 100_000  # requests: temporary arrays of this length are small beside a large log


@dataclass(frozen=True, eq=False)
class Outcome:
    """One policy at one capacity. `series` has a value for each period, and is empty unless `status` is "ok".

    The series are requests, local_hits, network_hits, bytes_requested, bytes_hit (in the own cell),
    bytes_fetched (into the caches) and cost.
    """

    policy: str
    capacity: float
    foresight: bool = False
    status: str = "ok"
    message: str | None = None
    seconds: float = 0.0
    series: dict[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.policy} (foresight)" if self.foresight else self.policy

    def total(self, name: str) -> Any:
        return self.series[name].sum().item() if self.series else None

    def ratio(self, part: str, whole: str = "requests") -> float | None:
        return self.total(part) / self.total(whole) if self.total(whole) else None

    def to_dict(self) -> dict[str, Any]:
        """The fields that `replay --json` prints."""
        return {
            "policy": self.policy,
            "capacity": int(self.capacity) if self.capacity.is_integer() else self.capacity,
            "status": self.status,
            "foresight": self.foresight,
            **{name: self.total(name) for name in ("requests", "local_hits", "network_hits")},
            "local_hit_ratio": self.ratio("local_hits"),
            "network_hit_ratio": self.ratio("network_hits"),
            "byte_hit_ratio": self.ratio("bytes_hit", "bytes_requested"),
            **{name: self.total(name) for name in ("cost", "bytes_fetched")},
            "seconds": self.seconds,
        } | ({"message": self.message} if self.message else {})


def tally(caches: Instance, requests: Requests, periods: Periods, source: Ints) -> tuple[dict[str, Any], Floats]:
    """The series of the requests alone, from the source of each.

    Also, for each period, the number and the size of the misses that would fit into their cell.
    """
    sums, fits = np.zeros((7, len(periods))), caches.size.max() <= caches.capacity.min()

    def add_up(first: int) -> tuple[Ints, list[Floats]]:
        part = slice(first, first + _CHUNK)
        cell, own, size = requests.cell[part].astype(np.intp), source[part], caches.size.take(requests.item[part])
        local, start = own == cell, np.clip(periods.start - first, 0, len(own))
        missed, filled = ~local if fits else ~local & (size <= caches.capacity[cell]), np.flatnonzero(np.diff(start))
        columns = local, own != ORIGIN, size, size * local, caches.prices.price(cell, own), missed, size * missed
        return filled, [np.add.reduceat(values, start[filled]) for values in columns]

    for filled, totals in threads.shared_out(add_up, range(0, len(requests), _CHUNK)):
        sums[:, filled] += totals
    return {
        "requests": np.diff(periods.start),
        "local_hits": sums[0].astype(np.int64),
        "network_hits": sums[1].astype(np.int64),
        "bytes_requested": sums[2],
        "bytes_hit": sums[3],
        "cost": sums[4],
    }, sums[5:]


def with_copies(series: dict[str, Any], cost: Floats, fetched: Floats) -> dict[str, Any]:
    """`tally`'s series with each period's cost of the copies themselves, and the size of those put into caches."""
    return {name: series[name] for name in series if name != "cost"} | {
        "bytes_fetched": fetched,
        "cost": series["cost"] + cost,
    }
