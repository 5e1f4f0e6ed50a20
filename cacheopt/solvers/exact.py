"""The solvers `cbc`, `cpsat` and `highs` hand the integer linear program (ILP) to a general solver in a child."""

import os
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cacheopt.errors import CacheoptError
from cacheopt.ilp.build import count_nonzeros
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.cost import trimmed_to_fit
from cacheopt.model.instance import Instance
from cacheopt.runtime.clock import Clock, untimed
from cacheopt.solvers import child, greedy
from cacheopt.solvers.interface import Answer, Settings, Skip, grace

LOAD, SOLVE = f"{__name__}:load", f"{__name__}:solve_here"
"""A child process is asked to call these. Only there are the libraries imported."""
MAX_ENTRIES = 4_000_000  # past this, building the model in Python outlasts any usual time limit


def is_too_large(form: Coverage) -> bool:
    return count_nonzeros(form) > MAX_ENTRIES


def require_small(form: Coverage) -> None:
    """Skip the solver if the ILP is too large to build."""
    if is_too_large(form):
        raise Skip(f"the ILP is too large to build: about {count_nonzeros(form):,} entries, over {MAX_ENTRIES:,}")


def _solve(backend: str, instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Solve the ILP with one back end, starting from the greedy if the settings ask for that."""
    require_small(Coverage.of(instance))
    start = greedy.solve_routing(instance, settings, clock).placement if settings.warm_start else None
    if start is not None:  # in coarse units it may overflow by a hair, and would then cut off all that truly fit
        start = trimmed_to_fit(instance, start)
    timeout = clock.remaining + grace(clock.limit)
    return child.answer(SOLVE, backend, instance, settings, clock.remaining, start, timeout=timeout, fallback=start)


def cbc(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    return _solve("cbc", instance, replace(settings, cbc_path=find_cbc(settings.cbc_path)), clock)


def find_cbc(named: str | None = None) -> str:
    """Return the CBC program that the user names; else cbcbox's, the one that PuLP 3 bundles, or one on the PATH."""
    if named := named or os.environ.get("CACHEOPT_CBC"):
        if (program := shutil.which(named)) is None:
            raise CacheoptError(f"no CBC program at {named}")
        return str(Path(program).absolute())
    with untimed():
        program = child.worker().call(f"{__name__}:installed_cbc", timeout=60)
    if program is None:
        raise Skip("PuLP 4 comes without CBC: pip install cbcbox, or name a program with --cbc-path")
    return program


cpsat = partial(_solve, "cpsat")
highs = partial(_solve, "highs")


def load(backend: str) -> None:
    """Import a back end ahead of its use."""
    with untimed():
        from cacheopt.solvers.backends import driver
    driver.adapter_of(backend)


def solve_here(*arguments: Any) -> Answer:
    """Run `driver.solve` in this process, which is the child."""
    with untimed():
        from cacheopt.solvers.backends import driver
    return driver.solve(*arguments)


def installed_cbc() -> str | None:
    """Look for a CBC program in this process, which is the child."""
    from cacheopt.solvers.backends.cbc import installed

    return installed()
