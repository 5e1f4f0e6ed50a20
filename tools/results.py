"""Write RESULTS.md, its pages and plots, and the library's best values from results/: python -m tools.results"""

import argparse
import gzip
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cacheopt.files.documents import Document, to_json
from cacheopt.files.output import whole_file, write_text
from cacheopt.formats.solution_file import read_solution, write_solution
from cacheopt.harness import report
from cacheopt.harness.library import FOLDER, LibraryEntry, read_index
from cacheopt.harness.records import read_runs
from cacheopt.harness.statistics import solver_table
from cacheopt.presentation.plots import figure, shared_legend
from cacheopt.solvers.interface import is_closed
from cacheopt.solvers.registry import SOLVERS
from cacheopt.studies.gap import report as gap_report
from cacheopt.studies.paper import figures
from tools.library import write_index
from tools.records import CAMPAIGN, LIMITED_RUNS, LONG_RUNS, RECORDS, ROOT, Records
from tools.topics import bandwidth, movement, pages, with_findings
from tools.topics.library import main_group


def best_run(entry: LibraryEntry, runs: Sequence[Document]) -> Document:
    """Return the cheapest run on an instance, and of equals the fastest."""
    own = [run for run in runs if run["instance_hash"] == entry.hash and run["cost"] is not None]
    return min(own, key=lambda run: (run["cost"], run["seconds"]))


def _is_cheaper(best_cost: float | None, run: Document) -> bool:
    """Say whether the library's best placement, if it has one, costs less than the run's."""
    return best_cost is not None and best_cost < run["cost"] * (1 - 1e-12)


def with_best_values(entry: LibraryEntry, runs: Sequence[Document]) -> LibraryEntry:
    """Return the entry with the best cost and the best bound that the runs give.

    Bounds come from these runs alone. A cheaper placement from earlier ones stays, as anyone can check it.
    """
    cheapest = best_run(entry, runs)
    if _is_cheaper(entry.best_cost, cheapest):
        cheapest = {"cost": entry.best_cost, "solver": entry.cost_by}
    bounded = [run for run in runs if run["instance_hash"] == entry.hash and run["lower_bound"] is not None]
    bounded = [run for run in bounded if run["solver"] in SOLVERS]  # a plug-in's bound is only its claim
    highest = max(bounded, key=lambda run: (min(run["lower_bound"], cheapest["cost"]), -run["seconds"]))
    cost = cheapest["cost"]
    bound = min(highest["lower_bound"], cost)
    found = {"cost_by": cheapest["solver"], "bound_by": highest["solver"]}
    return replace(entry, best_cost=cost, best_bound=bound, proved=is_closed(cost, bound), **found)


def stored_runs() -> list[Document]:
    """Return all runs that the library's best values rest on."""
    return [run for name in (CAMPAIGN, LIMITED_RUNS, LONG_RUNS) for run in read_runs(RECORDS / name)]


def _store(name: str, runs: Sequence[Document]) -> None:
    """Write runs to the record of this name, without their placements."""
    lines = "".join(to_json(run | {"placement": None}) + "\n" for run in runs)
    with whole_file(RECORDS / name) as stream:
        stream.write(gzip.compress(lines.encode(), mtime=0))


def keep_best_bounds(earlier: Sequence[Document]) -> None:
    """Add to the long runs each earlier run that proves more than all that are stored now, so no bound gets worse."""
    best: dict[str, Document] = {}
    stored = stored_runs()
    for run in *stored, *earlier:
        if (run["lower_bound"] or 0) > best.get(run["instance_hash"], {}).get("lower_bound", 0):
            best[run["instance_hash"]] = run
    if lost := [run for run in best.values() if run not in stored]:
        _store(LONG_RUNS, [*read_runs(RECORDS / LONG_RUNS), *lost])


def take_campaign(path: Path, name: str) -> None:
    """Store a campaign's records under this name. Only the best placements are kept, in the library."""
    entries = read_index(FOLDER).values()
    runs = [run for run in read_runs(path) if any(run["instance_hash"] == entry.hash for entry in entries)]
    for entry in entries:
        if not any(run["instance_hash"] == entry.hash for run in runs):
            continue
        run = best_run(entry, runs)
        instance, best = entry.load(), FOLDER / "best" / f"{entry.name}.json.gz"
        # The index is not asked, as it does not yet know of a campaign that was taken in just before this one.
        if best.exists() and _is_cheaper(read_solution(best, instance).cost, run):
            continue
        write_solution(best, instance, {key: run[key] for key in ("solver", "status", "cost", "placement")})
    _store(name, runs)


def draw(records: Records) -> None:
    """Draw the plots of the results and the README. Only the PNGs are kept, as the pages show no other form."""
    group = main_group(records.frame)
    with figure(RECORDS / "solvers.png", rows=2, height=2) as axes:
        report.draw_gap_against_time(axes[0], group, solver_table(group))
        report.draw_growth(axes[1], group)
        shared_legend(axes)
    with figure(RECORDS / "paper.png", rows=3, height=1.8) as axes:
        figures.draw_efficiency(axes[0], records.studies["paper"])
        figures.draw_origin_traffic(axes[1], records.studies["paper"])
        figures.draw_cumulative(axes[2], records.studies["paper"])
        shared_legend(axes)
    gap_report.draw_sweeps(RECORDS / "gap.png", records.studies["gap"]["sweeps"])
    movement.draw(RECORDS, records)
    bandwidth.draw(RECORDS / "bandwidth.png", records)
    for path in RECORDS.glob("*.pdf"):
        path.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, help="first take in this runs.jsonl of the full suite")
    parser.add_argument("--limited-runs", type=Path, help="and this one of the suite `bandwidth`")
    parser.add_argument("--long-runs", type=Path, help="and this one of long runs on the open instances")
    args = parser.parse_args()
    earlier = stored_runs()
    for path, name in (args.runs, CAMPAIGN), (args.limited_runs, LIMITED_RUNS), (args.long_runs, LONG_RUNS):
        if path:
            take_campaign(path, name)
    keep_best_bounds(earlier)
    runs = stored_runs()
    write_index(with_best_values(entry, runs) for entry in read_index(FOLDER).values())
    records = Records.read()
    draw(records)
    for path, text in pages(records).items():
        write_text(path, text)
    write_text(ROOT / "README.md", with_findings((ROOT / "README.md").read_text(encoding="utf-8"), records))


if __name__ == "__main__":
    main()
