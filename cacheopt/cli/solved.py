"""What `cacheopt solve` prints for one instance."""

from typing import Any

from cacheopt import text
from cacheopt.arrays import Bools, Id
from cacheopt.cli.summaries import PEER_0_REMARK, describe_holdout, describe_instance, describe_loads
from cacheopt.files.documents import to_json
from cacheopt.formats import hashcode
from cacheopt.harness.library import new_record
from cacheopt.model import plan
from cacheopt.model.cost import empty_cost, evaluate
from cacheopt.model.instance import Instance
from cacheopt.model.routing import routing_of
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.solvers.run import Result, best_bound
from cacheopt.tasks.changes import Loaded, period_seconds
from cacheopt.tasks.solve import Solved

_SHOWN = 8  # of a plan's lines, and of the files in each


def as_json(solved: Solved) -> str:
    instance = solved.loaded.instance
    holdout = {"holdout": instance.meta["holdout"]} if describe_holdout(instance.meta) else {}
    results = [_fields(solved.loaded, result) for result in solved.results]
    return to_json({"instance": instance.name, **holdout, "notes": solved.notes, "results": results})


def _fields(loaded: Loaded, result: Result) -> dict[str, Any]:
    """The result's own fields, the contest's score if there is one, any loads, and the changes from what is held."""
    instance, fields = loaded.instance, result.to_dict()
    if hashcode.has_score(instance):
        fields |= {"score": _score(instance, result.cost), "score_bound": _score(instance, result.lower_bound)}
    if instance.bandwidth is not None and result.placement is not None:
        routing = routing_of(instance, result.placement)
        fields |= {"load": routing.load, "marginal_saving": routing.marginal_saving}
    if instance.held is not None and result.placement is not None:
        fields |= plan.changes(instance, result.placement)
        if loaded.other_copies:
            fields["drop_ids"] = plan.by_cell(instance, loaded.other_copies)
    return fields


def _score(instance: Instance, cost: float | None) -> int | None:
    return None if cost is None or not hashcode.has_score(instance) else hashcode.score(instance, cost)


def as_text(solved: Solved) -> str:
    """A table of the results, and below it what a reader needs to understand them."""
    loaded, results, best = solved.loaded, solved.results, solved.cheapest
    instance = loaded.instance
    lines = [f"{_reference(solved)} Empty caches cost {text.amount(empty_cost(instance))}."]
    if (highest := _score(instance, best_bound(results))) is not None:
        lines.append(f"No placement has a Hash Code score above {highest:,}.")
    if instance.cells > 1 and instance.peer is not None and not instance.peer.any():
        lines.append(PEER_0_REMARK)
    lines += describe_holdout(instance.meta)
    lines += _period(loaded)
    if best and best.placement is not None and instance.bandwidth is not None:
        loads = describe_loads(instance, routing_of(instance, best.placement))
        lines.append(f"With {best.solver}'s placement {loads}.")
    if best and best.placement is not None and instance.held is not None:
        lines += _plan(loaded, best.placement, best.solver)
    if best and best.cost is not None and (record := new_record(instance, best.cost)):
        lines.append(record)
    lines += [f"{result.solver}: {result.message}" for result in results if result.message]
    lines += [f"note: {note}" for note in solved.notes]
    return "\n".join([describe_instance(instance), "", _table(instance, results), "", *map(text.printable, lines)])


def _table(instance: Instance, results: list[Result]) -> str:
    fields: list[Field] = [
        ("solver", "solver", None),
        ("status", "status", None),
        ("cost", "cost", text.amount),
        ("gap", "gap", text.gap_percent),
        ("local_hit_ratio", "local hits", text.percent),
        ("network_hit_ratio", "network hits", text.percent),
        ("byte_hit_ratio", "origin traffic", lambda served: text.percent(1 - served)),
    ]
    if instance.links is not None or instance.origin is not None:  # The user's own prices may well be delays.
        fields.append(("mean_price", "mean price", text.price))
    if hashcode.has_score(instance):
        fields.append(("score", "score", "{:,}".format))
    fields.append(("seconds", "seconds", text.seconds))
    return Tabular(fields, [vars(result) | {"score": _score(instance, result.cost)} for result in results]).plain()


def _reference(solved: Solved) -> str:
    """What the table's gaps are to."""
    bound, best = best_bound(solved.results), solved.cheapest
    if bound is None:
        return "No solver proved a bound; for gaps, add auto to --solver."
    if best is None or not any(result.status == "optimal" for result in solved.results):
        return f"Gaps are to the best lower bound, {text.lower_bound(bound)}; the optimum is not proved."
    if text.amount(best.cost) == text.amount(bound):
        return f"Gaps are to the proven optimum, {text.amount(best.cost)}."
    return f"Gaps are to the proven optimum, which lies between {text.lower_bound(bound)} and {text.amount(best.cost)}."


def _period(loaded: Loaded) -> list[str]:
    """What span of time the costs are for, and how fills are weighed against it."""
    instance, lines = loaded.instance, []
    seconds, has_fills = period_seconds(instance), instance.fill.any()
    requests = f"{text.significant(float(instance.entries.value.sum()))} requests"
    if seconds is not None:
        lines.append(f"Costs are for one period, of {text.duration(seconds)} and {requests}.")
    elif has_fills:
        lines.append(f"Costs are for one period, of {requests}.")
    if loaded.stay is not None:
        lines.append(f"The price of each fill is spread over the {text.significant(loaded.stay)} periods of --stay.")
    elif has_fills:
        example = "--stay 7d" if seconds is not None else "--stay 100, in periods"
        lines.append(
            f"A fill must pay for itself within that. If the plan will stay longer, say so, as with {example}."
        )
    return lines


def _plan(loaded: Loaded, placement: Bools, solver: str) -> list[str]:
    """What to add and drop, with the first few cells and files by name."""
    instance = loaded.instance
    rows, today = plan.named_changes(instance, placement, loaded.other_copies), evaluate(instance, instance.held_matrix)
    added = sum(action == "add" for _, action, _ in rows)
    staying = f"costs {text.amount(today.cost)}" if today.feasible else "does not fit"
    lines = [
        f"Keeping what is held today {staying}. Copies that {solver} adds: {added:,}; drops: {len(rows) - added:,}."
    ]
    groups: dict[tuple[Id, str], list[str]] = {}
    for cell, action, file in rows:
        groups.setdefault((cell, action), []).append(str(file))
    for (cell, action), files in list(groups.items())[:_SHOWN]:
        more = f" and {len(files) - _SHOWN:,} more" if len(files) > _SHOWN else ""
        lines.append(f"  cell {cell}: {action} {', '.join(files[:_SHOWN])}{more}")
    if len(groups) > _SHOWN or any(len(files) > _SHOWN for files in groups.values()):
        lines.append("  --out and --json list them all.")
    return lines
