"""`cacheopt report` turns the records of one campaign or several into tables and plots."""

from pathlib import Path
from typing import TYPE_CHECKING

from cacheopt.errors import InputError
from cacheopt.files.output import check_output
from cacheopt.options import kinds
from cacheopt.options.common import LabelOptions
from cacheopt.options.declaration import POSITIONAL, option
from cacheopt.text import printable

if TYPE_CHECKING:
    from cacheopt.harness.report import CampaignSummary

EXAMPLE = "cacheopt report runs"


class Flags(LabelOptions):
    runs: list[str] = option(
        list,
        flag=POSITIONAL,
        metavar="DIR",
        is_many=True,
        help="a campaign's folder, or its runs.jsonl. Several campaigns make one report",
    )
    out: Path | None = option(
        kinds.path,
        default=None,
        shown_default="beside the runs, if they are of one campaign",
        metavar="DIR",
        is_main=True,
        help="a folder for the report",
    )


def run(flags: Flags) -> None:
    from cacheopt.harness.library import index
    from cacheopt.harness.records import RUNS, read_runs
    from cacheopt.harness.report import write_report
    from cacheopt.harness.statistics import score_runs

    paths = [path / RUNS if path.is_dir() else path for path in map(Path, flags.runs)]
    if len(paths) > 1 and flags.out is None:
        raise InputError("a report on several campaigns needs a folder of its own; name one with --out")
    runs = []
    for path in paths:
        if not (own := read_runs(path)):
            raise InputError(f"{path}: has no finished runs")
        runs += own
    folder = flags.out or paths[0].parent
    check_output(folder, folder=True)
    summary = write_report(score_runs(runs, index()), folder, flags.labels)
    print_summary(summary)
    print(f"\nwrote {folder / 'report.md'}, with its plots, and its tables as Markdown, CSV and LaTeX")


def print_summary(summary: "CampaignSummary") -> None:
    """Print the rankings of a campaign's solvers, and what a reader must know to judge them."""
    from cacheopt.harness import significance

    runs = summary.runs
    paragraphs = [f"{printable(ranking.heading)}:\n{ranking.table.plain()}" for ranking in summary.rankings]
    for name, own in runs.groupby("solver", sort=False):
        if (own["status"] == "skipped").all():
            paragraphs.append(printable(f"{name} skipped every instance: {own['message'].iloc[0]}"))
    paragraphs += map(printable, summary.claims)
    if summary.tests.rows:
        paragraphs.append(f"{summary.tests.plain()}\n{significance.legend('instance')}")
    if unbounded := runs.loc[~runs["bounded"] & runs["cost"].notna(), "instance"].nunique():
        paragraphs.append(
            f"No bound is known for {unbounded} of the instances, so gaps there are to the best cost: add auto to "
            "--solver."
        )
    if summary.failures.rows:
        paragraphs.append(f"Failed runs count as empty caches:\n{summary.failures.plain()}")
    print("\n\n".join(paragraphs))
