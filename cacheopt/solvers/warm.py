"""Get several solvers ready on two cores, before any is timed. It saves waiting, nothing else."""

from collections.abc import Sequence
from contextlib import suppress

from cacheopt.ilp.coverage import Coverage
from cacheopt.model.instance import Instance
from cacheopt.runtime.worker import Failed
from cacheopt.solvers import child
from cacheopt.solvers.exact import load
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.run import run_solver

_BACKENDS = {"auto": "highs", "highs": "highs", "cbc": "cbc", "cpsat": "cpsat"}


def warm_up(names: Sequence[str], instance: Instance) -> None:
    """While this process compiles `lagrangian`, the child imports its libraries and compiles the greedy."""
    backends = [_BACKENDS[name] for name in names if name in _BACKENDS]
    if len(backends) < 2 or not {"auto", "lagrangian"} & set(names):
        return
    with suppress(Failed):  # the solver itself will report it
        child.worker().submit(f"{__name__}:prepare", backends, ["greedy"])
        if Coverage.of(instance).network.is_compact:
            prepare([], ["lagrangian"])
        child.worker().result(timeout=60)


def prepare(backends: Sequence[str], solvers: Sequence[str]) -> None:
    """Import these back ends, and compile these solvers by running them on a tiny instance."""
    for backend in backends:
        load(backend)
    for name in solvers:
        run_solver(Instance([2, 3, 4], [4, 5], [[3, 2, 1], [1, 2, 4]]), name, Settings())
