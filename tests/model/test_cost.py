import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import InputError, Instance, evaluate, route
from cacheopt.formats.instance_file import from_document
from cacheopt.ilp.build import build_ilp
from tests.reference import EXAMPLE, close, fits, instances, networks, plain_cost


def any_placement(instance, seed):
    return np.random.default_rng(seed).random((instance.cells, instance.files)) < 0.4


@given(instances(pairs=24) | networks(pairs=24), st.integers(0, 99))
def test_cost_and_fit_match_the_plain_definition(instance, seed):
    held = any_placement(instance, seed)
    sets = [set(np.flatnonzero(row)) for row in held]
    score, ilp = evaluate(instance, held), build_ilp(instance, fixed=held)
    assert close(score.cost, plain_cost(instance, sets))
    assert abs(ilp.constant - score.cost) <= ilp.margin + 1e-12 * score.cost
    assert set(score.overflow) == {k for k, files in enumerate(sets) if not fits(instance, k, files)}


@given(instances(pairs=24), st.integers(0, 99))
def test_peer_0_is_equation_14_term_by_term(instance, seed):
    c, total = any_placement(instance, seed).astype(int), 0.0
    for k, f in np.ndindex(c.shape):
        nobody_else = math.prod(1 - c[other, f] for other in range(instance.cells) if other != k)
        d = nobody_else * (instance.beta_m + instance.beta_mk[k] + instance.beta_s[k])
        total += c[k, f] * instance.alpha[f] + instance.demand[k, f] * (
            c[k, f] * instance.beta_s[k] + (1 - c[k, f]) * d
        )
    assert close(evaluate(instance.replace(peer=0), c).cost, total)


@given(networks(pairs=24), st.integers(0, 99))
def test_the_ilps_objective_is_the_cost_of_any_placement_of_its_columns(instance, seed):
    ilp = build_ilp(instance, fixed=any_placement(instance, seed) & any_placement(instance, seed + 100))
    z = ilp.solution(any_placement(instance, seed + 200))
    cost = evaluate(instance, ilp.placement(z)).cost
    assert abs(ilp.constant + ilp.cost @ z - cost) <= ilp.margin + 1e-12 * cost


def test_hit_ratios_and_empty_cost():
    instance = from_document(EXAMPLE)
    score = evaluate(instance, [[0], [1]])
    assert (score.cost, score.local_hit_ratio, score.network_hit_ratio) == pytest.approx((10550.5, 0.39, 0.75))
    assert evaluate(instance, [[], []]).cost == 28150
    assert evaluate(instance.replace(peer=None), [[0], [1]]).network_hit_ratio == pytest.approx(0.39)


def test_routing_takes_the_own_copy_then_the_cheapest_link_then_the_origin():
    peer = [[None, 300, 5], [999, None, None], [10, 10, None]]
    instance = Instance([1, 1, 1], [3, 3, 3], np.ones((3, 3)), peer=peer)
    assert route(instance, [[0], [1], [0, 1]]).tolist() == [[0, 2, -1], [-1, 1, -1], [2, 2, -1]]


@pytest.mark.parametrize(
    ("size", "capacity", "over"),
    [
        ([0.1, 0.2], 0.3, {}),
        ([10**15, 1], 10**15, {0: 1}),
        ([0.1 + 0.2, 1000], 1000.3, {0: 4e-17}),
        ([0, 0], 0, {}),
    ],
)
def test_fit_is_exact(size, capacity, over):
    assert evaluate(Instance(size, capacity, [1, 1]), [[0, 1]]).overflow == over


@pytest.mark.parametrize(
    "placement",
    [[[3], []], [[0, 0], []], [[-1], []], [[0]], [[0.5], []], np.ones((3, 2)), np.full((2, 3), 2)],
)
def test_a_malformed_placement_is_refused(placement):
    with pytest.raises(InputError, match="placement"):
        evaluate(from_document(EXAMPLE), placement)
