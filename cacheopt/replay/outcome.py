"""What a policy achieved, period by period, by the one cost model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.runtime import threads
from cacheopt.solvers.run import relative_gap
from cacheopt.traces.counted import requests_before
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods

_CHUNK = 100_000  # requests: temporary arrays of this length are small beside a large log


@dataclass(frozen=True, eq=False)
class Outcome:
    """One policy at one capacity. `series` has a value for each period, and is empty unless `status` is "ok".

    The series are requests, local_hits, network_hits, bytes_requested, bytes_hit (in the own cell), bytes_fetched (into
    the caches), cost and origin_bytes. A yardstick has a `lower_bound` on the cost of its kind of policy.
    """

    policy: str
    capacity: float
    foresight: bool = False
    status: str = "ok"
    message: str | None = None
    seconds: float = 0.0
    series: dict[str, Any] = field(default_factory=dict)
    lower_bound: float | None = None

    @property
    def label(self) -> str:
        return f"{self.policy} (foresight)" if self.foresight else self.policy

    def total(self, name: str) -> Any:
        return self.series[name].sum().item() if self.series else None

    def ratio(self, part: str, whole: str = "requests") -> float | None:
        return self.total(part) / self.total(whole) if self.total(whole) else None

    def over(self, other: "Outcome | None", name: str) -> float | None:
        """One total over another outcome's."""
        return self.total(name) / other.total(name) if self.series and other and other.total(name) else None

    def to_dict(self, lru: "Outcome | None" = None, static: "Outcome | None" = None) -> dict[str, Any]:
        """The fields that `replay --json` prints, with the yardsticks at the same capacity."""
        cost = self.total("cost")
        return {
            "policy": self.policy,
            "capacity": int(self.capacity) if self.capacity.is_integer() else self.capacity,
            "status": self.status,
            "foresight": self.foresight,
            **{name: self.total(name) for name in ("requests", "local_hits", "network_hits")},
            "local_hit_ratio": self.ratio("local_hits"),
            "network_hit_ratio": self.ratio("network_hits"),
            "byte_hit_ratio": self.ratio("bytes_hit", "bytes_requested"),
            **{name: self.total(name) for name in ("cost", "bytes_fetched", "origin_bytes")},
            "cost_over_lru": self.over(lru, "cost"),
            "origin_over_lru": self.over(lru, "origin_bytes"),
            "regret": cost - static.total("cost") if self.series and static and static.series else None,
            "lower_bound": self.lower_bound,
            "gap": relative_gap(cost, self.lower_bound),
            "seconds": self.seconds,
        } | ({"message": self.message} if self.message else {})


def tally(
    caches: Instance, requests: Requests, periods: Periods, source: Ints, admissible: Bools | None = None
) -> dict[str, Any]:
    """The series of the requests alone, from the source of each row.

    `admitted` and `bytes_fetched` are of the local misses, or only of those that are `admissible` if that is given.
    """
    sums = np.zeros((8, len(periods)))

    def add_up(first: int) -> tuple[Ints, list[Floats]]:
        part = slice(first, first + _CHUNK)
        cell, own, size = requests.area[part].astype(np.intp), source[part], caches.size.take(requests.item[part])
        start, price = np.clip(periods.start - first, 0, len(own)), caches.prices.price(cell, own)
        local = caches.prices.is_local(cell, own, price)
        taken, filled = ~local if admissible is None else ~local & admissible[part], np.flatnonzero(np.diff(start))
        cost, far = price * size if caches.per == "size" else price, own == ORIGIN
        columns = [local, ~far, size, size * local, size * taken, cost, size * far, taken]
        if requests.count is not None:
            columns = [values * requests.count[part] for values in columns]
        return filled, [np.add.reduceat(values, start[filled]) for values in columns]

    for filled, totals in threads.shared_out(add_up, range(0, len(requests), _CHUNK)):
        sums[:, filled] += totals
    counts = {
        "requests": np.diff(requests_before(requests, periods.start)),
        "local_hits": sums[0].astype(int),
        "network_hits": sums[1].astype(int),
    }
    return counts | dict(
        zip(("bytes_requested", "bytes_hit", "bytes_fetched", "cost", "origin_bytes", "admitted"), sums[2:])
    )
