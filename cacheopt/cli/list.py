"""`cacheopt list` shows the library's instances, the solvers and the policies."""

from dataclasses import asdict
from typing import Any

from cacheopt import text
from cacheopt.options.common import JsonOptions
from cacheopt.options.declaration import POSITIONAL, option
from cacheopt.presentation.tabular import aligned

EXAMPLE = "cacheopt list solvers"


class Flags(JsonOptions):
    kind: str | None = option(
        default=None,
        shown_default="all three",
        choices=("instances", "solvers", "policies"),
        flag=POSITIONAL,
        metavar="KIND",
        help="instances, solvers or policies",
    )


def run(flags: Flags) -> None:
    from cacheopt.files.documents import to_json
    from cacheopt.harness.library import index
    from cacheopt.presentation.tabular import Tabular
    from cacheopt.replay import registry as policies
    from cacheopt.runtime.plugins import installed
    from cacheopt.solvers import registry as solvers

    def named(built_in: dict[str, Any], group: str) -> list[dict[str, str]]:
        plugins = {name: f"plug-in: {target}" for name, target in installed(group).items() if name not in built_in}
        about = {name: entry.summary for name, entry in built_in.items()} | plugins
        return [{"name": name, "about": summary} for name, summary in about.items()]

    listed: dict[str, list[dict[str, Any]]] = {
        "instances": [asdict(entry) for entry in index().values()],
        "solvers": named(solvers.SOLVERS, solvers.ENTRY_POINTS),
        "policies": named(policies.POLICIES, policies.ENTRY_POINTS),
    }
    listed = {kind: rows for kind, rows in listed.items() if flags.kind in (None, kind)}
    if flags.json:
        print(to_json(listed))
        return
    tables = []
    for kind, rows in listed.items():
        if kind == "instances":
            tables.append(_instances())
        else:
            tables.append(Tabular([("name", kind, None), ("about", "", None)], rows).plain())
    print("\n\n".join(tables))


def _instances() -> str:
    """Lay out the library's instances, with the best cost of each and how far that may be from the optimum."""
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
    return aligned(("instances", "", "cells", "files", "best cost", "open gap"), rows, 2)
