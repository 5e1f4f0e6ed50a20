from dataclasses import replace

import numpy as np
import pytest

import cacheopt
from cacheopt import evaluate
from cacheopt.files.quantities import Capacity
from cacheopt.options.reading import LogOptions
from cacheopt.replay.engine import Replay
from cacheopt.replay.outcome import Outcome
from cacheopt.replay.policies.adaptive import followups
from cacheopt.replay.registry import POLICIES, Planning
from cacheopt.traces.inputs import load_scenario
from cacheopt.traces.log import RequestLog, Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import make_scenario
from cacheopt.traces.world import World

ORDINARY = [name for name, entry in POLICIES.items() if not entry.foresight]
PLANNED = [name for name, entry in POLICIES.items() if isinstance(entry, Planning) and not entry.foresight]
WORLD = World(people=60, files=50, hours=2, rate=12)


def replay_of(scenario, periods):
    return Replay(scenario, Periods.of(scenario.log.requests.time, periods))


def plain_log(item, user, files):
    requests = Requests.in_order(np.arange(float(len(item))), item, user=user)
    return make_scenario(RequestLog("log", requests, range(files), np.ones(files), user_ids=range(user.max() + 1)))


def hit_ratio(replay, name, capacity):
    return replay.run(name, [replay.caches(Capacity(capacity))])[0].ratio("local_hits")


class Recorder:
    def __init__(self, policy):
        self.policy, self.plans, self.periods = policy, [], []

    def plan(self, caches):
        assert not caches.demand.any() and len(self.periods) == len(self.plans)
        assert np.array_equal(caches.held_matrix, self.plans[-1]) if self.plans else not caches.held_matrix.any()
        self.plans.append(self.policy.plan(caches))
        return self.plans[-1]

    def observe(self, period):
        columns = [column for column in vars(period.requests).values() if column is not None]
        assert all(column.base is None for column in columns)  # no view of the whole log
        self.periods.append(period)
        self.policy.observe(period)


def recorded(replay, name, **prices):
    caches = replay.caches(Capacity(12)).replace(peer=240, **prices)
    with replay._built_in(name) as policy:
        recorder = Recorder(policy)
        return recorder, caches, replay.follow(recorder, [Outcome(name, 12.0)], [caches])[0]


@pytest.mark.parametrize("fill", [0, 383])
@pytest.mark.parametrize("name", PLANNED)
def test_changing_later_requests_changes_no_earlier_plan(name, fill):
    replay = replay_of(make_scenario(WORLD.log(), 4, WORLD.positions), 12)
    log, cut = replay.scenario.log, replay.periods.start[6]
    changed = {
        key: np.append(column[:cut], column[cut:][::-1])
        for key, column in vars(log.requests).items()
        if key not in ("time", "count", "network_area")
    }
    changed["item"][cut:] = (changed["item"][cut:] + 17) % 50
    other = replace(
        replay, scenario=replace(replay.scenario, log=replace(log, requests=replace(log.requests, **changed)))
    )
    plans, others = (recorded(r, name, fill=fill)[0].plans for r in (replay, other))
    assert np.array_equal(plans[:7], others[:7])
    assert name == "random" or not np.array_equal(plans[7:], others[7:])


def test_a_periods_figures_are_the_cost_function_on_its_requests():
    recorder, caches, outcome = recorded(replay_of(make_scenario(WORLD.log(), 4), 5), "counts")
    for t, (plan, period) in enumerate(zip(recorder.plans, recorder.periods)):
        score = evaluate(caches.replace(demand=period.requests.counts(4, 50)), plan)
        assert outcome.series["cost"][t] == pytest.approx(score.cost)
        assert outcome.series["network_hits"][t] == pytest.approx(score.network_hit_ratio * len(period.requests))
        assert outcome.series["bytes_fetched"][t] == ((plan & ~recorder.plans[max(t - 1, 0)]) @ caches.size).sum()


@pytest.mark.parametrize("per", ["request", "size"])
@pytest.mark.parametrize("name", ["adaptive", "oga", "random"])
def test_cost_and_origin_traffic_match_a_recount(name, per):
    replay = replay_of(make_scenario(WORLD.log(), 3), 9)
    recorder, caches, outcome = recorded(replay, name, fill=50, per=per, origin=600, beta_s=10, alpha=2)
    size, scale, cost, origin, held = caches.size, caches.size if per == "size" else np.ones(50), 0, 0, set()
    for plan, period in zip(recorder.plans, recorder.periods):
        copies = set(zip(*np.nonzero(plan)))
        cost += 2 * len(copies) + sum(50 * scale[f] for _, f in copies - held)
        origin, held = origin + sum(size[f] for _, f in copies - held), copies
        for k, f in zip(period.requests.cell, period.requests.item):
            price = 10 if plan[k, f] else 240 if plan[:, f].any() else 600
            cost, origin = cost + price * scale[f], origin + size[f] * (price == 600)
    assert held and (outcome.total("cost"), outcome.total("origin_bytes")) == (cost, origin)


