"""`cacheopt sweep`."""

import argparse
from typing import Any

from cacheopt.cli import bench, generate, options, trace_options
from cacheopt.cli.options import UNSET, Arguments, Parser
from cacheopt.errors import InputError, brief, unknown
from cacheopt.text import counted, proved_gap

EXAMPLE = "cacheopt sweep --vary capacity=1%,2%,5% --solver greedy,popular --seeds 3 --out sweep"


def _varied(text: str) -> tuple[str, list[str]]:
    key, equals, values = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{brief(text)} is not NAME=A,B as in capacity=1%,2%,5%")
    return key.strip().lstrip("-").replace("-", "_"), options.listed(str)(values)


def _add_instance_options(parser: Parser) -> None:
    """None of them has a default here, so that it shows which were given."""
    generate.add_recipe(parser)
    parser.add_argument("--fill", type=options.number(), metavar="X", help="the price of each copy that is not held")
    parser.set_defaults(
        peer=UNSET, **dict.fromkeys(("files", "zipf", "sizes", "seed", "sigma", "diversity", "capacity"))
    )


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "instance", nargs="?", metavar="INSTANCE", help="a file or a library name (default: generated ones)"
    )
    parser.add_argument(
        "--vary",
        type=_varied,
        action="append",
        required=True,
        metavar="NAME=A,B",
        help="the capacity, a price or any of generate's parameters below; a second --vary gives panels",
    )
    options.add_solver_settings(parser, "two greedies, popular and local")
    options.add_time_limit(parser, 10)
    parser.add_argument(
        "--reference-time",
        type=options.duration,
        default=1,
        metavar="S",
        help="for auto to find each optimum, or a band for it (default: 1)",
    )
    options.add_labels(parser)
    bench.add_campaign(parser, 5)
    _add_instance_options(parser)


def _values(key: str, texts: list[str]) -> list[Any]:
    """Each as the flag of that name would take it."""
    from cacheopt.tasks.sweep import PARAMETERS

    if key not in PARAMETERS:
        raise unknown("parameter", key, PARAMETERS)
    parser = Parser(exit_on_error=False)
    _add_instance_options(parser)
    try:
        return [getattr(parser.parse_args([f"--{key.replace('_', '-')}={text}"]), key) for text in texts]
    except argparse.ArgumentError as error:
        raise InputError(f"--vary {key}: {error.message}") from None


def run(args: Arguments) -> int:
    from cacheopt.harness import significance
    from cacheopt.harness.library import load
    from cacheopt.harness.statistics import failure_table
    from cacheopt.harness.sweep_report import MEASURES, gap_table, shown, summary
    from cacheopt.tasks.changes import only_given
    from cacheopt.tasks.sweep import sweep

    vary, labels = {key: _values(key, texts) for key, texts in args.vary}, dict(args.label)
    if len(vary) < len(args.vary):
        raise InputError("--vary names one parameter twice")
    given = generate.given_options(args) | {"fill": args.fill}
    runs, tests, unit, new = sweep(
        args.instance and load(args.instance),
        only_given(given),
        vary,
        args.solver,
        seeds=args.seeds,
        settings=options.solver_settings(args, args.time_limit),
        reference_time=args.reference_time,
        out=args.out,
        runner=bench.runner(args),
        labels=labels,
        tables=trace_options.table_options(args) if args.sites or args.edges else None,
    )
    reference = "the proven optimum" if runs["proved"].all() else "the lower bound"
    print(f"Mean gap to {reference} over {counted(args.seeds, 'seed')}, by {next(iter(vary))}:\n")
    print(gap_table(summary(runs, list(vary)), list(vary), labels).plain())
    if not runs["proved"].all():
        widest = (runs["best_cost"] / runs["lower_bound"] - 1).max()
        known = f"at most {proved_gap(widest)} above its bound" if widest < float("inf") else "not bounded"
        print(f"\nEach optimum is {known}; --reference-time narrows that.")
    if tests.rows:
        print(f"\n{tests.plain()}\n{significance.legend(unit)}")
    if (failures := failure_table(runs.assign(instance=runs[next(iter(vary))].map(shown)))).rows:
        print(f"\nFailed runs count as empty caches:\n{failures.plain()}")
    print(f"\n{counted(new, 'new run')}. In {args.out}: sweep.csv, and as PDF and PNG {', '.join(MEASURES)}")
    return int((runs["status"] == "error").any())
