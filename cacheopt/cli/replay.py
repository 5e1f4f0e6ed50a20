"""`cacheopt replay`."""

import math
from typing import TYPE_CHECKING, Any

from cacheopt import text
from cacheopt.cli.summaries import PEER_0_REMARK, describe_log, describe_size
from cacheopt.options.common import JsonOptions
from cacheopt.options.replay import ReplayOptions
from cacheopt.presentation.tabular import aligned

if TYPE_CHECKING:
    from cacheopt.tasks.replay import Replayed
    from cacheopt.traces.log import RequestLog

EXAMPLE = "cacheopt replay synthetic --cells 4 --capacity 5%,10% --period 10min --peer 240 --policy frpl,lru,oracle"


class Flags(ReplayOptions, JsonOptions):
    pass


def run(flags: Flags) -> int:
    from cacheopt.files.documents import to_json
    from cacheopt.tasks.replay import replay_log

    replayed = replay_log(flags)
    replay, log = replayed.replay, replayed.replay.scenario.log
    if flags.json:
        about = {
            "trace": log.name,
            "cells": log.cells,
            "files": log.files,
            "periods": len(replay.periods),
            "columns": log.headings,
            "first_time": log.requests.time[0],
            "last_time": log.requests.time[-1],
            **_byte_totals(log),
            "notes": log.notes,
            "fill": flags.fill or 0,
            "target": flags.target,
        }
        print(to_json(about | {"results": replayed.rows}))
    else:
        print(describe_log(log, log.cells, len(replayed.periods)))
        if len(replay.periods) < len(replayed.periods):
            print(f"replayed the first {len(replay.periods):,} periods: {replay.requests.total:,} requests")
        print("", _table(replayed.rows), "", *_remarks(flags, replayed), sep="\n")
    return int(any(outcome.status == "error" for outcome in replayed.outcomes))


def _byte_totals(log: "RequestLog") -> dict[str, float | None]:
    """The whole log's bytes as its rows give them, and with each request at its file's one size. None if unknown."""
    return {
        "bytes_logged": None if log.logged_bytes is None else float(log.logged_bytes.sum()),
        "bytes_counted": float(log.requests.totals_by(log.requests.item, log.files) @ log.size) if log.sized else None,
    }


def _describe_bytes(log: "RequestLog") -> list[str]:
    logged, counted = _byte_totals(log).values()
    if logged is None or counted is None:
        return []
    line = f"The whole log's traffic is {describe_size(logged)} as logged and {describe_size(counted)} as counted"
    if math.isclose(logged, counted, rel_tol=1e-9):
        return [f"{line}."]
    change = f" ({100 * (counted / logged - 1):+.1f}%)" if logged else ""
    return [f"{line}{change}, as every request counts its file's full size."]


def _table(rows: list[dict[str, Any]]) -> str:
    def change(ratio: float | None) -> str:
        return "-" if ratio is None else f"{100 * (ratio - 1):+.1f}%"

    def whole(value: float | None) -> str:
        return "-" if value is None else f"{value:,.0f}"

    has_regret = any(row["regret"] is not None for row in rows)
    header = "policy", "capacity", "local hits", "network hits", "bytes hit", "origin", "vs LRU", "cost", "vs LRU"
    cells = [
        (
            row["policy"] + " (foresight)" * row["foresight"],
            f"{row['capacity']:,.15g}" if row["status"] != "unreached" else "none",
            row["status"] if row["requests"] is None else text.percent(row["local_hit_ratio"]),
            *(text.percent(row[key]) for key in ("network_hit_ratio", "byte_hit_ratio")),
            *(whole(row["origin_bytes"]), change(row["origin_over_lru"])),
            *(whole(row["cost"]), change(row["cost_over_lru"])),
            *[whole(row["regret"])] * has_regret,
            text.seconds(row["requests"] and row["seconds"]),
        )
        for row in sorted(rows, key=lambda row: row["capacity"])
    ]
    return aligned((*header, *["regret"] * has_regret, "seconds"), cells)


def _remarks(flags: Flags, replayed: "Replayed") -> list[str]:
    from cacheopt.replay.registry import POLICIES, Reacting

    log, outcomes = replayed.replay.scenario.log, replayed.outcomes
    unit = "the size of what" if log.sized else "the number of files that"
    lines = [f"Origin is {unit} the origin sent: misses, and a planned policy's fills.", *_describe_bytes(log)]
    if flags.target is not None:
        lines.append(
            f"Each capacity is the least found at which {text.percent(flags.target)} of requests hit in some cell."
        )
    if not flags.fill and any(not isinstance(POLICIES.get(o.policy), Reacting) for o in outcomes):
        lines.append("Fills are free in these costs; --fill 383 charges each what a hit saves at the paper's prices.")
    if log.cells > 1 and flags.peer == 0 and flags.tiers is None and flags.distance_price is None:
        lines.append(PEER_0_REMARK)
    said: dict[tuple[str, str], list[float]] = {}
    for outcome in (outcome for outcome in outcomes if outcome.message):
        said.setdefault((outcome.policy, str(outcome.message)), []).append(outcome.capacity)
    for (policy, message), capacities in said.items():
        is_all = len(capacities) == sum(outcome.policy == policy for outcome in outcomes)
        at = "" if is_all else f" at {', '.join(f'{capacity:,.15g}' for capacity in capacities)}"
        lines.append(text.printable(f"{policy}{at}: {message}"))
    return lines
