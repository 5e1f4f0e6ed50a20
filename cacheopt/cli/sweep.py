"""`cacheopt sweep` compares solvers with the optimum while one or two parameters vary."""

from cacheopt.options.campaigns import SweepOptions
from cacheopt.text import counted, proved_gap

EXAMPLE = "cacheopt sweep --vary capacity=1%,2%,5% --solver greedy,popular --seeds 3 --out sweep"
Flags = SweepOptions


def run(flags: Flags) -> int:
    from cacheopt.harness import significance
    from cacheopt.harness.statistics import failure_table
    from cacheopt.harness.sweep_report import MEASURES, gap_table, shown
    from cacheopt.tasks.sweep import sweep

    runs, means, tests, unit, new = sweep(flags)
    varied = list(flags.vary)
    reference = "the proven optimum" if runs["proved"].all() else "the lower bound"
    print(f"Mean gap to {reference} over {counted(flags.seeds, 'seed')}, by {varied[0]}:\n")
    print(gap_table(means, varied, flags.labels).plain())
    if not runs["proved"].all():
        widest = (runs["best_cost"] / runs["lower_bound"] - 1).max()
        known = f"at most {proved_gap(widest)} above its bound" if widest < float("inf") else "not bounded"
        print(f"\nEach optimum is {known}; --reference-time narrows that.")
    if tests.rows:
        print(f"\n{tests.plain()}\n{significance.legend(unit)}")
    failures = failure_table(runs.assign(instance=runs[varied[0]].map(shown)))
    if failures.rows:
        print(f"\nFailed runs count as empty caches:\n{failures.plain()}")
    print(f"\n{counted(new, 'new run')}. In {flags.out}: sweep.csv, and as PDF and PNG {', '.join(MEASURES)}")
    return int((runs["status"] == "error").any())
