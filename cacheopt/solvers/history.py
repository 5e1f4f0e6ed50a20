"""Record how a solver's cost fell and its bound rose over time."""

import math
import sys
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from cacheopt.runtime.clock import Clock
from cacheopt.runtime.crashes import is_debugging
from cacheopt.text import printable

Progress = list[tuple[float, float | None, float | None]]
"""The seconds, the cost and the bound at each gain, with None for what is not yet known."""


class Gain(NamedTuple):
    """After so many seconds, one phase of a solver found a placement of this cost, or proved this bound, or both."""

    seconds: float
    phase: str
    cost: float | None
    bound: float | None


class History:
    """The gains of one run, timed by its clock."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.gains: list[Gain] = []

    def add(self, phase: str, cost: float | None = None, bound: float | None = None) -> None:
        self.gains.append(Gain(self._clock.elapsed, phase, cost, bound))


def best_so_far(gains: Iterable[Gain], end: Gain) -> list[Gain]:
    """Return the best cost and bound at each gain that improves either, and then the run's scored `end`.

    A solver's own sums may differ from the score in their last digits, so no figure is let past the end's.
    """
    steps, cost, bound = [], math.inf, -math.inf
    for gain in gains:
        before = cost, bound
        if gain.cost is not None and end.cost is not None:
            cost = min(cost, max(float(gain.cost), end.cost))
        if gain.bound is not None and end.bound is not None:
            bound = max(bound, min(float(gain.bound), end.bound))
        if (cost, bound) != before:
            known = (figure if math.isfinite(figure) else None for figure in (cost, bound))
            steps.append(Gain(min(gain.seconds, end.seconds), gain.phase, *known))
    return [*steps, end]


def show_gains(solver: str, gains: Sequence[Gain]) -> None:
    """Under --debug, say on standard error which phase made each gain."""
    if not is_debugging() or len(gains) < 2:
        return
    for before, gain in pairwise([Gain(0, "", None, None), *gains]):
        changes = [
            f"{name} {new:,.10g}" + ("" if old is None else f" ({new - old:+,.4g})")
            for name, old, new in (("cost", before.cost, gain.cost), ("bound", before.bound, gain.bound))
            if new is not None and (old is None or not math.isclose(new, old, rel_tol=1e-12))
        ]
        if changes:
            print(printable(f"{solver}: {gain.seconds:.3f} s, {gain.phase}: {', '.join(changes)}"), file=sys.stderr)
