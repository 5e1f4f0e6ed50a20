"""The cache of compiled kernels, and what happens where Numba lacks a part that we use."""

import os
import subprocess
import sys

import pytest

from cacheopt import generate
from tests.reference import ROOT
from tests.solvers.processes import posix
from tools.differential.exact import optimum

pytestmark = pytest.mark.full

KERNELS = """
from cacheopt.runtime.jit import kernel, lean_kernel
from other import FACTOR, shifted

@kernel
def scaled(x): return FACTOR * shifted(x)

@lean_kernel
def first(array): return array[0]
"""
OTHER = "from cacheopt.runtime.jit import kernel\nFACTOR = 2\n@kernel\ndef shifted(x): return x + 1\n"
WHOLE = "from kernels import scaled; print(scaled(20), len(scaled.compiled.stats.cache_hits))"
FRACTION = WHOLE.replace("20", "0.25")


@pytest.fixture
def start(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    (tmp_path / "other.py").write_text(OTHER)
    variables = {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def begin(script):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-B", "-c", script], env=os.environ | variables, **pipes)

    return begin


def output(process):
    out, err = process.communicate()
    assert process.returncode == 0, err
    return out.strip(), err


def test_a_cut_off_or_altered_file_is_written_anew(start, tmp_path):
    assert output(start(WHOLE)) == ("42 0", "")
    (cached,) = tmp_path.rglob("kernels.scaled.*")
    whole = cached.read_bytes()
    for content in whole[:40], whole[:-900] + bytes(8) + whole[-892:-1]:
        cached.write_bytes(content)
        assert output(start(WHOLE)) == ("42 0", "")
    assert output(start(WHOLE)) == ("42 1", "")


def test_two_cold_processes_with_other_signatures_both_leave_their_code(start):
    both = start(WHOLE), start(FRACTION)
    assert [output(process)[0] for process in both] == ["42 0", "2.5 0"]
    assert output(start(f"{WHOLE}; {FRACTION}"))[0] == "42 1\n2.5 2"


@posix
def test_a_full_disk_is_remarked_on_once_and_leaves_the_cache_whole(start, tmp_path):
    output(start(FRACTION))
    before = sorted(tmp_path.rglob("*"))
    out, err = output(start(f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (900, 900)); {WHOLE}"))
    assert out == "42 0" and err.count("\n") == 1 and "cannot be stored" in err
    assert sorted(tmp_path.rglob("*")) == before
    assert output(start(f"{WHOLE}; {FRACTION}"))[0] == "42 0\n2.5 1"


def test_a_change_in_another_file_leaves_no_stale_code(start, tmp_path):
    assert output(start(WHOLE))[0] == "42 0"
    (tmp_path / "other.py").write_text(OTHER.replace("x + 1", "x + 2"))
    assert output(start(WHOLE))[0] == "44 0"
    assert output(start(f"import other; other.FACTOR = 3; {WHOLE}"))[0] == "66 0"
    assert len(list(tmp_path.rglob("kernels.scaled.*"))) == 1


MISSING = {
    "times include compilation": "del numba.core.event; sys.modules['numba.core.event'] = None",
    "no option _nrt": "import numba.core.cpu as c; c.CPUTargetOptions = type('Older', (), {'no_cfunc_wrapper': 1})",
    "cannot import name 'FunctionCache'": "import numba.core.caching as c; del c.FunctionCache",
    "no _cache_file": "import numba.core.caching as c; c.Cache.__init__ = lambda *_: None",
    "no _load_overload": "import numba.core.caching as c; del c.Cache._load_overload",
}


@pytest.mark.parametrize("remark", MISSING)
def test_without_a_private_part_of_numba_kernels_run_and_it_is_said_once(start, remark):
    script = "import numpy as np; from kernels import *; print(scaled(20), first(np.ones(1)), first(np.arange(2)))"
    numbas_own_imports = "import numba, sys; numba.njit(lambda: 1)()"
    out, err = output(start(f"{numbas_own_imports}; {MISSING[remark]}; {script}"))
    assert out == "42 1.0 0" and err.count("\n") == 1 and remark in err


@pytest.mark.parametrize(
    ("hindrance", "remarks"),
    [
        ("import os; os.environ['NUMBA_DISABLE_JIT'] = '1'", 0),
        ("import sys; sys.modules['cacheopt.runtime.lanes.vectors'] = None", 1),
    ],
)
def test_a_network_with_links_is_solved_without_compiled_lanes(hindrance, remarks):
    script = (
        f"{hindrance}; import cacheopt as c\n"
        "result = c.optimize(c.generate(topology='coverage', cells=6, files=3, capacity=1, seed=1), time_limit=60)\n"
        "print(result.status, result.cost)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    status, cost = done.stdout.split()
    assert (status, done.stderr.count("\n")) == ("optimal", remarks)
    assert float(cost) == pytest.approx(optimum(generate(topology="coverage", cells=6, files=3, capacity=1, seed=1)))


RECORDS = """
from typing import NamedTuple
import numpy as np

class Inner(NamedTuple):
    low: int
    high: int

class Outer(NamedTuple):
    inner: Inner
    scale: int = 1

TABLE = np.array([1, 2])
STEP = 1
"""
USERS = """
import records
from cacheopt.runtime.jit import kernel
from records import TABLE, Inner, Outer

@kernel
def takes(outer): return outer.inner.high

@kernel
def makes(): return Inner(3, 4).high

@kernel
def looks_up(): return TABLE[1]

@kernel
def steps(): return records.STEP
"""


def test_a_kernel_is_compiled_again_when_a_record_or_constant_in_another_file_changes(start, tmp_path):
    script = "from users import *; print(takes(Outer(Inner(low=1, high=2))), makes(), looks_up(), steps())"
    (tmp_path / "users.py").write_text(USERS)
    (tmp_path / "records.py").write_text(RECORDS)
    assert output(start(script))[0] == "2 4 2 1"
    swapped = RECORDS.replace("low: int\n    high: int", "high: int\n    low: int")
    (tmp_path / "records.py").write_text(swapped.replace("[1, 2]", "[1, 7]").replace("STEP = 1", "STEP = 5"))
    assert output(start(script))[0] == "2 3 7 5"
