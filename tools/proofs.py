"""This module writes what RESULTS.md says about the differential campaign and the library's certificates."""

from cacheopt.files.documents import Document
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.text import counted, gap_percent


def finding(study: Document) -> str:
    """Return the headline finding of the differential campaign."""
    setting, counts = study["setting"][0], study["counts"]
    claims = (
        f"On {setting['tiny']:,} tiny and {setting['middle']:,} middle-sized instances built to trip them up, the "
        f"solvers made {sum(row['untrue'] for row in counts):,} untrue claims in "
        f"{sum(row['runs'] for row in counts):,} runs."
    )
    if _is_fresh(study):
        return claims
    return f"{claims} We had mended failures on those very instances, so this says less than fresh ones would."


def _is_fresh(study: Document) -> bool:
    """Say whether the record is of one whole run, on cases that no earlier run had."""
    setting = study["setting"][0]
    used = (run["first"] + max(run["tiny"], run["middle"]) for run in study.get("earlier", []))
    return "code" in setting and setting["first"] >= max(used, default=0)


def _provenance(study: Document) -> str:
    """Say which seeds and code the counts are of, and what earlier runs found."""
    setting = study["setting"][0]
    if "code" not in setting:
        return (
            "These counts are weaker evidence than they look. Earlier passes over the same seeds found false proofs, "
            "about one in 5,000 instances, and those were mended before this pass. The record also joins two runs, "
            "each with some of the solvers, so a middle-sized instance's bounds were not held against all of them."
        )
    mended = sum(run["untrue"] for run in study["earlier"])
    return (
        f"This is one run of the code with the digest `{setting['code']}`, on the seeds {setting['seeds'][0]:,} to "
        f"{setting['seeds'][1]:,} of each family, {'which no' if _is_fresh(study) else 'some of which an'} earlier "
        f"run had used. Earlier runs on record found {counted(mended, 'untrue claim')}. Before any was recorded, about "
        "one instance in 5,000 showed a false proof. Each has been mended, and is now a test."
    )


def campaign(study: Document) -> list[str]:
    """Return the paragraphs on the differential campaign, with each solver's runs, proofs and untrue claims."""
    rows: dict[str, Document] = {}
    for row in study["counts"]:
        own = rows.setdefault(row["run"], {"run": row["run"], "untrue": 0})
        own |= {f"{row['size']} {key}": row[key] for key in ("runs", "proved")}
        own["untrue"] += row["untrue"]
    keys = "tiny runs", "tiny proved", "middle runs", "middle proved", "untrue"
    fields: list[Field] = [("run", "solver", None), *((key, key, "{:,}".format) for key in keys)]
    return [
        "[The differential campaign](docs/proofs.md#the-differential-campaign) gives a solver 10 s for a tiny "
        "instance, and 0.4 s for a middle-sized one. A run is untrue if it ends in an error, or if its cost, bound, "
        "certified bound or claim of optimality is contradicted. `flow` skips what it does not apply to.",
        Tabular(fields, list(rows.values())).markdown(),
        _provenance(study),
    ]


def certificates(study: Document) -> str:
    """Say how near the certified bounds come to the LP's, and how long they take to check."""
    rows = study["certificates"]
    short = {row["instance"]: max(0, 1 - row["certified"] / row["lp"]) for row in rows if row["lp"]}
    worst = max(short, key=lambda name: short[name])
    slowest = max(rows, key=lambda row: row["seconds"])
    return (
        f"`python -m tools.certificates` certifies a bound for all {len(rows)} library instances, and "
        f"{sum(row['shipped'] for row in rows)} of the certificates are small enough to ship. HiGHS solves the LP of "
        f"{len(short)} within a minute. There the certified bound is at most {gap_percent(short[worst])} below the "
        f"LP's, on `{worst}`. The longest check, of `{slowest['instance']}`, takes {slowest['seconds']:.1f} s."
    )
