"""What `cacheopt replay` prints."""

import math
from collections.abc import Callable, Iterator

from cacheopt import text
from cacheopt.cli.summaries import PEER_0_REMARK, Q_REMARK, describe_log, describe_size, describe_split
from cacheopt.cli.verdict import more_traffic, verdict
from cacheopt.files.documents import to_json
from cacheopt.options.replay import ReplayOptions
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.replay.accounts import tiers
from cacheopt.replay.budget import Budget
from cacheopt.replay.outcome import Outcome
from cacheopt.replay.registry import POLICIES, Planning
from cacheopt.tasks.replay import Replayed

_MOST_TIERS = 8  # in the table of tiers


def as_json(replayed: Replayed, options: ReplayOptions) -> str:
    log = replayed.replay.scenario.log
    results = [
        row | {"by_cell": outcome.cell_rows(replayed.cell_names), "by_tier": outcome.tier_rows()}
        for row, outcome in zip(replayed.rows, replayed.outcomes)
    ]
    return to_json(
        {
            "trace": log.name,
            "cells": log.cells,
            "areas": log.areas,
            "files": log.files,
            "periods": len(replayed.replay.periods),
            "columns": log.headings,
            "first_time": log.requests.time[0] - log.deadline,
            "last_time": log.requests.time[-1] - log.deadline,
            **replayed.byte_totals,
            "notes": replayed.notes,
            "fill": float(replayed.model.fill.max()),
            "target": options.target,
            **({} if replayed.budget is None else {"budget": replayed.budget.to_dict(replayed.cell_names)}),
            "results": results,
        }
    )


def as_text(replayed: Replayed, options: ReplayOptions) -> str:
    replay = replayed.replay
    lines = [describe_log(replay.scenario.log, replay.scenario.log.cells, len(replayed.periods), replayed.notes)]
    if len(replay.periods) < len(replayed.periods):
        end = min(options.stop or len(replayed.periods), len(replayed.periods))
        skipped = end - len(replay.periods)
        span = f"periods {skipped + 1:,} to {end:,}, from empty caches" if skipped else f"the first {end:,} periods"
        lines.append(f"replayed {span}: {replay.requests.total:,} requests")
    if replay.warm_up:
        scored = replay.requests.between(replay.periods.start[replay.warm_up], len(replay.requests)).total
        lines.append(f"scored after a warm-up of {text.counted(replay.warm_up, 'period')}: {scored:,} requests")
    if replayed.budget is not None:
        lines.append(text.printable(_describe_budget(replayed, replayed.budget)))
    lines += ["", _policy_table(replayed, options), ""]
    if replay.scenario.network.on_path:
        lines += [_tier_table(replayed, options), ""]
    if any(outcome.errors and outcome.policy not in POLICIES for outcome in replayed.outcomes):
        lines += [_predictor_table(replayed, options), ""]
    lines += map(text.printable, _remarks(replayed, options))
    if closing := verdict(replayed.outcomes, _sizes(replayed), has_target=options.target is not None):
        traffic = more_traffic(replayed.outcomes, replayed.lru, replayed.model.per, replay.scenario.log.size)
        lines += ["", text.printable(f"{closing} {traffic}" if traffic and options.target is None else closing)]
    return "\n".join(lines)


def _sizes(replayed: Replayed) -> Callable[[float], str]:
    """The function that writes a size of this log."""
    return lambda size: describe_size(size, replayed.replay.scenario.log.size_unit)


def _describe_budget(replayed: Replayed, budget: Budget) -> str:
    capacity = budget.fitted.capacity
    shares = dict(zip((f"cell {name}" for name in replayed.cell_names), capacity.tolist()))
    if replayed.replay.scenario.network.on_path:
        tier = tiers(replayed.model.prices, on_path=True)
        shares = {f"tier {number}": float(capacity[tier == number].sum()) for number in sorted(set(tier.tolist()))}
    split = describe_split(shares, budget.fitted.cost, budget.fitted.lower_bound, _sizes(replayed))
    return f"The {budget.requests:,} requests before those decide the split. {split}"


def _change(ratio: float) -> str:
    return f"{100 * (ratio - 1):+.1f}%"


def _capacity(outcome: Outcome, replayed: Replayed, options: ReplayOptions) -> str:
    """A capacity that was searched for is the answer, and so is shown to its last digit."""
    if outcome.status == "unreached":
        return "none"
    return _sizes(replayed)(outcome.capacity) if options.target is None else f"{outcome.capacity:,.15g}"


def _order(outcome: Outcome) -> tuple[float, float]:
    """The runs of one capacity stand together, the cheapest first."""
    return outcome.capacity, outcome.total("cost") if outcome.series else math.inf


def _policy_table(replayed: Replayed, options: ReplayOptions) -> str:
    rows = []
    for outcome, row in sorted(zip(replayed.outcomes, replayed.rows), key=lambda pair: _order(pair[0])):
        shown = {"policy": outcome.label, "capacity": _capacity(outcome, replayed, options)}
        if outcome.series:
            shown["local_hit_ratio"] = text.percent(row["local_hit_ratio"])
        else:
            shown |= {"local_hit_ratio": outcome.status}
            row["seconds"] = None
        rows.append(row | shown | {"fills": row["fill_cost"] and row["fill_cost"] / row["cost"]})
    fields: list[Field] = [
        ("policy", "policy", None),
        ("capacity", "capacity" if options.capacity or options.target else "mean capacity", str),
        ("local_hit_ratio", "local hits", str),
        ("network_hit_ratio", "network hits", text.percent),
        ("local_byte_hit_ratio", "local byte hits", text.percent),
        ("origin_bytes", "origin", _sizes(replayed)),
        ("origin_over_lru", "vs LRU", _change),
        ("cost", "cost", "{:,.0f}".format),
        ("cost_over_lru", "vs LRU", _change),
    ]
    if any(row["fill_cost"] for row in rows):
        fields.append(("fills", "of it fills", text.percent))
    if any(row["regret"] is not None for row in rows):
        fields.append(("regret", "regret", "{:,.0f}".format))
    if replayed.model.cells > 1:
        fields.append(("mean_price", "mean price", text.price))
    return Tabular([*fields, ("seconds", "seconds", text.seconds)], rows).plain()


