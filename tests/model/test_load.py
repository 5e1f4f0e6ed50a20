"""A load apart from size: in the instance and its files, in routing and the solvers, and in `learn` and `replay`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cacheopt
from cacheopt import InputError, Instance, certified_bound, evaluate, load, optimize, routing, save
from cacheopt.formats.instance_file import from_document
from tests.reference import AREAS, DATA, close, loaded_network, routed_cost, routed_optimum

LOADED = AREAS | {"format": "cacheopt-instance/4", "bandwidth": [9, 5], "load": [0.5, 3, 1]}
LOG = "time,item,size,load\n" + "".join(f"{time},a,1,{2 + time % 2 * 2}\n{time},b,5,1\n" for time in range(10))
"""Ten requests for a, whose loads are 2 and 4, and ten for b."""


def test_a_limit_counts_the_load_and_not_the_size():
    instance = Instance([100], [100], [[10]], alpha=0, beta_s=2, origin=5, bandwidth=8, load=2)
    assert evaluate(instance, [[0]]).cost == pytest.approx(4 * 2 + 6 * 5)
    assert evaluate(instance.replace(per="size"), [[0]]).cost == pytest.approx(100 * (4 * 2 + 6 * 5))
    routed = routing(instance, [[0]])
    assert routed.load.tolist() == [8] and routed.marginal_saving.tolist() == [1.5]


@pytest.mark.parametrize("seed", range(40))
def test_a_placement_costs_what_an_lp_says(seed):
    instance = loaded_network(seed, cells=5, files=8)
    placement = np.random.default_rng(seed).random((5, 8)) < 0.6
    assert close(evaluate(instance, placement).cost, routed_cost(instance, [set(np.flatnonzero(x)) for x in placement]))


@pytest.mark.parametrize("seed", range(30))
def test_the_solvers_match_brute_force(seed):
    instance = loaded_network(seed)
    best = routed_optimum(instance)
    for name in "auto", ("cbc", "highs")[seed % 2]:
        result = optimize(instance, name)
        assert result.status == "optimal" and close(result.cost, best), name
    ours = optimize(instance, "lagrangian")
    assert max(ours.lower_bound, certified_bound(instance, ours)) <= best * (1 + 1e-9)


@pytest.mark.parametrize("suffix", [".json", ".json.gz", ".npz", ".mat"])
@pytest.mark.parametrize("loads", [2, [0.5, 3, 0]])
def test_a_load_survives_every_form(tmp_path, suffix, loads):
    instance = from_document(LOADED | {"load": loads})
    save(instance, tmp_path / f"x{suffix}")
    assert (
        load(tmp_path / f"x{suffix}").content_hash == instance.content_hash != instance.replace(load=None).content_hash
    )


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_frozen_samples_of_instance_4(suffix):
    instance = load(DATA / "v4" / f"instance{suffix}")
    assert instance.content_hash == "301fec68c17e78cb5ceb" and instance.load.tolist() == [0.5, 3, 1]
    assert optimize(instance).cost == pytest.approx(routed_optimum(instance))


def test_only_an_instance_with_a_load_is_version_4(tmp_path):
    instance = from_document(LOADED)
    for own, version in (instance, 4), (instance.replace(load=None), 3), (instance.replace(bandwidth=None), 2):
        save(own, tmp_path / "x.json")
        assert json.loads((tmp_path / "x.json").read_text())["format"] == f"cacheopt-instance/{version}"


def test_loads_are_lined_up_by_their_labels():
    size, loads = pd.Series({"a": 1, "b": 2}), pd.Series({"b": 7, "a": 3})
    assert Instance(size, [1], [[1, 1]], bandwidth=5, load=loads).load.tolist() == [3, 7]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load": [1, -1, 1]}, "load[1] is -1; it must be 0 or more"),
        ({"load": [1, 2]}, "load has 2 values, but size lists 3 files"),
        ({"bandwidth": [None, None]}, "has a load, but no cell has a limit on it"),
        ({"format": "cacheopt-instance/3"}, 'load needs "format": "cacheopt-instance/4"'),
    ],
)
def test_a_bad_load_gets_one_line(refused, change, message):
    Path("x.json").write_text(json.dumps(LOADED | change))
    assert f"x.json: {message}" in refused("solve", "x.json")


def test_a_new_limit_is_on_the_load_and_none_lifts_it(cli):
    Path("x.json").write_text(json.dumps(LOADED))
    for flag, limit in ("25%", 0.25 * (8 * 0.5 + 4 * 3 + 8 * 1)), ("null", None):
        (result,) = json.loads(cli("solve", "x.json", "--solver=auto", "--json", "--bandwidth", flag).out)["results"]
        assert result["cost"] == pytest.approx(optimize(from_document(LOADED).replace(bandwidth=limit)).cost)


def test_learn_takes_each_files_mean_load_from_a_log_or_a_table(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    (tmp_path / "table.csv").write_text("cell,item,rate,load\n1,a,3,2\n2,a,1,6\n1,b,4,\n2,b,2,1\n")
    options = {"capacity": 9, "bandwidth": "50%", "peer": None}
    from_log = cacheopt.learn(tmp_path / "log.csv", method="counts", periods=2, **options)
    assert from_log.load.tolist() == [3, 1] and from_log.bandwidth.tolist() == [10]
    from_table = cacheopt.learn(tmp_path / "table.csv", **options)
    assert from_table.load.tolist() == [3, 1] and from_table.bandwidth.tolist() == [9, 9]
    assert cacheopt.learn(tmp_path / "log.csv", method="counts", periods=2, capacity=9).load is None
    assert cacheopt.learn(tmp_path / "log.csv", method="counts", periods=2, files=1, **options).load.tolist() == [3]


def test_a_column_of_loads_is_refused_or_passed_over_only_where_it_would_count(tmp_path):
    log, options = tmp_path / "log.csv", {"capacity": 9, "method": "counts", "periods": 2}
    log.write_text(LOG + "11,a,1,-2\n")
    assert cacheopt.learn(log, **options).load is None
    with pytest.raises(InputError, match=r"line 22: .*load.* is negative"):
        cacheopt.learn(log, bandwidth=5, **options)
    with pytest.raises(InputError, match="no cell has a limit on it"):
        cacheopt.learn(log, columns="load=load", **options)
    log.write_text(LOG.replace(",1\n", ",low\n"))
    assert cacheopt.learn(log, bandwidth=5, **options).load is None


class KeepAll:
    def __init__(self, network):
        pass

    def react(self, request, caches):
        if request.source is None and request.file not in caches[0]:
            caches[0].admit(request.file)


@pytest.mark.parametrize("policy", ["static", "lru", KeepAll], ids=str)
def test_a_replay_uses_up_the_limit_by_load(tmp_path, policy):
    """A limit of 9 lets a, b, a, b through, and then one more b. By size, fewer bytes would be hit."""
    (tmp_path / "log.csv").write_text(LOG)
    table = cacheopt.replay_log(tmp_path / "log.csv", policies=[policy], capacity=6, bandwidth=9, periods=1, storage=0)
    assert table["network_hit_ratio"].item() * 20 == pytest.approx(5)
    assert table["origin_bytes"].item() == 60 - (2 * 1 + 3 * 5) + (6 if policy == "static" else 0)
