"""The compiled caches, and the network of them, against plain Python."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import Instance
from cacheopt.replay.reactive.evictions import Evicting
from cacheopt.replay.registry import POLICIES
from cacheopt.replay.simulation import Simulation, Stage
from cacheopt.traces.log import Requests
from cacheopt.traces.log_files import read_log
from cacheopt.traces.periods import Periods
from tests.replay.plain_cache import PlainCache


def react(policy, caches, requests, periods):
    stage = Stage(caches, requests, periods)
    simulation = Simulation(stage, POLICIES[policy].start(stage))
    return simulation.step(len(periods)), simulation.seconds


def on_any_network(policy, stage):
    """The general engine, also where a single cache has a quicker one."""
    return Evicting(*POLICIES[policy].start.args, stage)


def one_cell(item, size, capacity, periods):
    requests = Requests.in_order(np.zeros(len(item)), item)
    return Stage(Instance(size, [capacity], np.zeros(len(size))), requests, Periods.of(requests.time, periods))


@pytest.mark.parametrize("policy", ["lru", "fifo", "lfu", "sieve", "gdsf", "belady"])
@given(seed=st.integers(0, 10**6))
def test_hits_cost_and_fetches(policy, seed):
    rng, cells = np.random.default_rng(seed), 1 if policy == "belady" else 3
    size = np.ones(9) if policy == "belady" else rng.integers(0, 7, 9)
    peer, capacity = rng.choice([100, 300, 999, np.inf], (cells, cells)), rng.integers(0, 9, cells)
    item, cell = rng.integers(9, size=120), rng.integers(cells, size=120)
    per, origin = rng.choice(["request", "size"]), 0
    if seed % 3 == 0:
        peer = np.tile(peer[:, :1], cells)
    plain, local, cost, fetched = [PlainCache(policy, size, room) for room in capacity], 0, 0, 0
    for i, (k, f) in enumerate(zip(cell, item)):
        hit = f in plain[k].files
        price = 180 if hit else min([563, *(peer[k, j] for j in range(cells) if f in plain[j].files)])
        cost, origin = cost + price * (size[f] if per == "size" else 1), origin + size[f] * (price == 563)
        plain[k].request(f, item[i + 1 :])
        local, fetched = local + hit, fetched + size[f] * (not hit and f in plain[k].files)
        cost += 1.5 * sum(len(cache.files) for cache in plain) * (i % 40 == 39)
    requests = Requests.in_order(np.arange(120.0), item, cell)
    caches = Instance(
        size, capacity, np.zeros((cells, 9)), peer=peer if seed % 3 else peer[:, 0], per=str(per), fill=99
    )
    series, _ = react(policy, caches, requests, Periods.of(requests.time, 3))
    assert [series[name].sum() for name in ("local_hits", "cost", "bytes_fetched", "origin_bytes")] == [
        local,
        cost,
        fetched,
        origin,
    ]


def test_libcachesims_hits_on_movielens(data):
    log = read_log(data("ml-1m"))
    caches, periods = Instance(log.size, 200, np.zeros(3952)), Periods.of(log.requests.time, 1)
    published = {"lru": 132_394, "fifo": 127_958, "lfu": 240_984, "sieve": 256_034, "belady": 455_538}
    published |= {"gdsf": 213_294, "s3fifo": 243_542}
    assert {name: react(name, caches, log.requests, periods)[0]["local_hits"][0] for name in published} == published


@pytest.mark.parametrize(
    ("trace", "capacity", "hits"),
    [
        ("nasa-http/nasa_19950801.tsv", 5_469_198, {"gdsf": 26_845, "s3fifo": 24_756}),
        ("cloudphysics/cloudPhysicsIO.oracleGeneral.bin", 101_488_486, {"gdsf": 23_697, "s3fifo": 22_494}),
    ],
)
def test_libcachesims_hits_with_sizes(data, trace, capacity, hits):
    """From version 0.3.5, given each file's largest size. It passes over files of size 0."""
    log = read_log(data(trace))
    item = log.requests.item[log.size[log.requests.item] > 0]
    stage = one_cell(item, log.size, capacity, 1)
    assert {name: (on_any_network(name, stage).serve(0, 1).source == 0).sum() for name in hits} == hits


@given(st.integers(0, 10**6))
def test_s3fifo_reports_what_it_holds(seed):
    rng = np.random.default_rng(seed)
    size, capacity, item = rng.integers(0, 6, 40), int(rng.integers(0, 70)), rng.zipf(1.3, 300).astype(np.int32) % 40
    stage, held = one_cell(item, size, capacity, len(item)), set()
    contents = on_any_network("s3fifo", stage)
    for i, f in enumerate(item):
        source, moves, _ = contents.serve(i, i + 1)
        assert (source[0] == 0) == (f in held)
        before, held = held, set(np.flatnonzero(contents.store.table[:, 1]))
        assert held <= before | {f} and moves[0, 0] == len(held)
        assert size[list(held)].sum() <= capacity


@pytest.mark.parametrize("policy", ["lru", "fifo"])
@pytest.mark.parametrize("seed", range(6))
def test_a_lone_cache_gives_the_figures_of_the_general_engine(policy, seed):
    rng = np.random.default_rng(seed)
    caches = Instance(rng.integers(0, 9, 20) / (1 + seed % 2 * 3), [2 * seed], np.zeros(20))
    requests = Requests.in_order(np.sort(rng.integers(40, size=400)) ** 1.3, rng.zipf(1.3, 400) % 20)
    stage = Stage(caches, requests, Periods.of(requests.time, seconds=3))
    lone, general = Simulation(stage, POLICIES[policy].start(stage)), Simulation(stage, on_any_network(policy, stage))
    assert not isinstance(lone.contents, Evicting)
    for periods in 1, 7, len(stage.periods) - 8:
        np.testing.assert_equal(lone.step(periods), general.step(periods))
    np.testing.assert_equal(lone.by_cell(), general.by_cell())


def test_reading_ahead_in_a_large_library_changes_nothing():
    item = np.random.default_rng(0).zipf(1.02, 1_500_000) % 2_000_000
    requests = Requests.in_order(np.zeros(len(item)), item)
    stage = Stage(Instance(np.ones(2_000_000), [5000], np.zeros(2_000_000)), requests, Periods.of(requests.time, 7))
    general = on_any_network("lru", stage)
    assert general.store.pairs > 500_000
    assert np.array_equal(general.serve(0, 7).source, POLICIES["lru"].start(stage).serve(0, 7).source)
