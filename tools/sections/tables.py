"""Lay out the benchmarks' figures, and word changes in cost."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cacheopt.presentation.tabular import Tabular
from cacheopt.text import gap_percent


def target_table(targets: Sequence[Mapping[str, Any]]) -> Tabular:
    """Make a row for each target of the benchmarks, with the range over its runs."""
    rows = []
    for what in dict.fromkeys(row["what"] for row in targets):
        own = [row for row in targets if row["what"] == what]
        unit, wanted = own[0]["unit"], own[0]["target"]
        unit = unit if unit in ("", "%", "x") else f" {unit}"
        low, high = (significant(pick(row["value"] for row in own)) for pick in (min, max))
        rows.append(
            {
                "what": what,
                "measured": (low if low == high else f"{low} to {high}") + unit,
                "target": wanted and wanted.replace("<=", "at most").replace(">=", "at least") + unit,
                "met": wanted and f"{sum(row['met'] for row in own)} of {len(own)}",
            }
        )
    return Tabular([(key, key, None) for key in ("what", "measured", "target", "met")], rows)


def measured(targets: Iterable[Mapping[str, Any]]) -> str:
    """Return the table of these targets' figures as Markdown. A figure that misses its target says so."""
    targets = list(targets)
    rows = []
    for row in target_table(targets).rows:
        met = [own["met"] for own in targets if own["what"] == row["what"]]
        often = f" in {met.count(False)} of {len(met)} runs" if len(met) > 1 else ""
        miss = "" if all(met) else f" (misses the target of {row['target']}{often})"
        rows.append({"what": row["what"], "measured": row["measured"] + miss})
    return Tabular([(key, key, None) for key in ("what", "measured")], rows).markdown()


def significant(value: float) -> str:
    """Write a number whole if it is large, with two significant digits if it is below 1, and else with three."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    if abs(value) >= 1:
        return f"{value:.3g}"
    rounded = float(f"{value:.2g}")
    return f"{rounded:.7f}".rstrip("0").rstrip(".")


def more_or_less(changes: Iterable[float]) -> str:
    """Word the range of some relative changes in cost, as in "from 0.3% less to 8.7% more"."""
    ordered = sorted(changes)
    low, high = ordered[0], ordered[-1]
    first, last = (gap_percent(abs(change)) for change in (low, high))
    if high <= 0:
        return f"{last} to {first} less"
    if low >= 0:
        return f"{first} to {last} more"
    return f"from {first} less to {last} more"
