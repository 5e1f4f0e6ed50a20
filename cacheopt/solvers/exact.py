"""The ILP solvers: `cbc`, `cpsat` and `highs`."""

import os
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

from cacheopt.errors import CacheoptError
from cacheopt.problem.instance import Instance
from cacheopt.runtime.clock import Clock, untimed
from cacheopt.runtime.worker import Overdue, resolve
from cacheopt.solvers import child
from cacheopt.solvers.interface import Answer, Settings, Skip, grace

DRIVER = "cacheopt.solvers.backends.driver"
MAX_ENTRIES = 4_000_000  # past this, building the model in Python outlasts any usual time limit


def count_entries(instance: Instance) -> int:
    """About how many entries the ILP's matrix has, without building it."""
    links = len(instance.prices.links.cell) if instance.prices.has_matrix else 0
    return (2 * instance.cells + links + 1) * instance.files


def _solve(backend: str, instance: Instance, settings: Settings, clock: Clock) -> Answer:
    if (entries := count_entries(instance)) > MAX_ENTRIES:
        raise Skip(f"the ILP is too large to build: about {entries:,} entries, over {MAX_ENTRIES:,}")
    start = None
    if settings.warm_start:
        start = resolve("cacheopt.solvers.greedy:solve_density")(instance, settings, clock).placement
    try:
        timeout = clock.remaining + grace(clock.limit)
        arguments = backend, instance, settings, clock.remaining, start
        return child.worker().call(f"{DRIVER}:solve", *arguments, timeout=timeout)
    except Overdue:
        return Answer(start, message="it overran the time limit and was stopped")


def cbc(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    return _solve("cbc", instance, replace(settings, cbc_path=find_cbc(settings.cbc_path)), clock)


def find_cbc(named: str | None = None) -> str:
    """The CBC program that the user names; else cbcbox's, the one that PuLP 3 bundles, or one on the PATH."""
    if named := named or os.environ.get("CACHEOPT_CBC"):
        if (program := shutil.which(named)) is None:
            raise CacheoptError(f"no CBC program at {named}")
        return str(Path(program).absolute())
    with untimed():
        program = child.worker().call("cacheopt.solvers.backends.cbc:installed", timeout=60)
    if program is None:
        raise Skip("PuLP 4 comes without CBC: pip install cbcbox, or name a program with --cbc-path")
    return program


cpsat = partial(_solve, "cpsat")
highs = partial(_solve, "highs")
