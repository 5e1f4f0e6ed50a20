"""What other people's environments and habits do to the back ends."""

import os
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest

from cacheopt import Instance, evaluate, load, optimize
from cacheopt.solvers.exact import find_cbc
from tests.reference import ROOT
from tests.solvers.processes import is_gone, posix, wait_for


def python(script, *paths, **variables):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (*paths, ROOT)))} | variables
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_highspy_and_ortools_never_meet_in_one_process(tmp_path):
    (tmp_path / "highspy.py").write_text(f"open({str(tmp_path / 'imported')!r}, 'w').close()\nraise ImportError")
    script = (
        "import sys, cacheopt as c\n"
        "for solver in 'cbc', 'cpsat', 'flow': print(c.optimize(c.Instance([1, 1], 1, [1, 2]), solver).status)\n"
        "print('ortools' in sys.modules)"
    )
    assert python(script, tmp_path) == ["optimal"] * 3 + ["False"] and not (tmp_path / "imported").exists()


@posix
def test_cbcbox_is_used_when_present(tmp_path):
    program = tmp_path / "boxed"
    program.write_text(f'#!/bin/sh\ntouch "{tmp_path}/ran"\nexec "{find_cbc()}" "$@"\n')
    program.chmod(0o755)
    (tmp_path / "cbcbox.py").write_text(f"def cbc_bin_path(): return {str(program)!r}")
    assert python("import cacheopt as c; print(c.optimize(c.load('k2_m12'), 'cbc').status)", tmp_path) == ["optimal"]
    assert (tmp_path / "ran").exists()


def test_a_finished_thread_leaves_no_child():
    before, started = set(psutil.Process().children()), []

    def work():
        optimize(load("k2_m12"), "highs")
        started.extend(set(psutil.Process().children()) - before)

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert len(started) == 1
    wait_for(lambda: is_gone(started[0]))


@posix
def test_cbc_outlives_the_folders_that_it_started_in(tmp_path):
    script = (
        "import glob, os, shutil, cacheopt as c\n"
        f"os.chdir({str(tmp_path)!r}); os.mkdir('first'); os.chdir('first'); instance = c.load('k2_m12')\n"
        f"for folder in 'first', 'cacheopt-*', 'none':\n"
        "    print(c.optimize(instance, 'cbc').status)\n"
        f"    for found in glob.glob({str(tmp_path)!r} + '/' + folder): shutil.rmtree(found)"
    )
    assert python(script, TMPDIR=str(tmp_path)) == ["optimal"] * 3


@pytest.mark.parametrize("narrow", [np.float32, np.float16])
def test_narrow_floats_stand_for_their_own_decimals(narrow):
    for size in np.array([0.1, 0.2], narrow), [narrow(0.1), narrow(0.2)]:
        for capacity in 0.3, narrow(0.3):
            assert evaluate(Instance(size, capacity, [1, 1]), [[0, 1]]).feasible
    assert Instance(np.array([2**30, 0.5], np.float32), 1, [1, 1]).size.tolist() == [2**30, 0.5]
