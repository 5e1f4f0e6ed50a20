"""What a sweep of solvers and a sweep of policies share."""

import re
from collections.abc import Collection, Sequence
from itertools import product
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from cacheopt.errors import InputError, located, unknown
from cacheopt.harness.sweep_report import shown
from cacheopt.notes import take_notes
from cacheopt.options.reading import RequestOptions
from cacheopt.options.sweeps import SweepOptions, VaryOptions
from cacheopt.presentation.convergence import Run
from cacheopt.presentation.tabular import Labels, Tabular
from cacheopt.tasks.scenarios import UsersScenario

Kind = TypeVar("Kind", bound=VaryOptions)


class Swept(NamedTuple):
    """A finished sweep, with the number of `new` runs. The paired `tests` have one pair for each `unit`.

    `varied` names the columns of `runs` that have the varied values. Only solvers have `histories`.
    """

    varied: list[str]
    runs: pd.DataFrame
    means: pd.DataFrame
    tests: Tabular
    unit: str
    new: int
    labels: Labels
    notes: Sequence[str]
    histories: Sequence[Run] = ()


class Point(NamedTuple):
    """One combination of the varied values, such as "capacity=5% peer=0": as `given`, and as tables `show` them.

    Those that a scenario takes are its `arguments`, and are not among the given ones.
    """

    name: str
    given: dict[str, Any]
    shown: dict[str, Any]
    arguments: dict[str, Any]


def narrowed(options: SweepOptions, kind: type[Kind], fault: str, **values: Any) -> Kind:
    """The options of one kind of sweep. An option of the other kind is an error, which says its `fault`."""
    for name in sorted(options.given - kind.declared.keys()):
        raise InputError(f"{options.declared[name].flag} {fault}")
    return options.narrowed(kind, **values)


def parameters_of(kind: type[VaryOptions]) -> list[str]:
    """What a kind of sweep can vary: each option of a point that takes one value, but for those on reading a log."""
    reading = RequestOptions.declared.keys() - {"files"}
    fixed = *VaryOptions.declared, *reading, "instance", "seed", "reference_time", "tiers", "gap"
    return [name for name, option in kind.declared.items() if name not in fixed and not option.is_many]


def points_of(options: VaryOptions, scenario: UsersScenario | None, columns: Collection[str]) -> list[Point]:
    """Every combination of the varied values. One that is named as one of the results' `columns` gets a prefix."""
    if not 1 <= len(options.vary) <= 2:
        raise InputError("vary one parameter, or two for a figure with panels")
    scenarios = scenario.parameters if scenario else []
    pairs = []
    for name, values in options.vary.items():
        if name not in (parameters := [*scenarios, *parameters_of(type(options))]):
            raise unknown("parameter", name, parameters)
        if scenario and name in scenarios:
            own = [(argument, argument) for argument in (scenario.argument(name, value) for value in values)]
        else:
            own = [_read(name, value) for value in values]
        if not 0 < len(own) == len({shown(value) for _, value in own}):
            raise InputError(f"{name} needs one value or more, each once")
        pairs.append(own)
    points = []
    for combination in product(*pairs):
        given, to_show = (dict(zip(options.vary, own)) for own in zip(*combination))
        name = " ".join(f"{key}={shown(value)}" for key, value in to_show.items())
        arguments = {key: given.pop(key) for key in scenarios if key in given}
        to_show = {f"scenario_{key}" if key in columns else key: value for key, value in to_show.items()}
        points.append(Point(name, given, to_show, arguments))
    return points


def _read(name: str, value: Any) -> tuple[Any, Any]:
    """Return a varied value as its option takes it, and as it is shown: text that stands for a number becomes one."""
    option = SweepOptions.declared[name]
    if not isinstance(value, str):
        return value, value
    if option.is_switch:
        value = {"true": True, "false": False}.get(value.lower(), value)
    with located(f"{name}={value}"):
        checked = option.checked(value)
    return value, checked if isinstance(checked, int | float | tuple | None) else value


def notes_of_all_points() -> list[str]:
    """Take the notes. Of those that differ from point to point only in their numbers, the first stands for all."""
    by_wording: dict[str, str] = {}
    for text in take_notes():
        by_wording.setdefault(re.sub(r"[0-9][0-9.,]*", "#", text), text)
    return list(by_wording.values())
