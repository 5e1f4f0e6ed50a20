"""The split of a budget, against brute force over all splits."""

from itertools import product

import numpy as np
import pytest

import cacheopt
from cacheopt.solvers.budget import shared_out, split_budget
from cacheopt.solvers.interface import Settings


def tiny(seed):
    rng = np.random.default_rng(seed)
    cells, files = rng.integers(1, 4), rng.integers(1, 4)
    size = rng.integers(0, 5, files) / rng.choice([1, 1, 10])
    prices = {"storage": rng.choice([0, 40]), "per": rng.choice(["request", "size"]), "fill": rng.choice([0, 150])}
    if seed % 2:
        links = np.where(rng.random((3, cells)) < 0.7, rng.integers(0, 700, (3, cells)), np.inf)
        prices, areas = prices | {"links": links}, 3
    else:
        peers = None, 0, 240, rng.integers(0, 700, (cells, cells)) * (1 - np.eye(cells))
        prices, areas = prices | {"peer": peers[rng.integers(4)]}, cells
    instance = cacheopt.Instance(size, np.zeros(cells), rng.integers(0, 4, (areas, files)), **prices)
    return instance, float(rng.integers(0, 2 + cells * size.sum()))


def least_cost(instance, fits):
    """Every placement whose loads fit is that of some split."""
    shape = instance.cells, instance.files
    placements = (np.reshape(bits, shape) for bits in product([False, True], repeat=shape[0] * shape[1]))
    return min(cacheopt.evaluate(instance, each).cost for each in placements if fits(each @ instance.size - 1e-9))


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_holds_for_every_split_and_the_cost_for_this_one(seed):
    instance, budget = tiny(seed)
    split = split_budget(instance, budget, Settings(time_limit=100))
    assert split.lower_bound <= least_cost(instance, lambda loads: loads.sum() <= budget)
    assert split.capacity.sum() == pytest.approx(budget)
    assert least_cost(instance, lambda loads: (loads <= split.capacity).all()) <= split.cost * (1 + 1e-9) + 1e-9


@pytest.mark.parametrize("budget", [0, 1, 17, 90, 500])
def test_separate_sites_with_equal_sizes_get_the_most_requested_pairs(budget):
    demand = np.random.default_rng(budget).poisson([[30], [5], [0.5]], (3, 40))
    instance = cacheopt.Instance(np.ones(40), np.zeros(3), demand, peer=None, storage=0)
    best = 563 * demand.sum() - 383 * np.sort(demand, axis=None)[::-1][:budget].sum()
    split = split_budget(instance, budget, Settings(time_limit=100))
    assert split.cost == pytest.approx(best) and 0.999 * best <= split.lower_bound <= best


def test_whole_shares_add_up():
    assert shared_out(10.5, np.array([1.0, 1, 1]), np.ones(1)).tolist() == [4, 3, 3]
    assert shared_out(1, np.zeros(2), np.array([0.5])).tolist() == [0.5, 0.5]


def test_spare_room_goes_where_it_can_be_used():
    instance = cacheopt.Instance(np.ones(4), np.zeros(3), [[1, 1, 1, 0], [1, 0, 0, 0], [0, 0, 0, 0]], peer=None)
    splits = [split_budget(instance, budget, Settings()).capacity.tolist() for budget in (5, 8, 10, 30)]
    assert splits == [[4, 1, 0], [4, 4, 0], [4, 4, 2], [10, 10, 10]]
