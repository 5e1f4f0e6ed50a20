"""Varying a parameter or two, of a given instance or of generated ones; or of a replay, in `policy_sweep`."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from cacheopt.errors import InputError, located
from cacheopt.generators.generate import Recipe
from cacheopt.harness import library
from cacheopt.harness.significance import paired_tests, write_tests
from cacheopt.harness.sweep import Point, run_sweep
from cacheopt.harness.sweep_report import summary, write_sweep
from cacheopt.model.instance import Instance
from cacheopt.options.campaigns import ForPolicies, SweepOptions
from cacheopt.options.generate import RecipeOptions
from cacheopt.options.reading import TableReadingOptions
from cacheopt.replay.registry import POLICIES
from cacheopt.runtime.plugins import by_name
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.registry import SOLVERS
from cacheopt.tasks.bench import campaign_folder, runner
from cacheopt.tasks.changes import CHANGES, changed, some_cells, with_only
from cacheopt.tasks.generate import FILES, generate, options_of
from cacheopt.tasks.policy_sweep import sweep_policies
from cacheopt.tasks.varying import Swept, combinations, varied_values

DEFAULT_SOLVERS = ("greedy", "greedy-density", "popular", "local")
_GENERATING = [name for name in RecipeOptions.declared if name not in (*CHANGES, *TableReadingOptions.declared)]
"""The options that only a generated instance can follow."""
PARAMETERS = (*CHANGES, *(name for name in _GENERATING if name not in (*FILES, "seed", "tiers")))
"""What a sweep of solvers can vary."""
_FOR_POLICIES = [name for name in ForPolicies.declared if name not in RecipeOptions.declared]


def sweep(options: SweepOptions) -> Swept:
    """Run the sweep, of solvers or of policies, and write its files if there is a folder for them."""
    swept = sweep_policies(options) if options.is_of_policies else _sweep_solvers(options)
    if options.out is not None:
        write_sweep(options.out, swept.runs, swept.means, list(options.vary), swept.labels)
        write_tests(swept.tests, options.out)
    return swept


def _sweep_solvers(options: SweepOptions) -> Swept:
    """Each seed draws its own instance, unless one is given and only its prices or its capacity change."""
    for name in _FOR_POLICIES:
        if name in options.given:
            raise InputError(f"{options.declared[name].flag} is for a sweep of policies; name them with --policy")
    for name, code in by_name(options.solvers or ()).items():
        if code is None and name in POLICIES.keys() - SOLVERS.keys():
            raise InputError(f"{name} is a policy and no solver; give it as --policy")
    varied = varied_values(options, PARAMETERS)
    base = options.instance
    if base is not None and not isinstance(base, Instance):
        base = library.load(base)
    generating = [name for name in _GENERATING if name in varied or name in options.given]
    if base is not None and generating:
        if (recipe := _options_behind(base)) is not None:
            options, base = options.with_values(**{name: recipe[name] for name in recipe.keys() - options.given}), None
        elif wanted := [name for name in generating if name not in ("cells", "seed")]:
            raise InputError(
                f"{base.name}: is not as `generate` made it, so its {wanted[0]} cannot be set; "
                f"only {', '.join(CHANGES)} and cells can"
            )
    with campaign_folder(options) as folder:
        points = list(_points(base, options, varied))
        solvers, settings = options.solvers or DEFAULT_SOLVERS, Settings.of(options)
        runs, new = run_sweep(points, solvers, settings, options.reference_time, folder, runner(options))
    unit = "seed" if base is None or "cells" in generating else "point"
    tests = paired_tests(runs.assign(point=runs["instance_hash"]), unit, options.labels)
    return Swept(runs.drop(columns="scored_cost"), summary(runs, list(varied)), tests, unit, new, options.labels)


def _points(base: Instance | None, options: SweepOptions, varied: Mapping[str, list[Any]]) -> Iterator[Point]:
    for name, values in combinations(varied):
        with located(name):
            own = options.with_values(**values)
            fixed = None if base is None else changed(base, own).replace(name=f"{base.name} {name}")
            for seed in range(options.seeds):
                instance = fixed or _drawn(own, seed, name)
                if "cells" in own.given and (fixed or _has_real_sites(own)):
                    instance = with_only(instance, some_cells(instance.cells, own.cells, own.seed + seed))
                yield Point(values, seed, instance)


def _has_real_sites(options: SweepOptions) -> bool:
    return options.sites is not None or options.edges is not None


def _drawn(options: SweepOptions, seed: int, name: str) -> Instance:
    """The seed's instance. On real sites it has them all, whatever the number of cells."""
    options = options.with_values(seed=options.seed + seed)
    instance = generate(options.without("cells") if _has_real_sites(options) else options, f"{name} seed={seed}")
    return instance if options.fill is None else instance.replace(fill=options.fill)


def _options_behind(instance: Instance) -> dict[str, Any] | None:
    """The options with which `generate` makes this very instance, if there are any."""
    with suppress(KeyError, TypeError, InputError):
        values = options_of(Recipe(**instance.meta["recipe"]))
        if generate(RecipeOptions(**values)).content_hash == instance.content_hash:
            return values
    return None
