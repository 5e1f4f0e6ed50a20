"""Every policy on three real traces, with fills paid for: python -m cacheopt.studies.fills DATA OUT."""

import argparse
from collections.abc import Iterator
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
"""The backhaul's price in the paper, and so just what a hit saves."""
TRACES = {
    "MovieLens 1M": ("ml-1m", ("100", "200", "400"), 3400),
    "NASA": ("nasa-http/nasa_19950801.tsv", ("5%",), None),
    "CloudPhysics": ("cloudphysics/cloudPhysicsIO.oracleGeneral.bin", ("5%",), None),
}
WAITS = 1, 3, 4
"""The requests for a file that a plan waits for before it may hold it."""
_LEFT_OUT = ("frpl-paper",)  # in one cell it is `frpl`


def measured(data: Path, trace: str) -> Iterator[dict[str, Any]]:
    """A row for each policy and capacity. `oracle`'s also has `limits_of_planning`."""
    path, sizes, periods = TRACES[trace]
    capacities, names = list(map(Capacity.parse, sizes)), [name for name in POLICIES if name not in _LEFT_OUT]
    done = replay_log(ReplayOptions(data / path, sizes, names, periods=periods, fill=FILL))
    for number, row in enumerate(done.rows):
        row |= {"trace": trace, "size": sizes[number % len(sizes)]}
        if row["policy"] == "oracle":
            row |= limits_of_planning(done.replay, capacities[number % len(sizes)])
        yield row


def limits_of_planning(replay: Replay, capacity: Capacity) -> dict[str, float]:
    """Bounds for plans that wait, and the mean requests still to come for a file that ends a period on 1 or 2."""
    caches, item = replay.caches(capacity, fill=FILL), replay.requests.item
    when = replay.periods.index, len(replay.periods)
    visits = pd.DataFrame({"file": item, "period": when[0]}).groupby(["file", "period"]).size().groupby("file")
    so_far, total = visits.cumsum(), visits.transform("sum")
    return {
        **{f"bound_after_{wait}": schedule(caches, 0, item, *when, wait=wait).lower_bound for wait in WAITS},
        **{f"requests_after_{seen}": float(total[so_far == seen].mean() - seen) for seen in (1, 2)},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    write_study(args.out, {"policies": [row for trace in TRACES for row in measured(args.data, trace)]})


if __name__ == "__main__":
    main()
