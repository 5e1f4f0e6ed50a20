"""Run a campaign's jobs on a Dask cluster. Records are still written here, by one process."""

import logging
import sys
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from cacheopt.errors import CacheoptError, InputError, describe
from cacheopt.files.documents import Document
from cacheopt.harness.records import environment
from cacheopt.harness.runners import Finished, Job, Runner
from cacheopt.runtime.worker import Worker

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 2  # between two looks at whether the cluster still has workers
_local = threading.local()


def dask_runner(address: str) -> Runner:
    """Return a runner that uses the cluster at `address`. Dask gives the jobs of a worker that dies to another."""

    def run(jobs: Sequence[Job]) -> Generator[Finished, None, None]:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask: in the checkout, pip install ".[cluster]"') from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: cannot connect ({describe(error)})") from None
        with client:
            waiting = iter(jobs)
            running: dict[Any, Job] = {}
            was_idle = False
            try:
                while True:
                    threads = sum(client.nthreads().values())
                    # A few more than there are threads, so that instances do not pile up in the scheduler.
                    for job in islice(waiting, max(0, 2 * threads + 2 - len(running))):
                        running[client.submit(run_on_worker, job, pure=False)] = job
                    if not running:
                        return
                    if not threads and not was_idle:
                        print(f"cacheopt: {address} has no workers; waiting for one (Ctrl-C stops)", file=sys.stderr)
                    was_idle = not threads
                    with suppress(TimeoutError), client.as_current():
                        distributed.wait(list(running), _LOOK_SECONDS, "FIRST_COMPLETED")
                    for future in [future for future in running if future.done()]:
                        result, ran_in = future.result()
                        yield running.pop(future), result, ran_in
            except Exception as error:
                raise CacheoptError(f"the cluster failed ({describe(error)}); run again to go on") from None

    return run


def run_on_worker(job: Job) -> tuple[Any, Document]:
    """Run a job on a Dask worker. Each of its threads keeps a child process, which ends when the worker does."""
    if not job.is_for_this_version:
        raise CacheoptError("a worker has another version of cacheopt")
    if not hasattr(_local, "worker"):
        _local.worker = Worker()
    return job.run_in(_local.worker), environment()
