"""The compiled caches, and the network of them, against plain Python."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import Instance
from cacheopt.replay.reactive import react
from cacheopt.traces.log import Requests
from cacheopt.traces.log_files import read_log
from cacheopt.traces.periods import Periods


class PlainCache:
    def __init__(self, policy, size, capacity):
        self.policy, self.size, self.capacity = policy, size, capacity
        self.files, self.uses, self.marked, self.hand = [], {}, set(), 0  # files: oldest first

    def request(self, file, later):
        if file in self.files:
            self.uses[file] += 1
            self.marked.add(file)
            if self.policy in ("lru", "lfu"):
                self.files.append(self.files.pop(self.files.index(file)))
        elif self.size[file] <= self.capacity:
            while sum(self.size[f] for f in [*self.files, file]) > self.capacity:
                self.files.remove(self.victim(later))
                self.hand %= max(1, len(self.files))
            self.files.append(file)
            self.uses[file] = 1
            self.marked.discard(file)

    def victim(self, later):
        if self.policy == "lfu":
            return min(self.files, key=self.uses.get)
        if self.policy == "belady":
            return max(self.files, key=lambda f: [*later, f].index(f))
        while self.policy == "sieve" and self.files[self.hand] in self.marked:
            self.marked.remove(self.files[self.hand])
            self.hand = (self.hand + 1) % len(self.files)
        return self.files[self.hand]


@pytest.mark.parametrize("policy", ["lru", "fifo", "lfu", "sieve", "belady"])
@given(seed=st.integers(0, 10**6))
def test_hits_cost_and_fetches(policy, seed):
    rng, cells = np.random.default_rng(seed), 1 if policy == "belady" else 3
    size = np.ones(9) if policy == "belady" else rng.integers(0, 7, 9)
    peer, capacity = rng.choice([100, 300, 999, np.inf], (cells, cells)), rng.integers(0, 9, cells)
    item, cell = rng.integers(9, size=120), rng.integers(cells, size=120)
    plain, local, cost, fetched = [PlainCache(policy, size, room) for room in capacity], 0, 0, 0
    for i, (k, f) in enumerate(zip(cell, item)):
        hit = f in plain[k].files
        cost += 180 if hit else min([563, *(peer[k, j] for j in range(cells) if f in plain[j].files)])
        plain[k].request(f, item[i + 1 :])
        local, fetched = local + hit, fetched + size[f] * (not hit and f in plain[k].files)
        cost += 1.5 * sum(len(cache.files) for cache in plain) * (i % 40 == 39)
    requests = Requests.in_order(np.arange(120.0), item, cell)
    caches = Instance(size, capacity, np.zeros((cells, 9)), peer=peer)
    series, _ = react(policy, caches, requests, Periods.of(requests.time, 3))
    assert [series[name].sum() for name in ("local_hits", "cost", "bytes_fetched")] == [local, cost, fetched]


def test_libcachesims_hits_on_movielens(data):
    log = read_log(data("ml-1m"))
    caches, periods = Instance(log.size, 200, np.zeros(3952)), Periods.of(log.requests.time, 1)
    published = {"lru": 132_394, "fifo": 127_958, "lfu": 240_984, "sieve": 256_034, "belady": 455_538}
    assert {name: react(name, caches, log.requests, periods)[0]["local_hits"][0] for name in published} == published
