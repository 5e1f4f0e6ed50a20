"""Limited bandwidth in the instance, its files and the cost function, against a closed form and an independent LP."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import cacheopt
from cacheopt import InputError, Instance, certified_bound, evaluate, load, routing, save
from cacheopt.formats.instance_file import from_document
from cacheopt.model import prices
from cacheopt.model.certificate import Certificate
from cacheopt.model.routing import cost_range
from cacheopt.model.verify import certified_bound as bound_of
from tests.reference import AREAS, DATA, close, limited_network, routed_cost, routed_optimum

LIMITED = AREAS | {"format": "cacheopt-instance/3", "bandwidth": [9, 5]}


def some_placement(instance, seed):
    return np.random.default_rng(seed).random((instance.cells, instance.files)) < 0.6


def test_the_three_areas_with_limits():
    instance = from_document(LIMITED)
    assert evaluate(instance, [[0], [2]]).cost == pytest.approx(1205)
    best = cacheopt.optimize(instance)
    assert (best.status, best.to_dict()["placement"]) == ("optimal", [[1, 2], [2]]) and best.cost == pytest.approx(990)


@pytest.mark.parametrize("seed", range(120))
def test_a_placement_costs_what_an_lp_says(seed):
    instance = limited_network(seed) if seed < 90 else limited_network(seed, cells=7, files=12)
    placement = some_placement(instance, seed)
    cost = evaluate(instance, placement).cost
    assert close(cost, routed_cost(instance, [set(np.flatnonzero(row)) for row in placement]))

    routed = routing(instance, placement)
    served = np.zeros((instance.areas, instance.files))
    np.add.at(served, (routed.area, routed.file), routed.share)
    assert np.allclose(served, instance.demand > 0) and (routed.share > 0).all()
    by_cell = routed.source >= 0
    assert placement[routed.source[by_cell], routed.file[by_cell]].all()
    volume = routed.share * instance.demand[routed.area, routed.file] * instance.size[routed.file]
    assert np.allclose(routed.load, np.bincount(routed.source[by_cell], volume[by_cell], instance.cells))
    assert (routed.load <= instance.bandwidth).all()


@pytest.mark.parametrize("seed", range(25))
def test_the_marginal_saving_is_what_a_little_more_bandwidth_saves(seed):
    instance = limited_network(seed, cells=4, files=5)
    placement, step = some_placement(instance, seed), 1e-5
    cost, marginal = evaluate(instance, placement).cost, routing(instance, placement).marginal_saving
    for cell in range(instance.cells):
        wider = instance.replace(bandwidth=instance.bandwidth + step * (np.arange(instance.cells) == cell))
        assert (cost - evaluate(wider, placement).cost) / step == pytest.approx(marginal[cell], rel=1e-3, abs=1e-3)


def test_a_small_limit_is_not_lost_beside_vast_demand():
    instance = Instance([1, 1], [2], [[1e18, 3e-4]], alpha=0, beta_s=0, origin=1, bandwidth=1e-3)
    assert routing(instance, [[0, 1]]).load.tolist() == [pytest.approx(1e-3, rel=1e-12)]


def test_without_limits_every_share_is_whole():
    instance = from_document(AREAS)
    routed = routing(instance, [[0], [2]])
    assert routed.source.tolist() == cacheopt.route(instance, [[0], [2]])[routed.area, routed.file].tolist()
    assert (routed.share == 1).all() and routed.load.tolist() == [16, 8] and not routed.marginal_saving.any()
    with pytest.raises(InputError, match=r"use cacheopt\.routing"):
        cacheopt.route(from_document(LIMITED), [[0], [2]])


def test_no_limit_is_no_change(tmp_path):
    plain = from_document(AREAS)
    for bandwidth in None, math.inf, [None, None]:
        same = plain.replace(bandwidth=bandwidth)
        save(same, tmp_path / "x.json")
        assert same.bandwidth is None and same.content_hash == plain.content_hash
        assert json.loads((tmp_path / "x.json").read_text())["format"] == "cacheopt-instance/2"
    assert len({plain.replace(bandwidth=limit).content_hash for limit in (None, 5, [5, 9], [5, None])}) == 4


@pytest.mark.parametrize("suffix", [".json", ".json.gz", ".npz", ".mat"])
@pytest.mark.parametrize("bandwidth", [4, [9, None], [0, 2.5]])
def test_limits_survive_every_form(tmp_path, suffix, bandwidth):
    for instance in from_document(AREAS), Instance([1, 2], [1, 2], [[1, 2], [3, 4]], peer=240):
        save(limited := instance.replace(bandwidth=bandwidth), tmp_path / f"x{suffix}")
        assert load(tmp_path / f"x{suffix}").content_hash == limited.content_hash


def test_limits_are_lined_up_by_their_labels():
    capacity, limit = pd.Series({"north": 1, "south": 2}), pd.Series({"south": 7, "north": math.inf})
    assert Instance([1], capacity, [[1], [1]], peer=None, bandwidth=limit).bandwidth.tolist() == [math.inf, 7]


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_frozen_samples_of_instance_3_and_certificate_2(suffix):
    instance = load(DATA / "v3" / f"instance{suffix}")
    assert instance.content_hash == json.loads((DATA / "v3" / "certificate.json").read_text())["instance_hash"]
    assert instance.bandwidth.tolist() == [9, 5] and evaluate(instance, [[1, 2], [2]]).cost == pytest.approx(990)
    for name in "certificate.json", "certificate.bound.npz":
        assert 900 < certified_bound(instance, DATA / "v3" / name) <= 990  # without limits the optimum is 710


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bandwidth": [9, -1]}, "bandwidth[1] is -1; it must be 0 or more"),
        ({"bandwidth": [1, 2, 3]}, "bandwidth has 3 values, but capacity lists 2 cells"),
        ({"bandwidth": "fast"}, "bandwidth is 'fast'; it must be a number"),
        ({"format": "cacheopt-instance/2"}, 'bandwidth needs "format": "cacheopt-instance/3"'),
        ({"cost": {"bandwidth": 3}}, '"bandwidth" belongs beside "cost"'),
    ],
)
def test_a_bad_limit_gets_one_line(refused, tmp_path, change, message):
    (tmp_path / "x.json").write_text(json.dumps(LIMITED | change))
    assert f"x.json: {message}" in refused("solve", "x.json")


def test_a_limit_is_refused_where_a_peer_is_cheaper_than_the_own_copy():
    for peer in 0, [240, 100], [[None, 240], [179, None]]:
        with pytest.raises(InputError, match="set peer to 180 or more, or to null"):
            Instance([1], [1, 1], [[1], [1]], peer=peer, bandwidth=5)
    assert Instance([1], [1], [[9]], bandwidth=5).bandwidth.tolist() == [5]  # a lone cell has no peer


@pytest.mark.parametrize("seed", range(25))
def test_any_tolls_give_a_valid_bound(seed):
    instance, rng = limited_network(seed), np.random.default_rng(seed)
    best, entries = routed_optimum(instance), len(instance.entries.value)
    for nu in rng.exponential(100, (20, instance.cells)) * rng.choice([0, 1, 1, -1, math.nan], (20, instance.cells)):
        t = rng.uniform(0, 700, entries) if rng.random() < 0.8 else None
        certificate = Certificate(rng.exponential(20, instance.cells) * rng.integers(2), t, nu=nu)
        assert bound_of(instance, certificate) <= best * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_no_entry_would_rather_move_where_prices_tie_and_limits_lie_far_apart(seed):
    """The tolls prove the routing: each share goes where price and toll are least, and only a full cell charges."""
    rng = np.random.default_rng(seed)
    cells, files = (6, 4) if seed < 24 else (40, 200)
    size, limit = 10 ** rng.uniform(0, 9, files), 10 ** rng.uniform(0, 10, cells)
    peer = 240 if seed % 2 else rng.choice([200, 240, 300, np.inf], (cells, cells))
    instance = Instance(size, np.full(cells, 1e12), rng.exponential(2, (cells, files)), peer=peer, bandwidth=limit)
    placement = rng.random((cells, files)) < 0.3
    routed = routing(instance, placement)
    price = np.where(np.eye(cells), 180, np.broadcast_to(peer, (cells, cells)))[routed.area]
    asked = np.where(placement.T[routed.file], price + np.outer(size[routed.file], routed.marginal_saving), np.inf)
    asked = np.column_stack([asked, np.full(len(asked), 563)])
    assert asked[np.arange(len(asked)), routed.source] == pytest.approx(asked.min(axis=1), rel=1e-9)
    volume = routed.share * instance.demand[routed.area, routed.file] * size[routed.file]
    load = np.bincount(routed.source + 1, volume, cells + 1)[1:]
    is_charging = routed.marginal_saving > 0
    assert (load <= limit * (1 + 1e-9)).all() and load[is_charging] == pytest.approx(limit[is_charging], rel=1e-9)


def test_a_network_without_a_matrix_of_prices_is_routed_alike(monkeypatch):
    options = {"topology": "coverage", "cells": 40, "files": 30, "bandwidth": "1%"}
    placement = np.random.default_rng(0).random((40, 30)) < 0.05
    cost = evaluate(cacheopt.generate(**options), placement).cost
    monkeypatch.setattr(prices, "_SMALL_MATRIX", 0)
    instance = cacheopt.generate(**options)
    assert not instance.prices.source_matrix.size and evaluate(instance, placement).cost == pytest.approx(
        cost, rel=1e-12
    )


@pytest.mark.parametrize("seed", range(20))
def test_the_quick_range_holds_the_cost(seed):
    instance = limited_network(seed, cells=7, files=12) if seed < 14 else limited_network(seed, cells=20, files=80)
    placement = some_placement(instance, seed)
    least, most = cost_range(instance, placement)
    assert least <= evaluate(instance, placement).cost <= most
