"""Make a placement the library's best for its instance: python -m tools.hand_in INSTANCE SOLUTION --by NAME"""

import argparse
from dataclasses import replace
from pathlib import Path

from cacheopt.errors import InputError, unknown
from cacheopt.formats.solution_file import read_solution, write_solution
from cacheopt.harness.library import FOLDER, LibraryEntry, read_index
from cacheopt.model.cost import as_lists, describe_overflow, evaluate
from cacheopt.solvers.interface import SAME_COST, is_closed
from tools.library import write_index


def hand_in(name: str, solution: Path, finder: str, folder: Path = FOLDER) -> LibraryEntry:
    """Score the placement, and store it and its cost if it fits and is cheaper than the best so far."""
    index = read_index(folder)
    if name not in index:
        raise unknown("library instance", name, index)
    entry = index[name]
    instance = entry.load(folder)
    placement = read_solution(solution, instance).placement
    score = evaluate(instance, placement)
    if not score.feasible:
        raise InputError(f"{solution}: {describe_overflow(instance, score.overflow)[0]}")
    if entry.best_cost is not None and score.cost >= entry.best_cost * (1 - SAME_COST):
        raise InputError(f"{solution}: costs {score.cost:,.10g}, which does not beat {entry.best_cost:,.10g}")
    result = {"solver": finder, "status": "feasible", "cost": score.cost, "placement": as_lists(placement)}
    write_solution(folder / "best" / f"{name}.json.gz", instance, result)
    is_proved = entry.best_bound is not None and is_closed(score.cost, entry.best_bound)
    index[name] = replace(entry, best_cost=score.cost, cost_by=finder, proved=is_proved)
    write_index(index.values(), folder)
    return index[name]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instance", help="a library name")
    parser.add_argument("solution", type=Path, help="a placement in any form that `cacheopt check` reads")
    parser.add_argument("--by", required=True, help="the method that found it")
    args = parser.parse_args()
    try:
        entry = hand_in(args.instance, args.solution, args.by)
    except InputError as error:
        parser.error(str(error))
    print(f"The best cost of {entry.name} is now {entry.best_cost:,.10g}. Next: python -m tools.results")


if __name__ == "__main__":
    main()
