"""Write what RESULTS.md says about policies in one cell, FRPL's accuracy and the paper's claims."""

from collections.abc import Callable, Mapping

import pandas as pd

from cacheopt.files.documents import Document
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.studies.paper.claims import PAPER_RATIOS, claims
from cacheopt.studies.paper.experiments import FIGURE_5_SIZE
from cacheopt.text import byte_count, counted, percent, proved_gap
from tools.records import Records
from tools.sections.tables import more_or_less
from tools.studies.fills import FILL, WAITS
from tools.studies.frpl_accuracy import CALIBRATION_HOURS, END_HOURS, LATER_HOURS, TRAINING_HOURS

_OURS = "adaptive", "marginal"


def _change(ratio: float) -> str:
    return f"{100 * (ratio - 1):+.1f}%"


def _case_heading(row: Document) -> str:
    """Name a row's trace and capacity. A capacity is a share of the library, or else a number of films."""
    unit = "of the library" if row["size"].endswith("%") else "films"
    return f"{row['trace']}, cache of {row['size']} {unit}"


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


def _against_rivals(study: Document, name: str) -> list[float]:
    """Return the change in cost from the best rival to this policy, for each trace and capacity."""
    return [rows[name]["cost"] / _best_rival(rows)["cost"] - 1 for rows in _cases(study).values()]


def _held_out_cases(records: Records) -> dict[str, dict[str, Document]]:
    """Group the rows on CRAN's log by way to price and capacity, and then by policy. qLRU-Δ has its best q."""
    cases: dict[str, dict[str, Document]] = {}
    for row in records.studies["replays"]["held_out"]:
        if row["status"] == "ok":
            rows, name = cases.setdefault(f"by {row['per']}, {row['size']}", {}), row["policy"].split()[0]
            rows[name] = min(rows.get(name, row), row, key=lambda own: own["cost"])
    return cases


def policies_finding(records: Records) -> str:
    changes = [rows["marginal"]["cost"] / _best_rival(rows)["cost"] - 1 for rows in _held_out_cases(records).values()]
    return (
        f"On a real log that we did not tune on, our policy `marginal` costs {more_or_less(changes)} than the best "
        f"other policy that we tried, and loses in {sum(change > 0 for change in changes)} of {len(changes)} settings."
    )


def held_out(records: Records) -> list[str]:
    """Return the paragraphs on each policy's cost on the log that no policy was tuned on."""
    cases = _held_out_cases(records)
    rows: dict[str, Document] = {}
    for case, own in cases.items():
        for name, row in own.items():
            shown = rows.setdefault(name, {"policy": f"{name} (foresight)" if row["foresight"] else name})
            shown[case] = f"{_change(row['cost_over_lru'])} ({_change(row['origin_over_lru'])})"
    rivals = ", ".join(f"`{_best_rival(own)['policy']}` {case}" for case, own in cases.items())
    return [
        "### On a log that nothing was tuned on",
        "These are eight days of downloads of R packages from a CRAN mirror, on one cell that holds 1% or 5% of the "
        f"library, with `--fill {FILL}`. Prices are for a request, or for a unit of size. Each entry is the cost "
        "against LRU's, and in brackets the traffic from the origin against LRU's. `qlru-delta` has the best of four "
        f"values of q. The best rivals are {rivals}.",
        Tabular([("policy", "policy", None), *((case, case, str) for case in cases)], list(rows.values())).markdown(),
    ]


def paper_finding(records: Records) -> str:
    verdicts = [row["holds"] == "yes" for row in claims(records.studies["paper"]).rows]
    frpl, counts = (
        percent(records.quoted[name]["hits"] / records.quoted[name]["requests"]) for name in ("frpl", "counts")
    )
    comparison = "the same share as" if frpl == counts else f"against {counts} for"
    return (
        f"Of the paper's {len(verdicts)} claims that we tested, {verdicts.count(False)} do not hold, and on its own "
        f"data its learning method serves {frpl} of requests from the cache, {comparison} simply counting past "
        "requests."
    )


