"""A replay's series as a table and as plots."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.files.output import write_csv
from cacheopt.presentation.plots import figure, look, shared_legend
from cacheopt.presentation.tabular import Labels
from cacheopt.replay.outcome import Outcome


def write_series(
    folder: Path, outcomes: Sequence[Outcome], *, sized: bool, is_curve: bool = True, labels: Labels = None
) -> None:
    """periods.csv and plots over time. Where the capacities are those of a curve, also plots against them."""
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
    _over_time(folder, [outcome for outcome in outcomes if outcome.capacity == largest or not is_curve], labels)
    if is_curve and len({outcome.capacity for outcome in outcomes}) > 1:
        _over_capacity(folder, sorted(outcomes, key=lambda outcome: outcome.capacity), sized, labels)


def _over_time(folder: Path, outcomes: Sequence[Outcome], labels: Labels) -> None:
    def so_far(outcome: Outcome, part: str, whole: str) -> Floats:
        return np.cumsum(outcome.series[part]) / np.maximum(np.cumsum(outcome.series[whole]), 1e-300)

    def draw(ax: Any, label: str, values: Callable[[Outcome], Floats]) -> None:
        for outcome in outcomes:
            y = values(outcome)
            ax.plot(np.arange(1, len(y) + 1), y, label=outcome.label, markevery=0.15, **look(outcome.policy))
        ax.set(xlabel="Period", ylabel=label)

    with figure(folder / "hits", rows=3) as axes:
        draw(axes[0], "Local hits so far (%)", lambda o: 100 * so_far(o, "local_hits", "requests"))
        draw(
            axes[1],
            "Origin traffic so far\n(% of requested)",
            lambda o: 100 * so_far(o, "origin_bytes", "bytes_requested"),
        )
        draw(axes[2], "Cost per request so far", lambda o: so_far(o, "cost", "requests"))
        for ax in axes[1:]:  # the first fills dwarf all that follows
            ax.set_ylim(0, 1.1 * max(line.get_ydata()[len(line.get_ydata()) // 10 :].max() for line in ax.lines) or 1)
        shared_legend(axes, labels)
    static = next((outcome for outcome in outcomes if outcome.policy == "static"), None)
    if static is not None and all(outcome.capacity == static.capacity for outcome in outcomes):
        with figure(folder / "regret") as axes:
            draw(axes[0], "Cost so far above static's", lambda o: np.cumsum(o.series["cost"] - static.series["cost"]))
            shared_legend(axes, labels)


def _over_capacity(folder: Path, outcomes: Sequence[Outcome], sized: bool, labels: Labels) -> None:
    (step, unit), (traffic, traffic_unit) = (
        size_unit(max(values), sized)
        for values in ([o.capacity for o in outcomes], [o.total("origin_bytes") for o in outcomes])
    )
    panels: dict[str, Callable[[Outcome], float]] = {
        "Local hits (%)": lambda o: 100 * (o.ratio("local_hits") or 0),
        f"Origin traffic\n({traffic_unit})": lambda o: o.total("origin_bytes") / traffic,
        "Cost per request": lambda o: o.ratio("cost") or 0,
    }
    with figure(folder / "capacity", rows=3) as axes:
        for ax, (label, value) in zip(axes, panels.items()):
            for own in by_policy(outcomes).values():
                ax.plot(
                    [o.capacity / step for o in own], list(map(value, own)), label=own[0].label, **look(own[0].policy)
                )
            ax.set(xlabel=f"Capacity of each cell ({unit})", ylabel=label)
        shared_legend(axes, labels)


def size_unit(largest: float, sized: bool) -> tuple[float, str]:
    """A unit for an axis that reaches `largest`. A log's sizes are taken for bytes."""
    power = min(4 if sized else 2, (len(str(int(largest / (1 if sized else 10)))) - 1) // 3)
    return 1000.0**power, (
        ("bytes", "kB", "MB", "GB", "TB") if sized else ("files", "thousand files", "million files")
    )[power]


def by_policy(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    return {name: [o for o in outcomes if o.policy == name] for name in dict.fromkeys(o.policy for o in outcomes)}
