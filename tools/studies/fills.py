"""Replay every policy on three real traces, with fills paid for: python -m tools.studies.fills DATA OUT."""

import argparse
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd

from cacheopt.files.quantities import Capacity
from cacheopt.harness.records import write_study
from cacheopt.options.replay import ReplayOptions
from cacheopt.replay.engine import Replay
from cacheopt.replay.policies.oracle.horizon import schedule
from cacheopt.replay.registry import POLICIES
from cacheopt.tasks.replay import replay_log

FILL = 383
"""A fill costs the backhaul's price in the paper, and so just what a hit saves."""
TRACES = {
    "MovieLens 1M": ("ml-1m", ("100", "200", "400"), 3400),
    "NASA": ("nasa-http/nasa_19950801.tsv", ("5%",), None),
    "CloudPhysics": ("cloudphysics/cloudPhysicsIO.oracleGeneral.bin", ("5%",), None),
}
"""Each trace has its path within DATA, the capacities to try, and its number of periods if that is not the default."""
WAITS = 1, 3, 4
"""A plan that waits may hold a file only after this many requests for it."""
_LEFT_OUT = "frpl-paper", "oga-network", "lcd", "probcache", "multi-lru", "qlru-delta"
"""These differ from others only where there are several cells, or are made for networks."""
IN_ONE_CELL = [name for name in POLICIES if name not in _LEFT_OUT]


def measured(data: Path, trace: str) -> Iterator[dict[str, Any]]:
    """Replay a trace, and yield a row for each policy and capacity. `oracle`'s also has `limits_of_planning`."""
    path, sizes, periods = TRACES[trace]
    done = replay_log(ReplayOptions(data / path, sizes, IN_ONE_CELL, periods=periods, fill=FILL))
    for row, size in zip(done.rows, cycle(sizes)):
        row |= {"trace": trace, "size": size}
        if row["policy"] == "oracle":
            row |= limits_of_planning(done.replay, Capacity.parse(size))
        yield row


def limits_of_planning(replay: Replay, capacity: Capacity) -> dict[str, float]:
    """Measure what holds a planned policy back.

    `bound_after_N` is a lower bound on the cost of plans that wait for N requests. `requests_after_N` is the mean
    number of requests still to come for a file that has had N when a period ends.
    """
    caches = replay.caches(capacity).replace(fill=FILL)
    item, period = replay.requests.item, replay.periods.index
    limits = {}
    for wait in WAITS:
        limits[f"bound_after_{wait}"] = schedule(caches, 0, item, period, len(replay.periods), wait=wait).lower_bound
    visits = pd.DataFrame({"file": item, "period": period}).groupby(["file", "period"]).size().groupby("file")
    so_far, total = visits.cumsum(), visits.transform("sum")
    for seen in (1, 2):
        limits[f"requests_after_{seen}"] = float(total[so_far == seen].mean() - seen)
    return limits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    write_study(args.out, {"policies": [row for trace in TRACES for row in measured(args.data, trace)]})


if __name__ == "__main__":
    main()
