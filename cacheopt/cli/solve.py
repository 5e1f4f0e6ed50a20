"""`cacheopt solve`."""

from pathlib import Path
from typing import TYPE_CHECKING

from cacheopt.cli import options
from cacheopt.cli.options import Arguments, Parser
from cacheopt.files import text
from cacheopt.files.output import check_output, safe_name
from cacheopt.runtime.progress import working

if TYPE_CHECKING:
    from cacheopt.problem.instance import Instance
    from cacheopt.solvers.run import Result

EXAMPLE = "cacheopt solve k8_m500 --solver auto,greedy,local --peer 240"


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "instances", nargs="+", metavar="INSTANCE", help="a .json, .json.gz or .npz file, or a library name"
    )
    options.add_solver_settings(parser, "auto, cbc, cpsat, two greedies and the baselines")
    options.add_time_limit(parser, 10)
    options.add_seed(parser)
    options.add_peer(parser)
    options.add_json(parser)
    options.add_out(parser, "DIR", "save each solution there, as JSON and as CSV, and each certificate", required=False)


def run(args: Arguments) -> int:
    from cacheopt.files.documents import to_json
    from cacheopt.harness.library import known
    from cacheopt.solvers.registry import DEFAULT, plugin_target
    from cacheopt.solvers.run import compare, run_solver
    from cacheopt.solvers.warm import warm_up

    solvers = list(dict.fromkeys(args.solver or DEFAULT))
    for name in solvers:
        plugin_target(name)
    settings = options.solver_settings(args, args.time_limit, args.seed)
    instances = [options.load_instance(source, args.peer) for source in args.instances]
    if args.out:
        check_output(args.out, folder=True)
    with working("preparing the solvers"):
        warm_up(solvers)
    failed, stems = False, set[str]()
    for position, instance in enumerate(instances):
        results = []
        for number, name in enumerate(solvers, 1):
            with working(text.printable(f"{instance.name}: {name} ({number}/{len(solvers)})")):
                results.append(run_solver(instance, name, settings))
        entry = known(instance.content_hash)
        results = compare(results, entry.best_cost if entry else None)
        failed |= any(result.status == "error" for result in results)
        if args.out:
            _save(args.out, instance, results, stems)
        if args.json:
            print(to_json({"instance": instance.name, "results": [r.to_dict() for r in results]}), flush=True)
        else:
            print("\n" * (position > 0) + _table(instance, results), flush=True)
    return int(failed)


def _save(folder: Path, instance: "Instance", results: list["Result"], stems: set[str]) -> None:
    from cacheopt.problem.certificate import SUFFIX, write_certificate
    from cacheopt.problem.solution_file import write_solution

    for result in results:
        if result.placement is not None:
            stem = f"{safe_name(instance.name)}.{safe_name(Path(result.solver).name)}"
            while stem.lower() in stems:  # two instances of one name
                stem += "+"
            stems.add(stem.lower())
            for suffix in "json", "csv":
                write_solution(folder / f"{stem}.{suffix}", instance, result.to_dict())
            if result.certificate is not None:
                write_certificate(folder / f"{stem}{SUFFIX}", instance, result.certificate)


def _table(instance: "Instance", results: list["Result"]) -> str:
    from cacheopt.problem.cost import empty_cost
    from cacheopt.solvers.run import best_bound

    rows = [
        (
            r.solver,
            r.status,
            text.amount(r.cost),
            text.gap_percent(r.gap),
            text.percent(r.local_hit_ratio),
            text.percent(r.network_hit_ratio),
            text.seconds(r.seconds),
        )
        for r in results
    ]
    header = "solver", "status", "cost", "gap", "local hits", "network hits", "seconds"
    lines = [options.describe_instance(instance), "", text.aligned(header, rows, 2), ""]
    proved = [r.cost for r in results if r.status == "optimal" and r.cost is not None]
    if proved:
        reference = f"Gaps are to the proven optimum, {text.amount(min(proved))}."
    elif (bound := best_bound(results)) is not None:
        reference = f"Gaps are to the best lower bound, {text.amount(bound)}; the optimum is not proved."
    else:
        reference = "No solver gave a bound; for gaps, add auto to --solver."
    lines.append(f"{reference} Empty caches cost {text.amount(empty_cost(instance))}.")
    if instance.cells > 1 and not instance.prices.peer.any():
        lines.append(options.PEER_0_REMARK)
    lines += [text.printable(f"{r.solver}: {r.message}") for r in results if r.message]
    return "\n".join(lines)
