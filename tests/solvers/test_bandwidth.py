"""The solvers under limited bandwidth, against brute force, published optima and a general solver's LP."""

from dataclasses import replace

import numpy as np
import pytest

import cacheopt
from benchmarks.shapes import small
from cacheopt import certified_bound, evaluate, optimize
from cacheopt.solvers.lagrangian.limited import searches, workspace
from cacheopt.solvers.registry import SOLVERS
from tests.reference import (
    FACILITY_OPTIMA,
    LARGE_FACILITY_OPTIMA,
    close,
    facility_location,
    large_facility_location,
    limited_network,
    loaded_network,
    routed_cost,
    routed_optimum,
)
from tools.lp import lp_bound
from tools.studies import bandwidth


@pytest.mark.parametrize("seed", range(60))
def test_the_exact_solvers_match_brute_force(seed):
    instance = limited_network(seed)
    best = routed_optimum(instance)
    for name in "auto", "cbc", "highs":
        result = optimize(instance, name, warm_start=seed % 2 == 0)
        assert result.status == "optimal" and close(result.cost, best), name
    ours = optimize(instance, "lagrangian")
    assert max(ours.lower_bound, certified_bound(instance, ours)) <= best * (1 + 1e-9) <= ours.cost * (1 + 1e-7) + 1e-7


@pytest.mark.parametrize("seed", range(5, 17))
def test_cpsat_has_a_valid_bound_that_its_steps_weaken_a_little(seed):
    instance = limited_network(seed)
    best, result = routed_optimum(instance), optimize(instance, "cpsat", warm_start=seed % 2 == 0)
    assert close(result.cost, best) and best * (1 - 1e-4) <= result.lower_bound <= best * (1 + 1e-9)


@pytest.mark.parametrize("name", sorted(SOLVERS.keys() - {"flow", "cpsat"}))
def test_every_solver_is_scored_by_its_best_routing(name):
    instance = cacheopt.generate(cells=3, files=8, sizes="small", capacity="30%", peer=240, bandwidth="12%")
    result = optimize(instance, name)
    assert close(result.cost, routed_cost(instance, [set(np.flatnonzero(row)) for row in result.placement]))
    assert result.cost > evaluate(instance.replace(bandwidth=None), result.placement).cost


def test_a_plug_in_sees_the_limits_and_is_scored_within_them():
    instance = cacheopt.Instance([1], [1], [[10]], alpha=0, beta_s=2, origin=5, bandwidth=4)
    assert optimize(instance, lambda own: [[0]] if own.bandwidth[0] == 4 else None).cost == pytest.approx(4 * 2 + 6 * 5)


@pytest.mark.parametrize(("name", "origin"), [("cap81", 1e3), ("cap84", 1e6), ("cap112", 1e15)])
def test_published_optima_of_facility_location(data, name, origin):
    result = optimize(facility_location(data(f"orlib/{name}.txt"), origin), time_limit=60)
    assert result.status == "optimal" and result.cost == pytest.approx(FACILITY_OPTIMA[name], abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"topology": "coverage", "cells": 12, "sizes": "lognormal", "bandwidth": "2%"},
        {"topology": "tree", "cells": 13, "branching": 3, "per": "size", "sizes": "bytes", "bandwidth": "4%"},
        {"cells": 6, "peer": 240, "bandwidth": "5%,5%,0,null,2%,9%"},
    ],
    ids=["coverage", "tree", "peers"],
)
def test_lagrangian_comes_near_the_lp_and_beats_the_greedies(options):
    instance = cacheopt.generate(files=60, capacity="10%", **options)
    ours, relaxed = optimize(instance, "lagrangian", time_limit=60), lp_bound(instance)
    assert relaxed * 0.995 <= certified_bound(instance, ours) <= relaxed * (1 + 1e-7)
    heeding, ignoring = (optimize(instance, name).cost for name in ("greedy-routing", "greedy-density"))
    assert ours.cost < heeding < ignoring and ours.gap < 0.02


@pytest.mark.parametrize("origin", [1e3, 1e9])
def test_lagrangian_opens_enough_sites_where_the_origin_is_very_dear(origin):
    sites = cacheopt.load("bw_sites25").replace(origin=origin)
    assert optimize(sites, "lagrangian", time_limit=60).cost <= 1.1 * 11263.02  # the optimum that HiGHS proves


def test_the_certificate_knows_that_one_copy_serves_at_most_its_cells_bandwidth():
    sites = cacheopt.load("bw_sites25")
    ours, relaxed = optimize(sites, "lagrangian", time_limit=60), lp_bound(sites)
    assert 0.99 * relaxed <= certified_bound(sites, ours) <= relaxed * (1 + 1e-7) and ours.cost <= 1.01 * 11263.02


