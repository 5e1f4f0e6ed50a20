"""Solving instances with several solvers, and saving what they find."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cacheopt.errors import InputError
from cacheopt.files.output import check_output, remove_outdated, safe_stem, write_csv
from cacheopt.formats import hashcode
from cacheopt.formats.routing_table import write_loads, write_shares
from cacheopt.formats.solution_file import write_solution
from cacheopt.harness.library import known
from cacheopt.model.certificate import SUFFIX, write_certificate
from cacheopt.model.instance import Instance
from cacheopt.model.plan import named_changes
from cacheopt.model.routing import routing_of
from cacheopt.notes import take_notes
from cacheopt.options.solving import SolveOptions
from cacheopt.runtime.crashes import show_traceback
from cacheopt.runtime.progress import working
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.registry import DEFAULT, DEFAULT_WITH_LIMITS, note_idle_settings, plugin_target
from cacheopt.solvers.run import Result, compare, run_solver
from cacheopt.solvers.warm import warm_up
from cacheopt.tasks.changes import Loaded, load_changed
from cacheopt.text import printable


@dataclass(frozen=True)
class Solved:
    """One instance's results, each with its gap to the best bound among them."""

    loaded: Loaded
    results: list[Result]
    notes: list[str]

    @property
    def cheapest(self) -> Result | None:
        found = [result for result in self.results if result.cost is not None]
        return min(found, key=lambda result: result.cost or 0, default=None)


def solve(options: SolveOptions) -> Iterator[Solved]:
    """Solve the instances one after another. All input is checked before the first solver starts."""
    solvers = list(dict.fromkeys(options.solvers or DEFAULT))
    for name in solvers:
        plugin_target(name)
    note_idle_settings(options, solvers)
    figures = {flag: path for flag, path in (("--plot", options.plot), ("--convergence", options.convergence)) if path}
    if figures and len(options.instances) > 1:
        raise InputError(f"{next(iter(figures))} draws one instance; give only one")
    if len({path.resolve().with_suffix("") for path in figures.values()}) < len(figures):
        raise InputError("--plot and --convergence would write to the same file; give them different names")
    instances = [(load_changed(source, options), take_notes()) for source in options.instances]
    for path in figures.values():
        check_output(path, apart_from=options.out)
    if options.out:
        check_output(options.out, folder=True)
    with working("preparing the solvers"):
        warm_up(solvers, instances[0][0].instance)
    stems: set[str] = set()
    for loaded, notes in instances:
        own = solvers if options.solvers or loaded.instance.bandwidth is None else list(DEFAULT_WITH_LIMITS)
        solved = Solved(loaded, _run_each(loaded.instance, own, Settings.of(options, options.seed)), notes)
        if options.out:
            for result in solved.results:
                _save(options.out, loaded, result, stems)
        yield solved
        _draw(options, solved)


def _draw(options: SolveOptions, solved: Solved) -> None:
    """Draw the figures that were asked for, if any solver found a placement."""
    best = solved.cheapest
    if best is None or best.placement is None or best.cost is None:
        return
    if options.plot:
        from cacheopt.presentation.placement import plot_placement

        plot_placement(options.plot, solved.loaded.instance, best.placement)
    if options.convergence:
        from cacheopt.presentation.convergence import Run, plot_convergence

        runs = [Run(result.solver, result.history, best.cost) for result in solved.results]
        plot_convergence(options.convergence, runs)


def _run_each(instance: Instance, solvers: list[str], settings: Settings) -> list[Result]:
    results = []
    for number, name in enumerate(solvers, 1):
        with working(printable(f"{instance.name}: {name} ({number}/{len(solvers)})")):
            results.append(run_solver(instance, name, settings))
        show_traceback(name, results[-1].traceback)
    entry = known(instance.content_hash)
    return compare(results, entry.best_cost if entry else None)


def _save(folder: Path, loaded: Loaded, result: Result, stems: set[str]) -> None:
    """Write a result's files under a stem that is not among `stems` yet, and add it to them."""
    if result.placement is None:
        return
    instance = loaded.instance
    stem = safe_stem(instance.name, Path(result.solver).name)
    while stem.lower() in stems:  # two instances of one name
        stem += "+"
    stems.add(stem.lower())
    write_solution(folder / f"{stem}.json", instance, result.to_dict())
    write_solution(folder / f"{stem}.csv", instance, result.to_dict())
    remove_outdated(folder / stem, ".mat", SUFFIX, ".out", ".routing.csv", ".loads.csv", ".changes.csv")
    if loaded.source.lower().endswith(".mat"):
        write_solution(folder / f"{stem}.mat", instance, result.to_dict())
    if result.certificate is not None:
        write_certificate(folder / f"{stem}{SUFFIX}", instance, result.certificate)
    if instance.meta.get("source") == hashcode.SOURCE:
        hashcode.write_answer(folder / f"{stem}.out", result.placement)
    if instance.bandwidth is not None:
        routing = routing_of(instance, result.placement)
        write_shares(folder / f"{stem}.routing.csv", instance, routing)
        write_loads(folder / f"{stem}.loads.csv", instance, routing)
    if instance.held is not None:
        rows = named_changes(instance, result.placement, loaded.other_copies)
        write_csv(folder / f"{stem}.changes.csv", ("cell", "action", "file"), rows)
