"""solve, check, export and generate, as typed."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from cacheopt import load
from cacheopt.solvers.exact import find_cbc
from tests.cli.helpers import results
from tests.reference import EXAMPLE, FALSE_PROOFS, ROOT, TINY


@pytest.fixture
def example(cli):
    Path("example.json").write_text(
        json.dumps(EXAMPLE | {"cell_ids": ["north", "south"], "file_ids": ["=a", "b", "-c"]})
    )
    return "example.json"


def test_the_main_job_as_a_process():
    done = subprocess.run(
        [sys.executable, "-W", "error", "-m", "cacheopt.solve", "instances/k8_m500.json", "--time-limit", "120"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    rows = {line.split()[0]: line.split() for line in done.stdout.splitlines() if line}
    assert (done.returncode, done.stderr) == (0, "")
    assert rows["cbc"][1:4] == rows["cpsat"][1:4] == rows["auto"][1:4] and rows["cbc"][1] == "optimal"
    assert {"greedy", "local", "eps-greedy", "lru", "random"} <= rows.keys()
    assert "Empty caches cost" in done.stdout and "--peer" in done.stdout


def test_json_has_the_documented_fields(cli, example):
    outcome = cli("solve", example, "--solver", "cbc,greedy,flow", "--peer", "null", "--json")
    cbc, greedy, flow = results(outcome).values()
    assert cbc.pop("history") == [[cbc["seconds"], 17622, 17622]] and cbc.pop("mean_price") > 0
    assert cbc | {"seconds": 0} == {
        "solver": "cbc", "status": "optimal", "cost": 17622, "lower_bound": 17622, "gap": 0, "seconds": 0,
        "local_hit_ratio": pytest.approx(0.55), "network_hit_ratio": pytest.approx(0.55), "placement": [[1, 2], [1]],
        "byte_hit_ratio": pytest.approx(27.5 / 70), "network_byte_hit_ratio": pytest.approx(27.5 / 70),
    }  # fmt: skip
    assert (greedy["lower_bound"], greedy["gap"]) == (None, pytest.approx(20684.5 / 17622 - 1))
    assert (flow["status"], flow["cost"], outcome.status) == ("skipped", None, 0)
    assert results(cli("solve", example, "--solver", "greedy", "--json"))["greedy"]["gap"] is None
    assert len(cli("solve", example, example, "--solver", "local", "--json").out.splitlines()) == 2


def test_one_solvers_failure_is_a_row(cli, example):
    outcome = cli("solve", example, "--solver", "cbc,greedy", "--cbc-path", "nowhere", "--json")
    assert outcome.status == 1 and [r["status"] for r in results(outcome).values()] == ["error", "feasible"]


def test_saved_solutions_pass_check_and_ids_stay_text(cli, example):
    cli("solve", example, "--solver", "greedy", "--out", "out")
    assert Path("out/example.greedy.csv").read_text().split() == ["cell,file", "north,'=a", "south,b"]
    for suffix in "json", "csv":
        status, out, _ = cli("check", example, f"out/example.greedy.{suffix}")
        assert status == 0 and "feasible: cost 10,550.50" in out


@pytest.mark.parametrize(
    ("content", "status", "said"),
    [
        ("1,0,0\n0,1,0\n", 0, "10,550.50"),
        (
            "   1.0000000e+00   0.0000000e+00   0.0000000e+00\r\n   0.0000000e+00   1.0000000e+00   0.0000000e+00\r\n",
            0,
            "10,550.50",
        ),
        ("File;Cell\n=a;north\nb;south\n", 0, "10,550.50"),
        ("cell,file\n", 0, "28,150.00"),
        ("1,0,0\n1,1,0\n", 1, "cell south is overfull by 2 "),
        ('{"placement": [[0], [1.0]], "cost": 10000}', 1, "states the cost 10000, but it is 10550.5"),
        ("1,0\n0,1\n0,0\n", 2, "transposed"),
        ("1,0,0\n0,2,0\n", 2, "line 2, column 2"),
        ("1,0,0\n0,1\n", 2, "line 2: has 2 values"),
        ("cell,file\nnorth,z\n", 0, "passed over 1 of the placement's copies"),
        ("cell,file\nnorth,b\nnorth,b\n", 2, "line 3: file 'b' is listed twice"),
        ('{"placment": []}', 2, "did you mean 'placement'"),
    ],
)
def test_check(cli, example, content, status, said):
    Path("s.txt").write_text(content)
    outcome = cli("check", example, "s.txt")
    assert outcome.status == status and said in outcome.out + outcome.err


@pytest.mark.parametrize("form", ["mps", "lp"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_another_solver_finds_the_optimum_in_an_export(cli, form):
    for case in [*TINY, *FALSE_PROOFS[:5]]:
        Path("x.json").write_text(json.dumps(case["instance"]))
        assert cli("export", "x.json", "-o", f"x.{form}").status == 0
        subprocess.run(
            [find_cbc(), f"x.{form}", "-preprocess", "off", "-solve", "-solution", "x.sol"],
            check=True,
            capture_output=True,
        )
        assert float(Path("x.sol").read_text().splitlines()[0].split()[-1]) == pytest.approx(case["optimum"], abs=1e-3)


def test_generate(cli):
    assert (
        cli("generate", "--grid", "2x3", "--files", 40, "--sizes", "bytes", "--capacity", "2GB", "-o", "g.npz").status
        == 0
    )
    instance = load("g.npz")
    assert (instance.name, instance.peer.shape, instance.capacity[0], instance.meta["recipe"]["seed"]) == (
        "g",
        (6, 6),
        2e9,
        0,
    )


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("solve missing.json", "missing.json: cannot be read"),
        ("solve .", "is a folder"),
        ("solve k8_m50", "did you mean 'k8_m500'"),
        ("solve example.json --solver gredy", "did you mean 'greedy'"),
        ("solve example.json --solver no.py:f", "no.py: no such plug-in file"),
        ("solve example.json --time-limit -1", "--time-limit"),
        ("solve example.json --peer 1,2,3", "peer has 3 values"),
        ("solve example.json --out example.json", "is a file already"),
        ("slove", "did you mean 'solve'"),
        ("export example.json --format lp -o example.json", "is an input of this command"),
        ("generate --cells 4000 --files 1e9 -o x.json", "over the limit"),
        ("generate -o example.json/x.json", "is not a folder"),
    ],
)
def test_bad_usage_is_one_line_and_changes_nothing(refused, example, arguments, said):
    before = Path(example).read_bytes()
    assert said in refused(*arguments.split())
    assert list(Path().iterdir()) == [Path(example)] and Path(example).read_bytes() == before


def test_an_ascii_console_and_a_closed_pipe(tmp_path):
    (tmp_path / "x.json").write_text(json.dumps(EXAMPLE | {"name": "ψ\x1b[2J"}))
    command = [sys.executable, "-m", "cacheopt", "solve", tmp_path / "x.json", "--solver", "local"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.stdout.startswith(rb"\u03c8\x1b[2J: 2 cells") and done.returncode == 0
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