@pytest.mark.full
def test_a_published_optimum_with_300_sites_is_met_within_a_per_cent(data):
    instance, optimum = large_facility_location(data("avella-boccia/i300_11.txt.gz")), LARGE_FACILITY_OPTIMA["i300_11"]
    ours = optimize(instance, "lagrangian", time_limit=600)
    assert 0.99 * optimum <= certified_bound(instance, ours) <= optimum <= ours.cost * (1 + 1e-6) <= 1.01 * optimum


@pytest.mark.parametrize("seed", range(2, 36, 3))
def test_ours_is_never_dearer_than_any_greedy(seed):
    instance = small(seed)
    ours = optimize(instance, "lagrangian", time_limit=0.3)
    for name in "greedy", "greedy-fill", "greedy-density", "greedy-routing":
        assert ours.cost <= optimize(instance, name).cost * (1 + 1e-9), name


@pytest.fixture
def sweeping(monkeypatch):
    """Take every network for a dense one."""
    monkeypatch.setattr(workspace, "DENSE", replace(workspace.DENSE, arcs=(0, 0), density=0))


@pytest.mark.full
@pytest.mark.parametrize("seed", range(40))
def test_the_sweeps_give_a_placement_that_fits_and_a_valid_bound(sweeping, seed):
    instance = (limited_network, loaded_network)[seed % 2](seed)
    best, ours = routed_optimum(instance), optimize(instance, "lagrangian")
    assert ours.status in ("optimal", "feasible"), ours.message
    assert max(ours.lower_bound, certified_bound(instance, ours)) <= best * (1 + 1e-9) + 1e-9
    assert ours.cost <= optimize(instance, "greedy-routing").cost * (1 + 1e-9)


@pytest.mark.full
@pytest.mark.parametrize(
    "options",
    [{"peer": 240, "bandwidth": "2%"}, {"topology": "distance", "per": "size", "bandwidth": "3%"}],
    ids=["one price", "distance"],
)
def test_the_sweeps_come_near_their_bound_which_is_no_lower_than_without_limits(sweeping, options):
    instance = cacheopt.generate(cells=20, files=300, sizes="lognormal", capacity="3%", **options)
    ours, again = (optimize(instance, "lagrangian", time_limit=600) for _ in range(2))
    assert ours.gap < 0.02 and ours.cost < optimize(instance, "greedy-density").cost
    assert ours.history[0][2] == pytest.approx(ours.lower_bound) and ours.history[1][1] < 1.03 * ours.lower_bound
    assert certified_bound(instance, ours) == pytest.approx(ours.lower_bound, rel=1e-6)
    assert ours.lower_bound >= optimize(instance.replace(bandwidth=None), "lagrangian").lower_bound
    assert (again.placement == ours.placement).all()
    assert all(cost is None or cost >= ours.cost for _, cost, _ in ours.history)


def test_limits_that_cannot_bind_change_nothing():
    plain = cacheopt.load("k4_m50_coop")
    wide = optimize(plain.replace(bandwidth=1e9))
    assert wide.status == "optimal" and wide.cost == pytest.approx(optimize(plain).cost, rel=1e-12)


def test_an_instance_too_large_for_the_lp_gets_the_answer_without_limits(monkeypatch):
    monkeypatch.setattr(searches, "MOST_ARCS", 10)
    instance = cacheopt.load("bw_k4_m30")
    ours, ignoring = optimize(instance, "lagrangian"), optimize(instance.replace(bandwidth=None), "lagrangian")
    assert ours.lower_bound == pytest.approx(ignoring.lower_bound, rel=1e-6)
    assert ours.cost <= evaluate(instance, ignoring.placement).cost


def test_a_short_limit_still_gives_a_placement_and_a_valid_bound():
    instance = cacheopt.load("bw_coverage40_m200")
    rushed, calm = (optimize(instance, "lagrangian", time_limit=seconds) for seconds in (0.001, 60))
    assert rushed.status == "feasible" and 0 < rushed.lower_bound <= calm.cost <= rushed.cost


def test_the_study_scores_each_placement_under_each_limit():
    tight, loose = bandwidth.measured(cacheopt.load("k4_m50_coop"), (0.3, 4), seconds=0.5)
    assert tight["bound"] <= tight["auto"] < tight["ignoring"] and tight["auto"] <= tight["greedy-routing"]
    assert loose["auto"] == pytest.approx(loose["ignoring"], rel=1e-3) and loose["auto"] < tight["auto"]
