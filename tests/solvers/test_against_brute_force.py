"""Every solver's claims, on instances small enough to enumerate."""

import numpy as np
import pytest
from hypothesis import given, settings

from cacheopt import Instance, optimize
from cacheopt.formats.instance_file import from_document
from cacheopt.solvers import flow, precision
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.registry import SOLVERS
from cacheopt.solvers.run import run_function
from tests.reference import FALSE_PROOFS, TINY, brute_force, close, fits, instances, knapsacks, networks

EXACT = ("cbc", "cpsat", "highs", "auto")


def check_claims(result, optimum):
    assert result.status in ("optimal", "feasible"), result.message
    assert result.cost >= optimum or close(result.cost, optimum)
    assert result.lower_bound is None or result.lower_bound <= optimum or close(result.lower_bound, optimum)
    assert result.status != "optimal" or close(result.cost, optimum)


@pytest.mark.parametrize("solver", EXACT)
def test_the_twenty_stored_optima(solver):
    for case in TINY:
        result = optimize(from_document(case["instance"]), solver)
        assert (result.status, result.cost) == ("optimal", pytest.approx(case["optimum"], abs=1e-3))


@settings(max_examples=150)
@given(instances() | networks() | networks())
def test_exact_solvers_prove_the_optimum_and_no_solver_claims_too_much(instance):
    optimum = brute_force(instance)
    for solver in SOLVERS:
        result = optimize(instance, solver)
        if solver == "flow" and result.status == "skipped":
            continue
        check_claims(result, optimum)
        assert all(fits(instance, k, np.flatnonzero(row)) for k, row in enumerate(result.placement))
        assert result.status == "optimal" or solver not in (*EXACT, "flow"), solver


@given(instances(sizes=("bytes", "near ties", "small")))
def test_warm_starts_change_no_optimum(instance):
    optimum = brute_force(instance)
    for solver in "cbc", "cpsat", "highs":
        result = optimize(instance, solver, warm_start=True)
        assert result.status == "optimal" and close(result.cost, optimum), solver


@given(instances(pairs=12, whole=True) | networks(pairs=12, whole=True))
def test_our_solvers_with_many_ties(instance):
    optimum = brute_force(instance)
    check_claims(optimize(instance, "lagrangian"), optimum)
    assert close(optimize(instance).cost, optimum)


@given(instances(pairs=12, sizes=("equal",), peers=("number", "per cell", "none")))
def test_flow_is_exact_for_equal_sizes(instance):
    result = optimize(instance, "flow")
    assert result.status == "optimal" and close(result.cost, brute_force(instance))


@pytest.mark.parametrize("solver", EXACT)
@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_the_scale_of_costs_does_not_matter(solver, scale):
    instance = from_document(TINY[1]["instance"])
    result = optimize(instance.replace(demand=instance.demand * scale, alpha=instance.alpha * scale), solver)
    assert (result.status, result.cost / scale) == ("optimal", pytest.approx(TINY[1]["optimum"], abs=1e-3))


@pytest.mark.parametrize("solver", EXACT)
def test_one_byte_over_does_not_fit(solver):
    instance = Instance([5 * 10**9] * 5 + [5 * 10**9 + 1] * 5, 10**10, [1] * 5 + [1.5] * 5)
    assert optimize(instance, solver).placement[0].tolist().count(True) == 2


def test_published_knapsack_optima(data):
    """The general solvers are slow on the large ones, so the benchmarks check them there."""
    for instance, optimum in knapsacks(data("knapsack")):
        for solver in SOLVERS:
            if instance.files > 500 and solver in ("cbc", "cpsat", "highs", "lp-rounding"):
                continue
            result = optimize(instance, solver, time_limit={"genetic": 0.05, "auto": 20}.get(solver, 0.7))
            assert result.status != "error"
            assert result.cost is None or result.cost >= optimum
            assert result.lower_bound is None or result.lower_bound <= optimum + 1e-6
            assert result.status != "optimal" or result.cost == optimum
            assert solver != "auto" or result.status == "optimal"


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_model_that_cbcs_preprocessing_gets_wrong(warm_start):
    peer = [[None, 13, None], [2, None, 0], [0, 0, None]]
    instance = Instance([3], [3, 3, 0], [1, 1, 0], alpha=0, beta_s=[0, 1, 0], beta_mk=0, peer=peer)
    assert optimize(instance, "cbc", warm_start=warm_start).cost == brute_force(instance)


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=[] if "optimum" in case else [pytest.mark.full]) for case in FALSE_PROOFS],
    ids=lambda case: case["instance"]["name"],
)
def test_instances_that_invite_a_false_proof(case):
    instance = from_document(case["instance"])
    known = case.get("optimum") or case["optimum_at_most"]
    for solver, warm in [("lagrangian", False), *((s, w) for s in EXACT for w in (False, True))]:
        result = optimize(
            instance, solver, warm_start=warm, seed=case.get("seed", 0), time_limit=60 if "optimum" in case else 1
        )
        assert result.status in ("optimal", "feasible") and result.lower_bound <= known * (1 + 1e-9), solver
        assert result.status != "optimal" or result.cost <= known * (1 + 1e-7), solver
        assert result.status == "optimal" or solver == "lagrangian" or "optimum" not in case, solver


@pytest.mark.parametrize("solver", [*EXACT, "lagrangian", "flow"])
def test_one_vast_demand_among_thousands(solver):
    demand = np.random.default_rng(0).uniform(0.1, 1, (2, 2000))
    demand[0, 0] = 1e13
    instance = Instance(np.ones(2000), [300, 300], demand)
    known = optimize(instance, "greedy").cost
    result = optimize(instance, solver, time_limit=60)
    assert 0.9 * known < result.lower_bound <= known and (result.status == "optimal" or solver == "lagrangian")


def test_where_arithmetic_cannot_prove_the_message_says_so(monkeypatch):
    monkeypatch.setattr(precision, "lower_ceiling", lambda *_: None)
    result = flow_in_this_process(Instance([1, 1], [1, 1], [[1e15, 2], [1, 3]]))
    assert result.status == "feasible" and "rounding" in result.message


def flow_in_this_process(instance):
    return run_function(instance, "flow", lambda i, *_: flow.optimum(i), Settings(), built_in=True)
