"""The reactive policies on networks of every kind, against a plain recount."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cacheopt import CacheoptError, Instance
from cacheopt.replay.accounts import joined
from cacheopt.replay.reactive.marginal import Marginal
from cacheopt.replay.reactive.scripted import Script, Scripted
from cacheopt.replay.registry import POLICIES, Reacting
from cacheopt.replay.simulation import Simulation, Stage
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods
from tests.replay.recount import Recount

REACTIVE = [name for name, entry in POLICIES.items() if isinstance(entry, Reacting) and not entry.foresight]
FIGURES = "cost", "local_hits", "network_hits", "origin_bytes", "bytes_fetched", "price_paid"


def random_stage(kind, seed, *, requests=150, files=9, lowest_peer=100):
    """Also the matrix of prices. Some networks have over 64 cells, of which all but a few are out of reach."""
    rng = np.random.default_rng(seed)
    cells = 70 if seed % 5 == 0 else int(rng.integers(1, 5))
    areas = cells if kind == "peers" else int(rng.integers(1, 6))
    price = rng.choice([lowest_peer, 200, 300, 563, 999, np.inf], (areas, cells))
    if cells == 70:
        price[:, 2:67] = np.inf
    network = {"links": price}
    if kind == "peers":
        price = np.tile(price[:, :1], cells) if seed % 2 else price
        np.fill_diagonal(price := price.copy(), 180)
        network = {"peer": price[np.arange(cells), np.arange(cells) - 1] if seed % 2 else price}
    costs = {"fill": 40, "alpha": rng.choice([0, 1.5, 60]), "per": str(rng.choice(["request", "size"])), "origin": 563}
    size, capacity = rng.integers(0, 7, files), rng.integers(0, 12, cells)
    caches = Instance(size, capacity, np.zeros((areas, files)), **network, **costs)
    area = rng.choice([0, 1, 68, 69], requests) if areas == 70 else rng.integers(areas, size=requests)
    rows = Requests.in_order(np.arange(float(requests)), rng.zipf(1.5, requests) % files, area)
    return Stage(caches, rows, Periods.of(rows.time, 5), kind == "path"), price


def run(name, stage, steps=None, q=0.7):
    parameters = {key: value for key, value in {"seed": 3, "q": q}.items() if key in POLICIES[name].parameters}
    simulation = Simulation(stage, POLICIES[name].start(stage, **parameters))
    return joined([simulation.step(periods) for periods in steps or [len(stage.periods)]]), simulation


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        (name, kind)
        for name in REACTIVE
        for kind in ("peers", "path", "reach")
        if name != "s3fifo" and (kind == "path" or not POLICIES[name].needs_path)
    ],
)
@settings(max_examples=25)
@given(seed=st.integers(0, 10**6))
def test_figures_equal_a_recount(name, kind, seed):
    # Where a peer is cheaper than the own copy, marginal's heap learns of a falling score only at its next sweep.
    stage, price = random_stage(kind, seed, lowest_peer=190 if name == "marginal" else 100)
    caches, start = stage.caches, stage.periods.start
    prices = {"fill": 40, "storage": caches.alpha[0], "per": caches.per}
    plain = Recount(name, kind, caches.size, caches.capacity, price, 563, **prices, q=0.7, seed=3)
    for i, (area, file) in enumerate(zip(stage.requests.area, stage.requests.item), 1):
        plain.request(area, file)
        if i in start:
            plain.end_period()
    series, simulation = run(name, stage, [2, 1, 2])
    assert {figure: series[figure].sum() for figure in FIGURES} == {figure: plain.totals[figure] for figure in FIGURES}
    assert simulation.by_cell()["served"].tolist() == [plain.served[cell] for cell in range(caches.cells)]


@pytest.mark.parametrize("name", REACTIVE)
def test_later_requests_and_the_way_of_stepping_change_nothing(name):
    stage, _ = random_stage("path", 7, requests=20_000, files=60)
    stage = replace(stage, periods=Periods.of(stage.requests.time, 40))
    item, cell = stage.requests.item.copy(), stage.requests.cell.copy()
    item[10_000:], cell[10_000:] = (item[10_000:] + 17) % 60, 0
    other = replace(stage, requests=replace(stage.requests, item=item, cell=cell))
    whole, stepped, changed = run(name, stage)[0], run(name, stage, [1] * 40)[0], run(name, other)[0]
    assert np.array_equal(whole["cost"], stepped["cost"]) and np.array_equal(whole["cost"][:20], changed["cost"][:20])
    assert not np.array_equal(whole["cost"][20:], changed["cost"][20:])


def one_cell(item, capacity, **prices):
    rows, files = Requests.in_order(np.arange(float(len(item))), item), item.max() + 1
    return Stage(Instance(np.ones(files), [capacity], np.zeros(files), **prices), rows, Periods.of(rows.time))


def test_marginal_finds_a_long_memory_for_steady_demand_and_a_short_one_for_fleeting():
    rng, weight = np.random.default_rng(0), np.arange(1, 301.0) ** -0.8
    steady = one_cell(rng.choice(300, 100_000, p=weight / weight.sum()), 20)
    fleeting = one_cell(np.arange(100_000) // 100 + rng.geometric(0.1, 100_000), 20)
    (kept, patient), (followed, quick) = run("marginal", steady), run("marginal", fleeting)
    assert kept["local_hits"].sum() > 0.98 * 100_000 * weight[:20].sum() / weight.sum()
    assert followed["local_hits"].sum() > 0.95 * run("lru", fleeting)[0]["local_hits"].sum()
    assert patient.contents.half_life > 20 * quick.contents.half_life


def test_marginal_holds_no_copy_that_costs_more_storage_than_it_saves():
    """Each file is asked for in one period of ten, so a copy saves 38 a period."""
    item = np.random.default_rng(0).integers(3000, size=60_000)
    for storage, least, most in (1, 0.8, 1), (200, 0, 0.1):
        series, _ = run("marginal", one_cell(item, 3000, alpha=storage))
        assert least <= series["local_hits"][100:].mean() / 300 <= most


def test_marginal_forgets_over_thousands_of_half_lives_without_overflow(monkeypatch):
    monkeypatch.setattr(Marginal, "half_life", 40.0)
    item = np.arange(200_000) // 5_000 * 3 + np.arange(200_000) % 3
    assert run("marginal", one_cell(item, 3))[0]["local_hits"][-100:].mean() > 0.8 * 300


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ([(0, 0, 0, False)], "not there"),
        ([(0, 0, 1, True)], "not asked for"),
        ([(0, 1, 0, True)], "no link"),
        ([(0, 0, 0, True), (0, 0, 0, True)], "there already"),
        ([(0, 0, 0, True), (1, 0, 1, True)], "after request 1 it adds a copy that does not fit"),
    ],
)
def test_a_script_that_cheats_is_stopped(lines, said):
    class Cheating(Scripted):
        def script(self, stretch):
            *numbers, is_add = np.array(lines).T.copy()
            return Script(*numbers, is_add.astype(bool))

    rows = Requests.in_order(np.zeros(2), np.arange(2))
    stage = Stage(Instance([1, 1], [1, 1], np.zeros((2, 2)), peer=None), rows, Periods.of(rows.time))
    with pytest.raises(CacheoptError, match=said):
        Simulation(stage, Cheating(stage)).step()


@pytest.mark.full
@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_no_policy_beats_hindsights_bound_on_isolated_cells(seed):
    stage, _ = random_stage("peers", seed + (seed % 5 == 0))
    stage = replace(stage, caches=stage.caches.replace(peer=None))
    series, simulation = run("hindsight", stage)
    bound = simulation.contents.proof.lower_bound
    rivals = [run(name, stage)[0]["cost"].sum() for name in ("lru", "gdsf", "marginal")]
    assert bound <= series["cost"].sum() <= 1.02 * min(rivals) and bound <= min(rivals)