def policies(records: Records) -> list[str]:
    return [
        "## Policies on real traces",
        policies_finding(records),
        *held_out(records),
        *paid_fills(records.studies["fills"]),
        *free_fills(records.quoted),
    ]


def papers_claims(records: Records) -> list[str]:
    study = records.studies["paper"]
    setting, table = study["setting"][0], claims(study)
    return [
        "## The paper's claims",
        f"{sum(row['holds'] == 'yes' for row in table.rows)} of the {len(table.rows)} claims that we tested hold, and "
        f"FRPL gets {records.quoted['frpl']['hits'] / records.quoted['random']['hits']:.2f} times the hits of random "
        f"caching, where the paper reports {PAPER_RATIOS['random']}.",
        f"This is `cacheopt reproduce` on MovieLens 1M: one cell and {setting['periods']} periods for Figs. 4 and 5, "
        f"and {setting['cells']} cells at peer {setting['peer']:g} for the others. "
        "[The manual](docs/replay.md#reproducing-the-paper) says how we read each experiment, and when a claim holds. "
        "FRPL is the paper's plain form.",
        "![Figs. 4 and 5, with origin traffic between them](results/paper.png)",
        table.markdown(),
    ]


def free_fills(quoted: Mapping[str, Document]) -> list[str]:
    """Return the paragraphs on each policy's hits and origin traffic in the paper's setting."""
    rows = [
        row | {"hits": row["hits"] / row["requests"], "over": row["origin_bytes"] / quoted["lru"]["origin_bytes"]}
        for row in quoted.values()
    ]
    fields: list[Field] = [
        ("policy", "policy", None),
        ("hits", "hits", percent),
        ("origin_bytes", "films from the origin", "{:,.0f}".format),
        ("over", "films from the origin, against LRU's", _change),
    ]
    return [
        "### When fills are free",
        f"This is the paper's setting: MovieLens 1M, a cache of {FIGURE_5_SIZE} films, and the first "
        f"{quoted['lru']['period']} of 3400 periods. The origin sends misses and fills. `oracle` has foresight.",
        Tabular(fields, rows).markdown(),
    ]


def paid_fills(study: Document) -> list[str]:
    """Return the paragraphs on each policy's cost when fills are paid for, and on what bounds a planned policy."""
    cases = _cases(study)
    case_fields: list[Field] = [(case, case, _change) for case in cases]

    def by_policy(key: str, show: Callable[[float], str]) -> str:
        rows: dict[str, Document] = {}
        for case, own in cases.items():
            for name, row in own.items():
                rows.setdefault(name, {"policy": f"{name} (foresight)" if row["foresight"] else name})[case] = row[key]
        return Tabular(
            [("policy", "policy", None), *((case, case, show) for case in cases)], list(rows.values())
        ).markdown()

    compared = {case: _against_best_rival(own) for case, own in cases.items()}
    rows = [
        {"what": what} | {case: own[what] for case, own in compared.items()} for what in next(iter(compared.values()))
    ]
    rivals = [{"case": case, "policy": _best_rival(own)["policy"]} for case, own in cases.items()]
    traces = {own["oracle"]["trace"]: own["oracle"] for own in cases.values()}
    later: list[Field] = [
        ("trace", "trace", None),
        ("requests_after_1", "requests still to come for a file seen once", "{:,.2f}".format),
        ("requests_after_2", "requests still to come for a file seen twice", "{:,.2f}".format),
    ]
    return [
        "### On the logs that ours were tuned on",
        f"Here `marginal` costs {more_or_less(_against_rivals(study, 'marginal'))} than the best other policy, and our "
        f"`adaptive`, which fetches files before anyone asks, {more_or_less(_against_rivals(study, 'adaptive'))}.",
        f"A fill is a copy that is fetched only to be cached, and here it costs as much as one hit saves (`--fill "
        f"{FILL}`). Each trace is replayed whole on one cell. MovieLens has 3400 periods, and the others have "
        "300 requests in a period.",
        "The cost, against LRU's:",
        by_policy("cost_over_lru", _change),
        "The share of requests that hit:",
        by_policy("local_hit_ratio", percent),
        "The traffic from the origin, against LRU's:",
        by_policy("origin_over_lru", _change),
        "The best rival is the cheapest policy that is not ours and has no foresight:",
        Tabular([("case", "trace", None), ("policy", "best rival", None)], rivals).markdown(),
        "The cost, against the best rival's:",
        Tabular([("what", "policy", None), *case_fields], rows).markdown(),
        "The bounds allow foresight, and `oracle`'s plans are within "
        f"{proved_gap(max(own['oracle']['gap'] for own in cases.values()))} of the first. They show why `adaptive` "
        "loses. A reactive cache is filled by its misses for nothing, and hits within the period. A planned one pays "
        "a hit for each fill, which does not pay where a file that has been seen has few requests to come:",
        Tabular(later, list(traces.values())).markdown(),
    ]


