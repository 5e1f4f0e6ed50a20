"""What a policy achieved, period by period, by the one cost model."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.problem.instance import Instance
from cacheopt.problem.prices import ORIGIN
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods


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


def tally(
    caches: Instance, requests: Requests, periods: Periods, source: Ints, rent: Floats, fetched: Floats
) -> dict[str, Any]:
    """The series, from the source of each request, and each period's α for what was held and bytes fetched."""
    period, size, local = periods.index, caches.size[requests.item], source == requests.cell

    def summed(values: Any) -> Floats:
        return np.bincount(period, values, len(periods)).astype(float)

    return {
        "requests": np.diff(periods.start),
        "local_hits": summed(local).astype(np.int64),
        "network_hits": summed(source != ORIGIN).astype(np.int64),
        "bytes_requested": summed(size),
        "bytes_hit": summed(size * local),
        "bytes_fetched": fetched,
        "cost": summed(caches.prices.price(requests.cell, source)) + rent,
    }
