"""`static`, `oracle` and the search for a capacity, against brute force; and what fills do to the policies."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from cacheopt.files.quantities import Capacity
from cacheopt.options.reading import LogOptions
from cacheopt.replay.engine import Replay
from cacheopt.replay.policies.oga import projected
from cacheopt.replay.policies.oracle.horizon import schedule
from cacheopt.replay.sizing import least_capacity
from cacheopt.traces.inputs import load_scenario
from cacheopt.traces.log import RequestLog, Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import make_scenario


def replay_of(item, size, periods, cell=None):
    requests = Requests.in_order(np.arange(float(len(item))), item, cell)
    ids = None if cell is None else range(cell.max() + 1)
    log = RequestLog("log", requests, range(len(size)), np.asarray(size, dtype=float), True, cell_ids=ids)
    return Replay(make_scenario(log), Periods.of(requests.time, periods))


def least_costs(replay, caches, cell, wait=0):
    """Of any plan and of any fixed one for a cell, by trying every set of files in every period."""
    sets = np.array([held for held in product([0, 1], repeat=caches.files) if held @ caches.size <= caches.capacity[0]])
    scale, own = caches.price_scale, replay.requests.cell == cell
    counts = np.zeros((len(replay.periods), caches.files))
    np.add.at(counts, (replay.periods.index[own], replay.requests.item[own]), 1)
    each = (counts * scale) @ np.where(sets, caches.beta_s[0], caches.prices.origin[0]).T + sets @ caches.alpha
    each[(counts.cumsum(axis=0) - counts < wait) @ sets.T > 0] = np.inf
    move = (sets[None] > sets[:, None]) @ (caches.fill[0] * scale)
    cost = move[0] + each[0]
    for later in each[1:]:
        cost = (cost[:, None] + move).min(axis=0) + later
    return cost.min(), (move[0] + each.sum(axis=0)).min()


@pytest.mark.full
@given(st.integers(0, 10**6))
def test_the_bounds_over_time_hold_and_the_plans_are_near(seed):
    rng, cells = np.random.default_rng(seed), 1 + seed % 2
    size = rng.choice([0, 1, 2, 3, 0.7, 9], 5) if seed % 3 else np.ones(5)
    replay = replay_of(rng.zipf(1.4, 40) % 5, size, int(rng.integers(1, 12)), np.arange(40) % cells)
    prices = {
        "fill": rng.choice([0, 20, 383, 900]),
        "alpha": rng.choice([0, 1.5, 150]),
        "beta_s": rng.choice([0, 180, 700]),
    }
    caches = replay.caches(Capacity(float(rng.integers(5)))).replace(
        peer=None, per=["request", "size"][seed % 5 == 0], origin=563, **prices
    )
    best, fixed = np.sum([least_costs(replay, caches, cell) for cell in range(cells)], axis=0)
    (oracle,), (static,) = replay.run("oracle", [caches]), replay.run("static", [caches])
    assert oracle.lower_bound <= best * (1 + 1e-9) and best * (1 - 1e-9) <= oracle.total("cost") <= 1.003 * best
    assert static.lower_bound <= fixed * (1 + 1e-9) and static.total("cost") == pytest.approx(fixed)
    own, wait = replay.requests.cell == 0, int(rng.integers(1, 5))
    late = schedule(caches, 0, replay.requests.item[own], replay.periods.index[own], len(replay.periods), wait=wait)
    assert late.lower_bound <= least_costs(replay, caches, 0, wait)[0] * (1 + 1e-9)


@pytest.mark.parametrize("wait", [0, 1, 3])
def test_with_room_for_all_the_bound_for_plans_that_wait_is_their_optimum(wait):
    replay = replay_of(np.random.default_rng(1).zipf(1.4, 40) % 5, np.ones(5), 10)
    caches = replay.caches(Capacity(5)).replace(fill=383)
    late = schedule(caches, 0, replay.requests.item, replay.periods.index, 10, wait=wait)
    assert late.lower_bound == pytest.approx(least_costs(replay, caches, 0, wait)[0])


def test_with_fills_the_oracle_is_tight_for_one_cell_and_skipped_with_peers():
    rng = np.random.default_rng(0)
    item, size = rng.zipf(1.2, 6000) % 300, rng.integers(1, 5, 300)
    alone, shared = replay_of(item, size, 60), replay_of(item, size, 60, np.arange(6000) % 2)
    (oracle,), (skipped,) = (own.run("oracle", [own.caches(Capacity(60)).replace(fill=383)]) for own in (alone, shared))
    assert oracle.total("cost") < 1.005 * oracle.lower_bound
    assert skipped.status == "skipped" and "--peer null" in skipped.message


@pytest.mark.parametrize("target", [0.01, 0.3, 0.6, 0.999])
def test_the_least_capacity_for_lru(target):
    replay = replay_of(np.random.default_rng(0).zipf(1.2, 2000) % 80, np.full(80, 0.5), 4)

    def run(amounts):
        return replay.run("lru", [replay.caches(Capacity(amount)) for amount in amounts])

    enough = [o.capacity for o in run(np.arange(81) / 2) if o.ratio("network_hits") >= target]
    found = least_capacity(run, replay.scenario.log.size, target, is_quick=True, is_limited=False)
    assert found.capacity == enough[0] if enough else found.status == "unreached"


@given(st.integers(0, 10**6))
def test_ogas_projection_is_the_nearest_point(seed):
    rng = np.random.default_rng(seed)
    point, size, capacity = 2 * rng.random(5), rng.integers(0, 4, 5).astype(float), float(rng.integers(1, 6))
    fits = {"type": "ineq", "fun": lambda y: capacity - y @ size}
    nearest = minimize(
        lambda y: ((y - point) ** 2).sum(), np.zeros(5), bounds=[(0, 1)] * 5, constraints=fits, tol=1e-12
    )
    assert projected(point, size, capacity) == pytest.approx(nearest.x, abs=1e-4)


@pytest.mark.parametrize("name", ["thompson", "ftpl", "oga"])
def test_the_learners_regret_falls(name):
    weight = np.arange(1, 201.0) ** -0.8
    replay = replay_of(np.random.default_rng(0).choice(200, 30_000, p=weight / weight.sum()), np.ones(200), 150)
    own, static = (replay.run(n, [replay.caches(Capacity(20))])[0].series["local_hits"] for n in (name, "static"))
    early, late = (static - own)[:50].sum(), (static - own)[100:].sum()
    assert late < early and late < 0.05 * static[100:].sum()


@pytest.mark.parametrize(("cells", "peer"), [(1, 0), (3, None), (3, 240)])
@pytest.mark.full
def test_adaptive_follows_a_drift_and_keeps_still_without_one(cells, peer):
    rng, weight = np.random.default_rng(0), np.arange(1, 401.0) ** -0.7
    rank, cell = rng.choice(400, 40_000, p=weight / weight.sum()), rng.integers(cells, size=40_000)
    for item, most in (rank, 1.005), ((rank + 37 * (np.arange(40_000) // 5000)) % 400, 0.98):
        replay = replay_of(item, np.ones(400), 200, cell)
        ours, counts = (
            replay.run(n, [replay.caches(Capacity(20)).replace(peer=peer, fill=383)])[0] for n in ("adaptive", "counts")
        )
        assert ours.total("cost") < most * counts.total("cost")


def test_with_fills_adaptive_beats_lru_on_movielens(data):
    scenario = load_scenario(LogOptions(str(data("ml-1m"))))
    replay = Replay(scenario, Periods.of(scenario.log.requests.time, 3400).first(400))
    ours, *others = (
        replay.run(name, [replay.caches(Capacity(200)).replace(fill=383)])[0] for name in ("adaptive", "lru", "sieve")
    )
    assert all(ours.total(name) < other.total(name) for other in others for name in ("cost", "origin_bytes"))
