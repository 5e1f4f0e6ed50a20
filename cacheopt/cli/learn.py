"""`cacheopt learn`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt.cli import instance_options, options, trace_options
from cacheopt.cli.options import Arguments, Parser, count, number
from cacheopt.errors import InputError
from cacheopt.files import text
from cacheopt.files.output import check_output

if TYPE_CHECKING:
    from cacheopt.frpl.learn import Learned
    from cacheopt.traces.inputs import Inputs

EXAMPLE = "cacheopt learn synthetic --cells 8 --capacity 5% --period 5min -o town.json --plot town.png"


def add_arguments(parser: Parser) -> None:
    options.add_out(parser, "FILE", "the instance: a .json, .json.gz, .npz or .mat file")
    parser.add_argument(
        "--capacity",
        type=options.capacity,
        required=True,
        metavar="C",
        help="of each cell: 200, 200MB or 5%% of the library",
    )
    parser.add_argument("--method", choices=("frpl", "counts"), default="frpl", help="default: frpl")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the losses and a map: .png, .pdf or .svg")
    parser.add_argument("--name", help="default: the file's")
    parser.add_argument(
        "--links", type=Path, metavar="FILE", help="for a table of demand by area: a table of area, cell and price"
    )
    instance_options.add_prices(parser)
    trace_options.add_trace(parser)
    trace_options.add_network(parser)
    group = parser.add_argument_group("FRPL")
    group.add_argument(
        "--forecast",
        choices=("net-flow", "literal"),
        default="net-flow",
        help="of pedestrians: ours (default), or eq. (4)",
    )
    group.add_argument(
        "--eta",
        type=number(above=True),
        metavar="X",
        help="learning rate (default: 0.5, or less for several local steps)",
    )
    group.add_argument("--alpha", type=number(), default=100.0, metavar="X", help="ridge penalty (default: 100)")
    group.add_argument("--rounds", type=count, default=200, metavar="N", help="at most (default: 200)")
    group.add_argument("--local-steps", type=count, default=1, metavar="N", help="in each round (default: 1)")
    group.add_argument(
        "--tolerance",
        type=number(),
        default=1e-6,
        metavar="X",
        help="relative change at which to stop (default: 1e-6)",
    )


def run(args: Arguments) -> None:
    from cacheopt.files.documents import stem
    from cacheopt.frpl.federation import Training
    from cacheopt.frpl.learn import by_counts, by_frpl, to_instance
    from cacheopt.problem.instance_file import write_instance
    from cacheopt.traces.demand import is_demand_table
    from cacheopt.traces.inputs import load_network

    options.check_plot(args.plot, args.out)
    inputs = trace_options.inputs(args)
    for path in filter(None, (args.out, args.plot)):
        check_output(path)
    if is_demand_table(inputs):
        _from_demand(args, inputs)
        return
    if args.links:
        raise InputError("--links is for a table of demand, which has a rate column and no times")
    if args.method == "frpl" and (args.eta or 0) >= 2:
        raise InputError(f"training diverges with --eta {args.eta}; use a smaller one, or leave it out")
    scenario, periods, peer = load_network(inputs)
    if args.method == "counts":
        learned = by_counts(scenario, periods, may_be_sparse=True)
    else:
        training = Training(args.eta, args.alpha, args.rounds, args.local_steps, args.tolerance)
        learned = by_frpl(scenario, periods, training, args.forecast, args.seed)
    meta = {"source": "learn", "trace": scenario.log.name, "periods": len(periods), **_recorded(args)}
    instance = to_instance(
        scenario, learned, args.capacity, peer, args.name or stem(args.out), meta, **instance_options.prices(args)
    )
    write_instance(instance, args.out)
    if args.plot:
        from cacheopt.frpl.plot import plot_learning

        plot_learning(args.plot, scenario, learned)
    print(trace_options.describe_log(scenario.log, scenario.log.cells, len(periods)))
    print(*_summary(learned, float(instance.entries.value.sum())), sep="\n")
    if instance.capacity[0] < instance.size.min():
        print(
            f"note: no file fits in a capacity of {instance.capacity[0]:g}; the smallest has size "
            f"{instance.size.min():g}"
        )
    print(f"wrote {args.out} ({instance_options.describe_instance(instance)})")


def _from_demand(args: Arguments, inputs: "Inputs") -> None:
    from cacheopt.files.documents import stem
    from cacheopt.files.source import Source
    from cacheopt.problem.instance_file import write_instance
    from cacheopt.traces.demand import read_demand

    if args.plot:
        raise InputError(f"{inputs.sources[0]}: is a table of demand, so there is no learning to --plot")
    links, name = args.links and Source(args.links), args.name or stem(args.out)
    instance, table = read_demand(inputs, links, args.capacity, name, **instance_options.prices(args))
    write_instance(instance, args.out)
    head = f"{table.source}: a table of demand, with {instance.entries.value.sum():,.1f} requests a period"
    lines = head, trace_options.describe_columns(table.headings), *(f"note: {note}" for note in instance.meta["notes"])
    print(*map(text.printable, lines), f"wrote {args.out} ({instance_options.describe_instance(instance)})", sep="\n")


def _recorded(args: Arguments) -> dict[str, Any]:
    """Inputs by name alone: a folder's path means nothing to whoever is sent the instance."""
    files = {key: path.resolve().name for key in ("users", "positions", "sites") if (path := getattr(args, key))}
    given = {
        "period_seconds": args.period,
        "files": args.files,
        "tiers": args.tiers,
        "distance_price": args.distance_price,
        "columns": args.columns,
    }
    return files | {key: value for key, value in given.items() if value} | {"seed": args.seed}


def _summary(learned: "Learned", requests: float) -> list[str]:
    meta = learned.meta
    lines = [
        f"psi is {learned.psi.min():.3g} to {learned.psi.max():.4g} people a cell, with {meta['rate']:.3g} "
        f"requests a person: {requests:,.1f} requests a period"
    ]
    if learned.federation is not None:
        ending = "converged in" if meta["converged"] else "did not converge in"
        lines.append(
            f"FRPL {ending} {meta['rounds_run']} rounds (context: {', '.join(meta['context']) or 'none'}); "
            f"it exchanged {text.byte_count(meta['exchanged_bytes'])} for {text.byte_count(meta['raw_bytes'])} of "
            "raw data"
        )
    return lines
