"""A log with counts against the same log written out, a row for each request."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from cacheopt.errors import InputError
from cacheopt.files.quantities import Capacity
from cacheopt.frpl.federation import Training
from cacheopt.frpl.learn import by_counts, by_frpl, to_instance
from cacheopt.replay.engine import Replay
from cacheopt.replay.holdout import score_later
from cacheopt.replay.policy import Period
from cacheopt.replay.registry import POLICIES, Planning, Reacting
from cacheopt.traces import counted
from cacheopt.traces.log import ROW_ORDER, RequestLog, Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario, make_scenario
from cacheopt.traces.world import World

DAY, FILES, CELLS = 86400.0, 20, 3
PLANNED = [name for name, entry in POLICIES.items() if isinstance(entry, Planning)]
REACTIVE = [
    name
    for name, entry in POLICIES.items()
    if isinstance(entry, Reacting) and not (entry.foresight or entry.needs_path)
]


def daily(requests_a_day=200, days=8):
    """Each cell has as many requests every day, with its own taste. Some rows have a user, and some a rating."""
    rng = np.random.default_rng(0)
    taste = rng.dirichlet(np.full(FILES, 0.4), CELLS)
    count = rng.multinomial(requests_a_day, taste, (days, CELLS))
    day, cell, item = np.indices(count.shape).reshape(3, -1)
    user, rating = rng.integers(-1, 6, len(day)), rng.choice([np.nan, 1, 4], len(day))
    requests = Requests.in_order(day * DAY, item, cell, user, rating, count.ravel())
    size, profiles = rng.integers(1, 5, FILES).astype(float), {"gender": {"0": "f", "1": "m", "2": "f"}}
    return RequestLog("log", requests, range(FILES), size, True, range(6), range(CELLS), profiles)


def repeated(log):
    rows = np.repeat(np.arange(len(log.requests)), log.requests.count)
    return replace(log, requests=replace(log.requests, count=None).take(rows))


def cut(log, seconds=DAY):
    return make_scenario(log), Periods.of_requests(log.requests, seconds=seconds)


def outcome_of(log, name, peer=240, defined=None, **prices):
    replay = Replay(*cut(log), defined=defined or {})
    return replay.run(name, [replay.caches(Capacity(9)).replace(peer=peer, **prices)])[0]


def assert_same_series(one, other):
    assert (one.status, other.status) == ("ok", "ok"), one.message
    for key, series in other.series.items():
        assert one.series[key] == pytest.approx(series), key


@pytest.mark.parametrize("prices", [{}, {"fill": 383, "peer": None, "per": "size"}])
@pytest.mark.parametrize("name", [name for name in PLANNED if name != "adaptive"])
def test_a_planned_policy_does_by_weight_what_it_does_row_by_row(name, prices):
    assert_same_series(outcome_of(daily(), name, **prices), outcome_of(repeated(daily()), name, **prices))


@pytest.mark.parametrize("fill", [0, 383])
def test_adaptive_does_as_well_by_weight_as_on_the_requests_in_random_order(fill):
    log = daily()
    shuffled = replace(log, requests=counted.written_out(log.requests, np.random.default_rng(1)))
    costs = [outcome_of(own, "adaptive", fill=fill).total("cost") for own in (log, shuffled)]
    assert costs[0] == pytest.approx(costs[1], rel=0.02)


@pytest.mark.parametrize("name", PLANNED)
def test_planned_policies_replay_ten_billion_requests(name):
    outcome = outcome_of(daily(10**9, 4), name)
    assert outcome.total("requests") == 12 * 10**9 and outcome.total("network_hits") > 10**9


@pytest.mark.parametrize("name", REACTIVE)
def test_a_reactive_policy_gets_each_days_requests_in_the_seeds_order(name):
    log = daily()
    single = counted.written_out(log.requests, np.random.default_rng(0))
    assert np.array_equal(single.time, repeated(log).requests.time)
    assert np.array_equal(
        single.first(600).counts(CELLS, FILES), repeated(log).requests.first(600).counts(CELLS, FILES)
    )
    assert_same_series(outcome_of(log, name), outcome_of(replace(log, requests=single), name))


def test_lru_with_room_for_one_file_hits_as_often_as_two_independent_requests_agree():
    requests = Requests.in_order(np.zeros(3), np.arange(3), count=np.array([50_000, 30_000, 20_000]))
    log = RequestLog("log", requests, "abc", np.full(3, 9.0))
    assert outcome_of(log, "lru").ratio("local_hits") == pytest.approx(0.5**2 + 0.3**2 + 0.2**2, abs=0.01)


class CountsEntries:
    """A plug-in that knows nothing of counts."""

    def __init__(self, network):
        self.seen = np.zeros(network.files)

    def plan(self, caches):
        return [[int(self.seen.argmax())]] * caches.cells

    def observe(self, period):
        assert len(period.requests) == len(period.requests.item) == len(period.requests.user)
        np.add.at(self.seen, period.requests.item, 1)


class AsksForCounts(CountsEntries):
    def observe(self, period):
        self.seen += period.requests.counts(CELLS, FILES).sum(axis=0)


def test_a_plug_in_sees_an_entry_for_each_request_or_is_told_why_not():
    defined = {"entries": CountsEntries, "asks": AsksForCounts}
    for name in defined:
        assert_same_series(*(outcome_of(log, name, defined=defined) for log in (daily(), repeated(daily()))))
    refused = outcome_of(daily(10**9), "entries", defined=defined)
    assert refused.status == "error" and "use period.requests.counts(cells, files)" in refused.message
    assert outcome_of(daily(10**9), "asks", defined=defined).total("requests") == 24 * 10**9
    sent = pickle.loads(pickle.dumps(Period(0, daily().requests, 0.0, None)))
    assert len(sent.requests.item) == 4800


@pytest.mark.parametrize("method", ["counts", "frpl", "frpl-paper"])
def test_learning_and_its_held_out_check_are_those_of_the_log_written_out(method):
    def demand(scenario, periods):
        if method == "counts":
            return by_counts(scenario, periods)
        return by_frpl(scenario, periods, Training(), blends=method == "frpl")

    def learnt(log):
        scenario, periods = cut(log)
        instance = to_instance(scenario, demand(scenario, periods), Capacity(9), "x", {}).replace(peer=240)
        return instance, score_later(scenario, periods, instance, lambda *past: demand(*past).demand)

    log = daily(days=16)
    (one, scores), (other, expected) = learnt(log), learnt(repeated(log))
    assert one.demand == pytest.approx(other.demand) and one.psi == pytest.approx(other.psi)
    assert one.meta["requests"] == 9600 and one.meta.get("blend_strength") == other.meta.get("blend_strength")
    for key in "requests", "promised_hit_ratio", "hit_ratio", "origin_bytes":
        assert scores[key] == pytest.approx(expected[key])


def test_frpl_with_positions_goes_by_the_counts():
    world = World(people=40, files=30, hours=1, seed=1)
    log = world.log()
    count = np.random.default_rng(0).integers(1, 5, len(log.requests))
    log = replace(log, requests=replace(log.requests, count=count))
    one, other = (
        by_frpl(make_scenario(own, 4, world.positions), cut(own, 300)[1], Training(), blends=True)
        for own in (log, repeated(log))
    )
    assert one.meta["forecast_weight"] == pytest.approx(other.meta["forecast_weight"])
    assert one.demand.sum(axis=1) == pytest.approx(other.demand.sum(axis=1))


def test_a_single_days_counts_are_not_held_out_but_still_tell_cells_apart():
    scenario, periods = cut(daily(10**6, days=1))
    scenario = Scenario.in_cells(
        replace(scenario.log, profiles={"zip": {"0": "1"}})
    )  # so the model does not know the cell
    learned = by_frpl(scenario, periods, Training(), blends=True)
    assert np.abs(learned.demand - scenario.log.requests.counts(CELLS, FILES)).sum() < 0.001 * 3 * 10**6
    instance = to_instance(scenario, learned, Capacity(9), "x", {}).replace(peer=240)
    assert score_later(scenario, periods, instance, by_counts) is None


@pytest.mark.parametrize(
    ("count", "periods", "start"),
    [
        ([500, 500, 500, 500, 500], None, [0, 2, 3, 4, 5]),
        ([1, 2, 3, 4, 5], None, [0, 5]),
        ([5, 5, 10, 10, 10], 2, [0, 3, 5]),
        ([10**10, 1, 1, 1, 1], 3, [0, 2, 3, 5]),
        ([1, 1, 1, 1, 10**10], 3, [0, 3, 4, 5]),
    ],
)
def test_periods_keep_the_rows_of_one_time_together_and_none_is_empty(count, periods, start):
    requests = Requests.in_order(np.array([0.0, 0, 1, 2, 3]), np.arange(5), count=np.array(count))
    assert Periods.of_requests(requests, periods).start.tolist() == start
    with pytest.raises(InputError, match="the most is --periods 4"):
        Periods.of_requests(requests, 5)


def test_a_period_of_dated_rows_lasts_whole_days():
    for log in daily(), repeated(daily()):
        assert Periods.of_requests(log.requests, 4).mean_seconds(log) == 2 * DAY
    assert Periods.of_requests(log.requests, 4).mean_seconds(replace(log, time_meaning=ROW_ORDER)) is None


@pytest.mark.parametrize("cells", [2, 7])
def test_a_rows_requests_without_a_user_are_shared_among_the_cells(cells, notes):
    requests = Requests.in_order(
        np.arange(3.0), np.arange(3), user=np.array([-1, 0, -1]), count=np.array([10**9, 5, 3])
    )
    log = make_scenario(RequestLog("log", requests, "abc", np.ones(3), user_ids=["u"]), cells).log
    counts = log.requests.counts(cells, 3)
    assert counts.sum(axis=0).tolist() == [10**9, 5, 3] and counts[:, 1].max() == 5
    assert counts[:, 0] == pytest.approx(10**9 / cells, rel=1e-3) and (np.diff(log.requests.time) >= 0).all()
    assert "1,000,000,003 requests without a user" in notes()[-1]
