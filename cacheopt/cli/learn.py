"""`cacheopt learn`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt import text
from cacheopt.cli import instance_options, options, trace_options
from cacheopt.cli.holdout import describe_holdout
from cacheopt.cli.options import Arguments, Parser, count, number
from cacheopt.errors import InputError
from cacheopt.files.output import check_output

if TYPE_CHECKING:
    from cacheopt.frpl.learn import Learned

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
    parser.add_argument(
        "--method",
        choices=("frpl", "frpl-paper", "counts"),
        default="frpl",
        help="FRPL blended with each cell's own requests (default), FRPL as in the paper, or each cell's counts",
    )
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
        help="learning rate (default: 1, or less for several local steps)",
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
    from cacheopt.files.source import Source
    from cacheopt.formats.instance_file import write_instance
    from cacheopt.frpl.federation import Training
    from cacheopt.tasks.learn import FromLog, learn

    options.check_plot(args.plot, args.out)
    inputs = trace_options.inputs(args)
    for path in filter(None, (args.out, args.plot)):
        check_output(path)
    made = learn(
        inputs,
        args.capacity,
        args.name or stem(args.out),
        method=args.method,
        training=Training(args.eta, args.alpha, args.rounds, args.local_steps, args.tolerance),
        forecast=args.forecast,
        links=args.links and Source(args.links),
        prices=instance_options.prices(args),
    )
    instance, requests = made.instance, float(made.instance.entries.value.sum())
    if args.plot and not isinstance(made, FromLog):
        raise InputError(f"{inputs.sources[0]}: is a table of demand, so there is no learning to --plot")
    write_instance(instance, args.out)
    if isinstance(made, FromLog):
        if args.plot:
            from cacheopt.frpl.plot import plot_learning

            plot_learning(args.plot, made.scenario, made.learned)
        print(trace_options.describe_log(made.scenario.log, instance.cells, instance.meta["periods"]))
        lines = [*_summary(made.learned, requests), _describe_period(instance.meta), *describe_holdout(instance.meta)]
    else:
        lines = [f"{made.table.source}: a table of demand, with {requests:,.1f} requests a period"]
        lines += [trace_options.describe_columns(made.table.headings), *(f"note: {n}" for n in instance.meta["notes"])]
    if instance.capacity[0] < instance.size.min():
        capacity, smallest = instance.capacity[0], instance.size.min()
        lines.append(f"note: no file fits in a capacity of {capacity:g}; the smallest has size {smallest:g}")
    print(*map(text.printable, lines), f"wrote {args.out} ({instance_options.describe_instance(instance)})", sep="\n")


def _summary(learned: "Learned", requests: float) -> list[str]:
    meta = learned.meta
    people = " to ".join(dict.fromkeys(f"{float(f'{psi:.4g}'):,g}" for psi in (learned.psi.min(), learned.psi.max())))
    rate = float(format(meta["rate"], ".3g"))
    lines = [f"psi is {people} people a cell, with {rate:,g} requests a person: {requests:,.1f} requests a period"]
    if learned.federation is not None:
        ending = "converged in" if meta["converged"] else "did not converge in"
        lines.append(
            f"FRPL {ending} {text.counted(meta['rounds_run'], 'round')} "
            f"(context: {', '.join(meta['context']) or 'none'}); "
            f"it exchanged {text.byte_count(meta['exchanged_bytes'])} for {text.byte_count(meta['raw_bytes'])} of "
            "raw data"
        )
    return lines


def _describe_period(meta: Mapping[str, Any]) -> str:
    if "period_seconds" not in meta:
        return "the demand is that of one period; the log does not tell how long that is"
    return f"the demand is that of one period, which stands for {text.duration(meta['period_seconds'])}"
