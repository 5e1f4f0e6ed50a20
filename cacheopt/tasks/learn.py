"""Making an instance from a request log, or from a table of demand."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cacheopt.errors import InputError, located
from cacheopt.files.quantities import Capacity
from cacheopt.files.tables import Table
from cacheopt.frpl.areas import by_area, with_only_sampled_areas
from cacheopt.frpl.federation import Training
from cacheopt.frpl.learn import Learned, by_counts, by_frpl, to_instance, usual_people
from cacheopt.generators.generate import capacity_for
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance
from cacheopt.options.learn import FrplOptions, LearnOptions
from cacheopt.replay import plugin
from cacheopt.replay.budget import Budget
from cacheopt.replay.engine import Replay
from cacheopt.replay.holdout import first_held_out, score_later
from cacheopt.replay.policies.demand import SharedDemand
from cacheopt.runtime import plugins
from cacheopt.solvers.budget import Split, split_budget
from cacheopt.solvers.interface import Settings
from cacheopt.tasks.changes import with_bandwidth, with_notes, with_prices
from cacheopt.tasks.networks import load_on_network, refuse_world_options
from cacheopt.traces.demand import is_demand_table, read_demand
from cacheopt.traces.loads import file_loads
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
    options.require_capacities("--capacity")
    if is_demand_table(options):
        return _from_table(options, name)
    if options.links:
        raise InputError("--links is for a table of demand, which has a rate column and no times")
    is_frpl = options.method in ("frpl", "frpl-paper")
    if is_frpl and (options.eta or 0) >= 2:
        raise InputError(f"training diverges with --eta {options.eta}; use a smaller one, or leave it out")
    training = Training(options.eta, options.ridge, options.rounds, options.local_steps, options.tolerance)

    def demand(scenario: Scenario, periods: Periods) -> Learned:
        if options.method == "counts":
            return by_counts(scenario, periods, may_be_sparse=True)
        if not is_frpl:
            return _by_predictor(scenario, periods, options)
        return by_frpl(scenario, periods, training, options.forecast, options.seed, blends=options.method == "frpl")

    def scored(instance: Instance) -> dict[str, Any] | None:
        return score_later(scenario, periods, instance, lambda *past: demand(*past).demand, options.seed)

    scenario, periods = load_on_network(options)
    if not is_frpl:
        options.note_idle(FrplOptions.declared, f"it is for FRPL, and --method is {plugins.name_of(options.method)}")
    elif scenario.positions is None:
        options.note_idle(["forecast"], "no positions say where people are")
    log = scenario.log
    learned = demand(scenario, periods)
    meta = {"source": "learn", "trace": log.name, "periods": len(periods), **_recorded(options)}
    if seconds := periods.mean_seconds(log):
        meta["period_seconds"] = seconds
    if log.size_unit is not None:
        meta["size_unit"] = log.size_unit
    instance = to_instance(scenario, learned, options.capacity or Capacity(0), name, meta)
    instance = _with_listed_capacities(instance, options, sized=log.sized)
    if options.budget is not None:
        earlier = log.requests.first(first_held_out(log.requests) or len(log.requests))
        total = capacity_for(options.budget, log.size, sized=log.sized)
        span = len(periods) * earlier.total / log.requests.total
        budget = Budget.fit(total, instance, earlier, span, Settings(seed=options.seed))
        instance = _with_split(
            instance, total, budget.fitted, equal_split=scored(instance.replace(capacity=budget.equal))
        )
    if holdout := scored(instance):
        instance = instance.with_meta(holdout=holdout)
    if scenario.network.has_trips and instance.is_sparse:
        instance = with_only_sampled_areas(instance)
    return FromLog(with_notes(instance), scenario, learned)


def _by_predictor(scenario: Scenario, periods: Periods, options: LearnOptions) -> Learned:
    """Show a user's predictor every period, as a replay does, and take its prediction for the one after."""
    name, code = plugins.name_of(options.method), plugins.function_of(options.method)
    replay = Replay(scenario, periods, Settings(seed=options.seed))
    replay.check_plannable()
    with located(f"--method {name}"), plugin.opened(code, replay.network) as users:
        if users.kind != "predict":
            raise InputError("is no predictor, which is a class with the methods observe and predict")
        predictor = users.predictor(replay.network)
        for number in range(len(periods)):
            predictor.predict()
            predictor.observe(replay.period(number))
        (demand, people), exchanged = predictor.predict(), getattr(predictor, "exchanged_bytes", None)
    assert not isinstance(demand, Entries)
    psi = usual_people(scenario, periods) if people is None else people
    total = (demand.rates if isinstance(demand, SharedDemand) else demand).sum()
    meta = {"method": Path(name).name, "rate": float(total / (psi.sum() or 1)), "exchanged_bytes": exchanged}
    return Learned(by_area(demand.rates, scenario) if isinstance(demand, SharedDemand) else demand, psi, meta)


def _from_table(options: LearnOptions, name: str) -> FromTable:
    refuse_world_options(options)
    options.note_idle(["method", *FrplOptions.declared], "a table of demand needs no learning")
    instance, table = read_demand(options, options.links, options.capacity or Capacity(0), name)
    instance = with_prices(instance, options.without("peer"))
    sized = "size" in table.values
    instance = _with_listed_capacities(instance, options, sized=sized)
    instance = with_bandwidth(instance, options, file_loads(table, table.values["rate"]), sized=sized)
    if options.budget is not None:
        total = capacity_for(options.budget, instance.size, sized=sized)
        instance = _with_split(instance, total, split_budget(instance, total, Settings(seed=options.seed)))
    return FromTable(with_notes(instance), table)


def _with_listed_capacities(instance: Instance, options: LearnOptions, *, sized: bool) -> Instance:
    if options.capacity_table is None:
        return instance
    return instance.replace(capacity=options.capacity_table.of_cells(instance.names[0], sized=sized))


def _with_split(instance: Instance, total: float, split: Split, equal_split: dict[str, Any] | None = None) -> Instance:
    """The instance with a budget's split as its capacities. `equal_split` is the held-out check of the other split."""
    about = {"total": total, "cost": split.cost, "lower_bound": split.lower_bound, "equal_split": equal_split}
    return instance.replace(capacity=split.capacity, meta={**instance.meta, "budget": about})


def _recorded(options: LearnOptions) -> dict[str, Any]:
    """Files by name alone: a folder's path means nothing to whoever is sent the instance."""
    files = {
        key: Path(str(path)).resolve().name
        for key in ("users", "positions", "sites", "capacities")
        if (path := getattr(options, key))
    }
    given = {
        "files": options.files,
        "tiers": options.tiers,
        "distance_price": options.distance_price,
        **options.values_given("deadline", "wait_price", "contact"),
        "columns": list(options.tables.columns.items()),
    }
    return files | {key: value for key, value in given.items() if value} | {"seed": options.seed}
