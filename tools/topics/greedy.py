"""The paper's greedy heuristic against the optimum."""

from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.studies.gap import report as gap_report
from cacheopt.studies.gap import sweeps as gap_sweeps
from cacheopt.text import percent
from tools.records import Records

QUESTION = "How good is the paper's greedy heuristic?"


def _greedies(records: Records) -> dict[str, dict[str, float]]:
    """Return each greedy's figures in the gap study. Where an optimum is not proved, they are to the bound."""
    rows = gap_sweeps.distinct(records.studies["gap"]["sweeps"])
    figures = {}
    for name in gap_sweeps.GREEDIES:
        summary = gap_sweeps.summarise(rows, name)
        figures[name] = {key: summary[f"cost_{key}"][1] - 1 for key in ("median", "p95", "worst")}
        figures[name] |= {f"saving_{key}": min(summary[f"saving_{key}"]) for key in ("median", "worst")}
    return figures


def finding(records: Records) -> str:
    figures = _greedies(records)
    return (
        f"The paper's greedy heuristic typically costs {percent(figures['greedy']['median'], 0)} more than the optimum "
        f"because it ignores how large files are, and ranking files by saving for their size brings that down to "
        f"{percent(figures['greedy-density']['median'], 0)}."
    )


def answer(records: Records) -> list[str]:
    rows = gap_sweeps.distinct(records.studies["gap"]["sweeps"])
    fields: list[Field] = [
        ("greedy", "greedy", None),
        ("median", "median gap", percent),
        ("p95", "95th percentile of gaps", percent),
        ("worst", "widest gap", percent),
    ]
    return [
        f"{finding(records)} That is over {len(rows)} instances, of which {sum(row['proved'] for row in rows)} have a "
        "proved optimum. For the others the lower bound stands in.",
        _table(records, fields),
    ]


def _table(records: Records, fields: list[Field]) -> str:
    return Tabular(fields, [{"greedy": name, **own} for name, own in _greedies(records).items()]).markdown()


def page(records: Records) -> list[str]:
    base = gap_sweeps.BASE
    fields: list[Field] = [
        ("greedy", "greedy", None),
        ("saving_median", "median share of the optimal saving", percent),
        ("saving_worst", "least share of the optimal saving", percent),
    ]
    return [
        "# The greedy's gap",
        "The study is `cacheopt gap`. `greedy` is the paper's, `greedy-fill` goes on until the caches are full, and "
        "`greedy-density` ranks by saving for size.",
        f"Each instance differs in one thing from a base of {base.cells} cells and {base.files} files, with log-normal "
        f"whole sizes (median {gap_sweeps.MEDIAN_SIZE}, σ {base.sigma}), caches of {base.capacity} of the library, "
        f"Zipf {base.zipf} and peer {base.peer:g}. A saving is against empty caches.",
        _table(records, fields),
        "![Each greedy's gap, as one thing at a time varies](gap.png)",
        "## Worst cases, and the paper's theory",
        "\n".join(f"- {line}" for line in gap_report.findings(records.studies["gap"])),
    ]
