"""Time limits, signals and the libraries' traps."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from cacheopt import load, optimize
from cacheopt.runtime.worker import Failed, Overdue, Worker
from cacheopt.solvers import exact
from cacheopt.solvers.backends.cbc import logged_bound
from tests.reference import ROOT
from tests.solvers.processes import is_gone, posix, wait_for


@pytest.mark.parametrize("solver", ["cbc", "cpsat", "highs"])
@pytest.mark.full
def test_a_time_limited_run_is_feasible_with_a_valid_bound(solver):
    instance = load("k8_m500_lognormal")
    ours, result = (
        optimize(instance, "lagrangian"),
        optimize(instance, solver, time_limit=3, warm_start=solver != "cbc"),
    )
    assert result.status == "feasible"
    assert 0.9 * ours.lower_bound < result.lower_bound <= ours.cost


def test_cbcs_rounded_bound_is_rounded_down():
    assert -1.23458e8 < logged_bound("Continuous objective value is -1.23456e+08 - 0.1 seconds") < -1.234565e8
    assert -100.01 < logged_bound("Continuous objective value is -200 -\nLower bound:    -100.000") < -100.0005
    assert logged_bound("No feasible solution found") is None


@posix
def test_a_cbc_that_ignores_the_limit_is_stopped(tmp_path):
    program = tmp_path / "cbc"
    program.write_text(f"#!/bin/sh\necho $$ > {tmp_path}/pid\nexec sleep 1000\n")
    program.chmod(0o755)
    result = optimize(load("k2_m12"), "cbc", time_limit=0.5, cbc_path=str(program))
    assert result.status == "no-solution" and "overran" in result.message
    pid = int((tmp_path / "pid").read_text())
    wait_for(lambda: not psutil.pid_exists(pid) or is_gone(psutil.Process(pid)))


def test_too_large_an_ilp_is_skipped_and_auto_still_has_a_bound(monkeypatch):
    monkeypatch.setattr(exact, "MAX_ENTRIES", 10)
    assert "too large" in optimize(load("k4_m50"), "cpsat").message
    assert optimize(load("k4_m50"), "lagrangian").gap < 0.05


def test_a_worker_survives_a_hang_an_exception_and_a_crash():
    worker = Worker()
    with pytest.raises(Overdue):
        worker.call("time:sleep", 1000, timeout=0.1)
    with pytest.raises(Failed, match="ValueError: "):
        worker.call("math:sqrt", -1, timeout=60)
    with pytest.raises(Failed, match="exit status 3"):
        worker.call("os:_exit", 3, timeout=60)
    assert worker.call("math:sqrt", 4, timeout=60) == 2
    worker.close()


@posix
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGHUP", 129), ("SIGKILL", -9)])
def test_a_signal_leaves_no_process_or_file(tmp_path, name, status):
    temporary = tmp_path / "with space"
    temporary.mkdir()

    def heed_signals():  # a background job ignores SIGINT, and one under nohup SIGHUP
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    process = subprocess.Popen(
        [sys.executable, "-m", "cacheopt.solve", "k8_m500_lognormal", "--solver", "cbc", "--time-limit", "600"],
        env=os.environ | {"TMPDIR": str(temporary)},
        cwd=ROOT,
        stderr=subprocess.PIPE,
        preexec_fn=heed_signals,
    )
    parent = psutil.Process(process.pid)
    wait_for(lambda: any(child.name() == "cbc" for child in parent.children(recursive=True)))
    children = parent.children(recursive=True)
    assert list(temporary.rglob("*.mps"))
    process.send_signal(getattr(signal, name))
    assert b"Traceback" not in process.communicate(timeout=60)[1] and process.returncode == status
    wait_for(lambda: all(map(is_gone, children)) and not list(temporary.iterdir()))
