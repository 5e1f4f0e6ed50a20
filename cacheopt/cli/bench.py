"""`cacheopt bench` runs solvers on many instances, and goes on where an earlier call stopped."""

from cacheopt.notes import take_notes
from cacheopt.options.campaigns import BenchOptions
from cacheopt.text import printable

EXAMPLE = "cacheopt bench quick --solver greedy,lagrangian --seeds 2 --out runs"
Flags = BenchOptions


def run(flags: Flags) -> int:
    from cacheopt.cli.report import print_summary
    from cacheopt.harness.records import RUNS
    from cacheopt.harness.report import summarise
    from cacheopt.tasks.bench import bench

    assert flags.out is not None
    runs, new = bench(flags)
    for note in take_notes():
        print(printable(f"note: {note}"))
    print_summary(summarise(runs, flags.labels))
    added = f"{new:,} runs added to {flags.out / RUNS}, {len(runs) - new:,} were there."
    print(f"\n{added} Next: cacheopt report {flags.out}")
    return int((runs["status"] == "error").any())