def _against_best_rival(rows: Mapping[str, Document]) -> dict[str, float]:
    """Return the costs of some policies, and the bounds on the planned ones, as multiples of the best rival's cost."""
    oracle = rows["oracle"]
    costs = {name: rows[name]["cost"] for name in _OURS}
    costs |= {f"{name} (foresight)": rows[name]["cost"] for name in ("static", "hindsight")}
    costs["bound on any planned policy"] = oracle["lower_bound"]
    for wait in WAITS:
        name = f"bound on one that caches a file only after {counted(wait, 'request')} for it"
        costs[name] = oracle[f"bound_after_{wait}"]
    return {what: cost / _best_rival(rows)["cost"] for what, cost in costs.items()}


def accuracy(records: Records) -> list[str]:
    """Return the paragraphs on how well FRPL estimates demand and forecasts pedestrians."""
    study = records.studies["frpl"]
    world = pd.DataFrame(study["synthetic"])
    lens = study["movielens"][0]
    estimates = {
        "frpl": "FRPL",
        "paper": "the paper's FRPL",
        "own": "a cell's own counts",
        "global": "all cells' counts",
    }
    means = world.groupby("rate")[["requests_per_cell", *estimates]].mean()
    means["ratio"] = means["frpl"] / means[["own", "global"]].min(axis=1)
    fields: list[Field] = [
        ("requests_per_cell", "requests per cell", "{:,.0f}".format),
        *((key, f"gap with {name}", lambda share: percent(share, 3)) for key, name in estimates.items()),
        ("ratio", "FRPL's gap, against the better counts'", _change),
    ]
    tracks: list[Field] = [
        ("forecast", "forecast", None),
        ("minutes", "minutes ahead", str),
        ("error", "mean absolute error", "{:.3f}".format),
        ("bias", "bias", "{:+.3f}".format),
    ]
    return [
        "## FRPL's accuracy",
        f"Placing by FRPL's estimate of demand wastes {percent(1 - means['ratio'].max(), 0)} to "
        f"{percent(1 - means['ratio'].min(), 0)} less than placing by the better kind of plain counts.",
        "**Request density.** On the synthetic world (8 cells, peer 240) each estimate learns from "
        f"{TRAINING_HOURS} hours. The placement that is optimal for it is then costed under the true demand of the "
        f"next {LATER_HOURS}. Gaps are to the true optimum, as a mean over {world['seed'].nunique()} seeds. Our FRPL "
        "blends the paper's estimate with a cell's own counts.",
        Tabular(fields, means.to_dict("records")).markdown(),
        "On MovieLens 1M (8 cells by zip code, first half against second) the gaps are "
        f"{percent(lens['frpl'], 2)} for FRPL, {percent(lens['own'], 2)} for a cell's own counts and "
        f"{percent(lens['global'], 2)} for all cells' counts. Training exchanged "
        f"{byte_count(lens['exchanged_bytes'])}, where the raw samples are {byte_count(lens['raw_bytes'])}.",
        "**Pedestrian density.** Errors are in people per cell, on the KAIST tracks with 3 × 3 cells. `net-flow` is "
        f"calibrated on the first {CALIBRATION_HOURS} hours, and all are scored each minute from then to hour "
        f"{END_HOURS}. `literal` is eq. (4).",
        Tabular(tracks, study["kaist"]).markdown(),
    ]
