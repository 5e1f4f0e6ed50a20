"""Comparing policies while a parameter or two vary, on a log or on synthetic worlds."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from cacheopt.errors import InputError, located
from cacheopt.harness import library
from cacheopt.harness.replays import ReplayTask, code_of, digest_of, run_replays
from cacheopt.harness.significance import paired_tests
from cacheopt.harness.sweep_report import policy_summary
from cacheopt.model.instance import Instance
from cacheopt.notes import note
from cacheopt.options.generate import RecipeOptions
from cacheopt.options.reading import SYNTHETIC
from cacheopt.options.sweeps import PolicySweepOptions, SweepOptions
from cacheopt.options.world import CrowdOptions
from cacheopt.replay.engine import Replay, variants
from cacheopt.replay.predictions import ERRORS
from cacheopt.replay.registry import POLICIES
from cacheopt.solvers.registry import SOLVERS
from cacheopt.tasks.bench import campaign_folder, runner
from cacheopt.tasks.changes import with_caches_at_some
from cacheopt.tasks.networks import load_on_network
from cacheopt.tasks.replay import caches_of, checked_policies, policies_for, start_replay
from cacheopt.tasks.scenarios import UsersScenario
from cacheopt.tasks.varying import Point, Swept, narrowed, notes_of_all_points, points_of

_FIGURES = [
    *("cost", "cost_per_request", "mean_price", "local_hit_ratio", "network_hit_ratio", "network_byte_hit_ratio"),
    *("origin_bytes", "origin_share"),
]
COLUMNS = ["policy", "seed", "status", "foresight", "requests", *_FIGURES, "lower_bound", "seconds", "message", *ERRORS]
"""The table of runs has these after the varied values."""


class Workload(NamedTuple):
    """A log on its network, ready for any capacity."""

    replay: Replay
    policies: list[str]
    digest: str


def sweep_policies(flags: SweepOptions, scenario: UsersScenario | None) -> Swept:
    """Replay each policy at each point and for each seed. A seed draws its own world, unless there is a real log."""
    options = _policy_options(flags)
    points = points_of(options, scenario, [*COLUMNS, "failed", "skipped", "seeds", "x"])
    is_drawn = options.is_synthetic or scenario is not None
    seeds = range(options.seed, options.seed + (options.seeds if is_drawn or "seeds" in options.given else 1))
    options.protect_inputs()
    with campaign_folder(options) as folder:
        planned = list(_plan(flags, options, scenario, points, seeds))
        records, new = run_replays([task for _, _, task in planned], folder, runner(options), options.redo)
    values, run_seeds, tasks = zip(*planned)
    figures = pd.DataFrame(records).assign(policy=[task.label for task in tasks], seed=run_seeds)
    figures[list(ERRORS)] = figures.reindex(columns=ERRORS).astype(float)
    figures["cost_per_request"] = figures["cost"] / figures["requests"].clip(lower=1)
    figures["origin_share"] = (figures["origin_bytes"] / figures["bytes_requested"]).fillna(0)
    figures[_FIGURES] = figures[_FIGURES].mask(figures["status"] == "skipped")
    runs = pd.concat([pd.DataFrame(list(values), dtype=object), figures[COLUMNS]], axis=1)

    # A real log is one sample whatever the seed, so there the pairs of the test are stretches of it.
    unit = "seed" if is_drawn else "tenth of the log"
    figures["instance_hash"] = list(map(repr, zip(values, run_seeds)))
    pairs = figures.assign(scored_cost=figures["cost"])[figures["status"] != "skipped"]
    if not is_drawn:
        pairs = pairs.assign(scored_cost=pairs["part_costs"]).explode("scored_cost").astype({"scored_cost": float})
        pairs = pairs.assign(**{unit: pairs.groupby(level=0).cumcount()}).query("scored_cost > 0")
    labels = {name: f"{name} (foresight)" for name in runs.loc[runs["foresight"], "policy"]} | dict(
        options.labels or {}
    )
    tests = paired_tests(pairs, unit, labels, kind="policy", built_in=POLICIES | SOLVERS)
    varied = list(points[0].shown)
    return Swept(varied, runs, policy_summary(runs, varied), tests, unit, new, labels, notes_of_all_points())


def _policy_options(flags: SweepOptions) -> PolicySweepOptions:
    """The options that all of the sweep's replays share."""
    log = flags.instance
    if isinstance(log, Instance) or (isinstance(log, str) and log in library.index()):
        raise InputError("policies run on a log; to replay it on an instance's network, give that as --network")
    if log is not None and flags.log is not None:
        raise InputError("the log is given twice: as the first argument, and as --log")
    defaults = {} if flags.log is not None else {"log": SYNTHETIC if log is None else log}
    named = {*flags.given, *flags.vary}
    if named.isdisjoint(("capacity", "capacities", "placement")):
        defaults["capacity"] = RecipeOptions.capacity
    fault = "is for a sweep of solvers, and not of policies"
    options = narrowed(flags.without("instance"), PolicySweepOptions, fault, **defaults)
    if options.is_synthetic and "files" in named and named.isdisjoint(CrowdOptions.declared):
        note("--files is the size of the world's library; `replay` takes it so only beside a flag such as --people")
    return options


def _plan(
    flags: SweepOptions,
    common: PolicySweepOptions,
    scenario: UsersScenario | None,
    points: Sequence[Point],
    seeds: range,
) -> Iterator[tuple[dict[str, Any], int, ReplayTask]]:
    """Each task, with the values of its point and its seed. Points that differ only in capacity share what is read."""
    checked_policies(common)
    workloads: dict[Any, Workload] = {}
    for point, seed in product(points, seeds):
        with located(point.name):
            if scenario is None:
                options = common.with_values(**point.given, seed=seed)
            else:
                own = flags.with_values(**point.given, seed=seed)
                options = scenario.options_in(scenario.draw(point.arguments, seed), own, PolicySweepOptions)
            if len(options.capacity or ()) > 1:
                raise InputError("a point has one capacity; to compare several, give --vary capacity=A,B")
            has_real_sites = not options.given.isdisjoint(("sites", "edges", "network"))
            others = [value for name, value in point.given.items() if name != "capacity"]
            key = seed, options.keeps_size_unit, *map(id, [*others, *point.arguments.values()])
            if key not in workloads:
                workloads[key] = _load(options.without("cells") if has_real_sites else options)
            replay, policies, digest = workloads[key]
            ((caches, _),) = caches_of(replay, options)
            if has_real_sites and options.cells is not None:
                caches = with_caches_at_some(caches, options.cells, seed)
            runs = list(variants(replay, policies, options.epsilon, options.q))
        for name, label, variant in runs:
            target = name if name in variant.defined else variant.plugin_of(name) or name
            yield point.shown, seed, ReplayTask(variant, digest, caches, target, label, code_of(variant, name))


def _load(options: PolicySweepOptions) -> Workload:
    named = checked_policies(options)
    replay = start_replay(options, *load_on_network(options), named)
    return Workload(replay, policies_for(replay, list(named), options), digest_of(replay))
