"""Comparing solvers while a parameter or two vary, of a given instance or of generated ones."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

from cacheopt.errors import InputError, located
from cacheopt.generators.generate import Recipe
from cacheopt.harness import library
from cacheopt.harness.significance import POINTS, paired_tests
from cacheopt.harness.sweep import COLUMNS, Trial, run_sweep
from cacheopt.harness.sweep_report import summary
from cacheopt.model.instance import Instance
from cacheopt.notes import note
from cacheopt.options.common import ChangeOptions
from cacheopt.options.generate import RecipeOptions
from cacheopt.options.learn import LearnOptions
from cacheopt.options.reading import TableReadingOptions
from cacheopt.options.sweeps import SolverSweepOptions, SweepOptions
from cacheopt.replay.registry import POLICIES
from cacheopt.runtime.plugins import by_name
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.registry import SOLVERS, note_idle_settings
from cacheopt.tasks.bench import campaign_folder, runner
from cacheopt.tasks.changes import load_changed, with_caches_at_some
from cacheopt.tasks.generate import generate, options_of
from cacheopt.tasks.learn import learn
from cacheopt.tasks.scenarios import UsersScenario
from cacheopt.tasks.varying import Point, Swept, narrowed, notes_of_all_points, points_of

DEFAULT_SOLVERS = ("greedy", "greedy-density", "popular", "local")
_FOR_POLICIES = "is for a sweep of policies; name them with --policy"
_FOR_ANY_INSTANCE = *ChangeOptions.declared, *TableReadingOptions.declared, "capacity", "seed"
_GENERATING = [name for name in RecipeOptions.declared if name not in _FOR_ANY_INSTANCE]
"""The options that only a generated instance can follow."""


def sweep_solvers(flags: SweepOptions, scenario: UsersScenario | None) -> Swept:
    """Run each solver at each point and for each seed.

    Each seed draws its own instance, unless one is given and only its prices or its capacities change.
    """
    if scenario is None:
        options = narrowed(flags, SolverSweepOptions, _FOR_POLICIES)
    else:  # Whether an option on logs applies depends on what the scenario returns.
        options = flags.narrowed(SolverSweepOptions)
    solvers = options.solvers or DEFAULT_SOLVERS
    for name, code in by_name(solvers).items():
        if code is None and name in POLICIES.keys() - SOLVERS.keys():
            raise InputError(f"{name} is a policy and no solver; give it as --policy")
    points = points_of(flags if scenario else options, scenario, [*COLUMNS, "point", "failed", "skipped", "seeds", "x"])
    with campaign_folder(options) as folder:
        source = _source(options)
        trials = list(_of_scenario(scenario, flags, points) if scenario else _trials(source, options, points))
        runs, new, histories = run_sweep(trials, solvers, options.reference_time, folder, runner(options), options.redo)
    by_seed = runs.groupby("seed")["instance_hash"].agg(tuple)
    is_one = isinstance(source, Instance) or (scenario is not None and len(by_seed) > 1)
    unit = POINTS if is_one and by_seed.nunique() == 1 else "seed"
    tests = paired_tests(runs.assign(point=runs["instance_hash"]), unit, options.labels)
    varied = list(points[0].shown)
    means, notes = summary(runs, varied), notes_of_all_points()
    return Swept(varied, runs.drop(columns="scored_cost"), means, tests, unit, new, options.labels, notes, histories)


def _of_scenario(scenario: UsersScenario, flags: SweepOptions, points: Sequence[Point]) -> Iterator[Trial]:
    """The trials on what a scenario returns. Of a log, `learn` makes the instance."""
    for point, seed in product(points, range(flags.seed, flags.seed + flags.seeds)):
        with located(point.name):
            drawn, own = scenario.draw(point.arguments, seed), flags.with_values(**point.given, seed=seed, seeds=1)
            name = f"{point.name} {seed=}"
            if isinstance(drawn, dict):
                drawn = learn(scenario.options_in(drawn, own, LearnOptions), name).instance
                note(*drawn.meta["notes"])
                own = own.without(*LearnOptions.declared.keys() - {"seed"})
            options = narrowed(own.with_values(instance=drawn.replace(name=name)), SolverSweepOptions, _FOR_POLICIES)
            source = _source(options)
        yield from _trials(source, options, [Point(point.name, {}, point.shown, {})])


def _source(options: SolverSweepOptions) -> Instance | dict[str, Any]:
    """Return the instance that the points change, or else the options of `generate` that they add to."""
    if options.instance is None:
        return {"seed": options.seed}
    instance = options.instance if isinstance(options.instance, Instance) else library.load(options.instance)
    generating = [
        name for name in _GENERATING if name in options.given or (name in options.vary and not options.scenario)
    ]
    if generating and (recipe := _options_behind(instance)) is not None:
        return {"seed": 0} | recipe
    if wanted := [name for name in generating if name != "cells"]:
        raise InputError(
            f"{instance.name}: is not as `generate` made it, so its {wanted[0]} cannot be set; only its prices, "
            "capacity, bandwidth and cells can"
        )
    options.note_idle(TableReadingOptions.declared, "the instance is not made from tables")
    return instance


def _trials(source: Instance | dict[str, Any], options: SolverSweepOptions, points: Sequence[Point]) -> Iterator[Trial]:
    for point in points:
        with located(point.name):
            own = options.with_values(**point.given)
            if isinstance(source, Instance):
                fixed = load_changed(source, own).instance.replace(name=f"{source.name} {point.name}")
            note_idle_settings(own, by_name(own.solvers or DEFAULT_SOLVERS))
            has_real_sites = isinstance(source, Instance) or own.sites is not None or own.edges is not None
            for number, seed in enumerate(range(own.seed, own.seed + own.seeds)):
                if isinstance(source, Instance):
                    instance = fixed
                else:
                    recipe = source | {"seed": source["seed"] + number}
                    instance = _drawn(own.without("cells") if has_real_sites else own, recipe, f"{point.name} {seed=}")
                if has_real_sites and "cells" in own.given:
                    instance = with_caches_at_some(instance, own.cells, seed)
                yield Trial(point.shown, instance, Settings.of(own, seed))


def _drawn(options: SolverSweepOptions, recipe: dict[str, Any], name: str) -> Instance:
    """Make the instance that `generate` would, and change it as `solve` would. The options go before the recipe."""
    unset = {key: value for key, value in recipe.items() if key == "seed" or key not in options.given}
    instance = generate(options.narrowed(RecipeOptions, **unset), name)
    return load_changed(instance, options.without(*RecipeOptions.declared)).instance


def _options_behind(instance: Instance) -> dict[str, Any] | None:
    """The options with which `generate` makes this very instance, if there are any."""
    with suppress(KeyError, TypeError, InputError):
        values = options_of(Recipe(**instance.meta["recipe"]))
        if generate(RecipeOptions(**values)).content_hash == instance.content_hash:
            return values
    return None
