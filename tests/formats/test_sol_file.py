"""MIP solvers' solutions of the exported ILP."""

import json
import subprocess
from pathlib import Path

import pytest

from cacheopt import Instance, load_solution, optimize, save
from cacheopt.harness.library import index
from cacheopt.solvers.exact import find_cbc

INSTANCE = Instance([1, 1, 1], [1, 2], [[1, 2, 3], [3, 2, 1]], file_ids=[1, 2, 3])
FILES = {
    "Gurobi": "# Objective value = 9\none 1\nx_0_0 0\nx_0_2 1\nx_1_0 9.9999999e-01\ny_0_1 1\n",
    "SCIP": "objective value:     9\nx_0_2        1 \t(obj:5)\nx_1_0        1 \t(obj:0)\n",
    "GLPK": "     1 one      1    0\n  2 x_0_0  *  0  0  1\n  3 x_0_2  *  1  0  1\n  4 x_1_0  *  1  0  1\n",
    "HiGHS": "# Columns 3\nx_0_0 0\nx_0_2 1\nx_1_0 1\n# Rows 1\nfit_0 1\n# Basis\nx_0_0 1\n",
    "HiGHS, pretty": "Columns\n 1  0  1  -0 Integer x_0_0\n 2  0  1  1  Integer  x_0_2\n 3  0  1  1  Integer  x_1_0\n",
    "CPLEX": '<variables>\n<variable name="x_0_2" index="0" value="1"/>\n<variable name="x_0_0" index="1" value="0"/>\n'
    '<variable name="x_1_0" index="2" value="1"/>\n</variables>\n</CPLEXSolution>\n',
}


@pytest.mark.parametrize("solver", FILES)
def test_columns_count_from_0_whatever_the_ids(tmp_path, solver):
    (tmp_path / "x.txt").write_text(FILES[solver])
    assert load_solution(INSTANCE, tmp_path / "x.txt").tolist() == [[0, 0, 1], [1, 0, 0]]


def test_from_export_through_cbc_to_check(cli):
    cli("export", "k2_m12", "-o", "k.mps")
    subprocess.run([find_cbc(), "k.mps", "solve", "solution", "k.sol"], check=True, capture_output=True)
    checked = json.loads(cli("check", "k2_m12", "k.sol", "--json").out)
    assert checked["cost"] == pytest.approx(index()["k2_m12"].best_cost) and checked["gap"] == 0


@pytest.mark.parametrize(
    ("content", "said"), [("x_0_1 0.5", "line 1: x_0_1 is '0.5', not 0 or 1"), ("one 1\nx_0_3 1", "end at x_1_2")]
)
def test_a_fraction_or_another_instances_column_is_refused(refused, content, said):
    save(INSTANCE, "x.json")
    Path("x.sol").write_text(content)
    assert said in refused("check", "x.json", "x.sol")


def test_ids_that_look_like_columns_stay_ids(cli):
    instance = INSTANCE.replace(file_ids=["x_1_1", "x_0_0", "one"])
    save(instance, "x.json")
    cli("solve", "x.json", "--solver", "greedy", "--out", ".")
    assert (load_solution(instance, "instance.greedy.csv") == optimize(instance, "greedy").placement).all()


def test_check_hints_at_pairs_that_count_from_0(cli):
    save(Instance([5, 1, 1], [1], [[1, 2, 3]], file_ids=[1, 2, 3]), "x.json")
    Path("x.csv").write_text("cell,file\n0,1\n")
    outcome = cli("check", "x.json", "x.csv")
    assert outcome.status == 1 and "overfull" in outcome.out and "add 1 to each" in outcome.out
