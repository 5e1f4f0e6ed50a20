"""`cacheopt list`."""

from typing import Any

from cacheopt import text
from cacheopt.cli import options
from cacheopt.cli.options import Arguments, Parser
from cacheopt.errors import unknown

EXAMPLE = "cacheopt list solvers"
_KINDS = ("instances", "solvers", "policies")


def add_arguments(parser: Parser) -> None:
    parser.add_argument("kind", nargs="?", metavar="KIND", help="instances, solvers or policies (default: all three)")
    options.add_json(parser)


def run(args: Arguments) -> None:
    from cacheopt.files.documents import to_json
    from cacheopt.harness.library import index
    from cacheopt.presentation.tabular import Tabular
    from cacheopt.replay import registry as policies
    from cacheopt.runtime.plugins import installed
    from cacheopt.solvers import registry as solvers

    if args.kind not in (None, *_KINDS):
        raise unknown("kind", args.kind, _KINDS)

    def named(built_in: dict[str, Any], group: str) -> list[dict[str, str]]:
        plugins = {name: f"plug-in: {target}" for name, target in installed(group).items() if name not in built_in}
        about = {name: entry.summary for name, entry in built_in.items()} | plugins
        return [{"name": name, "about": summary} for name, summary in about.items()]

    listed: dict[str, list[dict[str, Any]]] = {
        "instances": [vars(entry) for entry in index().values()],
        "solvers": named(solvers.SOLVERS, solvers.ENTRY_POINTS),
        "policies": named(policies.POLICIES, policies.ENTRY_POINTS),
    }
    listed = {kind: rows for kind, rows in listed.items() if args.kind in (None, kind)}
    if args.json:
        print(to_json(listed))
        return
    tables = [
        _instances() if kind == "instances" else Tabular([("name", kind, None), ("about", "", None)], rows).plain()
        for kind, rows in listed.items()
    ]
    print("\n\n".join(tables))


def _instances() -> str:
    from cacheopt.harness.library import index
    from cacheopt.solvers.run import relative_gap

    rows = [
        (
            entry.name,
            entry.about,
            entry.cells,
            f"{entry.files:,}",
            text.amount(entry.best_cost),
            "proved" if entry.proved else text.proved_gap(relative_gap(entry.best_cost, entry.best_bound)),
        )
        for entry in index().values()
    ]
    return text.aligned(("instances", "", "cells", "files", "best cost", "open gap"), rows, 2)
