"""`cacheopt report`."""

from pathlib import Path
from typing import Any

from cacheopt.errors import InputError
from cacheopt.files.output import check_output
from cacheopt.options import kinds
from cacheopt.options.common import LabelOptions
from cacheopt.options.declaration import POSITIONAL, option
from cacheopt.presentation.tabular import Labels
from cacheopt.text import printable

EXAMPLE = "cacheopt report runs"


class Flags(LabelOptions):
    runs: Path = option(kinds.path, flag=POSITIONAL, metavar="DIR", help="a campaign's folder, or its runs.jsonl")
    out: Path | None = option(
        kinds.path,
        default=None,
        shown_default="beside the runs",
        metavar="DIR",
        is_main=True,
        help="a folder for the report",
    )


def run(flags: Flags) -> None:
    from cacheopt.harness.library import index
    from cacheopt.harness.records import RUNS, read_runs
    from cacheopt.harness.report import write_report
    from cacheopt.harness.statistics import score_runs

    path = flags.runs / RUNS if flags.runs.is_dir() else flags.runs
    runs = read_runs(path)
    if not runs:
        raise InputError(f"{path}: has no finished runs")
    folder = flags.out or path.parent
    check_output(folder, folder=True)
    frame = score_runs(runs, index())
    write_report(frame, folder, flags.labels)
    print_summary(frame, flags.labels)
    print(f"\nwrote {folder / 'report.md'}, with its plots, and its tables as Markdown, CSV and LaTeX")


def print_summary(frame: Any, labels: Labels = None) -> None:
    from cacheopt.harness import significance
    from cacheopt.harness.report import describe_group
    from cacheopt.harness.statistics import describe_claims, failure_table, groups, solver_table

    compared = groups(frame)
    tables = (
        f"{printable(describe_group(g, compared[0], labels))}:\n{solver_table(g, labels).plain()}" for g in compared
    )
    unused = frame[frame.groupby("solver")["status"].transform(lambda own: (own == "skipped").all()).astype(bool)]
    skipped = (
        printable(f"{run.solver} skipped every instance: {run.message}")
        for run in unused.drop_duplicates("solver").itertuples()
    )
    print(*tables, *skipped, sep="\n\n")
    for sentence in describe_claims(frame, labels):
        print(f"\n{printable(sentence)}")
    if (tests := significance.paired_tests(frame, "instance", labels)).rows:
        print(f"\n{tests.plain()}\n{significance.legend('instance')}")
    if unbounded := frame.loc[~frame["bounded"] & frame["cost"].notna(), "instance"].nunique():
        print(
            f"\nNo bound is known for {unbounded} of the instances, so gaps there are to the best cost: add auto to "
            "--solver."
        )
    if (failures := failure_table(frame)).rows:
        print(f"\nFailed runs count as empty caches:\n{failures.plain()}")
