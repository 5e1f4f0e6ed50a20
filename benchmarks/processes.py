"""Running a command as a user would, for its wall time and memory."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pytest

# The kernel's own figure for a child starts from its parent's, so the child reports its peak itself.
_SCRIPT = """
import sys
from cacheopt.cli import main
status = main(sys.argv[1:])
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1], file=sys.stderr)
sys.exit(status)
"""


class Usage(NamedTuple):
    out: str
    seconds: float
    gigabytes: float


def command(*arguments, env=None):
    if not Path("/proc/self/status").exists():
        pytest.skip("peak memory is read from /proc")
    began, done = time.perf_counter(), _run(_SCRIPT, arguments, env)
    return Usage(done.stdout, time.perf_counter() - began, int(done.stderr.split()[-1]) * 1024 / 1e9)


def script(code, *arguments):
    """A rival's program. Its memory is not measured."""
    began, done = time.perf_counter(), _run(code, arguments, None)
    return Usage(done.stdout, time.perf_counter() - began, float("nan"))


def _run(code, arguments, env):
    done = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    return done
