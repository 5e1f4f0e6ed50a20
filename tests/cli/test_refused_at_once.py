"""What cannot work is refused before the work, and what is interrupted leaves nothing behind."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import cacheopt
from tests.reference import ROOT
from tests.solvers.processes import posix


@pytest.mark.parametrize(
    ("head", "said"),
    [
        ("1 1 50000001 1 5\n", "line 1: 50,000,001 requests is over the limit"),
        ("1 1000001 1 1 5\n", "line 1: 1,000,001 endpoints is over the limit"),
        ("1 1 1 1 5\n1\n9 50000001\n", "line 3: 50,000,001 links is over the limit"),
    ],
)
def test_a_hash_code_file_is_refused_by_what_it_announces(refused, head, said):
    Path("x.in").write_text(head + "not read\n")
    assert said in refused("solve", "x.in")


def test_a_name_of_long_letters(cli, refused):
    letters = "\U00020000" * 60
    cacheopt.save(cacheopt.Instance([1], [1], [[1]], name=letters, held=[[]]), "x.json")
    assert cli("solve", "x.json", "--solver", "lagrangian", "--out", "solved").status == 0
    assert len(list(Path("solved").iterdir())) == 4
    assert "255 bytes" in refused("solve", "x.json", "--out", Path("new", letters * 2))


@posix
@pytest.mark.parametrize(("under_nohup", "status", "left"), [(False, 129, []), (True, 0, ["x.json"])])
def test_a_closed_terminal_leaves_no_draft(tmp_path, under_nohup, status, left):
    script = (
        "import os, signal, sys, cacheopt.cli, cacheopt.files.documents as d\n"
        "to_json = d.to_json\n"
        "d.to_json = lambda value: os.kill(os.getpid(), signal.SIGHUP) or to_json(value)\n"
        "sys.exit(cacheopt.cli.main(['generate', '--files', '3', '-o', 'x.json']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN if under_nohup else signal.SIG_DFL),
    )
    assert (done.returncode, [path.name for path in tmp_path.iterdir()]) == (status, left)
