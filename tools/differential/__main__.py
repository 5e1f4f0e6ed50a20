"""Try to catch a solver in a false claim. Each failure is shrunk and saved, and the exit status is then 1.

The same command goes on where an interrupted run stopped.
"""

import argparse
from pathlib import Path

from cacheopt.errors import InputError
from cacheopt.runtime.progress import showing_progress
from tools.differential.campaign import Setting, first_unused_case, run_campaign

PUBLISHED = Path(__file__).resolve().parents[2] / "results" / "differential.json"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tiny", type=int, default=20_000, help="instances to hold against brute force")
    parser.add_argument("--middle", type=int, default=500, help="instances on which solvers check each other")
    parser.add_argument("--first", type=int, help="the first instance's number (default: after all published ones)")
    parser.add_argument("--after", type=Path, default=PUBLISHED, help="the record whose history this run continues")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, required=True, help="a folder for differential.json and the failures")
    args = parser.parse_args()
    try:
        first = first_unused_case(args.after) if args.first is None else args.first
        with showing_progress():
            counts = run_campaign(Setting(args.tiny, args.middle, first), args.out, args.after, args.jobs)
    except InputError as error:
        parser.error(str(error))
    print(*counts, sep="\n")
    return int(any(row["untrue"] for row in counts))


if __name__ == "__main__":
    raise SystemExit(main())
