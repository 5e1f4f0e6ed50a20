"""`cacheopt solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt import text
from cacheopt.cli import instance_options, options
from cacheopt.cli.holdout import describe_holdout
from cacheopt.cli.instance_options import Loaded
from cacheopt.cli.options import Arguments, Parser
from cacheopt.errors import InputError
from cacheopt.files.output import check_output, safe_stem, write_csv
from cacheopt.runtime.crashes import show_traceback
from cacheopt.runtime.progress import working

if TYPE_CHECKING:
    from cacheopt.solvers.run import Result

EXAMPLE = "cacheopt solve k8_m500 --solver auto,greedy,local --peer 240"
_SHOWN = 8


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "instances",
        nargs="+",
        metavar="INSTANCE",
        help="a .json, .json.gz, .npz, .mat or Hash Code file, or a library name",
    )
    options.add_solver_settings(parser, "auto, cbc, cpsat, two greedies and the baselines")
    options.add_time_limit(parser, 10)
    options.add_seed(parser)
    options.add_json(parser)
    options.add_out(parser, "DIR", "save each solution there, as JSON and as CSV, and each certificate", required=False)
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw the best placement, on a map if there is one: .png, .pdf or .svg",
    )
    instance_options.add_changes(parser)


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
    options.check_plot(args.plot, args.out)
    if args.plot and len(args.instances) > 1:
        raise InputError("--plot draws one instance; give only one")
    instances = [instance_options.load(source, args) for source in args.instances]
    if args.plot:
        check_output(args.plot)
    if args.out:
        check_output(args.out, folder=True)
    with working("preparing the solvers"):
        warm_up(solvers, instances[0].instance)
    failed, stems = False, set[str]()
    for position, loaded in enumerate(instances):
        instance, results = loaded.instance, []
        for number, name in enumerate(solvers, 1):
            with working(text.printable(f"{instance.name}: {name} ({number}/{len(solvers)})")):
                results.append(run_solver(instance, name, settings))
            show_traceback(name, results[-1].traceback)
        entry = known(instance.content_hash)
        results = compare(results, entry.best_cost if entry else None)
        failed |= any(result.status == "error" for result in results)
        if args.out:
            _save(args.out, loaded, results, stems, args.instances[position].lower().endswith(".mat"))
        if args.json:
            holdout = {"holdout": instance.meta["holdout"]} if describe_holdout(instance.meta) else {}
            print(
                to_json({"instance": instance.name, **holdout, "results": [_fields(loaded, r) for r in results]}),
                flush=True,
            )
        else:
            print(
                "\n" * (position > 0) + _table(loaded, results),
                *(f"note: {n}" for n in loaded.notes),
                sep="\n",
                flush=True,
            )
        if args.plot and (best := _cheapest(results)):
            from cacheopt.presentation.placement import plot_placement

            plot_placement(args.plot, instance, best.placement)
    return int(failed)


def _cheapest(results: list["Result"]) -> Any:
    return min((r for r in results if r.cost is not None), key=lambda r: r.cost or 0, default=None)


def _fields(loaded: Loaded, result: "Result") -> dict[str, Any]:
    """The result's own fields, the contest's score if there is one, and the changes from what is held."""
    from cacheopt.formats import hashcode
    from cacheopt.model.plan import by_cell, changes

    instance, fields = loaded.instance, result.to_dict()
    if hashcode.has_score(instance):
        for key, cost in ("score", result.cost), ("score_bound", result.lower_bound):
            fields[key] = None if cost is None else hashcode.score(instance, cost)
    if instance.held is not None and result.placement is not None:
        fields |= changes(instance, result.placement)
        if loaded.other_copies:
            fields["drop_ids"] = by_cell(instance, loaded.other_copies)
    return fields


def _save(folder: Path, loaded: Loaded, results: list["Result"], stems: set[str], for_matlab: bool) -> None:
    from cacheopt.formats import hashcode
    from cacheopt.formats.solution_file import write_solution
    from cacheopt.model.certificate import SUFFIX, write_certificate
    from cacheopt.model.plan import named_changes

    instance = loaded.instance
    for result in results:
        if result.placement is not None:
            stem = safe_stem(instance.name, Path(result.solver).name)
            while stem.lower() in stems:  # two instances of one name
                stem += "+"
            stems.add(stem.lower())
            for suffix in "json", "csv", *["mat"] * for_matlab:
                write_solution(folder / f"{stem}.{suffix}", instance, result.to_dict())
            if result.certificate is not None:
                write_certificate(folder / f"{stem}{SUFFIX}", instance, result.certificate)
            if instance.meta.get("source") == hashcode.SOURCE:
                hashcode.write_answer(folder / f"{stem}.out", result.placement)
            if instance.held is not None:
                rows = named_changes(instance, result.placement, loaded.other_copies)
                write_csv(folder / f"{stem}.changes.csv", ("cell", "action", "file"), rows)


def _table(loaded: Loaded, results: list["Result"]) -> str:
    from cacheopt.formats import hashcode
    from cacheopt.harness.library import new_record
    from cacheopt.model.cost import empty_cost
    from cacheopt.solvers.run import best_bound

    instance = loaded.instance
    scored = hashcode.has_score(instance)
    rows = [
        (
            r.solver,
            r.status,
            text.amount(r.cost),
            text.gap_percent(r.gap),
            text.percent(r.local_hit_ratio),
            text.percent(r.network_hit_ratio),
            text.percent(None if r.byte_hit_ratio is None else 1 - r.byte_hit_ratio),
            *(["-" if r.cost is None else f"{hashcode.score(instance, r.cost):,}"] if scored else []),
            text.seconds(r.seconds),
        )
        for r in results
    ]
    header = (
        "solver",
        "status",
        "cost",
        "gap",
        "local hits",
        "network hits",
        "origin traffic",
        *["score"] * scored,
        "seconds",
    )
    lines = [instance_options.describe_instance(instance), "", text.aligned(header, rows, 2), ""]
    lines.append(f"{_reference(results)} Empty caches cost {text.amount(empty_cost(instance))}.")
    if scored and (bound := best_bound(results)) is not None:
        lines.append(f"No placement has a Hash Code score above {hashcode.score(instance, bound):,}.")
    if instance.cells > 1 and instance.peer is not None and not instance.peer.any():
        lines.append(options.PEER_0_REMARK)
    lines += describe_holdout(instance.meta)
    lines += _period(loaded)
    best = _cheapest(results)
    if best and instance.held is not None:
        lines += _plan(loaded, best.placement, best.solver)
    if best and (record := new_record(instance, best.cost)):
        lines.append(record)
    lines += [text.printable(f"{r.solver}: {r.message}") for r in results if r.message]
    return "\n".join(lines)


def _period(loaded: Loaded) -> list[str]:
    """What span of time the costs are for, and how fills are weighed against it."""
    from cacheopt.tasks.changes import period_seconds

    instance, lines = loaded.instance, []
    seconds, has_fills = period_seconds(instance), instance.fill.any()
    requests = f"{text.significant(float(instance.entries.value.sum()))} requests"
    if seconds is not None:
        lines.append(f"Costs are for one period, of {text.duration(seconds)} and {requests}.")
    elif has_fills:
        lines.append(f"Costs are for one period, of {requests}.")
    if loaded.stay is not None:
        lines.append(f"The price of each fill is spread over the {text.significant(loaded.stay)} periods of --stay.")
    elif has_fills:
        example = "--stay 7d" if seconds is not None else "--stay 100, in periods"
        lines.append(
            f"A fill must pay for itself within that. If the plan will stay longer, say so, as with {example}."
        )
    return lines


def _reference(results: list["Result"]) -> str:
    """What the table's gaps are to."""
    from cacheopt.solvers.run import best_bound

    bound = best_bound(results)
    if bound is None:
        return "No solver proved a bound; for gaps, add auto to --solver."
    if not any(result.status == "optimal" for result in results):
        return f"Gaps are to the best lower bound, {text.lower_bound(bound)}; the optimum is not proved."
    cost = _cheapest(results).cost
    if text.amount(cost) == text.amount(bound):
        return f"Gaps are to the proven optimum, {text.amount(cost)}."
    return f"Gaps are to the proven optimum, which lies between {text.lower_bound(bound)} and {text.amount(cost)}."


def _plan(loaded: Loaded, placement: Any, solver: str) -> list[str]:
    """What to add and drop, with the first few cells and files by name."""
    from cacheopt.model.cost import evaluate
    from cacheopt.model.plan import named_changes

    instance = loaded.instance
    rows, today = named_changes(instance, placement, loaded.other_copies), evaluate(instance, instance.held_matrix)
    added = sum(action == "add" for _, action, _ in rows)
    staying = f"costs {text.amount(today.cost)}" if today.feasible else "does not fit"
    lines = [
        f"Keeping what is held today {staying}. Copies that {solver} adds: {added:,}; drops: {len(rows) - added:,}."
    ]
    groups: dict[tuple[Any, str], list[str]] = {}
    for cell, action, file in rows:
        groups.setdefault((cell, action), []).append(str(file))
    for (cell, action), files in list(groups.items())[:_SHOWN]:
        more = f" and {len(files) - _SHOWN:,} more" * (len(files) > _SHOWN)
        lines.append(f"  cell {cell}: {action} {', '.join(files[:_SHOWN])}{more}")
    if len(groups) > _SHOWN or any(len(files) > _SHOWN for files in groups.values()):
        lines.append("  --out and --json list them all.")
    return list(map(text.printable, lines))
