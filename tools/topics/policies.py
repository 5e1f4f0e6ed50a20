"""Policies in one cell, on real logs."""

from collections.abc import Callable, Mapping

from cacheopt.files.documents import Document
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.text import counted, percent, proved_gap
from tools.records import Records
from tools.studies.fills import FILL, WAITS
from tools.topics.tables import change, more_or_less

QUESTION = "Which policy is best for one cache?"
_OURS = "adaptive", "marginal"
Cases = Mapping[str, Mapping[str, Document]]
"""The rows of a study, by their trace and capacity, and then by policy."""


def _case_heading(row: Document) -> str:
    """Name a row's trace and capacity. A capacity is a share of the library, or else a number of films."""
    unit = "" if row["size"].endswith("%") else " films"
    return f"{row['trace']}, {row['size']}{unit}"


def _cases(study: Document) -> dict[str, dict[str, Document]]:
    """Group the rows of the study of fills by trace and capacity, and then by policy."""
    cases: dict[str, dict[str, Document]] = {}
    for row in study["policies"]:
        if row["status"] == "ok":
            cases.setdefault(_case_heading(row), {})[row["policy"]] = row
    return cases


def _best_rival(rows: Mapping[str, Document]) -> Document:
    """Return the row of the cheapest policy that has no foresight and is not one of our own two."""
    rivals = [row for row in rows.values() if not row["foresight"] and row["policy"] not in _OURS]
    return min(rivals, key=lambda row: row["cost"])


def _against_rivals(cases: Cases, name: str) -> list[float]:
    """Return the change in cost from the best rival to this policy, for each trace and capacity."""
    return [rows[name]["cost"] / _best_rival(rows)["cost"] - 1 for rows in cases.values()]


def _held_out_cases(records: Records) -> dict[str, dict[str, Document]]:
    """Group the rows on CRAN's log by way to price and capacity, and then by policy. qLRU-Δ has its best q."""
    cases: dict[str, dict[str, Document]] = {}
    for row in records.studies["replays"]["held_out"]:
        if row["status"] == "ok":
            rows, name = cases.setdefault(f"by {row['per']}, {row['size']}", {}), row["policy"].split()[0]
            rows[name] = min(rows.get(name, row), row, key=lambda own: own["cost"])
    return cases


def finding(records: Records) -> str:
    changes = _against_rivals(_held_out_cases(records), "marginal")
    return (
        f"On a real log that we did not tune on, our policy `marginal` costs {more_or_less(changes)} than the best "
        f"other policy that we tried, and loses in {sum(change > 0 for change in changes)} of {len(changes)} settings."
    )


def answer(records: Records) -> list[str]:
    rows = []
    for case, own in _held_out_cases(records).items():
        rival = _best_rival(own)
        costs = {name: own[name]["cost_over_lru"] for name in ("marginal", "hindsight")}
        rows.append({"case": case, "rival": f"{change(rival['cost_over_lru'])} ({rival['policy']})"} | costs)
    fields: list[Field] = [
        ("case", "prices and capacity", None),
        ("marginal", "marginal", change),
        ("rival", "the best other policy", str),
        ("hindsight", "hindsight, which knows the future", change),
    ]
    return [
        f"{finding(records)} The log is of downloads from a CRAN mirror. The table gives costs against LRU's. "
        "Our simulation gives [exactly the hits of libCacheSim and of Icarus](docs/reactive-policies.md#evictions) on "
        "the cases that the tests pin.",
        Tabular(fields, rows).markdown(),
    ]


def _by_policy(cases: Cases, key: str, show: Callable[[float], str]) -> str:
    """Return a table of one measure, with a row for each policy and a column for each case."""
    rows: dict[str, Document] = {}
    for case, own in cases.items():
        for name, row in own.items():
            rows.setdefault(name, {"policy": f"{name} (foresight)" if row["foresight"] else name})[case] = row[key]
    fields: list[Field] = [("policy", "policy", None), *((case, case, show) for case in cases)]
    return Tabular(fields, list(rows.values())).markdown()


def page(records: Records) -> list[str]:
    held_out, cases = _held_out_cases(records), _cases(records.studies["fills"])
    return [
        "# Policies for one cache",
        "A *fill* is a copy that is fetched only to be cached. Here it costs as much as one hit saves, which is "
        f"`--fill {FILL}`. A capacity in percent is a share of the library. The *best rival* is the cheapest policy "
        "that is not ours and has no foresight.",
        "## On a log that nothing was tuned on",
        "These are eight days of downloads of R packages from a CRAN mirror. Prices are for a request, or for a unit "
        "of size. `qlru-delta` has the best of four values of q. The cost, against LRU's:",
        _by_policy(held_out, "cost_over_lru", change),
        "The traffic from the origin, against LRU's:",
        _by_policy(held_out, "origin_over_lru", change),
        "## On the logs that ours were tuned on",
        f"Here `marginal` costs {more_or_less(_against_rivals(cases, 'marginal'))} than the best rival, and our "
        f"`adaptive`, which fetches files before anyone asks, {more_or_less(_against_rivals(cases, 'adaptive'))}.",
        "These figures are not held out. `marginal`'s constants were chosen on synthetic logs and with the whole of "
        "these three in view. On CloudPhysics, other constants cost up to 4% more. `adaptive`'s were chosen on the "
        "first 500 MovieLens periods, and those for fills on the first fifth of each log.",
        "Each log is replayed whole. MovieLens has 3400 periods, and the others have 300 requests in a period. The "
        "cost, against LRU's:",
        _by_policy(cases, "cost_over_lru", change),
        "The share of requests that hit:",
        _by_policy(cases, "local_hit_ratio", percent),
        "The traffic from the origin, against LRU's:",
        _by_policy(cases, "origin_over_lru", change),
        *_why_planning_loses(cases),
    ]


def _why_planning_loses(cases: Cases) -> list[str]:
    rows = []
    for case, own in cases.items():
        oracle, rival = own["oracle"], _best_rival(own)
        bounds = {key: oracle[key] / rival["cost"] for key in ("lower_bound", *(f"bound_after_{n}" for n in WAITS))}
        rows.append({"case": case, "rival": rival["policy"]} | bounds)
    fields: list[Field] = [
        ("case", "log and capacity", None),
        ("rival", "best rival", None),
        ("lower_bound", "any planned policy", change),
        *((f"bound_after_{wait}", f"one that waits for {counted(wait, 'request')}", change) for wait in WAITS),
    ]
    later: list[Field] = [
        ("trace", "log", None),
        ("requests_after_1", "requests still to come for a file seen once", "{:,.2f}".format),
        ("requests_after_2", "requests still to come for a file seen twice", "{:,.2f}".format),
    ]
    oracles = {own["oracle"]["trace"]: own["oracle"] for own in cases.values()}
    return [
        "## Why a planned policy can lose",
        "These are lower bounds on the cost of planned policies, against the best rival's. A policy that *waits* "
        "caches a file only after so many requests for it. The bounds allow foresight, and `oracle`'s plans are "
        f"within {proved_gap(max(own['oracle']['gap'] for own in cases.values()))} of the first.",
        Tabular(fields, rows).markdown(),
        "A reactive cache is filled by its misses for nothing, and hits within the period. A planned one pays a hit "
        "for each fill, which does not pay where a file that has been seen has few requests to come:",
        Tabular(later, list(oracles.values())).markdown(),
    ]
