"""`popular`, `lp-rounding` and `genetic`, beyond the tests of all solvers against brute force."""

import doctest
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cacheopt
from cacheopt.ilp.coverage import Coverage
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import plugin
from cacheopt.solvers.expectation import Expectation
from cacheopt.solvers.lp_rounding import rounded
from tests.reference import brute_force

NETWORKS = [
    {},
    {"peer": 240},
    {"peer": None},
    {"topology": "ring", "tiers": [90]},
    {"topology": "coverage", "per": "size"},
]


def drawn(seed, **options):
    instance = cacheopt.generate(**{"cells": 3, "files": 3, "capacity": 2, "seed": seed} | NETWORKS[seed % 5] | options)
    return instance.replace(fill=40 * (seed % 2), held=[[0], [], [1]])


@given(st.integers(0, 10**6))
def test_the_expectation_is_the_mean_cost_over_all_draws(seed):
    instance, chances = drawn(seed, files=2, sizes="small"), np.random.default_rng(seed).random((3, 2))
    draws = np.array(list(product([0, 1], repeat=6))).reshape(-1, 3, 2)
    mean = sum(np.where(x, chances, 1 - chances).prod() * cacheopt.evaluate(instance, x).cost for x in draws)
    assert Expectation(Coverage.of(instance)).costs(np.arange(2), chances.T).sum() == pytest.approx(mean)


@given(st.integers(0, 10**6))
def test_with_equal_sizes_pipage_never_costs_more_than_the_fractions(seed):
    instance, chances = (
        drawn(seed, files=6),
        np.random.default_rng(seed).dirichlet(np.ones(6), (2, 3)).sum(axis=0).T.clip(0, 1),
    )
    score = cacheopt.evaluate(instance, rounded(instance, chances, Clock()))
    assert score.feasible and score.cost <= Expectation(Coverage.of(instance)).costs(np.arange(6), chances).sum() * (
        1 + 1e-9
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_genetic_algorithm_finds_a_small_optimum(seed):
    instance = drawn(seed, files=5, sizes="small", capacity=5)
    assert cacheopt.optimize(instance, "genetic").cost == pytest.approx(brute_force(instance))


def test_lp_rounding_is_exact_where_the_lp_is_a_flow():
    instance = cacheopt.generate(cells=4, files=80, peer=240)
    assert cacheopt.optimize(instance, "lp-rounding").cost == pytest.approx(cacheopt.optimize(instance, "flow").cost)


def test_popular_goes_by_the_whole_networks_demand():
    instance = cacheopt.Instance([2, 1, 1], [1, 3], [[9, 0, 1], [0, 5, 3]])
    assert cacheopt.optimize(instance, "popular").to_dict()["placement"] == [[1], [0, 1]]


def test_the_example_of_a_plug_in_runs():
    failed, attempted = doctest.testmod(plugin)
    assert attempted and not failed
