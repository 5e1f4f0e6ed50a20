"""In a replay, a cell that has used its period's bandwidth passes the request on. The recount here is plain Python."""

import numpy as np
import pandas as pd
import pytest

import cacheopt

LINKS = [[10, 20, None], [30, 10, 20], [None, None, 10]]
SIZE, LIMIT, PERIOD = np.array([1, 2, 3, 1, 5]), [9, 4, None], 20
NETWORK = cacheopt.Instance([1], [1, 1, 1], [[1], [1], [1]], links=LINKS, origin=100, storage=0)
HELD = [[0, 1], [0, 2], [1, 2, 3]]


class Fixed:
    def __init__(self, network):
        pass

    def plan(self, caches):
        return HELD

    def observe(self, period):
        pass


def some_log(counted):
    rng = np.random.default_rng(1)
    item = np.append(np.arange(5), rng.integers(5, size=5 * PERIOD - 5))
    log = pd.DataFrame({"time": range(len(item)), "item": item, "area": rng.integers(3, size=len(item))})
    log["size"] = SIZE[item]
    return log.assign(count=rng.integers(1, 6, len(log))) if counted else log


def recount(log):
    cost = 0
    for row in log.assign(times=log.get("count", 1)).itertuples():
        if row.time % PERIOD == 0:
            spare = [np.inf if limit is None else limit for limit in LIMIT]
        for _ in range(row.times):
            offers = [
                (p, k) for k, p in enumerate(LINKS[row.area]) if p and row.item in HELD[k] and spare[k] >= row.size
            ]
            price, cell = min(offers, default=(100, None))
            cost += price
            if cell is not None:
                spare[cell] -= row.size
    return cost


def replay(log, policies, **options):
    return cacheopt.replay_log(log, 6, policies, network=NETWORK, period=PERIOD, **options).set_index("policy")


@pytest.mark.parametrize("counted", [False, True])
def test_a_fixed_placement_against_a_recount(counted):
    log = some_log(counted)
    limited, free = (replay(log, [Fixed], **options)["cost"].item() for options in ({"bandwidth": LIMIT}, {}))
    assert limited == recount(log) > free


def test_one_cell_serves_its_bandwidth_in_each_period():
    log = pd.DataFrame({"time": range(30), "item": "a"})
    names = ["lru", "fifo", "sieve", "lfu", "gdsf", "belady", "marginal", "multi-lru", "hindsight", "static", "oracle"]
    table = cacheopt.replay_log(log, 1, names, period=10, bandwidth=4, storage=0)
    assert table["network_hit_ratio"].tolist() == [12 / 30] * len(names)
    share = cacheopt.replay_log(log, 1, ["lru"], period=10, bandwidth="20%")
    assert share["network_hit_ratio"].item() == 6 / 30


def test_sizes_that_just_use_up_the_bandwidth_in_decimals():
    log = pd.DataFrame({"time": range(4), "item": "a", "size": 0.1})
    table = cacheopt.replay_log(log, 1, ["lru", "static"], periods=1, bandwidth=0.3, storage=0)
    assert table["network_hit_ratio"].tolist() == [0.75, 0.75]


@pytest.mark.parametrize("network", [{"topology": "tree", "cells": 7, "branching": 2}, {"cells": 3, "peer": 240}])
def test_a_plug_in_is_told_who_served_and_matches_the_built_in(network):
    paid = []

    class Lru:
        def __init__(self, network):
            pass

        def react(self, request, caches):
            paid.append(request.price)
            holders = [cell for cell in request.links if request.file in caches[cell]]
            if holders and ("topology" in network or holders[0] == request.area):
                caches[holders[0]].refresh(request.file)
            for cell in request.passed:
                caches[cell].admit(request.file)

    log = some_log(counted=False).rename(columns={"area": "user"})
    limited, free = (
        cacheopt.replay_log(log, 6, [Lru, "lru"], period=PERIOD, storage=0, **network, **options)["cost"].tolist()
        for options in ({"bandwidth": 5}, {})
    )
    assert limited[0] == limited[1] == sum(paid[: len(log)]) > free[1]


def test_the_yardsticks_bounds_hold():
    table = replay(some_log(counted=False), ["static", "oracle", "counts", Fixed], bandwidth=LIMIT)
    assert table.loc["static", "lower_bound"] <= table.loc[["static", "Fixed"], "cost"].min()
    assert table.loc["oracle", "lower_bound"] <= table["cost"].min()
