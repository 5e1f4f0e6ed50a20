"""The planned policies, `static` and `oracle` on networks with areas."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import Instance
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.model.entries import Entries
from cacheopt.replay.engine import Replay
from cacheopt.replay.policies import demand
from cacheopt.replay.policies.oga import supergradient
from cacheopt.replay.registry import POLICIES, Planning
from cacheopt.traces.log import RequestLog, Requests
from cacheopt.traces.network import CacheNetwork
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario, make_scenario

PLANNED = [name for name, entry in POLICIES.items() if isinstance(entry, Planning) and not entry.foresight]
COOPERATIVE = ["adaptive", "frpl", "frpl-paper", "counts", "thompson", "ftpl", "oga", "oga-network"]


def replay_on(links, area, item, size, periods, user=None):
    requests = Requests.in_order(np.arange(float(len(item))), item, user=user)
    users = () if user is None else range(user.max() + 1)
    log = RequestLog("log", requests, range(len(size)), np.asarray(size, dtype=float), True, user_ids=users)
    network = Instance([1], np.ones(links.shape[1]), np.ones((len(links), 1)), links=links, origin=100)
    scenario = Scenario(log.in_areas(area, network), CacheNetwork.of(network))
    return Replay(scenario, Periods.of(requests.time, periods))


def caches_on(replay, links, capacity, **prices):
    return replay.caches(Capacity(capacity)).replace(links=links, areas=len(links), **{"origin": 100} | prices)


def random_links(rng, areas, cells):
    """Some links are dearer than the origin, and the first area has none."""
    links = np.where(rng.random((areas, cells)) < 0.6, rng.choice([5, 20, 20, 60, 130], (areas, cells)), np.inf)
    links[0], links[1, 0] = np.inf, 10
    return links


def run_recorded(monkeypatch, replay, name, caches):
    """Return a policy's outcome, and its placement in each period."""
    entry, plans = POLICIES[name], []

    def start(network, solver):
        policy = entry.start(network, solver)
        plan = policy.plan

        def recording(caches):
            plans.append(plan(caches))
            return plans[-1]

        policy.plan = recording
        return policy

    with monkeypatch.context() as patch:
        patch.setitem(POLICIES, name, entry._replace(start=start))
        (outcome,) = replay.run(name, [caches])
    assert outcome.status == "ok", outcome.message
    return outcome, np.array(plans)


def recount(replay, links, caches, plans):
    """Return the cost, the hits and the origin's traffic of these placements, request by request."""
    cost, hits, traffic, held = 0.0, 0, 0.0, np.zeros_like(plans[0])
    for plan, (first, last) in zip(plans, pairwise(replay.periods.start), strict=True):
        assert (plan @ caches.size <= caches.capacity).all()
        cost += (plan @ caches.alpha).sum() + caches.fill @ ((plan & ~held) @ caches.price_scale)
        traffic += ((plan & ~held) @ caches.size).sum()
        for area, file in zip(replay.requests.area[first:last], replay.requests.item[first:last]):
            price, origin = links[area, plan[:, file]].min(initial=np.inf), caches.origin[area]
            cost += min(price, origin) * caches.price_scale[file]
            hits += price <= origin
            traffic += caches.size[file] if price > origin else 0
        held = plan
    return cost, hits, traffic


@pytest.mark.parametrize(("areas", "fill", "per"), [(7, 0, "request"), (3, 20, "size"), (2, 70, "request")])
@pytest.mark.parametrize("name", [*PLANNED, "static"])
def test_the_figures_match_a_recount(monkeypatch, name, areas, fill, per):
    rng = np.random.default_rng(areas)
    links, size = random_links(rng, areas, 3), rng.integers(0, 7, 20)
    replay = replay_on(links, rng.integers(areas, size=400), rng.zipf(1.3, 400) % 20, size, 8)
    caches = caches_on(replay, links, 5, fill=fill, per=per, origin=rng.integers(90, 120, areas))
    outcome, plans = run_recorded(monkeypatch, replay, name, caches)
    totals = [outcome.total(key) for key in ("cost", "network_hits", "origin_bytes")]
    assert totals[1] > 0 and totals == pytest.approx(recount(replay, links, caches, plans))


