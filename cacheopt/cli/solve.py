"""`cacheopt solve`."""

from cacheopt.options.common import JsonOptions
from cacheopt.options.solving import SolveOptions

EXAMPLE = "cacheopt solve k8_m500 --solver auto,greedy,local --peer 240"


class Flags(SolveOptions, JsonOptions):
    pass


def run(flags: Flags) -> int:
    from cacheopt.cli.solved import as_json, as_text
    from cacheopt.tasks.solve import solve

    has_failed = False
    for number, solved in enumerate(solve(flags)):
        if number > 0 and not flags.json:
            print()
        print(as_json(solved) if flags.json else as_text(solved), flush=True)
        has_failed |= any(result.status == "error" for result in solved.results)
    return int(has_failed)
