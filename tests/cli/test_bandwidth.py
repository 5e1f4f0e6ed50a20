"""`--bandwidth` in each command that has prices, and the routing among the results."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

import cacheopt
from cacheopt.solvers.exact import find_cbc
from tests.reference import AREAS

NAMED = {"cell_ids": ["north", "south"], "area_ids": ["x", "y", "z"], "file_ids": ["a", "b", "c"], "name": "town"}


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.json").write_text(json.dumps(AREAS | NAMED))
    return "town.json"


def test_solve_writes_the_routing_and_check_confirms_the_bound(cli, town, tmp_path):
    out = cli("solve", town, "--bandwidth", "9,5", "--out", "o", "--plot", "o/loads.png").out
    assert "limited bandwidth" in out and "greedy-routing" in out and "optimum, 990.00" in out
    assert "used up in 1 of 2 cells, and one more unit would save most in cell north: 10" in out
    shares = pd.read_csv(tmp_path / "o" / "town.auto.routing.csv", keep_default_na=False)
    split = shares.query("area == 'y' and file == 'c'").set_index("cell")["share"].to_dict()
    assert split == pytest.approx({"north": 5 / 6, "south": 1 / 6}) and set(shares.query("file == 'a'")["cell"]) == {""}
    loads = pd.read_csv(tmp_path / "o" / "town.auto.loads.csv").values.tolist()
    assert loads == [["north", 9, 9, 10], ["south", 3, 5, 0]] and (tmp_path / "o" / "loads.png").exists()

    flags = "--bandwidth", "9,5", "--bound", "o/town.auto.bound.npz", "--json"
    checked = json.loads(cli("check", town, "o/town.auto.json", *flags).out)
    assert checked["cost"] == pytest.approx(990) and 900 < checked["certified_bound"] <= 990
    result = json.loads(cli("solve", town, "--bandwidth", "9,5", "--solver", "auto", "--json").out)["results"][0]
    assert (result["load"], result["marginal_saving"]) == ([9, 3], [10, 0])


@pytest.mark.parametrize("form", ["mps", "lp"])
def test_another_solver_finds_the_optimum_of_the_export(cli, town, tmp_path, form):
    cli("export", town, "--bandwidth", "9,5", "-o", f"town.{form}")
    subprocess.run([find_cbc(), f"town.{form}", "solve", "solution", "town.sol"], check=True, capture_output=True)
    assert float((tmp_path / "town.sol").read_text().splitlines()[0].split()[-1]) == pytest.approx(990)
    assert "cost 990.00" in cli("check", town, "town.sol", "--bandwidth", "9,5").out


def test_a_percentage_is_of_all_the_size_requested_in_a_period(cli, tmp_path):
    cli("generate", "--files", 20, "--sizes", "small", "--peer", 240, "--bandwidth", "10%", "-o", "made.json")
    (tmp_path / "log.csv").write_text("time,item,size\n" + "".join(f"{t},{t % 3},{t % 3 + 1}\n" for t in range(30)))
    cli("learn", "log.csv", "--capacity", 3, "--periods", 2, "--method", "counts", "--bandwidth", "10%", "-o", "l.json")
    for instance in cacheopt.load("made.json"), cacheopt.load("l.json"):
        assert np.allclose(instance.bandwidth, 0.1 * instance.demand.sum(axis=0) @ instance.size)
    assert "limited" not in cli("solve", "made.json", "--solver", "greedy", "--bandwidth", "null", "--peer", 0).out


@pytest.mark.full
def test_sweeps_vary_it():
    solvers = cacheopt.sweep("k4_m50_coop", vary={"bandwidth": ["5%", "10%", "null"]}, solvers=["greedy"], seeds=1)
    world = {"people": 40, "duration": "1h", "files": 20, "seeds": 1}
    policies = cacheopt.sweep(
        vary={"bandwidth": ["5%", "10%", "null"]}, policies=["lru"], capacity="30%", peer=240, **world
    )
    for costs in solvers.query("solver == 'greedy'")["cost"].tolist(), policies["cost"].tolist():
        assert costs[0] > costs[1] > costs[2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("solve", "k4_m50_coop", "--bandwidth=-3"), "'-3' is not a bandwidth such as 200"),
        (("solve", "k4_m50_coop", "--bandwidth", "1,2"), "bandwidth has 2 values, but capacity lists 4 cells"),
        (("solve", "k4_m50", "--bandwidth", "9"), "set peer to 180 or more"),
        (("solve", "bw_k4_m30", "--peer", "0"), "set peer to 180 or more"),
        (("generate", "--bandwidth", "9", "-o", "x.json"), "set peer to 180 or more"),
        (("replay", "synthetic", "--cells", "2", "--capacity", "9", "--bandwidth", "9"), "set peer to 180 or more"),
    ],
)
def test_a_bad_limit_gets_one_line(refused, words, message):
    assert message in refused(*words)
