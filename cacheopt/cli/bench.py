"""`cacheopt bench`."""

from typing import TYPE_CHECKING

from cacheopt.cli import instance_options, options
from cacheopt.cli.options import Arguments, Parser

if TYPE_CHECKING:
    from cacheopt.harness.campaign import Runner

EXAMPLE = "cacheopt bench quick --solver greedy,lagrangian --seeds 2 --out runs"


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "instances", nargs="+", metavar="INSTANCE", help="files, library names, or the suites quick, full and networks"
    )
    options.add_solver_settings(parser, "the suite's; else auto, lagrangian, two greedies and local")
    options.add_time_limit(parser, None, "the suite's, else 10")
    add_campaign(parser, None, "the suite's, else 1")
    instance_options.add_changes(parser)


def add_campaign(parser: Parser, seeds: int | None, shown: str = "") -> None:
    options.add_out(parser, "DIR", "where runs.jsonl grows; what is in it is not run again")
    parser.add_argument(
        "--seeds",
        type=options.number(1, 10_000, whole=True),
        default=seeds,
        metavar="N",
        help=f"use the seeds 0 to N-1 (default: {shown or seeds})",
    )
    parser.add_argument(
        "--jobs",
        type=options.number(1, 1024, whole=True),
        default=1,
        metavar="J",
        help="runs at once on this machine (default: 1)",
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def runner(args: Arguments) -> "Runner":
    from cacheopt.tasks import bench

    return bench.runner(args.jobs, args.scheduler)


def run(args: Arguments) -> int:
    from cacheopt.cli.report import print_summary
    from cacheopt.harness.records import RUNS
    from cacheopt.tasks.bench import bench

    frame, new = bench(
        args.instances,
        lambda source: instance_options.load(source, args).instance,
        args.solver,
        seeds=args.seeds,
        time_limit=args.time_limit,
        settings=options.solver_settings(args, 1),
        out=args.out,
        runner=runner(args),
    )
    print_summary(frame)
    print(
        f"\n{new:,} runs added to {args.out / RUNS}, {len(frame) - new:,} were there. Next: cacheopt report {args.out}"
    )
    return int((frame["status"] == "error").any())
