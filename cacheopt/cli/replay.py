"""`cacheopt replay`."""

from typing import TYPE_CHECKING

from cacheopt.cli import options, trace_options
from cacheopt.cli.options import Arguments, Parser, listed
from cacheopt.files import text
from cacheopt.files.output import check_output

if TYPE_CHECKING:
    from cacheopt.replay.outcome import Outcome

EXAMPLE = "cacheopt replay synthetic --cells 4 --capacity 5%,10% --period 10min --peer 240 --policy frpl,lru,oracle"


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "--capacity",
        type=listed(options.capacity),
        required=True,
        metavar="C,D",
        help="of each cell: 200, 200MB or 5%% of the library",
    )
    parser.add_argument(
        "--policy",
        type=listed(str),
        action="extend",
        metavar="A,B",
        help="names from `cacheopt list`, or file.py:Class (default: eight of them)",
    )
    parser.add_argument("--stop", type=options.count, metavar="T", help="replay only the first T periods")
    parser.add_argument(
        "--solver",
        default="greedy",
        metavar="NAME",
        help="places the demand of frpl, counts and adaptive (default: greedy)",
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
    options.add_out(parser, "DIR", "write each period's figures as CSV, and plots", required=False)
    trace_options.add_trace(parser)
    trace_options.add_network(parser)


def run(args: Arguments) -> int:
    from cacheopt.files.documents import to_json
    from cacheopt.replay import reactive, registry
    from cacheopt.replay.engine import Replay, run_policies
    from cacheopt.runtime import threads
    from cacheopt.solvers.interface import Settings
    from cacheopt.solvers.registry import plugin_target
    from cacheopt.traces.inputs import load_network

    names = list(dict.fromkeys(args.policy or registry.DEFAULT))
    for name in names:
        registry.plugin_target(name)
    plugin_target(args.solver)
    inputs = trace_options.inputs(args)
    if args.out:
        check_output(args.out, folder=True)
        check_output(args.out / "periods.csv")
    if sum(source.stored for source in inputs.sources) > 2**24:
        threads.beside(reactive.prepare)
    scenario, periods, peer = load_network(inputs)
    replay = Replay(scenario, periods.first(args.stop), Settings(args.time_limit, args.seed), args.solver)
    outcomes = run_policies(replay, names, [replay.caches(capacity, peer) for capacity in args.capacity], args.epsilon)
    if args.out:
        from cacheopt.replay.plot import write_series

        write_series(args.out, outcomes)
    log = scenario.log
    if args.json:
        about = {
            "trace": log.name,
            "cells": log.cells,
            "files": log.files,
            "periods": len(replay.periods),
            "columns": log.headings,
            "first_time": log.requests.time[0],
            "last_time": log.requests.time[-1],
            "notes": log.notes,
        }
        print(to_json(about | {"results": [outcome.to_dict() for outcome in outcomes]}))
    else:
        print(trace_options.describe_log(log, log.cells, len(periods)))
        if len(replay.periods) < len(periods):
            print(f"replayed the first {len(replay.periods):,} periods: {len(replay.requests):,} requests")
        print(f"\n{_table(outcomes)}")
        if log.cells > 1 and peer is args.peer and peer == 0:
            print(f"\n{options.PEER_0_REMARK}")
    return int(any(outcome.status == "error" for outcome in outcomes))


def _table(outcomes: list["Outcome"]) -> str:
    header = "policy", "capacity", "local hits", "local", "network", "bytes hit", "cost", "fetched", "seconds"
    rows = [
        (
            o.label,
            f"{o.capacity:,.12g}",
            f"{o.total('local_hits'):,}" if o.series else o.status,
            text.percent(o.ratio("local_hits")),
            text.percent(o.ratio("network_hits")),
            text.percent(o.ratio("bytes_hit", "bytes_requested")),
            *(f"{o.total(name):,.0f}" if o.series else "-" for name in ("cost", "bytes_fetched")),
            text.seconds(o.seconds if o.series else None),
        )
        for o in sorted(outcomes, key=lambda o: o.capacity)
    ]
    remarks = dict.fromkeys(text.printable(f"{o.policy}: {o.message}") for o in outcomes if o.message)
    return "\n".join([text.aligned(header, rows), *remarks])
