"""`cacheopt replay`."""

import math
from typing import TYPE_CHECKING, Any

from cacheopt import text
from cacheopt.cli import instance_options, options, trace_options
from cacheopt.cli.holdout import describe_size
from cacheopt.cli.options import Arguments, Parser, listed

if TYPE_CHECKING:
    from cacheopt.tasks.replay import Replayed
    from cacheopt.traces.log import RequestLog

EXAMPLE = "cacheopt replay synthetic --cells 4 --capacity 5%,10% --period 10min --peer 240 --policy frpl,lru,oracle"


def add_arguments(parser: Parser) -> None:
    sizes = parser.add_mutually_exclusive_group(required=True)
    sizes.add_argument(
        "--capacity",
        type=listed(options.capacity),
        metavar="C,D",
        help="of each cell: 200, 200MB or 5%% of the library",
    )
    sizes.add_argument(
        "--target",
        type=options.share(1),
        metavar="H",
        help="find each policy's least capacity for this hit ratio, as 0.6 or 60%%",
    )
    parser.add_argument(
        "--policy",
        type=listed(str),
        action="extend",
        metavar="A,B",
        help="names from `cacheopt list`, or file.py:Class (default: nine of them)",
    )
    parser.add_argument("--stop", type=options.count, metavar="T", help="replay only the first T periods")
    parser.add_argument(
        "--solver",
        metavar="NAME",
        help="places predicted demand (default: greedy for frpl and counts, else greedy-density)",
    )
    parser.add_argument(
        "--epsilon",
        type=listed(options.number(0, 1)),
        default=[0.1],
        metavar="E,F",
        help="of eps-greedy (default: 0.1)",
    )
    options.add_time_limit(parser, 10, "10, for each period's plan")
    options.add_json(parser)
    options.add_labels(parser)
    options.add_out(parser, "DIR", "write each period's figures as CSV, and plots", required=False)
    instance_options.add_prices(parser).add_argument(
        "--fill",
        type=options.number(),
        default=0,
        metavar="X",
        help="of each copy that a planned policy adds (default: 0)",
    )
    trace_options.add_trace(parser)
    trace_options.add_network(parser)


def run(args: Arguments) -> int:
    from cacheopt.files.documents import to_json
    from cacheopt.solvers.interface import Settings
    from cacheopt.tasks.replay import replay_log

    replayed = replay_log(
        trace_options.inputs(args),
        args.capacity or (),
        args.policy,
        target=args.target,
        prices=instance_options.prices(args) | {"fill": args.fill},
        settings=Settings(args.time_limit, args.seed),
        solver=args.solver,
        epsilons=args.epsilon,
        stop=args.stop,
        out=args.out,
        labels=dict(args.label),
    )
    replay, log = replayed.replay, replayed.replay.scenario.log
    if args.json:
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
            "fill": args.fill,
            "target": args.target,
        }
        print(to_json(about | {"results": replayed.rows}))
    else:
        print(trace_options.describe_log(log, log.cells, len(replayed.periods)))
        if len(replay.periods) < len(replayed.periods):
            print(f"replayed the first {len(replay.periods):,} periods: {replay.requests.total:,} requests")
        print("", _table(replayed.rows), "", *_remarks(args, replayed), sep="\n")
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
    return text.aligned((*header, *["regret"] * has_regret, "seconds"), cells)


def _remarks(args: Arguments, replayed: "Replayed") -> list[str]:
    from cacheopt.replay.registry import POLICIES, Reacting

    log, outcomes = replayed.replay.scenario.log, replayed.outcomes
    unit = "the size of what" if log.sized else "the number of files that"
    lines = [f"Origin is {unit} the origin sent: misses, and a planned policy's fills.", *_describe_bytes(log)]
    if args.target is not None:
        lines.append(
            f"Each capacity is the least found at which {text.percent(args.target)} of requests hit in some cell."
        )
    if not args.fill and any(not isinstance(POLICIES.get(o.policy), Reacting) for o in outcomes):
        lines.append("Fills are free in these costs; --fill 383 charges each what a hit saves at the paper's prices.")
    if log.cells > 1 and args.peer == 0 and args.tiers is None and args.distance_price is None:
        lines.append(options.PEER_0_REMARK)
    said: dict[tuple[str, str], list[float]] = {}
    for outcome in (outcome for outcome in outcomes if outcome.message):
        said.setdefault((outcome.policy, str(outcome.message)), []).append(outcome.capacity)
    for (policy, message), capacities in said.items():
        is_all = len(capacities) == sum(outcome.policy == policy for outcome in outcomes)
        at = "" if is_all else f" at {', '.join(f'{capacity:,.15g}' for capacity in capacities)}"
        lines.append(text.printable(f"{policy}{at}: {message}"))
    return lines
