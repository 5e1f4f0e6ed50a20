"""Making an instance from a request log, or from a table of demand."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cacheopt.errors import InputError
from cacheopt.files.tables import Table
from cacheopt.frpl.federation import Training
from cacheopt.frpl.learn import Learned, by_counts, by_frpl, to_instance
from cacheopt.model.instance import Instance
from cacheopt.options.learn import LearnOptions
from cacheopt.replay.holdout import score_later
from cacheopt.tasks.logs import load_on_network
from cacheopt.traces.demand import is_demand_table, read_demand
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario


@dataclass(frozen=True)
class FromLog:
    instance: Instance
    scenario: Scenario
    learned: Learned


@dataclass(frozen=True)
class FromTable:
    instance: Instance
    table: Table


def learn(options: LearnOptions, name: str) -> FromLog | FromTable:
    """Make the instance, with what a summary or a plot of it needs."""
    if is_demand_table(options):
        return FromTable(*read_demand(options, options.links, options.capacity, name, **options.prices))
    if options.links:
        raise InputError("--links is for a table of demand, which has a rate column and no times")
    if options.method != "counts" and (options.eta or 0) >= 2:
        raise InputError(f"training diverges with --eta {options.eta}; use a smaller one, or leave it out")
    training = Training(options.eta, options.ridge, options.rounds, options.local_steps, options.tolerance)

    def demand(scenario: Scenario, periods: Periods) -> Learned:
        if options.method == "counts":
            return by_counts(scenario, periods, may_be_sparse=True)
        return by_frpl(scenario, periods, training, options.forecast, options.seed, blends=options.method == "frpl")

    scenario, periods, prices = load_on_network(options)
    learned = demand(scenario, periods)
    meta = {"source": "learn", "trace": scenario.log.name, "periods": len(periods), **_recorded(options)}
    if seconds := periods.mean_seconds(scenario.log):
        meta["period_seconds"] = seconds
    instance = to_instance(scenario, learned, options.capacity, name, meta, **prices)
    if holdout := score_later(scenario, periods, instance, lambda *past: demand(*past).demand, options.seed):
        instance = instance.replace(meta={**instance.meta, "holdout": holdout})
    return FromLog(instance, scenario, learned)


def _recorded(options: LearnOptions) -> dict[str, Any]:
    """Files by name alone: a folder's path means nothing to whoever is sent the instance."""
    files = {
        key: Path(str(path)).resolve().name
        for key in ("users", "positions", "sites")
        if (path := getattr(options, key))
    }
    given = {
        "files": options.files,
        "tiers": options.tiers,
        "distance_price": options.distance_price,
        "columns": list(options.tables.columns.items()),
    }
    return files | {key: value for key, value in given.items() if value} | {"seed": options.seed}
