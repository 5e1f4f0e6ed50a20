"""What RESULTS.md says about the differential campaign and the library's certificates."""

from cacheopt.files.documents import Document
from cacheopt.files.tabular import Field, Tabular
from cacheopt.files.text import gap_percent


def finding(study: Document) -> str:
    setting, counts = study["setting"][0], study["counts"]
    return (
        f"On {setting['tiny']:,} tiny and {setting['middle']:,} middle-sized instances built to trip them up, the "
        f"solvers made {sum(row['untrue'] for row in counts):,} untrue claims in "
        f"{sum(row['runs'] for row in counts):,} runs."
    )


def campaign(study: Document) -> list[str]:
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
    ]


def certificates(study: Document) -> str:
    rows = study["certificates"]
    short = {row["instance"]: max(0, 1 - row["certified"] / row["lp"]) for row in rows if row["lp"]}
    worst, slowest = max(short, key=short.__getitem__), max(rows, key=lambda row: row["seconds"])
    return (
        f"`python -m tools.certificates` certifies a bound for all {len(rows)} library instances, and "
        f"{sum(row['shipped'] for row in rows)} of the certificates are small enough to ship. HiGHS solves the LP of "
        f"{len(short)} within a minute. There the certified bound is at most {gap_percent(short[worst])} below the "
        f"LP's, on `{worst}`. The longest check, of `{slowest['instance']}`, takes {slowest['seconds']:.1f} s."
    )
