"""`cacheopt gap` measures how far a heuristic is from the optimum, over many instances."""

from cacheopt.files.output import check_output
from cacheopt.options import kinds
from cacheopt.options.campaigns import CampaignOptions, seeds_option
from cacheopt.options.common import Seconds
from cacheopt.options.declaration import option
from cacheopt.options.solving import solvers_option

EXAMPLE = "cacheopt gap --seeds 1 --time-limit 0.2 --search 20 --out gap"


class Flags(CampaignOptions):
    solvers: list[str] | None = solvers_option("the paper's greedy and two variants")
    seeds: int = seeds_option(30)
    time_limit: Seconds = option(kinds.time_limit, default=2.0, metavar="S", help="seconds to prove each optimum")
    search: int = option(kinds.count, default=1500, metavar="N", help="the steps of each search for a worst case")


def run(flags: Flags) -> int:
    from cacheopt.files.documents import write_document
    from cacheopt.harness.records import write_study
    from cacheopt.studies.gap import report as gap_report
    from cacheopt.studies.gap import sweeps as gap_sweeps
    from cacheopt.studies.gap import theory as gap_theory
    from cacheopt.tasks.bench import runner

    assert flags.out is not None
    check_output(flags.out, folder=True)
    seeds = range(flags.seeds)
    own = list(dict.fromkeys(flags.solvers or ()))
    solvers = list(dict.fromkeys([*own, "greedy", "greedy-density"])) if own else gap_sweeps.GREEDIES
    study = {
        "sweeps": gap_sweeps.run_sweeps(solvers, seeds, flags.time_limit, flags.out, runner(flags), flags.redo),
        "worst": [gap_theory.search_worst(name, flags.search, seed=0) for name in own or ("greedy", "greedy-density")],
    }
    if not own:
        study["family"] = gap_theory.vanishing_family()
        study |= {"theorem_1": gap_theory.theorem_1(seeds), "proposition_2": gap_theory.proposition_2(seeds)}
    write_study(flags.out / "gap.json", study)
    for row in study["worst"]:
        write_document(flags.out / f"{row['instance']['name']}.json", row["instance"])
    gap_report.write_gap_report(flags.out, study)
    print(gap_sweeps.overall_table(study["sweeps"]).plain(), end="\n\n")
    for finding in gap_report.findings(study):
        print(finding.replace("**", ""))
    print(f"\nwrote {flags.out / 'gap.md'}, with each sweep, a plot and the worst instances")
    return int(any(row["fault"] for row in study["worst"]))
