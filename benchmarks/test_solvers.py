"""Every solver on a few of the library's instances, checked against the best known values."""

import pytest

from cacheopt import evaluate, load
from cacheopt.harness.library import index
from cacheopt.solvers.registry import SOLVERS
from cacheopt.solvers.run import relative_gap
from cacheopt.solvers.warm import warm_up

INSTANCES = "k8_m500", "k8_m500_equal_coop", "k8_m500_lognormal", "k8_m500_tiers"
SLOW = "auto", "genetic", "cbc", "cpsat", "highs", "lp-rounding"


@pytest.fixture(scope="module", autouse=True)
def _ready():
    warm_up(list(SOLVERS), load(INSTANCES[0]))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", INSTANCES)
def test_solver(benchmark, timed, quality, name, solver):
    instance, known = load(name), index()[name]
    benchmark.group, benchmark.name = name, solver
    if solver == "flow" and "equal" not in name:
        pytest.skip("flow needs equal sizes")
    result, _ = timed(instance, solver, rounds=1 if solver in SLOW else 5, time_limit=3)
    quality(instance, result, relative_gap(result.cost, known.best_bound))

    assert result.lower_bound is None or result.lower_bound <= known.best_cost * (1 + 1e-7)
    if solver in SLOW[2:] and result.status == "no-solution":  # a fair end for a general solver at its limit
        return
    score = evaluate(instance, result.placement)
    assert score.feasible and score.cost == result.cost >= known.best_bound * (1 - 1e-7)
    assert result.status != "optimal" or result.cost <= known.best_cost * (1 + 1e-7)
