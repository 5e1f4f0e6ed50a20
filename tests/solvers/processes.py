"""Wait for child processes to start and to end."""

import sys
import time

import psutil
import pytest

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and shell scripts")


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
