"""This module writes what RESULTS.md says about the replayed policies and about FRPL's accuracy."""

from collections.abc import Mapping

import pandas as pd

from cacheopt.files.documents import Document
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.studies.fills import FILL, WAITS
from cacheopt.studies.frpl_accuracy import CALIBRATION_HOURS, END_HOURS, LATER_HOURS, TRAINING_HOURS
from cacheopt.studies.paper.experiments import FIGURE_5_SIZE
from cacheopt.text import byte_count, gap_percent, percent

_OURS = "adaptive", "marginal"


def _change(ratio: float) -> str:
    return f"{100 * (ratio - 1):+.1f}%"


def _cases(study: Document) -> dict[str, dict[str, Document]]:
    """Group the rows of the study of fills by trace and capacity, and then by policy."""
    cases: dict[str, dict[str, Document]] = {}
    for row in study["policies"]:
        if row["status"] == "ok":
            cases.setdefault(f"{row['trace']}, {row['size']}", {})[row["policy"]] = row
    return cases


def _best_rival(rows: Mapping[str, Document]) -> Document:
    """Return the row of the cheapest policy that has no foresight and is not one of our own two."""
    rivals = [row for row in rows.values() if not row["foresight"] and row["policy"] not in _OURS]
    return min(rivals, key=lambda row: row["cost"])


def findings(quoted: Mapping[str, Document], study: Document) -> list[str]:
    """Return the two headline findings on policies: with free fills, and with fills that are paid for."""

    def hits(name: str) -> str:
        return percent(quoted[name]["hits"] / quoted[name]["requests"])

    def traffic(name: str) -> str:
        return _change(quoted[name]["origin_bytes"] / quoted["lru"]["origin_bytes"])

    # One capacity of each trace.
    cases = {name: rows for name, rows in _cases(study).items() if name.endswith(("%", str(FIGURE_5_SIZE)))}

    def against_rivals(name: str) -> str:
        rivals = [_best_rival(rows) for rows in cases.values()]
        changes = (_change(rows[name]["cost"] / rival["cost"]) for rows, rival in zip(cases.values(), rivals))
        *others, last = (f"{change} on {rival['trace']}" for change, rival in zip(changes, rivals))
        return f"{', '.join(others)} and {last}"

    return [
        f"On MovieLens 1M with {FIGURE_5_SIZE} films cached and free fills, LRU hits {hits('lru')} of requests. FRPL "
        f"hits {hits('frpl')}, plain counts {hits('counts')} and our `adaptive` {hits('adaptive')}. Their origin "
        f"traffic against LRU's is {traffic('frpl')}, {traffic('counts')} and {traffic('adaptive')}.",
        "When fills are paid for, we compare costs with those of the best policy that is not ours. Our reactive "
        f"`marginal` is at {against_rivals('marginal')}. Our planned `adaptive` is at {against_rivals('adaptive')}.",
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
        ("over", "against LRU", _change),
    ]
    return [
        f"**Free fills**, as in the paper: MovieLens 1M, {FIGURE_5_SIZE} films, the first {quoted['lru']['period']} "
        "of 3400 periods. Origin traffic is misses plus a planned policy's fills. `oracle` has foresight.",
        Tabular(fields, rows).markdown(),
    ]


