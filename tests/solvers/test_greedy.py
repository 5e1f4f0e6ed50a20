import numpy as np
import pytest
from hypothesis import given

from cacheopt import Instance, optimize
from cacheopt.problem.instance_file import from_document
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from tests.reference import EXAMPLE, TINY, algorithm_2, instances


@pytest.mark.parametrize("fill", [False, True])
@given(instance=instances(pairs=24, whole=True, sizes=("equal", "small", "decimal", "near ties")))
def test_picks_are_those_of_algorithm_2(instance, fill):
    picked = greedy.picks(instance, Clock(), fill=fill)
    assert [divmod(pair, instance.files) for pair in picked] == algorithm_2(instance, fill)


def test_stored_greedy_costs():
    for case in TINY:
        assert optimize(from_document(case["instance"]), "greedy").cost == pytest.approx(case["greedy"], abs=1e-3)


@pytest.mark.parametrize(
    ("peer", "by_greedy", "optimum"), [(0, 10550.5, 10550.5), (240, 14870.5, 14870.5), (None, 20684.5, 17622)]
)
def test_the_example(peer, by_greedy, optimum):
    instance = from_document(EXAMPLE).replace(peer=peer)
    assert (optimize(instance, "greedy").cost, optimize(instance).cost) == pytest.approx((by_greedy, optimum))


def test_density_takes_the_better_of_its_two_orders():
    many_small = Instance([10] + [1] * 10, 10, [2] + [1] * 10)
    one_large = Instance([10, 1], 10, [9, 1])
    assert optimize(many_small, "greedy-density").placement.sum() == 10
    assert np.flatnonzero(optimize(one_large, "greedy-density").placement).tolist() == [0]
