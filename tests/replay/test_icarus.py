"""Replays on a tree against Icarus, the simulator of caching networks (Saino, Psaras and Pavlou 2014)."""

import numpy as np
import pandas as pd
import pytest

import cacheopt


@pytest.mark.parametrize(("policy", "hits", "latency"), [("lru", 6758, 484.0529), ("lcd", 9475, 447.8878)])
def test_icaruss_hits_and_latency_on_a_tree(policy, hits, latency):
    """The figures are those of Icarus 0.8.1 on the same requests, for leave copy everywhere and leave copy down."""
    rng, popularity = np.random.default_rng(0), np.arange(1, 1001) ** -0.8
    item = rng.choice(1000, 30_000, p=popularity / popularity.sum())
    log = pd.DataFrame({"time": np.arange(30_000), "item": item, "area": rng.integers(0, 16, 30_000)})
    (row,) = cacheopt.replay_log(log, policies=[policy], topology="tree", cells=21, capacity=20, storage=0).itertuples()
    assert row.network_hit_ratio * 30_000 == pytest.approx(hits) and row.mean_price == pytest.approx(latency, abs=1e-4)
