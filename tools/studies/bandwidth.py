"""Measure cost against bandwidth, for placements that heed it or not: python -m tools.studies.bandwidth OUT."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cacheopt.harness import library
from cacheopt.harness.records import write_study
from cacheopt.model.cost import evaluate
from cacheopt.model.instance import Instance
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.run import run_solver

INSTANCE = "coverage60_m500"
SHARES = 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0
"""Each cell's bandwidth, as a share of all the requested size over the number of cells."""
SECONDS = 3.0


def measured(instance: Instance, shares: Sequence[float], seconds: float) -> Iterator[dict[str, Any]]:
    """Yield a row for each share, with each placement's cost and `auto`'s bound.

    `ignoring` is the placement that `auto` finds without limits.
    """
    settings = Settings(time_limit=seconds)
    ignoring = run_solver(instance, "auto", settings).placement
    assert ignoring is not None
    requested = float(instance.entries.sum_by_file(instance.entries.value) @ instance.size)
    for share in shares:
        limited = instance.replace(bandwidth=share * requested / instance.cells)
        results = {name: run_solver(limited, name, settings) for name in ("greedy", "greedy-routing", "auto")}
        costs = {name: result.cost for name, result in results.items()}
        yield {
            "share": share,
            "bound": results["auto"].lower_bound,
            "ignoring": evaluate(limited, ignoring).cost,
        } | costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    out = parser.parse_args().out
    write_study(out, {"costs": list(measured(library.load(INSTANCE), SHARES, SECONDS))})


if __name__ == "__main__":
    main()