@pytest.mark.parametrize("name", [*ORDINARY, "oracle", "belady"])
def test_on_random_requests_only_foresight_beats_chance(name):
    rng = np.random.default_rng(0)
    replay = replay_of(plain_log(rng.integers(100, size=20_000), rng.integers(5, size=20_000), 100), 100)
    assert (hit_ratio(replay, name, 20) < 0.2 + 4 * np.sqrt(0.16 / 20_000)) == (name in ORDINARY)


@pytest.mark.parametrize("slots", [4096, 150])
@pytest.mark.full
def test_adaptive_learns_what_follows_what(monkeypatch, slots):
    monkeypatch.setattr(followups, "SLOTS", slots)
    starts = np.random.default_rng(0).integers(100, size=150)
    item = 200 + (starts[:, None] + np.arange(60)).ravel() % 100  # each user walks along one playlist
    replay = replay_of(plain_log(item, np.repeat(np.arange(150), 60), 300), 900)
    assert hit_ratio(replay, "adaptive", 10) > 0.5 > 0.15 > hit_ratio(replay, "counts", 10)


def test_adaptive_learns_that_users_repeat():
    rng = np.random.default_rng(0)
    favourites = rng.integers(500, size=(40, 5))
    user = np.repeat(np.arange(40), 200)
    assert (
        hit_ratio(replay_of(plain_log(favourites[user, rng.integers(5, size=8000)], user, 500), 400), "adaptive", 5)
        > 0.7
    )


def test_a_capacity_gives_the_same_alone_and_in_a_list():
    replay = replay_of(make_scenario(WORLD.log(), 2), 8)
    small, large = (replay.caches(Capacity(amount)) for amount in (5, 20))
    assert replay.run("random", [small, large])[1].total("cost") == replay.run("random", [large])[0].total("cost")


@pytest.mark.full
def test_movielens_in_the_papers_periods(data):
    scenario = load_scenario(LogOptions(str(data("ml-1m"))))
    replay, start = (Replay(scenario, Periods.of(scenario.log.requests.time, 3400).first(n)) for n in (2500, 400))
    ratio = {name: hit_ratio(replay, name, 200) for name in ("oracle", "counts", "adaptive")}
    assert len(replay.requests) == 735_448
    assert (ratio["oracle"], ratio["counts"]) == pytest.approx((0.770, 0.306), abs=5e-4)
    assert ratio["adaptive"] >= 0.33
    assert hit_ratio(start, "frpl", 200) >= 0.99 * hit_ratio(start, "counts", 200)


@pytest.mark.parametrize("trace", ["nasa-http/nasa_19950801.tsv", "cloudphysics/cloudPhysicsIO.oracleGeneral.bin"])
def test_traces_with_sizes(data, trace):
    replay = replay_of(load_scenario(LogOptions(str(data(trace)))), 20)
    caches = [replay.caches(Capacity(5, "%"))]
    oracle, *others = (replay.run(name, caches)[0] for name in ("oracle", "adaptive", "frpl", "lru"))
    assert replay.scenario.log.sized and replay.run("belady", caches)[0].status == "skipped"
    assert all(0 < other.ratio("bytes_hit", "bytes_requested") != other.ratio("local_hits") for other in others)
    assert all(oracle.total("cost") < other.total("cost") for other in others[:2])


WARM = {"log": "synthetic", "capacity": 9, "people": 20, "files": 30, "cells": 2, "peer": None, "periods": 7}


@pytest.mark.parametrize("fill", [0, 200])
def test_a_warm_up_is_run_but_not_scored(fill):
    policies = ["lru", "marginal", "counts", "adaptive", "popular"]
    whole, first, rest = (
        cacheopt.replay_log(**WARM, policies=policies, fill=fill, **part) for part in ({}, {"stop": 3}, {"warm_up": 3})
    )
    for name in "requests", "network_hits", "cost", "origin_bytes", "fill_cost":
        assert rest[name].tolist() == pytest.approx((whole[name] - first[name]).tolist())
    for row, cells in zip(rest.to_dict("records"), rest.attrs["by_cell"]):
        assert all(sum(cell[name] for cell in cells) == row[name] for name in ("requests", "bytes_fetched"))


def test_the_yardsticks_bounds_are_for_the_scored_periods():
    warm = cacheopt.replay_log(**WARM, policies=["static", "oracle", "hindsight"], warm_up=3)
    later = cacheopt.replay_log(**WARM, policies=["static", "oracle"], start=3)
    assert warm["lower_bound"][:2].tolist() == pytest.approx(later["cost"].tolist()) and np.isnan(
        warm["lower_bound"][2]
    )
    paid = cacheopt.replay_log(**WARM, policies=["static", "oracle"], warm_up=3, fill=200)
    assert paid["cost"][0] == pytest.approx(later["cost"][0]) and paid["status"][1] == "ok"
    with pytest.raises(cacheopt.InputError, match="leaves none of the 7 periods"):
        cacheopt.replay_log(**WARM, warm_up=7)


def test_a_solver_is_the_policy_that_places_the_past_counts_with_it():
    by_name = cacheopt.replay_log(**WARM, policies="greedy-density")
    assert by_name["cost"][0] == cacheopt.replay_log(**WARM, policies="counts", solver="greedy-density")["cost"][0]
