"""What a sweep of solvers and a sweep of policies share."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from cacheopt.errors import InputError, located, unknown
from cacheopt.harness.sweep_report import shown
from cacheopt.options.campaigns import SweepOptions
from cacheopt.presentation.tabular import Labels, Tabular


class Swept(NamedTuple):
    """A finished sweep, with the number of `new` runs. The paired `tests` have one pair for each `unit`."""

    runs: pd.DataFrame
    means: pd.DataFrame
    tests: Tabular
    unit: str
    new: int
    labels: Labels
    notes: Sequence[str] = ()


def varied_values(options: SweepOptions, parameters: Sequence[str]) -> dict[str, list[Any]]:
    """Each varied parameter's values. Those given as text are read as the flag of that name would read them."""
    if not 1 <= len(options.vary) <= 2:
        raise InputError("vary one parameter, or two for a figure with panels")
    varied: dict[str, list[Any]] = {}
    for name, values in options.vary.items():
        if name not in parameters:
            raise unknown("parameter", name, parameters)
        varied[name] = []
        for value in values:
            with located(f"{name}={shown(value)}"):
                varied[name].append(options.declared[name].checked(value) if isinstance(value, str) else value)
        if not 0 < len(values) == len(set(map(shown, varied[name]))):
            raise InputError(f"{name} needs one value or more, each once")
    return varied


def combinations(varied: Mapping[str, list[Any]]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each point of the sweep: its name, such as "capacity=5% peer=0", and its values."""
    for combination in product(*varied.values()):
        values = dict(zip(varied, combination))
        yield " ".join(f"{key}={shown(value)}" for key, value in values.items()), values
