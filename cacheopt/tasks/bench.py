"""Running solvers on many instances."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from cacheopt.files.output import check_output
from cacheopt.harness.campaign import Runner, local_runner, plan, run_campaign
from cacheopt.harness.cluster import dask_runner
from cacheopt.harness.library import index
from cacheopt.harness.statistics import score_runs
from cacheopt.harness.suites import SUITES, USUAL
from cacheopt.model.instance import Instance
from cacheopt.runtime.plugins import Entrants
from cacheopt.solvers.interface import Settings


def runner(jobs: int, scheduler: str | None) -> Runner:
    return dask_runner(scheduler) if scheduler else local_runner(max(1, jobs))


def bench(
    instances: Sequence[Any],
    load: Callable[[Any], Instance],
    solvers: Entrants | None,
    *,
    seeds: int | None,
    time_limit: float | None,
    settings: Settings,
    out: Path,
    runner: Runner,
) -> tuple[pd.DataFrame, int]:
    """The scored runs, and how many were new. A suite among `instances` gives the defaults; `load` takes the others."""
    check_output(out, folder=True)
    suites = [name for name in instances if isinstance(name, str) and name in SUITES]
    suite = SUITES[suites[0]] if suites else USUAL
    sources = [
        source
        for name in instances
        for source in ([e.name for e in index().values() if name in e.suites] if name in suites else [name])
    ]
    settings = replace(settings, time_limit=time_limit or suite.time_limit)
    runs, new = run_campaign(
        plan(map(load, sources), solvers or suite.solvers, range(seeds or suite.seeds), settings), out, runner
    )
    return score_runs(runs, index()), new
