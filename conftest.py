"""Options and fixtures for both tests/ and benchmarks/."""

import compileall
import gc
import os
from pathlib import Path

import pytest


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="also the long tests; of benchmarks, every seed and size")
    parser.addoption("--once", action="store_true", help="with --benchmark-only: one round each, to see that all run")
    parser.addoption(
        "--record", type=Path, metavar="FILE", help="with --benchmark-only: store the figures for RESULTS.md"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """A run of all tests takes two cores. Benchmarks have the machine to themselves."""
    options = config.option
    is_whole = not (options.file_or_dir or getattr(options, "benchmark_only", False) or hasattr(config, "workerinput"))
    if is_whole and getattr(options, "numprocesses", 0) is None and not options.usepdb:
        options.numprocesses, options.dist = 2, "worksteal"


def pytest_sessionstart(session):
    """Tests start hundreds of processes. Under PYTHONDONTWRITEBYTECODE, each would compile the package anew."""
    if not hasattr(session.config, "workerinput"):
        compileall.compile_dir(Path(__file__).parent / "cacheopt", quiet=2)


def pytest_collection_finish():
    """The imported libraries and the collected tests stay to the end, so the garbage collector need not walk them."""
    gc.freeze()


def pytest_collection_modifyitems(config, items):
    """Benchmarks run only when asked for, and long tests and benchmarks only with --full."""
    timing = config.getoption("benchmark_only")
    unwanted = [
        item
        for item in items
        if ("benchmark" in item.fixturenames) != timing
        or (item.get_closest_marker("full") and not config.getoption("full"))
    ]
    config.hook.pytest_deselected(items=unwanted)
    items[:] = [item for item in items if item not in unwanted]


@pytest.fixture(scope="session")
def data():
    """The path of a real data set in the folder CACHEOPT_DATA names; the test is skipped without it."""

    folder = os.environ.get("CACHEOPT_DATA") and Path(os.environ["CACHEOPT_DATA"]).resolve()  # before any chdir

    def find(name):
        if not folder or not (folder / name).exists():
            pytest.skip(f"needs {name} in CACHEOPT_DATA")
        return folder / name

    return find


def pytest_make_parametrize_id(val: object, argname: str) -> str | None:
    """Packed bytes hold the time of packing, and all processes must give a test the same name."""
    return argname if isinstance(val, bytes) else None