@pytest.mark.parametrize("fill", [0, 70])
@pytest.mark.parametrize("name", PLANNED)
def test_changing_later_requests_changes_no_earlier_plan(monkeypatch, name, fill):
    rng = np.random.default_rng(1)
    links, area, item = random_links(rng, 9, 4), rng.integers(9, size=1200), rng.zipf(1.2, 1200) % 40
    later, plans = np.arange(1200) >= 600, []
    for shift in 0, 17:
        replay = replay_on(links, (area + shift * later) % 9, (item + shift * later) % 40, np.ones(40), 12)
        plans.append(run_recorded(monkeypatch, replay, name, caches_on(replay, links, 5, fill=fill))[1])
    assert np.array_equal(plans[0][:7], plans[1][:7])
    assert name == "random" or not np.array_equal(plans[0][7:], plans[1][7:])


@pytest.mark.parametrize("name", PLANNED)
def test_on_random_requests_no_policy_beats_chance(name):
    rng, links = np.random.default_rng(0), np.array([[10.0, 20], [20, 10], [10, 10]])
    replay = replay_on(links, rng.integers(3, size=6000), rng.integers(100, size=6000), np.ones(100), 30)
    (outcome,) = replay.run(name, [caches_on(replay, links, 10)])
    assert 0.08 < outcome.ratio("network_hits") < 0.2 + 4 * np.sqrt(0.16 / 6000)


@pytest.mark.parametrize("fill", [0, 70])
@pytest.mark.parametrize("name", COOPERATIVE)
def test_cells_that_are_no_areas_nearest_are_used_too(name, fill):
    """Cell 0 is every area's nearest. Only the links show that the others should hold the next most wanted files."""
    rng, weight = np.random.default_rng(0), np.arange(1, 61.0) ** -0.8
    links = np.array([[10, 20, np.inf], [10, np.inf, 20], [10, 20, 25], [10, 20, np.inf]])
    item = rng.choice(60, 12_000, p=weight / weight.sum())
    replay = replay_on(links, rng.integers(4, size=12_000), item, np.ones(60), 40)
    caches = caches_on(replay, links, 5, fill=fill)
    own, static, local = (replay.run(each, [caches])[0].series["cost"][20:].sum() for each in (name, "static", "local"))
    assert own - static < 0.4 * (local - static)


def least_costs(replay, links, caches):
    """Return the least cost of any plan and of any fixed one, by trying every placement in every period."""
    sets = [held for held in product([False, True], repeat=caches.files) if held @ caches.size <= caches.capacity[0]]
    placements = np.array(list(product(sets, repeat=caches.cells)))
    price = np.where(placements[:, None], links[None, :, :, None], np.inf).min(axis=2)
    price = np.minimum(price, caches.origin[:, None]) * caches.price_scale
    storage = (placements @ caches.alpha).sum(axis=1)
    area, item = replay.requests.area, replay.requests.item
    each = [price[:, area[a:b], item[a:b]].sum(axis=1) + storage for a, b in pairwise(replay.periods.start)]
    move = (placements[None] > placements[:, None]) @ caches.price_scale @ caches.fill
    cost = move[0] + each[0]
    for later in each[1:]:
        cost = (cost[:, None] + move).min(axis=0) + later
    return cost.min(), (move[0] + sum(each)).min()


