"""Options and fixtures for both tests/ and benchmarks/."""

import os
from pathlib import Path

import pytest


def pytest_addoption(parser):
    parser.addoption(
        "--full", action="store_true", help="with --benchmark-only: every seed and size (about half an hour)"
    )
    parser.addoption(
        "--record", type=Path, metavar="FILE", help="with --benchmark-only: store the figures for RESULTS.md"
    )


def pytest_xdist_auto_num_workers(config):
    """Tests share two cores, and benchmarks have the machine to themselves."""
    return 0 if config.getoption("benchmark_only") else 2


def pytest_collection_modifyitems(config, items):
    """Benchmarks run only when asked for, and the long ones only with --full."""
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