def paid_fills(study: Document) -> list[str]:
    """Return the paragraphs on each policy's cost when fills are paid for, and on what bounds a planned policy."""
    cases = _cases(study)
    rows: dict[str, Document] = {}
    for case, own in cases.items():
        for name, row in own.items():
            figures = (
                f"{_change(row['cost_over_lru'])}; {percent(row['local_hit_ratio'])}; {_change(row['origin_over_lru'])}"
            )
            label = f"{name} (foresight)" if row["foresight"] else name
            rows.setdefault(name, {"policy": label})[case] = figures
    bounds = [{"case": case} | _against_best_rival(own) for case, own in cases.items()]
    fields: list[Field] = [
        ("case", "trace, capacity", None),
        ("rival", "best rival", None),
        *((name, name, _change) for name in (*_OURS, "static", "hindsight")),
        ("lower_bound", "bound on any planned policy", _change),
        *((f"bound_after_{wait}", f"if it waits for {wait}", _change) for wait in WAITS),
        ("later", "requests to come after 1; 2", None),
    ]
    return [
        f"**`--fill {FILL}`**, on whole traces in one cell. Each entry is the cost against LRU's; the hit ratio; and "
        "the origin traffic against LRU's. MovieLens has 3400 periods, and the others 300 requests in each.",
        Tabular([("policy", "policy", None), *((case, case, str) for case in cases)], list(rows.values())).markdown(),
        "Costs against the best rival without foresight that is not ours. "
        "A reactive cache is filled by its misses for nothing, and "
        "hits within the period. A planned one pays a hit for each fill, so it loses where files are asked for only a "
        "few times. The last column is the most that an early fill brings on average: all later requests for a file "
        "that has had one or two. Waiting for more costs what the bounds show. All bounds allow foresight, and "
        f"`oracle`'s plans are within {gap_percent(max(own['oracle']['gap'] for own in cases.values()))} of the first.",
        Tabular(fields, bounds).markdown(),
    ]


def _against_best_rival(rows: Mapping[str, Document]) -> Document:
    """Return the costs of the planned policies, and the bounds on them, as multiples of the best rival's cost."""
    rival, oracle = _best_rival(rows), rows["oracle"]
    compared = {"rival": rival["policy"]}
    for name in (*_OURS, "static", "hindsight"):
        compared[name] = rows[name]["cost"] / rival["cost"]
    for key in ("lower_bound", *(f"bound_after_{wait}" for wait in WAITS)):
        compared[key] = oracle[key] / rival["cost"]
    compared["later"] = f"{oracle['requests_after_1']:,.2f}; {oracle['requests_after_2']:,.2f}"
    return compared


def accuracy(study: Document) -> list[str]:
    """Return the paragraphs on how well FRPL estimates demand and forecasts pedestrians."""
    world = pd.DataFrame(study["synthetic"])
    lens = study["movielens"][0]
    estimates = {"frpl": "FRPL", "paper": "without the blend", "own": "own counts", "global": "global counts"}
    means = world.groupby("rate")[["requests_per_cell", *estimates]].mean()
    means["ratio"] = means["frpl"] / means[["own", "global"]].min(axis=1)
    fields: list[Field] = [
        ("requests_per_cell", "requests per cell", "{:,.0f}".format),
        *((key, name, lambda share: percent(share, 3)) for key, name in estimates.items()),
        ("ratio", "FRPL over the better counts", "{:.2f}".format),
    ]
    kaist = pd.DataFrame(study["kaist"])
    names = list(kaist["forecast"].unique())
    tracks = [
        {"minutes": str(minutes)}
        | {row["forecast"]: f"{row['error']:.3f} ({row['bias']:+.3f})" for _, row in own.iterrows()}
        for minutes, own in kaist.groupby("minutes")
    ]
    return [
        "**Request density.** On the synthetic world (8 cells, peer 240) each estimate learns from "
        f"{TRAINING_HOURS} hours. Its optimal placement is then costed under the true demand of the next "
        f"{LATER_HOURS}, "
        f"and shown above the true optimum, as a mean over {world['seed'].nunique()} seeds.",
        Tabular(fields, means.to_dict("records")).markdown(),
        "On MovieLens 1M (8 cells by zip code, first half against second) the figures are "
        f"{percent(lens['frpl'], 2)} for FRPL, {percent(lens['own'], 2)} for own counts and "
        f"{percent(lens['global'], 2)} for global counts. Training exchanged {byte_count(lens['exchanged_bytes'])}, "
        f"where the raw samples are {byte_count(lens['raw_bytes'])}.",
        "**Pedestrian density.** Mean absolute error (and bias) in people per cell, on the KAIST tracks with 3 × 3 "
        "cells. `net-flow` is "
        f"calibrated on the first {CALIBRATION_HOURS} hours, and all are scored each minute from then to hour "
        f"{END_HOURS}. `literal` is eq. (4).",
        Tabular([("minutes", "minutes ahead", None), *((name, name, str) for name in names)], tracks).markdown(),
    ]
