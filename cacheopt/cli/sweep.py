"""`cacheopt sweep` compares solvers with the optimum, or policies on a log, while one or two parameters vary."""

from typing import Any

from cacheopt.cli.summaries import Q_REMARK
from cacheopt.options.sweeps import SweepOptions
from cacheopt.text import counted, printable, proved_gap

EXAMPLE = "cacheopt sweep --vary capacity=1%,2%,5% --solver greedy,popular --seeds 3 --out sweep"
Flags = SweepOptions


def run(flags: Flags) -> int:
    from cacheopt.harness import significance
    from cacheopt.harness.statistics import failure_table
    from cacheopt.harness.sweep_report import main_table, measures_of, shown
    from cacheopt.tasks.sweep import sweep

    varied, runs, means, tests, unit, new, labels, notes, _ = sweep(flags)
    for note in notes:
        print(printable(f"note: {note}"))
    if "policy" in runs:
        measure, remarks = "cost per request", _skips(runs)
        if "q" not in flags.given and (runs["policy"] == "qlru-delta").any():
            remarks.append(Q_REMARK)
    elif runs["proved"].all():
        measure, remarks = "gap to the proven optimum", []
    else:
        widest = (runs["best_cost"] / runs["lower_bound"] - 1).max()
        known = f"at most {proved_gap(widest)} above its bound" if widest < float("inf") else "not bounded"
        measure, remarks = "gap to the lower bound", [f"Each optimum is {known}; --reference-time narrows that."]
    print(f"Mean {measure} over {counted(runs['seed'].nunique(), 'seed')}, by {varied[0]}:\n")
    print(main_table(means, varied, labels).plain())
    if remarks:
        print("", *remarks, sep="\n")
    if tests.rows:
        print(f"\n{tests.plain()}\n{significance.legend(unit)}")
    failures = failure_table(runs.assign(instance=runs[varied[0]].map(shown)))
    if failures.rows:
        print(f"\nFailed runs count as empty caches:\n{failures.plain()}")
    figures = ", ".join(measures_of(means))
    print(f"\n{counted(new, 'new run')}. In {flags.out}: sweep.csv, and as PDF and PNG {figures}")
    return int((runs["status"] == "error").any())


def _skips(runs: Any) -> list[str]:
    """A line for each policy that does not apply somewhere."""
    skipped = runs.loc[runs["status"] == "skipped", ["policy", "message"]].drop_duplicates()
    return [printable(f"{policy} was skipped: {message}") for policy, message in skipped.to_numpy()]
