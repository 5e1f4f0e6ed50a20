"""A replay's series as a table and as plots."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cacheopt.files.output import write_csv
from cacheopt.files.plots import figure, look, shared_legend
from cacheopt.replay.outcome import Outcome


def write_series(folder: Path, outcomes: Sequence[Outcome]) -> None:
    """periods.csv, hits.png at the largest capacity, and capacity.png if there are several."""
    outcomes = [outcome for outcome in outcomes if outcome.series]
    if not outcomes:
        return
    rows = (
        (outcome.policy, outcome.capacity, period, *values)
        for outcome in outcomes
        for period, values in enumerate(zip(*(series.tolist() for series in outcome.series.values())))
    )
    write_csv(folder / "periods.csv", ("policy", "capacity", "period", *outcomes[0].series), rows)

    largest = max(outcome.capacity for outcome in outcomes)
    with figure(folder / "hits.png", columns=2) as axes:
        for outcome in (o for o in outcomes if o.capacity == largest):
            requests, hits, cost = (np.cumsum(outcome.series[name]) for name in ("requests", "local_hits", "cost"))
            for ax, values in zip(axes, (100 * hits, cost)):
                style = look(outcome.policy) | {"markevery": 0.12}
                ax.plot(
                    np.arange(1, len(hits) + 1),
                    values / np.maximum(requests, 1),
                    label=outcome.label,
                    **style,
                )
        axes[0].set(xlabel="Period", ylabel="Local hit ratio so far (%)", title=f"Capacity {largest:,.12g}")
        axes[1].set(xlabel="Period", ylabel="Cost per request so far")
        shared_legend(axes)

    if len({outcome.capacity for outcome in outcomes}) > 1:
        with figure(folder / "capacity.png", size=(5.4, 3.6)) as axes:
            for own in by_policy(sorted(outcomes, key=lambda o: o.capacity)).values():
                ratios = [100 * (outcome.ratio("local_hits") or 0) for outcome in own]
                axes[0].plot([o.capacity for o in own], ratios, label=own[0].label, **look(own[0].policy))
            axes[0].set(xlabel="Capacity of each cell", ylabel="Local hit ratio (%)")
            shared_legend(axes)


def by_policy(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    return {name: [o for o in outcomes if o.policy == name] for name in dict.fromkeys(o.policy for o in outcomes)}
