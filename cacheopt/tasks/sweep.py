"""Varying a parameter or two, about an instance or about the options of `generate`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from cacheopt.errors import InputError, located, unknown
from cacheopt.files.output import check_output
from cacheopt.generators.generate import Recipe
from cacheopt.harness.campaign import Runner
from cacheopt.harness.significance import FOR_PAPER, paired_tests
from cacheopt.harness.sweep import Point, run_sweep
from cacheopt.harness.sweep_report import shown, write_sweep
from cacheopt.model.instance import Instance
from cacheopt.presentation.tabular import Labels, Tabular
from cacheopt.runtime.plugins import Entrants
from cacheopt.solvers.interface import Settings
from cacheopt.tasks.changes import CHANGES, changed
from cacheopt.tasks.generate import FILES, OPTIONS, generate, options_of

DEFAULT_SOLVERS = ("greedy", "greedy-density", "popular", "local")
PARAMETERS = tuple(key for key in dict.fromkeys((*CHANGES, *OPTIONS)) if key not in (*FILES, "seed", "tiers"))


class Swept(NamedTuple):
    """`unit` is what the paired tests have one pair for."""

    runs: pd.DataFrame
    tests: Tabular
    unit: str
    new: int


def sweep(
    base: Instance | None,
    options: Mapping[str, Any],
    vary: Mapping[str, Sequence[Any]],
    solvers: Entrants | None,
    *,
    seeds: int,
    settings: Settings,
    reference_time: float,
    out: Path,
    runner: Runner,
    labels: Labels = None,
    tables: Any = None,
    writes: bool = True,
) -> Swept:
    """Each seed draws its own instance, unless `base` is given and only its prices or capacity change."""
    if not 1 <= len(vary) <= 2 or seeds < 1:
        raise InputError("vary one parameter, or two for a figure with panels, with one seed or more")
    for key, listed in vary.items():
        if key not in PARAMETERS:
            raise unknown("parameter", key, PARAMETERS)
        if not 0 < len(listed) == len(set(map(shown, listed))):
            raise InputError(f"{key} needs one value or more, each once")
    check_output(out, folder=True)
    if base is not None and (others := [key for key in (*vary, *options) if key not in CHANGES]):
        options, base = {**_options_behind(base, others[0]), **options}, None
    points = []
    for combination in product(*vary.values()):
        values = dict(zip(vary, combination))
        name, given = " ".join(f"{key}={shown(value)}" for key, value in values.items()), {**options, **values}
        with located(name):
            fixed = base and changed(base, given).replace(name=f"{base.name} {name}")
            points += [Point(values, seed, fixed or _drawn(given, seed, name, tables)) for seed in range(seeds)]
    runs, new = run_sweep(points, solvers or DEFAULT_SOLVERS, settings, reference_time, out, runner)
    unit = "seed" if base is None else "point"
    tests = paired_tests(runs.assign(point=runs["instance_hash"]), unit, labels)
    if writes:
        write_sweep(out, runs, list(vary), labels)
        if tests.rows:
            tests.write(out, "tests", tests.only(*FOR_PAPER))
    return Swept(runs, tests, unit, new)


def _drawn(given: Mapping[str, Any], seed: int, name: str, tables: Any) -> Instance:
    recipe = {key: value for key, value in given.items() if key != "fill"} | {"seed": given.get("seed", 0) + seed}
    return changed(generate(recipe, f"{name} seed={seed}", tables), {"fill": given.get("fill")})


def _options_behind(instance: Instance, key: str) -> dict[str, Any]:
    with suppress(KeyError, TypeError, InputError):
        options = options_of(Recipe(**instance.meta["recipe"]))
        if generate(options).content_hash == instance.content_hash:
            return options
    raise InputError(
        f"{instance.name}: is not as `generate` made it, so its {key} cannot be set; only {', '.join(CHANGES)} can"
    )