def _predictor_table(replayed: Replayed, options: ReplayOptions) -> str:
    """Each predictor's errors, beside the cost of the placements that it led to."""
    rows = [
        {"policy": o.label, "capacity": _capacity(o, replayed, options), "cost": o.total("cost"), **o.errors}
        for o in sorted((outcome for outcome in replayed.outcomes if outcome.errors), key=_order)
    ]
    fields: list[Field] = [
        ("policy", "predictor", None),
        ("capacity", "capacity", str),
        ("cost", "cost", "{:,.0f}".format),
        ("demand_rmse", "RMSE to the counts", "{:.4g}".format),
        ("true_demand_rmse", "to the true rates", "{:.4g}".format),
        ("people_mae", "MAE of people", "{:.3g}".format),
        ("exchanged_bytes", "exchanged", text.byte_count),
    ]
    return Tabular([field for field in fields if any(row[field[0]] is not None for row in rows)], rows).plain()


def _tier_table(replayed: Replayed, options: ReplayOptions) -> str:
    """The share of all requests that each tier served. The last tier shown stands for all from there on."""
    rows, highest = [], 1
    for outcome in sorted((o for o in replayed.outcomes if o.series), key=_order):
        shares = dict.fromkeys(map(str, range(1, _MOST_TIERS + 1)), 0.0)
        for tier in outcome.tier_rows():
            shares[str(min(tier["tier"], _MOST_TIERS))] += tier["served_share"]
            highest = max(highest, tier["tier"])
        missed = 1 - (outcome.ratio("network_hits") or 0)
        capacity = _capacity(outcome, replayed, options)
        rows.append({"policy": outcome.label, "capacity": capacity, "origin": missed} | shares)
    fields: list[Field] = [("policy", "requests served by", None), ("capacity", "capacity", str)]
    for number in range(1, min(highest, _MOST_TIERS) + 1):
        heading = f"tier {number} up" if number == _MOST_TIERS < highest else f"tier {number}"
        fields.append((str(number), heading, text.percent))
    return Tabular([*fields, ("origin", "origin", text.percent)], rows).plain()


def _remarks(replayed: Replayed, options: ReplayOptions) -> Iterator[str]:
    log, outcomes, caches = replayed.replay.scenario.log, replayed.outcomes, replayed.model
    unit = "the size of what" if log.sized else "the number of files that"
    yield f"Origin is {unit} the origin sent: misses, and a planned policy's fills."
    if caches.prices.has_areas:
        yield "A local hit is one at the request's cheapest link. A copy that no answer brings is a fill too."
    yield from _describe_bytes(_sizes(replayed), **replayed.byte_totals)
    if options.target is not None:
        yield f"Each capacity is the least found at which {text.percent(options.target)} of requests hit in some cell."
    may_fill = caches.prices.has_areas or any(_may_fill(outcome.policy) for outcome in outcomes)
    if may_fill and not caches.fill.any():
        if caches.prices.has_areas:
            yield "Fills are free in these costs; --fill charges for each."
        else:
            yield "Fills are free in these costs; --fill 383 charges each what a hit saves at the paper's prices."
    if caches.cells > 1 and caches.peer is not None and not caches.peer.any():
        yield PEER_0_REMARK
    if "q" not in options.given and any(outcome.policy == "qlru-delta" for outcome in outcomes):
        yield Q_REMARK
    yield from _messages(outcomes)


def _may_fill(policy: str) -> bool:
    """Whether a policy may make copies that the answer does not bring, among cells with peers."""
    entry = POLICIES.get(policy.partition(" ")[0])
    return entry is None or isinstance(entry, Planning) or policy.startswith(("multi-lru", "qlru-delta"))


def _describe_bytes(
    show: Callable[[float], str], bytes_logged: float | None, bytes_counted: float | None
) -> Iterator[str]:
    if bytes_logged is None or bytes_counted is None:
        return
    logged, counted = show(bytes_logged), show(bytes_counted)
    line = f"The whole log's traffic is {logged} as logged and {counted} as counted"
    if math.isclose(bytes_logged, bytes_counted, rel_tol=1e-9):
        yield f"{line}."
    else:
        change = f" ({_change(bytes_counted / bytes_logged)})" if bytes_logged else ""
        yield f"{line}{change}, as every request counts its file's full size."


def _messages(outcomes: list[Outcome]) -> Iterator[str]:
    """Each policy's messages, with the capacities that they are about unless that is all of them."""
    said: dict[tuple[str, str], list[Outcome]] = {}
    for outcome in outcomes:
        if outcome.message:
            said.setdefault((outcome.name, outcome.message), []).append(outcome)
    for (name, message), own in said.items():
        is_all = len(own) == sum(outcome.name == name for outcome in outcomes)
        at = "" if is_all else f" at {', '.join(f'{outcome.capacity:,.15g}' for outcome in own)}"
        yield f"{name}{at}: {message}"
