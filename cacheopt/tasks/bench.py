"""Running solvers on many instances."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from cacheopt.files.output import check_output
from cacheopt.harness.campaign import plan, run_campaign
from cacheopt.harness.cluster import dask_runner
from cacheopt.harness.library import index
from cacheopt.harness.runners import Runner, local_runner
from cacheopt.harness.statistics import score_runs
from cacheopt.harness.suites import SUITES, USUAL, is_suite, with_members
from cacheopt.options.campaigns import BenchOptions, CampaignOptions
from cacheopt.runtime.plugins import by_name
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.registry import note_idle_settings
from cacheopt.tasks.changes import load_changed


def bench(options: BenchOptions) -> tuple[pd.DataFrame, int]:
    """The scored runs, and how many of them were new. The first suite among the instances gives the defaults."""
    suite = next((SUITES[name] for name in options.instances if is_suite(name)), USUAL)
    settings = Settings.of(options.with_values(time_limit=options.time_limit or suite.time_limit))
    note_idle_settings(options, by_name(options.solvers or suite.solvers))
    with campaign_folder(options) as folder:
        instances = (load_changed(source, options).instance for source in with_members(options.instances))
        tasks = plan(instances, options.solvers or suite.solvers, range(options.seeds or suite.seeds), settings)
        runs, new = run_campaign(tasks, folder, runner(options), options.redo)
    return score_runs(runs, index()), new


def runner(options: CampaignOptions) -> Runner:
    """What carries out a campaign's runs: a Dask cluster, or processes on this machine."""
    return dask_runner(options.scheduler) if options.scheduler else local_runner(options.jobs)


@contextmanager
def campaign_folder(options: CampaignOptions) -> Iterator[Path]:
    """The folder for a campaign's records. If the user names none, it lasts for the block alone."""
    if options.out is not None:
        check_output(options.out, folder=True)
        yield options.out
        return
    with tempfile.TemporaryDirectory(prefix="cacheopt-") as folder:
        yield Path(folder)