@given(st.integers(0, 10**6))
def test_static_and_oracle_against_every_plan(seed):
    rng, fill = np.random.default_rng(seed), [0, 30, 150][seed % 3]
    links = random_links(rng, 5, 2)
    if fill:  # an area's other link is then no cheaper than the origin
        links[np.arange(1, 5), [1, 0, 1, 0]] = rng.choice([120, np.inf], 4)
    size = rng.choice([0, 1, 2, 3, 9], 4) if seed % 2 else np.ones(4)
    replay = replay_on(links, rng.integers(5, size=40), rng.zipf(1.4, 40) % 4, size, int(rng.integers(1, 6)))
    prices = {"fill": fill, "alpha": rng.choice([0, 1.5, 40]), "per": rng.choice(["request", "size"]).item()}
    caches = caches_on(replay, links, float(rng.integers(4)), origin=rng.integers(50, 121, 5), **prices)
    best, fixed = least_costs(replay, links, caches)
    (oracle,), (static,) = replay.run("oracle", [caches]), replay.run("static", [caches])
    assert 0.9 * best <= oracle.lower_bound <= best * (1 + 1e-9)
    assert best * (1 - 1e-9) <= oracle.total("cost") <= 1.02 * best
    assert static.lower_bound <= fixed * (1 + 1e-9) and static.total("cost") == pytest.approx(fixed)


def test_with_a_fill_price_the_oracle_is_skipped_where_cells_overlap():
    links = np.array([[10, 20], [10, np.inf]])
    replay = replay_on(links, np.arange(20) % 2, np.arange(20) % 3, np.ones(3), 4)
    (outcome,) = replay.run("oracle", [caches_on(replay, links, 1, fill=70)])
    assert outcome.status == "skipped" and "links to several" in outcome.message


@pytest.mark.parametrize("fill", [0, 20, 70])
@pytest.mark.parametrize("name", ["adaptive", "frpl", "counts", "thompson", "ftpl", "oracle"])
def test_an_area_for_each_cell_is_the_same_as_isolated_cells(name, fill):
    rng, links = np.random.default_rng(2), np.where(np.eye(3), 10, np.inf)
    area, user = rng.integers(3, size=1500), rng.integers(20, size=1500)
    in_areas = replay_on(links, area, (rng.zipf(1.3, 1500) + 3 * area) % 50, np.ones(50), 15, user)
    log = in_areas.scenario.log
    log = replace(log, requests=replace(log.requests, network_area=None), area_ids=None)
    in_cells = replace(in_areas, scenario=Scenario.in_cells(log))
    (one,) = in_areas.run(name, [caches_on(in_areas, links, 6, fill=fill)])
    (other,) = in_cells.run(name, [in_cells.caches(Capacity(6)).replace(peer=None, beta_s=10, origin=100, fill=fill)])
    assert one.total("cost") == pytest.approx(other.total("cost"), rel=2e-3)


def test_a_cells_demand_is_shared_among_its_areas_by_their_requests():
    links = np.array([[10, np.inf], [10, 20], [np.inf, 10], [np.inf, 10]])
    replay = replay_on(links, np.array([0, 1, 1, 1, 2]), np.zeros(5, dtype=int), np.ones(2), 1)
    shares = demand.AreaShares(replay.network)
    shares.observe(replay.requests)
    shared = shares.spread(np.array([[8.0, 4], [0, 5], [1, 2]]), user_areas=np.array([2]))
    instance = demand.instance_with(caches_on(replay, links, 1), shared)
    assert instance.demand.tolist() == [[2, 1], [6, 3], [1, 7], [0, 0]]
    assert shares.by_cell(shared).tolist() == [[8, 4], [1, 7]]


def test_shortlists_keep_what_a_shared_cell_should_hold(monkeypatch):
    """Each of 12 areas wants ten files of its own most. The cell above them does best with file 0, which all want."""
    monkeypatch.setattr(demand, "_SMALL", 0)
    links = np.column_stack([np.where(np.eye(12), 10, np.inf), np.full(12, 30)])
    rates = np.full((12, 200), 0.01)
    rates[:, 0] = 1
    for area in range(12):
        rates[area, 1 + 10 * area : 11 + 10 * area] = 2 + np.arange(10)
    caches = Instance(np.ones(200), np.ones(13), np.zeros((12, 200)), links=links, origin=100)
    kept = demand.instance_with(caches, demand.SharedDemand(rates, np.arange(12), np.arange(12), np.ones(12))).demand
    assert (kept[:, 0] == 1).all() and (kept.max(axis=1) == 11).all() and np.count_nonzero(kept) <= 12 * 14


