from collections import OrderedDict

import numpy as np
import pytest

from cacheopt import Instance, optimize

INSTANCE = Instance([3, 2, 1, 1, 1], [4, 2], [[9, 8, 1, 2, 0], [9, 0, 0, 0, 5]])


def test_local_keeps_each_cells_most_requested_files_that_fit():
    assert optimize(INSTANCE, "local").to_dict()["placement"] == [[0, 3], [4]]


def test_eps_greedy_explores_as_often_as_epsilon_says():
    instance = Instance(np.ones(100), np.full(400, 5), np.tile(np.arange(100), (400, 1)))
    differs = optimize(instance, "eps-greedy", epsilon=0.3).placement != optimize(instance, "local").placement
    assert differs.any(axis=1).mean() == pytest.approx(0.3, abs=0.07)


@pytest.mark.parametrize("solver", ["random", "lru"])
def test_a_seed_decides_the_placement(solver):
    instance = Instance(np.ones(60), [10], np.ones(60))
    first, again, other = (optimize(instance, solver, seed=seed).placement for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any() and first.sum() == 10


def test_lru_holds_each_file_as_often_as_a_simulated_cache():
    size, rates = [3, 2, 1, 1, 9], np.array([5, 3, 1, 0.5, 4])
    cache, held = OrderedDict(), np.zeros(5)
    for file in np.random.default_rng(0).choice(5, 30_000, p=rates / rates.sum()):
        if size[file] <= 4:
            cache[file] = cache.pop(file, size[file])
        while sum(cache.values()) > 4:
            cache.popitem(last=False)
        held[list(cache)] += 1 / 30_000
    drawn = optimize(Instance(size, np.full(3000, 4), np.tile(rates, (3000, 1))), "lru").placement.mean(axis=0)
    assert drawn == pytest.approx(held, abs=0.03)
