"""`cacheopt report`."""

from pathlib import Path
from typing import Any

from cacheopt.cli import options
from cacheopt.cli.options import Arguments, Parser
from cacheopt.errors import InputError
from cacheopt.files.output import check_output
from cacheopt.presentation.tabular import Labels
from cacheopt.text import printable

EXAMPLE = "cacheopt report runs"


def add_arguments(parser: Parser) -> None:
    parser.add_argument("runs", type=Path, metavar="DIR", help="a campaign's folder, or its runs.jsonl")
    options.add_out(parser, "DIR", "where the report goes (default: beside the runs)", required=False)
    options.add_labels(parser)


def run(args: Arguments) -> None:
    from cacheopt.harness.library import index
    from cacheopt.harness.records import RUNS, read_runs
    from cacheopt.harness.report import write_report
    from cacheopt.harness.statistics import score_runs

    path = args.runs / RUNS if args.runs.is_dir() else args.runs
    runs = read_runs(path)
    if not runs:
        raise InputError(f"{path}: has no finished runs")
    folder = args.out or path.parent
    check_output(folder, folder=True)
    frame = score_runs(runs, index())
    write_report(frame, folder, dict(args.label))
    print_summary(frame, dict(args.label))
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
