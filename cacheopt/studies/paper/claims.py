"""Set each claim of the paper's section V beside what the experiments measured."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.presentation.tabular import Tabular
from cacheopt.studies.paper.experiments import ALPHAS, RATIOS, SHARES, SIZES, Rows
from cacheopt.text import percent

# The paper says that FRPL has this many times the hits of each rival.
PAPER_RATIOS = {
    "lru": 1.65,
    "eps-greedy 0.01": 1.87,
    "eps-greedy 0.1": 1.93,
    "eps-greedy 0.8": 3.76,
    "random": 10.31,
}
NEAR = 0.9  # a figure holds if ours reaches this share of it; so does "near-optimal"


class Claim(NamedTuple):
    """A claim is what the paper says of a figure, with what we measured and whether that bears it out."""

    figure: str
    claim: str
    measured: str
    holds: bool


def claims(tables: Mapping[str, Rows]) -> Tabular:
    """Make a table of all claims from the experiments' tables."""
    tested = [*_efficiency(tables), *_ratios(tables), *_costs(tables), *_prices(tables)]
    rows = [claim._asdict() | {"holds": "yes" if claim.holds else "no"} for claim in tested]
    headings = {"figure": "Fig.", "claim": "the paper's claim", "measured": "measured", "holds": "holds"}
    return Tabular([(key, heading, None) for key, heading in headings.items()], rows)


def column(rows: Rows, key: str, **where: object) -> Floats:
    """Return the values of `key` in the rows that match `where`."""
    return np.array([row[key] for row in rows if all(row[name] == value for name, value in where.items())])


def _efficiency(tables: Mapping[str, Rows]) -> Iterator[Claim]:
    """Test the claims on hit ratios against the size of the cache, in Fig. 4."""
    rows = tables["4"]
    frpl, oracle, lru = (column(rows, "efficiency", policy=name) for name in ("frpl", "oracle", "lru"))
    rivals = np.max([column(rows, "efficiency", policy=name) for name in PAPER_RATIOS if name != "lru"], axis=0)
    lead = 100 * (frpl - rivals)
    ends = f"{lead[0]:+.1f} points at {SIZES[0]} files, {lead[-1]:+.1f} at {SIZES[-1]}"
    claim = "FRPL is well ahead of random and every eps-greedy (by a tenth or more)"
    yield Claim("4", claim, f"over the best of them: {ends}", bool((frpl * NEAR >= rivals).all()))
    yield Claim("4", "That lead grows with the cache", ends, bool(lead[-1] > lead[0] and lead[-1] > 0))

    frpl_traffic, lru_traffic = (column(rows, "origin_bytes", policy=name)[-1] for name in ("frpl", "lru"))
    measured = f"{percent(frpl[-1])} against {percent(lru[-1])}, origin traffic {_change(frpl_traffic, lru_traffic)}"
    yield Claim("4", "FRPL beats LRU in large caches", measured, bool(frpl[-1] > lru[-1]))

    share = frpl / oracle
    measured = f"{percent(share.min(), 0)} to {percent(share.max(), 0)} of its hits"
    yield Claim("4", "FRPL is near full information", measured, bool(share.min() >= NEAR))


def _ratios(tables: Mapping[str, Rows]) -> Iterator[Claim]:
    """Test the ratios of hits that the paper quotes from Fig. 5."""
    quoted = {row["policy"]: row for row in tables["5"] if row["quoted"]}
    for name, claimed in PAPER_RATIOS.items():
        ratio = quoted["frpl"]["hits"] / max(1, quoted[name]["hits"])
        measured = f"{ratio:.2f} at T = {quoted[name]['period']}"
        yield Claim("5", f"FRPL has {claimed} times the hits of {name}", measured, ratio >= NEAR * claimed)


def _costs(tables: Mapping[str, Rows]) -> Iterator[Claim]:
    """Test the claims on FRPL's cost against its rivals', and against the size of the caches."""
    frpl, local = (column(tables["6a"], "cost", policy=name) for name in ("frpl", "local"))
    yield Claim("6a", "FRPL costs less than local caching", _change(frpl[-1], local[-1]), bool(frpl[-1] < local[-1]))

    steps = column(tables["6a"], "iteration", policy="frpl")
    ours, theirs = (steps[np.argmax(cost <= local[-1])] for cost in (frpl, local))
    reached = frpl.min() <= local[-1]
    measured = f"local's final cost within {ours} of {theirs}" if reached else "it never reaches local's final cost"
    yield Claim("6a", "It needs fewer iterations", measured, bool(reached and ours < theirs))

    cost = column(tables["7a"], "cost", policy="frpl")[: SHARES.index(32.5) + 1]
    falls = bool((np.diff(cost) < 0).all())
    yield Claim("6b", "Its cost falls as caches grow from 5% to 32.5%", _change(cost[-1], cost[0]), falls)

    compared = {"7a": [row for row in tables["7a"] if row["share"] >= 10], "8c": tables["8c"]}
    for figure, rows in compared.items():
        rivals = [column(rows, "cost", policy=name) for name in ("local", "eps-greedy 0.1", "eps-greedy 0.8")]
        ratio = column(rows, "cost", policy="frpl") / np.min(rivals, axis=0)
        measured = f"{_change(ratio.min(), 1)} to {_change(ratio.max(), 1)}"
        yield Claim(figure, "It costs less than local and eps-greedy at every size", measured, bool(ratio.max() < 1))


def _prices(tables: Mapping[str, Rows]) -> Iterator[Claim]:
    """Test the claims on how the cost follows the prices."""
    cost = column(tables["7b"], "cost", policy="frpl")
    measured = f"{_change(cost[-1], cost[0])}, by lowering β_S"
    yield Claim("7b", "Cost falls as β_Mk/β_S goes from 1 to 5", measured, bool(cost[-1] < cost[0]))

    directions = [  # a price, the value that is said to be cheaper, the one that is said to be dearer, and the claim
        ("alpha", ALPHAS[0], ALPHAS[-1], "A smaller α lowers the normalised cost"),
        ("ratio", RATIOS[-1], RATIOS[1], "A larger β_Mk/β_S lowers it"),
    ]
    for figure in ("8a", "8b"):
        for key, cheaper, dearer, claim in directions:
            low, high = (column(tables[figure], "cost", **{key: value}) for value in (cheaper, dearer))
            measured = f"{_change(low.mean(), high.mean())} at {cheaper} against {dearer}"
            yield Claim(figure, claim, measured, bool((low < high).all()))


def _change(value: float, reference: float) -> str:
    return f"{100 * (value / reference - 1):+.1f}%"
