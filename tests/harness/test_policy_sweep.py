"""Sweeps of policies, against single replays."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cacheopt
from cacheopt.harness.records import POLICY_RUNS, read_runs
from tests.reference import ROOT

TREE = "--topology tree --cells 5 --people 40 --files 30 --periods 8"


def random_log(rows=600):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"time": range(rows), "item": rng.zipf(1.4, rows) % 25, "user": rng.integers(40, size=rows)})


class Nothing:
    def __init__(self, network):
        self.cells = network.cells

    def plan(self, caches):
        return [[] for _ in range(self.cells)]

    def observe(self, period):
        pass


@pytest.mark.full
def test_one_file_and_one_command_give_figures_a_test_and_resume(cli):
    shutil.copy(ROOT / "examples" / "my_reactive_policy.py", "mine.py")
    command = (
        f"sweep {TREE} --vary capacity=10%,30% --policy mine.py:CopyDown,lcd,lru --seeds 3 --jobs 2 --out s".split()
    )
    first = cli(*command)
    assert re.search(r"CopyDown +lcd +the same", first.out) and re.search(r"CopyDown +lru +cheaper", first.out)
    runs, means = pd.read_csv("s/sweep.csv"), pd.read_csv("s/summary.csv")
    own = runs[(runs["policy"] == "lru") & (runs["capacity"] == "30%")]["mean_price"]
    mean = means.set_index(["capacity", "policy"]).loc["30%", "lru"]
    assert len(runs) == 18 and own.nunique() == 3
    assert mean["mean_price"] + mean["mean_price_band"] == pytest.approx(
        stats.t.interval(0.95, 2, own.mean(), own.sem())[1]
    )
    assert all(
        Path("s", name).exists() for name in ("mean_price.pdf", "network_hit_ratio.png", "costs.tex", "tests.tex")
    )
    assert "18 new runs" in first.out and "0 new runs" in cli(*command).out
    Path("mine.py").write_text(Path("mine.py").read_text().replace("[-1]", "[0]"))
    assert "6 new runs" in cli(*command).out


@pytest.mark.full
@pytest.mark.usefixtures("unsaved_figures")
def test_each_run_on_a_log_is_that_of_a_replay_and_the_pairs_are_its_tenths(tmp_path):
    log, options = random_log(), {"cells": 2, "periods": 20, "fill": 50}
    vary = {"capacity": [2, 5], "peer": [None, 240]}

    def check_against_replays(runs, log):
        for run in runs.itertuples():
            peer = None if pd.isna(run.peer) else run.peer
            (alone,) = cacheopt.replay_log(log, run.capacity, run.policy, peer=peer, **options).itertuples()
            assert (run.cost, run.mean_price, run.origin_bytes) == (alone.cost, alone.mean_price, alone.origin_bytes)

    runs = cacheopt.sweep(log, vary=vary, policies=[Nothing, "lru", "counts"], out=tmp_path, **options)
    assert len(runs) == 12
    check_against_replays(runs[runs["policy"] != "Nothing"], log)
    tests = pd.read_csv(tmp_path / "tests.csv").set_index("rival")
    assert tests.loc["lru", ["verdict", "losses"]].tolist() == ["dearer", 10]

    # The folder's records are of the first log, so they must not stand in for runs on another.
    changed = log.assign(item=log["item"][::-1].to_numpy())
    again = cacheopt.sweep(changed, vary=vary, policies="lru", out=tmp_path, **options)
    assert len(again) == 4 and not set(again["cost"]) <= set(runs["cost"])
    check_against_replays(again, changed)


@pytest.mark.full
def test_a_dask_cluster_gives_the_same_runs():
    distributed = pytest.importorskip("distributed")
    options = {"log": random_log(), "policies": "lru,counts", "vary": {"capacity": [2, 5]}, "periods": 5}
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        there = cacheopt.sweep(scheduler=cluster.scheduler_address, **options)
    assert set(there["status"]) == {"ok"} and there["cost"].tolist() == cacheopt.sweep(**options)["cost"].tolist()


@pytest.mark.full
def test_a_crash_counts_as_empty_caches_and_a_skip_has_no_mean(cli, caplog):
    Path("bad.py").write_text("class P:\n    def __init__(self, network):\n        1 / 0\n")
    status, out, err = cli(*f"sweep {TREE} --vary zipf=0.5,1.5 --policy bad.py:P,belady --seeds 1 -o s".split())
    assert status == 1 and "belady was skipped" in out and (err + caplog.text).count("1 / 0") >= 1
    means = pd.read_csv("s/summary.csv").set_index("policy")["cost_per_request"]
    assert means["bad.py:P"].tolist() == [563, 563] and means["belady"].isna().all()


@pytest.fixture
def sites():
    return pd.DataFrame(np.random.default_rng(1).uniform(0, 800, (9, 2)), columns=["x", "y"])


@pytest.mark.parametrize("topology", ["coverage", "distance"])
@pytest.mark.full
def test_more_of_the_real_sites_serve_the_same_demand_for_less(sites, topology):
    options = {"sites": sites, "topology": topology, "files": 6, "capacity": 1}
    runs = cacheopt.sweep(vary={"cells": [1, 4, 9]}, solvers="auto", seeds=1, **options)
    assert runs["empty_cost"].nunique() == 1 and (np.diff(runs["cost"]) < 0).all()
    whole = cacheopt.generate(**options)
    best = cacheopt.optimize(whole)
    assert runs["cost"].iloc[-1] == pytest.approx(best.cost)
    assert runs["mean_price"].iloc[-1] == pytest.approx((best.cost - 1.5 * 9) / whole.demand.sum())
    given = cacheopt.sweep(whole, vary={"cells": [1, 4, 9]}, solvers="auto", seeds=1)
    assert given["cost"].tolist() == pytest.approx(runs["cost"].tolist())


@pytest.mark.parametrize("network", [{"topology": "coverage"}, {"reach": 300}])
def test_policies_get_more_of_the_real_sites(sites, network):
    options = {"sites": sites, "stop": 5} | network
    runs = cacheopt.sweep(vary={"cells": [2, 9]}, policies="lru,frpl", seeds=1, **options)
    lru = runs[runs["policy"] == "lru"]["cost"].tolist()
    assert set(runs["status"]) == {"ok"}
    assert lru[0] > lru[1] == cacheopt.replay_log("synthetic", "5%", "lru", **options)["cost"][0]


def test_what_does_not_fit_the_kind_of_sweep_gets_one_line(cli, refused):
    random_log().to_csv("log.csv", index=False)
    for flags, cause in (
        ("--periods 3", "--periods is for a sweep of policies"),
        ("--policy lru --warm-start", "--warm-start is for a sweep of solvers"),
        ("log.csv --policy lru --zipf 1", "--zipf shapes the synthetic world"),
        ("k4_m50 --policy lru", "give that as --network"),
        ("--solver marginal", "marginal is a policy"),
        ("--policy lcd", "capacity=1: lcd is for caches on a path"),
        ("--network k4_m50 --policy lru --cells 5", "has only 4 sites"),
    ):
        assert cause in refused("sweep", *flags.split(), "--vary", "capacity=1,2", "-o", "s")
    runs = cacheopt.sweep("k2_m12", vary={"capacity": [1]}, solvers=[Nothing], seeds=1)
    assert "Nothing is a policy and no solver" in runs["message"][0]


def test_the_frozen_record_of_replays_opens():
    (run,) = read_runs(ROOT / "tests" / "data" / "replays-1.jsonl", POLICY_RUNS)
    assert (run["policy"], run["requests"], run["cost"]) == ("lru", 4, sum(run["part_costs"]))
