"""Varying a parameter or two of a replay, on a log or on synthetic worlds."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from cacheopt.errors import InputError, located
from cacheopt.harness import library
from cacheopt.harness.replays import ReplayTask, code_of, digest_of, run_replays
from cacheopt.harness.significance import paired_tests
from cacheopt.harness.sweep_report import policy_summary
from cacheopt.model.instance import Instance
from cacheopt.notes import take_notes
from cacheopt.options.campaigns import CampaignOptions, SweepOptions
from cacheopt.options.generate import CrowdOptions, WorldOptions
from cacheopt.options.reading import SYNTHETIC
from cacheopt.options.replay import ReplayOptions
from cacheopt.replay.engine import Replay, variants
from cacheopt.replay.registry import POLICIES, plugin_target
from cacheopt.runtime.plugins import by_name
from cacheopt.solvers import registry as solvers
from cacheopt.tasks.bench import campaign_folder, runner
from cacheopt.tasks.changes import CHANGES, some_cells
from cacheopt.tasks.logs import load_on_network, with_only_cells
from cacheopt.tasks.replay import caches_of, checked_policies, policies_for, start_replay
from cacheopt.tasks.varying import Swept, combinations, varied_values

_WORLD = (*CrowdOptions.declared, "zipf", "sizes")
"""The options that only the synthetic world can follow."""
PARAMETERS = (
    *CHANGES,
    *("cells", "grid", "topology", "areas", "reach", "branching", "distance_price", "files", "periods", "period"),
    *_WORLD,
)
"""What a sweep of policies can vary."""
COLUMNS = [
    *("policy", "seed", "status", "foresight", "requests", "cost", "cost_per_request", "mean_price"),
    *("local_hit_ratio", "network_hit_ratio", "network_byte_hit_ratio", "origin_bytes", "origin_share"),
    *("lower_bound", "seconds", "message"),
]
"""The table of runs has these after the varied values."""
_OWN = (*CampaignOptions.declared, "instance", "vary", "seeds", "solvers", "capacity", "epsilon")
"""The sweep's options that a replay lacks, or reads in another way."""


class PointOptions(ReplayOptions, CrowdOptions):
    """The options of one replay, with those that shape its synthetic world."""

    zipf: Any = WorldOptions.declared["zipf"]
    sizes: Any = WorldOptions.declared["sizes"]

    @property
    def world(self) -> dict[str, Any]:
        shape = self.values_given("people", "rate", "zipf", "sizes", "files")
        return shape | {"hours": self.duration / 3600, "seed": self.seed}


class Workload(NamedTuple):
    """A log on its network, ready for any capacity."""

    replay: Replay
    prices: dict[str, Any]
    policies: list[str]
    digest: str


def sweep_policies(options: SweepOptions) -> Swept:
    """Replay each policy at each point and for each seed. A seed draws its own world, unless there is a real log."""
    varied, common = varied_values(options, PARAMETERS), _replay_options(options)
    if not common.is_synthetic and (wanted := [name for name in _WORLD if name in (*varied, *options.given)]):
        raise InputError(f"{options.declared[wanted[0]].flag} shapes the synthetic world, and a log is as it is")
    seeds = options.seeds if common.is_synthetic or "seeds" in options.given else 1
    named = checked_policies(common)
    common.protect_inputs()
    with campaign_folder(options) as folder:
        planned = list(_plan(common, varied, seeds, named))
        records, new = run_replays([task for _, task in planned], folder, runner(options))
    figures = pd.DataFrame(records).assign(policy=[task.label for _, task in planned])
    figures["cost_per_request"] = figures["cost"] / figures["requests"].clip(lower=1)
    figures["origin_share"] = (figures["origin_bytes"] / figures["bytes_requested"]).fillna(0)
    runs = pd.concat([pd.DataFrame([values for values, _ in planned], dtype=object), figures[COLUMNS]], axis=1)

    # A real log is one sample whatever the seed, so there the pairs of the test are stretches of it.
    unit = "seed" if common.is_synthetic else "tenth of the log"
    figures["instance_hash"] = [repr((values, task.replay.settings.seed)) for values, task in planned]
    pairs = figures[figures["status"] != "skipped"].assign(scored_cost=figures["cost"])
    if not common.is_synthetic:
        pairs = pairs.assign(scored_cost=pairs["part_costs"]).explode("scored_cost").astype({"scored_cost": float})
        pairs = pairs.assign(**{unit: pairs.groupby(level=0).cumcount()}).query("scored_cost > 0")
    labels = {name: f"{name} (foresight)" for name in runs.loc[runs["foresight"], "policy"]} | dict(
        options.labels or {}
    )
    tests = paired_tests(pairs, unit, labels, kind="policy", built_in=POLICIES)
    notes = take_notes()
    return Swept(runs, policy_summary(runs, list(varied)), tests, unit, new, labels, notes)


def _replay_options(options: SweepOptions) -> PointOptions:
    """The options that all of the sweep's replays share."""
    shared = [name for name in options.given if name not in _OWN]
    if others := sorted(set(shared) - PointOptions.declared.keys()):
        raise InputError(f"{options.declared[others[0]].flag} is for a sweep of solvers, and not of policies")
    log = options.instance
    if isinstance(log, Instance) or (isinstance(log, str) and log in library.index()):
        raise InputError("policies run on a log; to replay it on an instance's network, give that as --network")
    if log is not None and options.log is not None:
        raise InputError("the log is given twice: as the first argument, and as --log")
    solver, *more = by_name(options.solvers) if options.solvers else [None]
    if more:
        raise InputError("with --policy, --solver names the one solver that places each policy's predicted demand")
    solver = solver and (solvers.plugin_target(solver) or solver)
    common = PointOptions(SYNTHETIC if log is None else log, options.capacity, solver=solver, epsilon=options.epsilon)
    return common.taking(options, shared)


def _plan(
    common: PointOptions,
    varied: Mapping[str, list[Any]],
    seeds: int,
    named: Mapping[str, Callable[..., Any] | None],
) -> Iterator[tuple[dict[str, Any], ReplayTask]]:
    """Each task, with the values of its point. Points that differ only in capacity share what has been read."""
    workloads: dict[str, Workload] = {}
    codes: dict[str, str] = {}
    for point, values in combinations(varied):
        for seed in range(common.seed, common.seed + seeds):
            with located(point):
                options = common.with_values(**values, seed=seed)
                key = repr((values | {"capacity": None}, seed))
                if key not in workloads:
                    workloads[key] = _load(options, named)
                replay, prices, policies, digest = workloads[key]
                ((caches, _),) = caches_of(replay, options, prices)
                runs = list(variants(replay, policies, options.epsilon, options.q))
            for name, label, own in runs:
                if name not in codes:
                    codes[name] = code_of(own, name)
                target = name if name in own.defined else plugin_target(name) or name
                yield values, ReplayTask(own, digest, caches, target, label, codes[name])


def _load(options: PointOptions, named: Mapping[str, Callable[..., Any] | None]) -> Workload:
    """Read or draw the log. On real sites, the number of cells says how many of them have a cache."""
    if options.cells is not None and options.given.intersection(("sites", "edges", "network")):
        loaded = load_on_network(options.without("cells"))
        loaded = with_only_cells(loaded, some_cells(loaded.scenario.log.cells, options.cells, options.seed))
    else:
        loaded = load_on_network(options)
    replay = start_replay(options, loaded, {name: code for name, code in named.items() if code})
    policies = policies_for(replay, list(named))
    return Workload(replay, loaded.prices, policies, digest_of(replay))
