"""Write what RESULTS.md says about the differential campaign and the library's certificates."""

from cacheopt.files.documents import Document
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.text import counted, proved_gap
from tools.records import Records


def section(records: Records) -> list[str]:
    study = records.studies["differential"]
    setting, counts = study["setting"][0], study["counts"]
    return [
        "## Can the bounds be trusted?",
        f"On {setting['tiny']:,} tiny and {setting['middle']:,} middle-sized instances built to trip them up, the "
        f"solvers made {counted(sum(row['untrue'] for row in counts), 'untrue claim')} in "
        f"{sum(row['runs'] for row in counts):,} runs.",
        *campaign(study),
        certificates(records),
    ]


def _is_fresh(study: Document) -> bool:
    """Say whether the record is of one whole run, on cases that no earlier run had."""
    setting = study["setting"][0]
    used = (run["first"] + max(run["tiny"], run["middle"]) for run in study.get("earlier", []))
    return setting["first"] >= max(used, default=0)


def _provenance(study: Document) -> str:
    """Say which seeds and code the counts are of, and what earlier runs found."""
    setting = study["setting"][0]
    earlier = sum(run["untrue"] for run in study["earlier"])
    mended = ""
    if any(row["untrue"] for row in study["counts"]):
        mended = " What it found has been mended since, and is now a test."
    return (
        f"This is one run of the code with the digest `{setting['code']}`, on the seeds {setting['seeds'][0]:,} to "
        f"{setting['seeds'][1]:,} of each family, {'which no' if _is_fresh(study) else 'some of which an'} earlier "
        f"run had used.{mended} Earlier runs on record found {counted(earlier, 'untrue claim')}. "
        "Other runs, each followed by a mend, are not on record. They found a false proof, nearly always a general "
        "solver's, in about one tiny instance in 5,000. One of those runs also found three among 286 middle-sized "
        "instances. Each has been mended and is now a test, but other seeds may well find another."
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
        "[The differential campaign](docs/proofs.md#the-differential-campaign) gives a solver 10 s for a tiny "
        "instance, or 1 s if it limits bandwidth, and 0.4 s for a middle-sized one. A run is untrue if it ends in an "
        "error, or if its cost, bound, certified bound or claim of optimality is contradicted. Warm runs start from "
        "the greedy's placement. `flow` skips what it does not apply to, and CP-SAT cannot prove an optimum whose "
        "limits bind.",
        Tabular(fields, list(rows.values())).markdown(),
        _provenance(study),
    ]


def _furthest_below_lp(rows: list[Document]) -> str:
    """Say how far the certified bound falls below the LP's at worst, and on which instance."""
    worst = min(rows, key=lambda row: row["certified"] / row["lp"])
    return f"{proved_gap(max(0, 1 - worst['certified'] / worst['lp']))} below the LP's, on `{worst['instance']}`"


def certificates(records: Records) -> str:
    """Say how near the certified bounds come to the LP's, and how long they take to check."""
    rows = records.studies["certificates"]["certificates"]
    with_limits = {entry.name for entry in records.index.values() if "bandwidth" in entry.suites}
    solved = [row for row in rows if row["lp"]]
    unlimited = [row for row in solved if row["instance"] not in with_limits]
    limited = [row for row in solved if row["instance"] in with_limits]
    slowest = max(rows, key=lambda row: row["seconds"])
    return (
        f"`python -m tools.certificates` certifies a bound for all {len(rows)} library instances, and "
        f"{sum(row['shipped'] for row in rows)} of the certificates are small enough to ship. HiGHS solves the LP of "
        f"{len(solved)} within a minute. Without limits on bandwidth, the certified bound is at most "
        f"{_furthest_below_lp(unlimited)}. With limits it is up to {_furthest_below_lp(limited)}. "
        f"The longest check, of `{slowest['instance']}`, takes {slowest['seconds']:.1f} s."
    )
