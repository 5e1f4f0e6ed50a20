"""The parts of the study of mobility, on people whose walks are known."""

import numpy as np
import pandas as pd
import pytest

from cacheopt.options.reading import LogOptions
from cacheopt.tasks.networks import load_on_network
from cacheopt.traces.log import Requests
from tools.studies import mobility


def test_knowing_the_next_crowd_pays_where_two_tastes_swap_cells_each_period(monkeypatch):
    monkeypatch.setattr(mobility, "CAPACITY", "1")
    rows = [
        {"time": time, "user": user, "item": user, "x": 1000 * ((time // 600 + user) % 2), "y": 0}
        for time in range(0, 7200, 30)
        for user in (0, 1)
    ]
    table = pd.DataFrame(rows)
    # Each moves just after a period has begun, so the crowd that is last seen is always the wrong one.
    positions = table[["time", "user", "x", "y"]].assign(time=table["time"] + 1)
    options = LogOptions(
        table[["time", "user", "item"]].assign(time=table["time"] + 2),
        positions=positions,
        sites=pd.DataFrame({"x": [0, 1000], "y": [0, 0]}),
        users=pd.DataFrame({"user": [0, 1], "gender": ["F", "M"]}),
        reach=100,
    )
    costs = {
        row["plan"]: row["cost"] / row["requests"]
        for row in mobility.compared(load_on_network(options)[0], 100, 3600, 7200)
        if row["fill"] == 0
    }
    storage = 2 * 1.5 / 40
    assert costs["next"] == pytest.approx(180 + storage) and costs["now"] == pytest.approx(563 + storage)
    assert costs["usual"] == pytest.approx((180 + 563) / 2 + storage)


def test_persistence_is_high_for_bursts_and_low_for_steady_users():
    rng, time = np.random.default_rng(0), np.arange(0, 600_000, 20.0)
    item = np.zeros(len(time))
    bursts = Requests.in_order(time, item, user=time // 12_000)
    steady = Requests.in_order(time, item, user=rng.integers(50, size=len(time)))
    assert mobility.persistence(bursts, 50) == pytest.approx(0.95, abs=0.01) and mobility.persistence(steady, 50) < 0.02
