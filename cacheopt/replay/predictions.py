"""What a predictor returns, and how far that is from what then happens."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.model.entries import Entries
from cacheopt.replay.policies.demand import Demand, SharedDemand
from cacheopt.replay.policy import Network, Period
from cacheopt.traces.counted import weights

ERRORS = "demand_rmse", "true_demand_rmse", "people_mae", "exchanged_bytes"
"""The figures that a predictor has beside those of any policy."""


class Prediction(NamedTuple):
    """The requests that are expected in the coming period, and the people in each cell at its end if those are too."""

    demand: Demand
    people: Floats | None = None


def checked_prediction(given: Any, network: Network) -> Prediction:
    """Check what a user's `predict` has returned. Its demand may have a row for each area, or for each cell."""
    demand, people = given if isinstance(given, tuple) and len(given) == 2 else (given, None)
    if hasattr(demand, "toarray"):
        demand = demand.toarray()
    shapes = list(dict.fromkeys([(network.areas, network.files), (network.cells, network.files)]))
    if people is not None:
        people = _numbers(people, "the people in each cell", [(network.cells,)])
    return Prediction(_numbers(demand, "the demand", shapes), people)


def _numbers(given: Any, what: str, shapes: Sequence[tuple[int, ...]]) -> Floats:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(())
    if values.shape not in shapes:
        got = f"the shape {values.shape}" if values.shape else brief(given)
        raise InputError(f"predict must return {what} in the shape {' or '.join(map(str, shapes))}, and not {got}")
    if len(bad := np.argwhere(~((values >= 0) & (values <= limits.MAX_NUMBER)))):
        raise InputError(f"predict has {values[*bad[0]]:g} at {bad[0].tolist()} of {what}; it must be 0 or more")
    return values


class Errors:
    """Adds up a predictor's errors, period by period."""

    def __init__(self, network: Network) -> None:
        self._files, self._pairs = network.files, network.areas * network.files
        self._squares: list[float] = []
        self._true_squares: list[float] = []
        self._people: list[float] = []

    def add(self, prediction: Prediction, period: Period, true_demand: Floats | None) -> None:
        rows, predicted = period.rows, prediction.demand
        counted = Entries.of_lists(rows.area, rows.item, weights(rows), self._files)
        self._squares.append(_squared_distance(predicted, counted))
        if true_demand is not None:
            self._true_squares.append(_squared_distance(predicted, Entries.of_matrix(true_demand)))
        if prediction.people is not None and period.people is not None:
            self._people.append(float(np.abs(prediction.people - period.people).mean()))

    def figures(self, exchanged_bytes: float | None) -> dict[str, float | None]:
        """Return the ERRORS, with None for what cannot be known."""
        demand, true = (
            math.sqrt(np.mean(own) / self._pairs) if own else None for own in (self._squares, self._true_squares)
        )
        return dict(
            zip(ERRORS, (demand, true, float(np.mean(self._people)) if self._people else None, exchanged_bytes))
        )


def _squared_distance(demand: Demand, other: Entries) -> float:
    """Return the sum of squared differences over all areas and files, without making a table of them."""
    all_squares, there = _squares_and_values(demand, other.row, other.file)
    return max(0.0, all_squares - float(there @ there)) + float(np.square(there - other.value).sum())


def _squares_and_values(demand: Demand, area: Ints, file: Ints) -> tuple[float, Floats]:
    """Return the sum of the squares of all values, and the values at some pairs of an area and a file."""
    if isinstance(demand, np.ndarray):
        return float(np.vdot(demand, demand)), demand[area, file]
    from scipy import sparse

    if isinstance(demand, SharedDemand):
        areas = 1 + max(demand.area.max(initial=0), area.max(initial=0))
        shares = sparse.csr_array((demand.share, (demand.area, demand.row)), (areas, len(demand.rates)))
        parts = shares[area].tocoo()
        values: Any = np.bincount(parts.row, parts.data * demand.rates[parts.col, file[parts.row]], len(area))
        return float(np.vdot(shares.T @ shares @ demand.rates, demand.rates)), values
    areas = 1 + int(max(demand.row.max(initial=0), area.max(initial=0)))
    keys, wanted = demand.file * areas + demand.row, file * areas + area
    at = np.searchsorted(keys, wanted)
    return float(demand.value @ demand.value), np.append(demand.value, 0)[at] * (np.append(keys, -1)[at] == wanted)
