"""`cacheopt gap`."""

from cacheopt.cli import bench, options
from cacheopt.cli.options import Arguments, Parser
from cacheopt.files.output import check_output

EXAMPLE = "cacheopt gap --seeds 1 --time-limit 0.2 --search 20 --out gap"


def add_arguments(parser: Parser) -> None:
    bench.add_campaign(parser, 30)
    options.add_time_limit(parser, 2, "2, to prove each optimum")
    parser.add_argument(
        "--search",
        type=options.count,
        default=1500,
        metavar="N",
        help="steps of each worst-case search (default: 1500)",
    )


def run(args: Arguments) -> None:
    from cacheopt.files.documents import write_document
    from cacheopt.harness.records import write_study
    from cacheopt.studies.gap import report as gap_report
    from cacheopt.studies.gap import sweeps as gap_sweeps
    from cacheopt.studies.gap import theory as gap_theory

    check_output(args.out, folder=True)
    seeds = range(args.seeds)
    study = {
        "sweeps": gap_sweeps.run_sweeps(seeds, args.time_limit, args.out, bench.runner(args)),
        "worst": [gap_theory.search_worst(greedy, args.search, seed=0) for greedy in ("greedy", "greedy-density")],
        "family": gap_theory.vanishing_family(),
        "theorem_1": gap_theory.theorem_1(seeds),
        "proposition_2": gap_theory.proposition_2(seeds),
    }
    write_study(args.out / "gap.json", study)
    for row in study["worst"]:
        write_document(args.out / f"{row['instance']['name']}.json", row["instance"])
    gap_report.write_gap_report(args.out, study)
    print(gap_sweeps.overall_table(study["sweeps"]).plain(), end="\n\n")
    print(*(line.replace("**", "") for line in gap_report.findings(study)), sep="\n")
    print(f"\nwrote {args.out / 'gap.md'}, with each sweep, a plot and the worst instances")
