"""Making an instance from a request log, or from a table of demand."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cacheopt.errors import InputError, unknown
from cacheopt.files.quantities import Capacity
from cacheopt.files.source import Source
from cacheopt.files.tables import Table
from cacheopt.frpl.federation import Training
from cacheopt.frpl.learn import FORECASTS, Learned, by_counts, by_frpl, to_instance
from cacheopt.model.instance import Instance
from cacheopt.replay.holdout import score_later
from cacheopt.tasks.periods import load_periods
from cacheopt.traces.demand import is_demand_table, read_demand
from cacheopt.traces.inputs import Inputs
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario

METHODS = ("frpl", "frpl-paper", "counts")


@dataclass(frozen=True)
class FromLog:
    instance: Instance
    scenario: Scenario
    learned: Learned


@dataclass(frozen=True)
class FromTable:
    instance: Instance
    table: Table


def learn(
    inputs: Inputs,
    capacity: Capacity,
    name: str,
    *,
    method: str = METHODS[0],
    training: Training = Training(),  # noqa: B008 (it is frozen)
    forecast: str = FORECASTS[0],
    links: Source | None = None,
    prices: Mapping[str, Any],
) -> FromLog | FromTable:
    for kind, given, known in ("method", method, METHODS), ("forecast", forecast, FORECASTS):
        if given not in known:
            raise unknown(kind, given, known)
    if is_demand_table(inputs):
        return FromTable(*read_demand(inputs, links, capacity, name, **prices))
    if links:
        raise InputError("--links is for a table of demand, which has a rate column and no times")
    if method != "counts" and (training.eta or 0) >= 2:
        raise InputError(f"training diverges with --eta {training.eta}; use a smaller one, or leave it out")

    def demand(scenario: Scenario, periods: Periods) -> Learned:
        if method == "counts":
            return by_counts(scenario, periods, may_be_sparse=True)
        return by_frpl(scenario, periods, training, forecast, inputs.seed, blends=method == "frpl")

    scenario, periods, peer = load_periods(inputs)
    learned = demand(scenario, periods)
    meta = {"source": "learn", "trace": scenario.log.name, "periods": len(periods), **_recorded(inputs)}
    if seconds := periods.mean_seconds(scenario.log):
        meta["period_seconds"] = seconds
    instance = to_instance(scenario, learned, capacity, peer, name, meta, **prices)
    if holdout := score_later(scenario, periods, instance, lambda *past: demand(*past).demand, inputs.seed):
        instance = instance.replace(meta={**instance.meta, "holdout": holdout})
    return FromLog(instance, scenario, learned)


def _recorded(inputs: Inputs) -> dict[str, Any]:
    """Files by name alone: a folder's path means nothing to whoever is sent the instance."""
    files = {
        key: Path(str(path)).resolve().name for key in ("users", "positions", "sites") if (path := getattr(inputs, key))
    }
    given = {
        "files": inputs.files,
        "tiers": inputs.tiers,
        "distance_price": inputs.distance_price,
        "columns": list(inputs.tables.columns.items()),
    }
    return files | {key: value for key, value in given.items() if value} | {"seed": inputs.seed}
