"""Varying a parameter or two, of a given instance or of generated ones."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from cacheopt.errors import InputError, located, unknown
from cacheopt.generators.generate import Recipe
from cacheopt.harness import library
from cacheopt.harness.significance import FOR_PAPER, paired_tests
from cacheopt.harness.sweep import Point, run_sweep
from cacheopt.harness.sweep_report import shown, summary, write_sweep
from cacheopt.model.instance import Instance
from cacheopt.options.campaigns import SweepOptions
from cacheopt.options.generate import RecipeOptions
from cacheopt.options.reading import TableReadingOptions
from cacheopt.presentation.tabular import Tabular
from cacheopt.solvers.interface import Settings
from cacheopt.tasks.bench import campaign_folder, runner
from cacheopt.tasks.changes import CHANGES, changed
from cacheopt.tasks.generate import FILES, generate, options_of

DEFAULT_SOLVERS = ("greedy", "greedy-density", "popular", "local")
_GENERATING = [name for name in RecipeOptions.declared if name not in (*CHANGES, *TableReadingOptions.declared)]
"""The options that only a generated instance can follow."""
PARAMETERS = (*CHANGES, *(name for name in _GENERATING if name not in (*FILES, "seed", "tiers")))
"""What can be varied."""


class Swept(NamedTuple):
    """A finished sweep, with the number of `new` runs. The paired `tests` have one pair for each `unit`."""

    runs: pd.DataFrame
    means: pd.DataFrame
    tests: Tabular
    unit: str
    new: int


def sweep(options: SweepOptions) -> Swept:
    """Run the sweep, and write its files if there is a folder for them.

    Each seed draws its own instance, unless one is given and only its prices or its capacity change.
    """
    varied = _varied_values(options)
    base = options.instance
    if base is not None and not isinstance(base, Instance):
        base = library.load(base)
    generating = [name for name in _GENERATING if name in varied or name in options.given]
    if base is not None and generating:
        recipe = _options_behind(base, generating[0])
        options, base = options.with_values(**{name: recipe[name] for name in recipe.keys() - options.given}), None
    with campaign_folder(options) as folder:
        points = list(_points(base, options, varied))
        solvers, settings = options.solvers or DEFAULT_SOLVERS, Settings.of(options)
        runs, new = run_sweep(points, solvers, settings, options.reference_time, folder, runner(options))
    unit = "seed" if base is None else "point"
    tests = paired_tests(runs.assign(point=runs["instance_hash"]), unit, options.labels)
    means = summary(runs, list(varied))
    if options.out is not None:
        write_sweep(options.out, runs, means, list(varied), options.labels)
        if tests.rows:
            tests.write(options.out, "tests", tests.only(*FOR_PAPER))
    return Swept(runs, means, tests, unit, new)


def _varied_values(options: SweepOptions) -> dict[str, list[Any]]:
    """Each varied parameter's values. Those given as text are read as the flag of that name would read them."""
    if not 1 <= len(options.vary) <= 2:
        raise InputError("vary one parameter, or two for a figure with panels")
    varied: dict[str, list[Any]] = {}
    for name, values in options.vary.items():
        if name not in PARAMETERS:
            raise unknown("parameter", name, PARAMETERS)
        varied[name] = []
        for value in values:
            with located(f"{name}={shown(value)}"):
                varied[name].append(options.declared[name].checked(value) if isinstance(value, str) else value)
        if not 0 < len(values) == len(set(map(shown, varied[name]))):
            raise InputError(f"{name} needs one value or more, each once")
    return varied


def _points(base: Instance | None, options: SweepOptions, varied: Mapping[str, list[Any]]) -> Iterator[Point]:
    for combination in product(*varied.values()):
        values = dict(zip(varied, combination))
        name = " ".join(f"{key}={shown(value)}" for key, value in values.items())
        with located(name):
            own = options.with_values(**values)
            fixed = None if base is None else changed(base, own).replace(name=f"{base.name} {name}")
            for seed in range(options.seeds):
                yield Point(values, seed, fixed or _drawn(own, seed, name))


def _drawn(options: SweepOptions, seed: int, name: str) -> Instance:
    instance = generate(options.with_values(seed=options.seed + seed), f"{name} seed={seed}")
    return instance if options.fill is None else instance.replace(fill=options.fill)


def _options_behind(instance: Instance, wanted: str) -> dict[str, Any]:
    """The options with which `generate` makes this very instance. Without them the option `wanted` cannot be set."""
    with suppress(KeyError, TypeError, InputError):
        values = options_of(Recipe(**instance.meta["recipe"]))
        if generate(RecipeOptions(**values)).content_hash == instance.content_hash:
            return values
    raise InputError(
        f"{instance.name}: is not as `generate` made it, so its {wanted} cannot be set; only {', '.join(CHANGES)} can"
    )
