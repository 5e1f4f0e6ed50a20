"""What a policy achieved: period by period, cell by cell, and in all."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cacheopt.replay.accounts import Series
from cacheopt.replay.predictions import ERRORS
from cacheopt.solvers.run import relative_gap

Row = dict[str, Any]
CachesKey = tuple[float, str | None]


@dataclass(frozen=True, eq=False)
class Outcome:
    """One policy's run at one capacity.

    Attributes:
        capacity: that of each cell, or their mean.
        foresight: whether the policy knew the future.
        status: "ok", "skipped", "error" or "unreached". A run that was skipped or erred has no figures.
        series: each period's requests, local_hits, network_hits, bytes_requested, bytes_hit (in the own cell),
            network_bytes_hit, bytes_fetched (into the caches), price_paid (by the requests), cost and origin_bytes.
        by_cell: each cell's totals.
        fill_cost: the part of its cost that it paid for fills.
        lower_bound: for a yardstick, a cost that no policy of its kind can undercut.
        split: where one total is split over the cells in several ways, the name of this way.
        errors: for a predictor, the figures that `predictions.ERRORS` names.
        traceback: where a user's policy crashed, through its own code.
    """

    policy: str
    capacity: float
    foresight: bool = False
    status: str = "ok"
    message: str | None = None
    seconds: float = 0.0
    series: Series = field(default_factory=dict)
    by_cell: Series = field(default_factory=dict)
    fill_cost: float | None = None
    lower_bound: float | None = None
    split: str | None = None
    traceback: str | None = None
    errors: Mapping[str, float | None] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The policy's name, and the split's if there are several."""
        return self.policy if self.split is None else f"{self.policy} ({self.split})"

    @property
    def label(self) -> str:
        """The name, and whether the policy knew the future."""
        remarks = ", ".join(filter(None, [self.split, "foresight" if self.foresight else None]))
        return f"{self.policy} ({remarks})" if remarks else self.policy

    @property
    def caches_key(self) -> CachesKey:
        """The same for the runs that had the same caches."""
        return self.capacity, self.split

    def total(self, name: str) -> Any:
        """A series summed over all periods, or None if there are no figures."""
        return self.series[name].sum().item() if self.series else None

    def ratio(self, part: str, whole: str = "requests") -> float | None:
        return self.total(part) / self.total(whole) if self.total(whole) else None

    def over(self, other: "Outcome | None", name: str) -> float | None:
        """One total over another outcome's."""
        return self.total(name) / other.total(name) if self.series and other and other.total(name) else None

    def to_dict(self, lru: "Outcome | None" = None, static: "Outcome | None" = None) -> Row:
        """The fields that `replay --json` prints. `lru` and `static` are those policies' runs on the same caches."""
        cost, local_bytes = self.total("cost"), self.ratio("bytes_hit", "bytes_requested")
        fields = {
            "policy": self.policy,
            "capacity": int(self.capacity) if self.capacity.is_integer() else self.capacity,
            "status": self.status,
            "foresight": self.foresight,
            **{name: self.total(name) for name in ("requests", "local_hits", "network_hits")},
            "local_hit_ratio": self.ratio("local_hits"),
            "network_hit_ratio": self.ratio("network_hits"),
            "byte_hit_ratio": local_bytes,  # its first name
            **{name: self.total(name) for name in ("cost", "bytes_fetched", "origin_bytes")},
            "cost_over_lru": self.over(lru, "cost"),
            "origin_over_lru": self.over(lru, "origin_bytes"),
            "regret": cost - static.total("cost") if self.series and static and static.series else None,
            "lower_bound": self.lower_bound,
            "gap": relative_gap(cost, self.lower_bound),
            "seconds": self.seconds,
            "local_byte_hit_ratio": local_bytes,
            "network_byte_hit_ratio": self.ratio("network_bytes_hit", "bytes_requested"),
            "mean_price": self.ratio("price_paid"),
            "fill_cost": self.fill_cost,
            **{name: self.errors.get(name) for name in ERRORS},
        }
        return fields | {name: value for name, value in (("split", self.split), ("message", self.message)) if value}

    def cell_rows(self, names: Any) -> list[Row]:
        """A row for each cell, which `names` names, with the mean price of the requests that it is nearest to."""
        rows = []
        for name, *values in zip(names, *(column.tolist() for column in self.by_cell.values())) if self.by_cell else ():
            row = {"cell": name} | dict(zip(self.by_cell, values))
            paid = row.pop("price_paid")
            rows.append(row | {"mean_price": paid / row["requests"] if row["requests"] else None})
        return rows

    def tier_rows(self) -> list[Row]:
        """A row for each tier, with what its cells served together, also as shares of all requests and all bytes."""
        rows = []
        for tier in np.unique(self.by_cell.get("tier", [])).tolist():
            own = self.by_cell["tier"] == tier
            row = {"tier": tier, "cells": int(own.sum())}
            row |= {name: self.by_cell[name][own].sum().item() for name in _TIER_SUMS}
            row["served_share"] = row["served"] / (self.total("requests") or 1)
            row["bytes_served_share"] = row["bytes_served"] / (self.total("bytes_requested") or 1)
            rows.append(row)
        return rows


_TIER_SUMS = "capacity", "served", "bytes_served", "bytes_fetched"
