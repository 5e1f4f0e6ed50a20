"""The differential campaign, and the library's certificates."""

from cacheopt.files.documents import Document
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.text import counted, lower_bound, proved_gap
from tools.records import Records
from tools.topics.library import GENERAL

QUESTION = "Can the bounds be trusted?"


def answer(records: Records) -> list[str]:
    study = records.studies["differential"]
    setting, counts = study["setting"][0], study["counts"]
    rows: list[Document] = []
    for name, kinds in ("ours", ("auto", "lagrangian", "flow")), ("general", GENERAL):
        own = [row for row in counts if row["run"].split()[0] in kinds]
        rows.append({"solvers": name} | {key: sum(row[key] for row in own) for key in ("runs", "proved", "untrue")})
    headings = {"runs": "runs", "proved": "proofs of an optimum", "untrue": "untrue claims"}
    fields: list[Field] = [
        ("solvers", "solvers", None),
        *((key, name, "{:,}".format) for key, name in headings.items()),
    ]
    return [
        f"In version {study['versions']['cacheopt']}, we held every solver that gives a bound against brute force on "
        f"{setting['tiny']:,} tiny instances built to "
        f"trip it up, and against the others on {setting['middle']:,} middle-sized ones. Together they made "
        f"{counted(sum(row['untrue'] for row in rows), 'untrue claim')}. Earlier runs on record found "
        f"{sum(run['untrue'] for run in study['earlier'])}, and runs that are not on record found more, so other seeds "
        "may well find another. The library also ships certificates, with which you can check a bound yourself.",
        Tabular(fields, rows).markdown(),
    ]


def page(records: Records) -> list[str]:
    return [
        "# Checks on the bounds",
        "## The differential campaign",
        *campaign(records.studies["differential"]),
        "## Certificates",
        "`python -m tools.certificates` certifies a bound for each library instance, and ships the certificates that "
        "are small enough. The LP's bound is given where HiGHS finds it within a minute.",
        _certificates(records.studies["certificates"]["certificates"]),
    ]


def _is_fresh(study: Document) -> bool:
    """Say whether the record is of one whole run, on cases that no earlier run had."""
    setting = study["setting"][0]
    used = (run["first"] + max(run["tiny"], run["middle"]) for run in study.get("earlier", []))
    return setting["first"] >= max(used, default=0)


def _provenance(study: Document) -> str:
    """Say which seeds and code the counts are of, and what earlier runs found."""
    setting = study["setting"][0]
    mended = ""
    if any(row["untrue"] for row in study["counts"]):
        mended = " What it found has been mended since, and is now a test."
    return (
        f"This is one run of the code with the digest `{setting['code']}`, on the seeds {setting['seeds'][0]:,} to "
        f"{setting['seeds'][1]:,} of each family, {'which no' if _is_fresh(study) else 'some of which an'} earlier "
        f"run had used.{mended} The runs that are not on record found a false proof, nearly always a general solver's, "
        "in about one tiny instance in 5,000, and one of them found three among 286 middle-sized instances. The last "
        "whole one, as large as this one, found a single false proof, by CBC. Each is mended, and is a test."
    )


def campaign(study: Document) -> list[str]:
    """Return the paragraphs on the differential campaign, with each solver's runs, proofs and untrue claims."""
    rows: dict[str, Document] = {}
    for row in study["counts"]:
        own = rows.setdefault(row["run"], {"run": row["run"], "untrue": 0})
        own |= {f"{row['size']} {key}": row[key] for key in ("runs", "proved")}
        own["untrue"] += row["untrue"]
    headings = {
        "tiny runs": "tiny instances",
        "tiny proved": "of those, proved",
        "middle runs": "middle-sized instances",
        "middle proved": "of those, proved",
        "untrue": "untrue claims",
    }
    fields: list[Field] = [("run", "solver", None), *((key, name, "{:,}".format) for key, name in headings.items())]
    return [
        "[The differential campaign](../docs/proofs.md#the-differential-campaign) gives a solver 10 s for a tiny "
        "instance, or 1 s if it limits bandwidth, and 0.4 s for a middle-sized one. A run is untrue if it ends in an "
        "error, or if its cost, bound, certified bound or claim of optimality is contradicted. Warm runs start from "
        "the greedy's placement. `flow` skips what it does not apply to, and CP-SAT cannot prove an optimum whose "
        "limits bind.",
        Tabular(fields, list(rows.values())).markdown(),
        _provenance(study),
    ]


def _certificates(rows: list[Document]) -> str:
    fields: list[Field] = [
        ("instance", "instance", None),
        ("is_shipped", "shipped", None),
        ("certified", "certified bound", lower_bound),
        ("below", "below the LP's", proved_gap),
        ("seconds", "seconds to check", "{:.2f}".format),
    ]
    shown = [
        row
        | {"is_shipped": "yes" if row["shipped"] else "no"}
        | {"below": max(0, 1 - row["certified"] / row["lp"]) if row["lp"] else None}
        for row in rows
    ]
    return Tabular(fields, shown).markdown()