def test_only_the_policies_that_draw_for_every_pair_need_a_table(monkeypatch):
    rng, links = np.random.default_rng(0), np.full((30, 2), 10.0)
    replay = replay_on(links, rng.integers(30, size=50), rng.integers(40, size=50), np.ones(40), 2)
    caches = caches_on(replay, links, 1)
    monkeypatch.setattr(limits, "MAX_PAIRS", 1000)
    statuses = [replay.run(name, [caches])[0].status for name in ("thompson", "ftpl", "counts", "oga", "static")]
    assert statuses == ["skipped", "skipped", "ok", "ok", "ok"]


def fractional_saving(links, origin, fractions, asked):
    """Return the saving when each request takes what its links have, cheapest first."""
    saving = 0.0
    for (area, file), count in np.ndenumerate(asked):
        missing = 1.0
        for cell in np.argsort(links[area]):
            if links[area, cell] <= origin:
                taken = min(missing, fractions[cell, file])
                saving += count * taken * (origin - links[area, cell])
                missing -= taken
    return saving


@pytest.mark.parametrize("kind", ["areas", "peer matrix", "one peer price"])
@given(st.integers(0, 10**6))
def test_ogas_direction_is_a_supergradient_of_the_fractional_saving(kind, seed):
    rng = np.random.default_rng(seed)
    links = random_links(rng, 3, 3) if kind != "one peer price" else np.full((3, 3), 40.0)
    if kind == "areas":
        network = {"links": links}
    else:
        network = {"peer": links.copy() if kind == "peer matrix" else 40, "beta_s": 2}
        np.fill_diagonal(links, 2)
    asked, size = rng.integers(3, size=(3, 4)).astype(float), rng.integers(1, 4, 4)
    caches = Instance(size, np.ones(3), asked, origin=100, per="size", **network)
    point = rng.choice([0, 0.25, 0.5, 1], (3, 4)) if seed % 2 else rng.random((3, 4))
    gradient = supergradient(caches, point, Entries.of_matrix(asked))
    here = fractional_saving(links, 100, point, asked * size)
    for other in [*rng.random((5, 3, 4)), *np.clip(point + rng.normal(0, 0.01, (10, 3, 4)), 0, 1)]:
        assert fractional_saving(links, 100, other, asked * size) <= here + np.vdot(gradient, other - point) + 1e-6


def test_among_peers_oga_network_holds_more_different_files_than_oga():
    rng, weight = np.random.default_rng(0), np.arange(1, 101.0) ** -0.8
    item, cell = rng.choice(100, 12_000, p=weight / weight.sum()), rng.integers(4, size=12_000)
    log = RequestLog("log", Requests.in_order(np.arange(12e3), item, cell), range(100), np.ones(100), cell_ids=range(4))
    replay = Replay(make_scenario(log), Periods.of(log.requests.time, 60))
    alone, joint = (
        replay.run(name, [replay.caches(Capacity(8)).replace(peer=200)])[0] for name in ("oga", "oga-network")
    )
    assert joint.total("cost") < 0.95 * alone.total("cost")
    assert joint.ratio("network_hits") > alone.ratio("network_hits") + 0.05


@pytest.mark.parametrize(("name", "most"), [("adaptive", 1), ("oga", 1.3)])
def test_with_a_fill_price_copies_do_not_keep_moving_on_a_tree(name, most):
    rng, links = np.random.default_rng(0), np.column_stack([np.where(np.eye(6), 10, np.inf), np.full(6, 30)])
    volume = np.minimum(1 + rng.pareto(1.1, 400), 100)  # each file is wanted for a while, and then no more
    item = rng.choice(400, 30_000, p=volume / volume.sum())
    item = item[np.argsort(rng.random(400)[item] + rng.exponential(0.05, 30_000))]
    replay = replay_on(links, rng.integers(6, size=30_000), item, np.ones(400), 100)
    own, counts = (replay.run(each, [caches_on(replay, links, 15, fill=70)])[0] for each in (name, "counts"))
    assert own.total("cost") < most * counts.total("cost")
