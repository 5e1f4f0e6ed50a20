"""`cacheopt reproduce`."""

from cacheopt.cli import options, trace_options
from cacheopt.cli.options import Arguments, Parser
from cacheopt.files.output import check_output, write_csv

EXAMPLE = "cacheopt reproduce --out figures"


def add_arguments(parser: Parser) -> None:
    options.add_out(parser, "DIR", "for the figures, their numbers and the table of claims")
    parser.add_argument("--cells", type=options.count, metavar="K", help="in Figs. 6 to 8 (default: the log's, else 4)")
    parser.add_argument(
        "--periods",
        type=options.count,
        metavar="N",
        help="in Figs. 4 and 5 (default: 3400, or fewer for a short log)",
    )
    options.add_peer(parser, 0)
    trace_options.add_trace(parser, optional=True)


def run(args: Arguments) -> None:
    from cacheopt.harness.records import write_study
    from cacheopt.studies.paper.claims import claims
    from cacheopt.studies.paper.experiments import Experiments, synthetic_log
    from cacheopt.studies.paper.figures import draw_figures
    from cacheopt.traces.inputs import load_log

    check_output(args.out, folder=True)
    log = load_log(trace_options.inputs(args), lambda: synthetic_log(args.seed))
    tables = Experiments(log, args.cells, args.peer, args.periods, args.seed).run()
    write_study(args.out / "paper.json", tables)
    for name, rows in tables.items():
        if name != "setting":
            write_csv(args.out / f"fig{name}.csv", list(rows[0]), (row.values() for row in rows))
    draw_figures(args.out, tables)
    table = claims(tables)
    table.write(args.out, "claims")
    print(trace_options.describe_log(log, tables["setting"][0]["cells"], tables["setting"][0]["periods"]))
    print(
        f"\n{table.plain()}\n\nwrote fig4 to fig8 (PNG, PDF and CSV) and claims (Markdown, CSV and LaTeX) in {args.out}"
    )
