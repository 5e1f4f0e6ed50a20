"""Areas, sparse demand, prices by size and fills: their values, their file, and what is refused."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cacheopt import InputError, Instance, evaluate, load, optimize, route, save
from cacheopt.formats.instance_file import from_document, to_document
from cacheopt.ilp.build import build_ilp
from tests.formats.helpers import loaded
from tests.reference import AREAS, DATA, EXAMPLE, instances, networks, plain_price

LINKS, DEMAND, INF = AREAS["links"], AREAS["demand"], np.inf


@pytest.mark.parametrize(
    ("changes", "optimum"), [({}, 710), ({"per": "size"}, 820), ({"fill": 500, "held": [[1, 2], []]}, 1160)]
)
def test_optima_worked_by_hand(changes, optimum):
    result = optimize(from_document(AREAS).replace(**changes))
    assert (result.status, result.cost) == ("optimal", optimum)


def test_hit_ratios_and_routing():
    instance = from_document(AREAS)
    score = evaluate(instance, [[0], [2]])
    # Area 1 gets file 2 from cell 1, which is not its cheapest link. Nobody holds file 1.
    assert (score.local_hit_ratio, score.network_hit_ratio, score.byte_hit_ratio) == (10 / 20, 16 / 20, 24 / 28)
    assert route(instance, [[0], [2]]).tolist() == [[0, -1, -1], [0, -1, 1], [-1, -1, 1]]
    assert evaluate(instance, [[], []]).cost == 2000


@given(networks(pairs=24), st.integers(0, 99))
def test_each_request_is_routed_to_a_holder_at_the_least_price(instance, seed):
    placement = np.random.default_rng(seed).random((instance.cells, instance.files)) < 0.4
    for (area, file), source in np.ndenumerate(route(instance, placement)):
        holders = np.flatnonzero(placement[:, file]).tolist()
        assert source == -1 or source in holders
        assert plain_price(instance, area, [source] * int(source >= 0)) == plain_price(instance, area, holders)


@given(networks(), st.sampled_from([".json", ".json.gz", ".npz"]))
def test_a_network_comes_back_whole(tmp_path, instance, suffix):
    save(instance, tmp_path / f"x{suffix}")
    for back in load(tmp_path / f"x{suffix}"), pickle.loads(pickle.dumps(instance)), instance.replace():
        assert back.content_hash == instance.content_hash and (back.demand == instance.demand).all()
        assert (back.held_matrix == instance.held_matrix).all() and back.is_sparse == instance.is_sparse


@given(instances())
def test_what_needs_nothing_new_stays_in_version_1_and_sparse_demand_keeps_its_hash(instance):
    assert to_document(instance)["format"] == "cacheopt-instance/1"
    assert instance.replace(demand=sparse.coo_array(instance.demand)).content_hash == instance.content_hash
    assert instance.replace(fill=1).content_hash != instance.content_hash != instance.replace(per="size").content_hash


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_frozen_samples_of_format_2(suffix):
    instance = load(DATA / "v2" / f"instance{suffix}")
    assert (instance.area_ids, instance.per, instance.content_hash) == (
        ("west", "mid", 7),
        "size",
        "2bc2b4d26efa49bb6a1c",
    )
    assert evaluate(instance, [[0], [2]]).cost == 2 * (5 * 10 + 3 * 20) + 4 * 100 + 6 * 30 + 2 * 10 + 2 * 500 + 7


def test_every_form_of_links_and_demand_in_python():
    matrix, dense = [[10, INF], [20, 30], [INF, 10]], [[5, 4, 0], [3, 0, 6], [0, 0, 2]]
    repeated = {"row": [0, *DEMAND["row"]], "file": [0, *DEMAND["file"]], "rate": [2, 3, *DEMAND["rate"][1:]]}
    hashes = {
        Instance([2, 1, 1], [2, 1], demand, links=links, origin=100, alpha=0).content_hash
        for links in (matrix, np.array(matrix, dtype=float), LINKS, tuple(LINKS.values()), list(LINKS.values()))
        for demand in (dense, DEMAND, repeated, sparse.csr_matrix(dense), sparse.coo_array(dense))
    }
    assert hashes == {from_document(AREAS).content_hash}


def test_an_area_with_no_link_and_a_cell_with_no_area():
    instance = Instance([1, 1], [1, 1], [[1, 2], [3, 4]], links=[[5, INF], [INF, INF]], origin=[10, 20], alpha=0)
    assert {optimize(instance, solver).cost for solver in ("auto", "cbc", "flow", "greedy", "local")} == {160}
    nothing = {"area": [], "cell": [], "price": []}
    assert optimize(instance.replace(links=nothing)).cost == 170


def test_a_baseline_counts_an_area_at_its_cheapest_link():
    instance = Instance([1, 1], [1, 1], [[5, 0], [0, 3], [0, 3]], links=[[1, 2], [3, 2], [2, 2]], origin=10)
    assert optimize(instance, "local").placement.tolist() == [[True, False], [False, True]]


def test_the_ilp_follows_demand_and_merges_areas_that_are_alike():
    size, capacity, links = np.ones(1000), [1, 1, 1], [[1, 2, INF]] * 50 + [[INF, 1, 2]] * 50
    ilp = build_ilp(Instance(size, capacity, {"row": range(100), "file": [7] * 100, "rate": [1] * 100}, links=links))
    assert (ilp.pairs, len(ilp.group_file)) == (3, 4)


def test_a_million_files_in_a_hundred_cells():
    demand = {"row": [3, 99], "file": [0, 999_999], "rate": [2, 1]}
    instance = Instance(np.ones(10**6), np.ones(100), demand, peer=240)
    assert sparse.issparse(instance.demand) and instance.demand[99, 999_999] == 1
    assert optimize(instance, "lagrangian").cost == 3 * 180 + 2 * 1.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": LINKS | {"area": [0, 1, 1, 3]}}, r"links.area\[3\] is 3, but areas are numbered from 0 to 2"),
        ({"links": LINKS | {"cell": [0, 0, 2, 1]}}, r"links.cell\[2\] is 2, but cells are numbered from 0 to 1"),
        ({"links": LINKS | {"cell": [0, 0, 0.5, 1]}}, r"links.cell\[2\] is 0.5"),
        ({"links": LINKS | {"cell": [0, 0, 0, 1]}}, "links 1 and 2 both join area 1 to cell 0"),
        ({"links": LINKS | {"price": [1, -2, 3, 4]}}, r"links.price\[1\] is -2"),
        ({"links": LINKS | {"area": [0, -1, 1, 2]}}, r"links.area\[1\] is -1"),
        ({"links": LINKS | {"price": [1, 2, 3]}}, "differ in length: area has 4, cell has 4, price has 3"),
        ({"links": LINKS | {"prices": []}}, "did you mean 'price'"),
        ({"links": {"area": [], "cell": []}}, '"price" is missing in links'),
        ({"links": 5}, "links has shape"),
        ({"demand": DEMAND | {"file": [0, 1, 0, 2, 3]}}, r"demand.file\[4\] is 3"),
        ({"demand": DEMAND | {"row": [0, 0, 1, 1, 3]}}, r"demand.row\[4\] is 3"),
        ({"demand": [[1, 2, 3]] * 2}, "the network has 3 areas"),
        ({"areas": 2.5}, "areas is 2.5"),
        ({"areas": 10**12}, "whole number from 1 to"),
        ({"area_ids": ["a", "b"]}, "area_ids has 2 values"),
        ({"cost": {"peer": 1}}, "peer is a price of cells without areas"),
        ({"cost": {"beta_s": 1}}, "beta_s is a price of cells without areas"),
        ({"cost": {"origin": [1, 2]}}, "origin has 2 values"),
        ({"cost": {"per": "byte"}}, 'must be "request" or "size"'),
        ({"cost": {"fill": [1, 2, 3]}}, "fill has 3 values"),
        ({"held": [[3], []]}, r"held: placement\[0\] holds 3"),
        ({"format": "cacheopt-instance/1"}, 'needs "format": "cacheopt-instance/2"'),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_fault_names_the_file_and_the_cause(tmp_path, change, message):
    with pytest.raises(InputError, match=f"x.json: .*{message}"):
        loaded(tmp_path, AREAS | change)


def test_areas_and_links_come_together(tmp_path):
    with pytest.raises(InputError, match="has areas but no links"):
        loaded(tmp_path, EXAMPLE | {"format": "cacheopt-instance/2", "areas": 2})
    with pytest.raises(InputError, match='"areas" is missing'):
        loaded(tmp_path, json.dumps({key: value for key, value in AREAS.items() if key != "areas"}))
