"""Whether the user's solver really differs from each rival."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cacheopt.presentation.tabular import Field, Labels, Tabular
from cacheopt.solvers.interface import PROOF_GAP
from cacheopt.solvers.registry import SOLVERS
from cacheopt.text import gap_percent

LEVEL = 0.05
FOR_PAPER = "solver", "rival", "verdict", "change", "p"
_FEWEST = 3  # pairs


def paired_tests(frame: pd.DataFrame, unit: str, labels: Labels = None) -> Tabular:
    """Each plug-in against each other solver, by a two-sided t-test on the logarithms of their costs.

    Only instances that both ran on count. Runs of one `unit` are averaged first, as they are not independent. A
    plug-in's p-values are adjusted by Holm's method.
    """
    costs = frame.groupby([unit, "instance_hash", "solver"], sort=False)["scored_cost"].mean().unstack()
    names, rows = list(frame["solver"].unique()), []
    for name in (name for name in names if name.partition(" ")[0] not in SOLVERS):
        own = sorted(_compared(costs, name, names, labels or {}), key=lambda row: 2 if row["p"] is None else row["p"])
        tested, highest = sum(row["p"] is not None for row in own), 0.0
        for number, row in enumerate(own[:tested]):
            row["p"] = highest = max(highest, min(1.0, (tested - number) * row["p"]))
            row["verdict"] = "no clear difference" if highest >= LEVEL else "cheaper" if row["change"] < 0 else "dearer"
        rows += sorted(own, key=lambda row: row["change"])
    fields: list[Field] = [
        *((key, heading, None) for key, heading in (("solver", "solver"), ("rival", "against"), ("verdict", "it is"))),
        ("change", "cost", lambda change: f"{'+' if change > 0 else '-' * (change < 0)}{gap_percent(abs(change))}"),
        *((key, key, str) for key in ("wins", "ties", "losses")),
        ("p", "p", lambda p: "<0.001" if p < 0.001 else f"{p:.3f}"),
    ]
    return Tabular(fields, rows)


def legend(unit: str) -> str:
    return (
        f"A paired t-test on log costs, with one pair for each {unit}, adjusted by Holm's method; p below {LEVEL} "
        "counts. Cost is the geometric mean change."
    )


def _compared(costs: pd.DataFrame, name: str, names: list[str], labels: Any) -> Iterator[dict[str, Any]]:
    from scipy.special import stdtr

    for rival in (rival for rival in names if rival != name):
        both = costs[[name, rival]].dropna()
        tiny = 1e-12 * both.max(axis=1) + 1e-300  # a cost may be 0
        logs = np.log((both[name] + tiny) / (both[rival] + tiny)).groupby(level=0).mean().to_numpy()
        logs = np.where(np.abs(logs) <= PROOF_GAP, 0, logs)
        if not len(logs):
            continue
        p, verdict = None, "the same" if not logs.any() else "too few to tell"
        if len(logs) >= _FEWEST and logs.any():
            error = logs.std(ddof=1) / np.sqrt(len(logs))
            p = float(2 * stdtr(len(logs) - 1, -abs(logs.mean()) / error)) if error else 0.0
        counts = {"wins": int((logs < 0).sum()), "ties": int((logs == 0).sum()), "losses": int((logs > 0).sum())}
        about = {"solver": labels.get(name, name), "rival": labels.get(rival, rival), "verdict": verdict}
        yield about | counts | {"change": float(np.expm1(logs.mean())), "p": p}
