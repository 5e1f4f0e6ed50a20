"""Each claim of the paper's section V beside what the experiments measured."""

from collections.abc import Iterator, Mapping

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.presentation.tabular import Tabular
from cacheopt.studies.paper.experiments import ALPHAS, RATIOS, SHARES, SIZES, Rows
from cacheopt.text import percent

PAPER_RATIOS = {
    "lru": 1.65,
    "eps-greedy 0.01": 1.87,
    "eps-greedy 0.1": 1.93,
    "eps-greedy 0.8": 3.76,
    "random": 10.31,
}
NEAR = 0.9  # a figure holds if ours reaches this share of it; so does "near-optimal"
Claim = tuple[str, str, str, bool]


def claims(tables: Mapping[str, Rows]) -> Tabular:
    rows = [
        {"figure": figure, "claim": claim, "measured": measured, "holds": "yes" if holds else "no"}
        for figure, claim, measured, holds in (
            *_efficiency(tables),
            *_ratios(tables),
            *_costs(tables),
            *_prices(tables),
        )
    ]
    fields = ("figure", "Fig."), ("claim", "the paper's claim"), ("measured", "measured"), ("holds", "holds")
    return Tabular([(key, heading, None) for key, heading in fields], rows)


def column(rows: Rows, key: str, **where: object) -> Floats:
    """The values of `key` in the rows that match."""
    return np.array([row[key] for row in rows if all(row[name] == value for name, value in where.items())])


def _efficiency(tables: Mapping[str, Rows]) -> Iterator[Claim]:
    frpl, oracle, lru = (column(tables["4"], "efficiency", policy=name) for name in ("frpl", "oracle", "lru"))
    traffic = [column(tables["4"], "origin_bytes", policy=name)[-1] for name in ("frpl", "lru")]
    rivals = np.max([column(tables["4"], "efficiency", policy=name) for name in PAPER_RATIOS if name != "lru"], axis=0)
    lead = 100 * (frpl - rivals)
    ends = f"{lead[0]:+.1f} points at {SIZES[0]} files, {lead[-1]:+.1f} at {SIZES[-1]}"
    claim = "FRPL is well ahead of random and every eps-greedy (by a tenth or more)"
    yield "4", claim, f"over the best of them: {ends}", bool((frpl * NEAR >= rivals).all())
    yield "4", "That lead grows with the cache", ends, bool(lead[-1] > lead[0] and lead[-1] > 0)
    yield (
        "4",
        "FRPL beats LRU in large caches",
        f"{percent(frpl[-1])} against {percent(lru[-1])}, origin traffic {_change(traffic[0], traffic[1])}",
        bool(frpl[-1] > lru[-1]),
    )
    share = frpl / oracle
    yield (
        "4",
        "FRPL is near full information",
        f"{percent(share.min(), 0)} to {percent(share.max(), 0)} of its hits",
        bool(share.min() >= NEAR),
    )


def _ratios(tables: Mapping[str, Rows]) -> Iterator[Claim]:
    quoted = {row["policy"]: row for row in tables["5"] if row["quoted"]}
    for name, claimed in PAPER_RATIOS.items():
        ratio = quoted["frpl"]["hits"] / max(1, quoted[name]["hits"])
        yield (
            "5",
            f"FRPL has {claimed} times the hits of {name}",
            f"{ratio:.2f} at T = {quoted[name]['period']}",
            ratio >= NEAR * claimed,
        )


def _costs(tables: Mapping[str, Rows]) -> Iterator[Claim]:
    frpl, local = (column(tables["6a"], "cost", policy=name) for name in ("frpl", "local"))
    steps = column(tables["6a"], "iteration", policy="frpl")
    yield "6a", "FRPL costs less than local caching", _change(frpl[-1], local[-1]), bool(frpl[-1] < local[-1])
    ours, theirs = (steps[np.argmax(cost <= local[-1])] for cost in (frpl, local))
    reached = frpl.min() <= local[-1]
    measured = f"local's final cost within {ours} of {theirs}" if reached else "it never reaches local's final cost"
    yield "6a", "It needs fewer iterations", measured, bool(reached and ours < theirs)
    cost = column(tables["7a"], "cost", policy="frpl")[: SHARES.index(32.5) + 1]
    yield (
        "6b",
        "Its cost falls as caches grow from 5% to 32.5%",
        _change(cost[-1], cost[0]),
        bool((np.diff(cost) < 0).all()),
    )
    for figure, rows in ("7a", [row for row in tables["7a"] if row["share"] >= 10]), ("8c", tables["8c"]):
        rivals = np.min(
            [column(rows, "cost", policy=name) for name in ("local", "eps-greedy 0.1", "eps-greedy 0.8")],
            axis=0,
        )
        ratio = column(rows, "cost", policy="frpl") / rivals
        measured = f"{_change(ratio.min(), 1)} to {_change(ratio.max(), 1)}"
        yield figure, "It costs less than local and eps-greedy at every size", measured, bool(ratio.max() < 1)


def _prices(tables: Mapping[str, Rows]) -> Iterator[Claim]:
    cost = column(tables["7b"], "cost", policy="frpl")
    yield (
        "7b",
        "Cost falls as β_Mk/β_S goes from 1 to 5",
        f"{_change(cost[-1], cost[0])}, by lowering β_S",
        bool(cost[-1] < cost[0]),
    )
    for figure in "8a", "8b":
        for key, lower, higher, claim in (
            ("alpha", ALPHAS[0], ALPHAS[-1], "A smaller α lowers the normalised cost"),
            ("ratio", RATIOS[-1], RATIOS[1], "A larger β_Mk/β_S lowers it"),
        ):
            one, other = (column(tables[figure], "cost", **{key: value}) for value in (lower, higher))
            yield (
                figure,
                claim,
                f"{_change(one.mean(), other.mean())} at {lower} against {higher}",
                bool((one < other).all()),
            )


def _change(value: float, reference: float) -> str:
    return f"{100 * (value / reference - 1):+.1f}%"
