"""Nothing is lost or changed on the way from the flags to the problem, or from its result to the user."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cacheopt

pytestmark = pytest.mark.usefixtures("unsaved_figures")
QUICK = {"seeds": 1, "reference_time": 1e-3}


def test_a_sweep_over_cells_keeps_the_rules_among_peers():
    instance = cacheopt.load("k8_m500")
    costs = cacheopt.sweep(instance, vary={"cells": [8, 7]}, solvers="popular", **QUICK)["cost"]
    assert costs[0] == pytest.approx(166_748.10, abs=0.01)
    with_seven = [
        instance.replace(capacity=instance.capacity * np.isin(range(8), kept)) for kept in combinations(range(8), 7)
    ]
    assert costs[1] in [cacheopt.optimize(own, "popular").cost for own in with_seven]
    runs = cacheopt.sweep(policies="lru", network="graph24_m400", capacity="2%", stop=20, vary={"cells": [24]}, seeds=1)
    assert runs["cost"][0] == 2_431_178


def test_a_copy_moves_down_past_sites_without_a_cache():
    chain = cacheopt.Instance([1], [1] * 4, [[1]], links=[[10, 20, 30, 40]], origin=100, storage=0)
    log = pd.DataFrame({"item": ["a"] * 9})
    runs = cacheopt.sweep(
        log=log, policies="lcd", network=chain, on_path=True, capacity=1, vary={"cells": [1]}, seeds=6
    )
    assert set(runs["network_hit_ratio"]) == {8 / 9} and runs["cost"].nunique() > 1


def test_a_sweeps_seed_reaches_the_solvers_and_leaves_the_instance():
    instance = cacheopt.generate(files=40, cells=3, peer=240, seed=5)
    for vary in {"storage": [1.5]}, {"zipf": [0.8]}:
        runs = cacheopt.sweep(instance, vary=vary, solvers="greedy,random", seed=3, **QUICK)
        assert runs["cost"].tolist() == [
            pytest.approx(146_619.92, abs=0.01),
            cacheopt.optimize(instance, "random", seed=3).cost,
        ]


def test_a_folders_positions_move_its_users_under_given_sites(cli):
    cli("world", "--people", 20, "--duration", "1h", "-o", "town")
    options = {"sites": pd.DataFrame({"x": [400, 1200], "y": [400, 400]}), "reach": 500, "policies": "lru"}
    found, named = (
        cacheopt.replay_log("town", 30, **options, **more) for more in ({}, {"positions": "town/positions.csv"})
    )
    assert found["cost"][0] == named["cost"][0]
    assert "positions.csv is not used" in str(cacheopt.replay_log("town", 30, "lru", topology="tree").attrs["notes"])


@pytest.mark.parametrize("periods", [{"periods": 1}, {"periods": 7}, {"period": 30}])
def test_the_held_out_check_keeps_the_limits(periods):
    log = pd.DataFrame({"time": range(120), "item": "a"})
    scores = cacheopt.learn(log, 1, method="counts", bandwidth="50%", **periods).meta["holdout"]
    for name in "promised_hit_ratio", "hit_ratio", "lru_hit_ratio":
        assert scores[name] == pytest.approx(0.5, abs=0.04)


def test_psi_is_the_people_in_a_cell_whatever_the_method():
    for method in "counts", "frpl":
        instance = cacheopt.learn("synthetic", "5%", cells=4, people=200, duration="1h", method=method, period="5min")
        assert instance.psi.sum() == pytest.approx(200, rel=0.1)


def test_a_skipped_run_has_no_figures_and_a_gap_needs_a_bound():
    runs = cacheopt.sweep(policies="hindsight", cells=2, peer=240, people=9, vary={"capacity": [5]}, seeds=1)
    assert runs["status"][0] == "skipped" and runs[["cost", "mean_price", "network_hit_ratio"]].isna().all(axis=None)
    runs = cacheopt.sweep("k4_m50", vary={"peer": [240]}, solvers="flow", **QUICK)
    assert runs["status"][0] == "skipped" and runs[["cost", "mean_price", "gap"]].isna().all(axis=None)
    assert np.isnan(cacheopt.bench([cacheopt.generate(files=9)], ["random"])["gap"][0])


def test_the_points_of_one_instance_get_no_test(cli):
    Path("mine.py").write_text("def none(instance):\n    return [[] for _ in range(instance.cells)]\n")
    out = cli(
        *[
            "sweep",
            "k2_m12",
            "--vary",
            "capacity=5%,9%,20%,40%",
            "--solver",
            "mine.py:none,greedy",
            "--seeds",
            "1",
            "-o",
            "s",
        ]
    ).out
    assert "dearer at" in out and "so there is no test" in out and "no clear difference" not in out
    assert pd.read_csv("s/tests.csv")["p"].isna().all()


def test_a_plug_ins_first_use_of_cacheopt_is_not_timed(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import cacheopt\nfrom cacheopt.runtime.clock import set_up\n"
        "def uses(instance):\n"
        "    before = set_up.total\n"
        "    cacheopt.optimize\n"
        "    assert set_up.total > before\n"
    )
    assert cacheopt.optimize(cacheopt.load("k2_m12"), f"{tmp_path}/mine.py:uses").status == "no-solution"


@pytest.mark.full
def test_a_resumed_sweep_says_what_it_reused_and_can_redo_it(cli):
    Path("mine.py").write_text("def loads(instance):\n    return [[int(open('model').read())], []]\n")

    def swept(model, *more):
        Path("model").write_text(model)
        out = cli(
            *["sweep", "k2_m12", "--vary", "capacity=50%", "--solver", "mine.py:loads", "--seeds", "1", "-o", "s"],
            *more,
        ).out
        return pd.read_csv("s/sweep.csv")["cost"][0], out

    (first, _), (stale, said), (fresh, _), (again, _) = swept("0"), swept("1"), swept("1", "--redo"), swept("1")
    assert first == stale != fresh == again and "1 run of mine.py:loads" in said and "--redo" in said


def test_an_earlier_runs_files_do_not_stay_beside_the_new_ones(cli):
    solve = ["solve", "k2_m12", "--peer", "240", "--solver", "greedy", "--out", "d"]
    cli(*solve, "--bandwidth", "5%")
    cli(*solve)
    assert sorted(path.name for path in Path("d").iterdir()) == ["k2_m12.greedy.csv", "k2_m12.greedy.json"]
    replay = ["replay", "synthetic", "--people", "9", "--capacity", "5", "--policy", "lru", "--out", "r"]
    cli(*replay)
    Path("r/regret.png").touch()
    cli(*replay)
    assert not Path("r/regret.png").exists()


def test_a_target_is_found_where_more_room_gives_fewer_hits():
    log = pd.DataFrame({"item": ["big", "s", "s", "s", "s"] * 10, "size": [4, 1, 1, 1, 1] * 10})
    found = cacheopt.replay_log(log, policies="lru", target="50%", bandwidth=4, periods=10)
    assert found[["status", "capacity", "network_hit_ratio"]].to_numpy().tolist() == [["ok", 1, 0.78]]


def test_hindsight_passes_over_a_link_that_is_dearer_than_the_origin():
    network = cacheopt.Instance([1], [1], [[1], [1]], links=[[10], [300]], origin=100, storage=0)
    found = cacheopt.replay_log(pd.DataFrame({"item": "a", "area": [1, 0, 0]}), 1, "hindsight", network=network)
    assert found["cost"][0] == 210 == pytest.approx(found["lower_bound"][0])


def test_hindsight_stops_at_its_time_limit_with_a_valid_bound():
    options = {"log": "synthetic", "capacity": "2%", "policies": "hindsight", "people": 60, "sizes": "lognormal"}
    whole, cut = cacheopt.replay_log(**options), cacheopt.replay_log(**options, time_limit=1e-9)
    assert cut["lower_bound"][0] < whole["lower_bound"][0] <= whole["cost"][0] <= cut["cost"][0]


def test_a_plan_drops_nothing_for_no_gain_and_may_name_other_files(cli):
    Path("held.csv").write_text("cell,file\n0,a\n0,b\n")
    for name, rates in ("three", {"a": 5, "b": 0, "c": 0}), ("two", {"a": 5, "c": 2}):
        table = pd.DataFrame({"file": list(rates), "rate": list(rates.values())})
        cacheopt.save(cacheopt.learn(table, 2, storage=0), f"{name}.json")
    solved = cli(
        *[
            "solve",
            "three.json",
            "--from",
            "held.csv",
            "--fill",
            "383",
            "--solver",
            "auto,greedy,highs",
            "--out",
            "d",
            "--json",
        ]
    ).out
    assert [(result["add"], result["drop"]) for result in json.loads(solved)["results"]] == [([[]], [[]])] * 3
    for plan in "held.csv", "d/instance.auto.json":
        checked = json.loads(cli("check", "two.json", plan, "--json").out)
        assert checked["cost"] == 5 * 180 + 2 * 563 and "lacks files such as 'b'" in checked["notes"][0]


def test_a_stored_plan_is_replayed_on_another_log(cli, refused):
    Path("plan.csv").write_text("cell,file\nn,a\nn,gone\ns,b\n")
    log = pd.DataFrame({"item": list("abcab"), "cell": list("nnnss"), "size": [2, 1, 5, 2, 1]})
    options = {"placement": "plan.csv", "policies": "lru", "peer": 240, "fill": 7, "periods": 1}
    rows = cacheopt.replay_log(log, **options)
    assert rows["policy"].tolist() == ["placement", "lru"] and rows["capacity"][0] == 1.5
    assert (rows["cost"][0], rows["fill_cost"][0]) == (2 * 180 + 2 * 240 + 563 + 2 * 1.5 + 14, 14)
    assert "the log lacks files such as 'gone'" in str(rows.attrs["notes"])
    rows = cacheopt.replay_log(log, [1, 9], **options)
    assert rows["status"].tolist()[:2] == ["skipped", "ok"] and "cell n is overfull by 1" in rows["message"][0]
    log.assign(cell="n").to_csv("log.csv", index=False)
    assert "plan.csv: line 4: cell 's' is not in" in refused("replay", "log.csv", "--placement", "plan.csv")


def test_the_verdict_names_more_traffic_and_sizes_have_only_a_known_unit(cli):
    log = pd.DataFrame({"item": ["s", "t", "big", "big"] * 30, "size": [1, 1, 11, 11] * 30})
    log.to_csv("log.csv", index=False)
    out = cli(*["replay", "log.csv", "--capacity", "11", "--policy", "gdsf,lru"]).out
    assert "gdsf is best" in out and "more than LRU from the origin" in out and "--per size" in out
    assert "local byte hits" in out and " B " not in out
    log.rename(columns={"size": "bytes"}).to_csv("log.csv", index=False)
    assert " 11 B " in cli(*["replay", "log.csv", "--capacity", "11", "--policy", "lru"]).out
