"""Every policy on three real traces, with fills paid for: python -m cacheopt.studies.fills DATA OUT."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cacheopt.files.quantities import Capacity
from cacheopt.harness.records import write_study
from cacheopt.replay.policies.oracle.horizon import schedule
from cacheopt.replay.registry import POLICIES
from cacheopt.solvers.interface import Settings
from cacheopt.tasks.replay import replay_log
from cacheopt.traces.inputs import Inputs

FILL = 383
"""The backhaul's price in the paper, and so just what a hit saves."""
TRACES = {
    "MovieLens 1M": ("ml-1m", ("100", "200", "400"), 3400),
    "NASA": ("nasa-http/nasa_19950801.tsv", ("5%",), None),
    "CloudPhysics": ("cloudphysics/cloudPhysicsIO.oracleGeneral.bin", ("5%",), None),
}
_LEFT_OUT = ("frpl-paper",)  # in one cell it is `frpl`


def measured(data: Path, trace: str) -> Iterator[dict[str, Any]]:
    """A row for each policy and capacity. `oracle`'s also has the bound for plans that hold no file unseen."""
    path, sizes, periods = TRACES[trace]
    capacities, names = list(map(Capacity.parse, sizes)), [name for name in POLICIES if name not in _LEFT_OUT]
    done = replay_log(
        Inputs(data / path, periods=periods), capacities, names, prices={"fill": FILL}, settings=Settings()
    )
    replay = done.replay
    for number, row in enumerate(done.rows):
        row |= {"trace": trace, "size": sizes[number % len(sizes)]}
        if row["policy"] == "oracle":
            caches, requests = replay.caches(capacities[number % len(sizes)], fill=FILL), replay.requests
            late = schedule(caches, 0, requests.item, replay.periods.index, len(replay.periods), may_prefetch=False)
            row["bound_without_prefetching"] = late.lower_bound
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    write_study(args.out, {"policies": [row for trace in TRACES for row in measured(args.data, trace)]})


if __name__ == "__main__":
    main()
