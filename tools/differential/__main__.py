"""Try to catch a solver in a false claim. Each failure is shrunk and saved, and the exit status is then 1."""

import argparse
import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from cacheopt.harness.records import write_study
from cacheopt.runtime.progress import showing_progress, track
from tools.differential.families import FAMILIES
from tools.differential.trial import RUNS, try_case


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", type=int, default=20_000, help="instances to hold against brute force")
    parser.add_argument("--middle", type=int, default=500, help="instances on which solvers check each other")
    parser.add_argument("--first", type=int, default=0, help="the number of the first instance of each size")
    parser.add_argument("--runs", type=lambda text: text.split(","), default=list(RUNS), help="as in auto,cbc warm")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, required=True, help="a folder for differential.json and the failures")
    args = parser.parse_args()

    cases = [(tiny, args.first + n) for tiny, count in ((False, args.middle), (True, args.tiny)) for n in range(count)]
    tally: dict[tuple[str, str], Counter[str]] = {}
    with ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn")) as pool, showing_progress():
        outcomes = pool.map(partial(try_case, runs=args.runs, folder=args.out), cases, chunksize=5)
        for (tiny, _), verdicts in zip(cases, track(outcomes, "instances", len(cases))):
            for run, status, fault in verdicts:
                counts = tally.setdefault(("tiny" if tiny else "middle", run), Counter())
                counts.update(runs=int(status != "skipped"), proved=int(status == "optimal"), untrue=int(bool(fault)))
    rows = [{"size": size, "run": run, **counts} for (size, run), counts in tally.items()]
    setting = {"tiny": args.tiny, "middle": args.middle, "first": args.first, "families": FAMILIES}
    write_study(args.out / "differential.json", {"setting": [setting], "counts": rows})
    print(*rows, sep="\n")
    return int(any(counts["untrue"] for counts in tally.values()))


if __name__ == "__main__":
    raise SystemExit(main())
