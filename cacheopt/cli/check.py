"""`cacheopt check`."""

import math
from pathlib import Path

from cacheopt import text
from cacheopt.cli import instance_options, options, trace_options
from cacheopt.cli.options import Arguments, Parser

EXAMPLE = "cacheopt check k8_m500 solutions/k8_m500.greedy.csv"
_COST_TOLERANCE = 1e-6  # for a stated cost that was rounded when written


def add_arguments(parser: Parser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="an instance file or a library name")
    parser.add_argument(
        "solution",
        type=Path,
        metavar="SOLUTION",
        help="our JSON, a table of cell,file ids, a K x M table or .mat file of 0 and 1, a MIP solver's .sol file for "
        "the exported ILP, or a Hash Code answer",
    )
    parser.add_argument(
        "--bound",
        type=Path,
        metavar="FILE",
        help="a .bound.npz from `solve --out`: check it, and show the gap it proves",
    )
    instance_options.add_changes(parser)
    options.add_json(parser)
    trace_options.add_table_options(parser)


def run(args: Arguments) -> int:
    from cacheopt.files.documents import to_json
    from cacheopt.formats import hashcode
    from cacheopt.formats.solution_file import read_solution
    from cacheopt.harness.library import known, new_record
    from cacheopt.model.certificate import read_certificate
    from cacheopt.model.cost import describe_overflow, evaluate
    from cacheopt.model.verify import certified_bound
    from cacheopt.solvers.run import relative_gap

    instance = instance_options.load(args.instance, args).instance
    solution = read_solution(args.solution, instance, trace_options.table_options(args))
    score = evaluate(instance, solution.placement)
    faults = describe_overflow(instance, score.overflow)
    if faults:
        from cacheopt.formats.placement_table import numbering_hint

        if hint := numbering_hint(instance, solution.placement):
            faults[-1] += f"; {hint}"
    same = solution.instance_hash in (None, instance.content_hash)
    if same and solution.cost is not None and not math.isclose(solution.cost, score.cost, rel_tol=_COST_TOLERANCE):
        faults.append(f"the file states the cost {solution.cost:.10g}, but it is {score.cost:.10g}")
    entry = known(instance.content_hash)
    gap = relative_gap(score.cost, entry.best_bound) if entry and score.feasible else None
    record = new_record(instance, score.cost) if score.feasible else None
    bound = certified_bound(instance, read_certificate(args.bound, instance)) if args.bound else None
    certified_gap = relative_gap(score.cost, bound) if score.feasible else None

    points = {"score": hashcode.score(instance, score.cost)} if hashcode.has_score(instance) and score.feasible else {}
    if args.json:
        fields = {
            "instance": instance.name,
            "feasible": score.feasible,
            **vars(score),
            "gap": gap,
            "beats_library": record is not None,
            "certified_bound": bound,
            "certified_gap": certified_gap,
            **points,
            "faults": faults,
        }
        print(to_json(fields))
        return int(bool(faults))
    print(instance_options.describe_instance(instance))
    print(
        f"{'feasible' if score.feasible else 'infeasible'}: cost {text.amount(score.cost)}, local hits "
        f"{text.percent(score.local_hit_ratio)}, network hits {text.percent(score.network_hit_ratio)}"
    )
    if points:
        print(f"Hash Code score {points['score']:,}")
    if entry and gap is not None:
        print(
            f"gap {text.gap_percent(gap)} to the library's {'proven optimum' if entry.proved else 'best lower bound'}"
        )
    if record:
        print(record)
    if bound is not None:
        proved = "" if certified_gap is None else f"; certified gap {text.proved_gap(certified_gap)}"
        print(f"certified: no placement costs less than {text.lower_bound(bound)}{proved}")
    if not same:
        print("note: it was made for another instance or other prices, so its stated cost is not compared")
    for fault in faults:
        print(text.printable(f"wrong: {fault}"))
    return int(bool(faults))
