"""Users who move: each request's links against a plain recount, the world's movement against known facts, and SUMO."""

import gzip
import math
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cacheopt
from cacheopt.options.reading import LogOptions
from cacheopt.options.world import WorldOptions
from cacheopt.replay.registry import POLICIES
from cacheopt.tasks.networks import load_on_network
from cacheopt.traces.layout import Layout
from cacheopt.traces.movement import AREA
from cacheopt.traces.positions import read_positions
from cacheopt.traces.world import World
from tests.reference import ROOT

SITES = pd.DataFrame({"x": [200, 400, 600, 300, 500], "y": [200, 200, 200, 400, 400]})


def random_tracks(seed, users=5, requests=80):
    """Tracks with uneven steps and a few long gaps, which begin and end at different times."""
    rng, rows = np.random.default_rng(seed), []
    for user in range(users):
        time = rng.integers(20) + np.cumsum(rng.choice([4, 5, 6, 60], 30, p=[0.3, 0.35, 0.3, 0.05]))
        place = rng.uniform(200, 500, 2) + np.cumsum(rng.normal(0, 45, (30, 2)), axis=0)
        rows += [(user, t, *xy.round()) for t, xy in zip(time, place)]
    log = {
        "time": np.sort(rng.integers(0, 260, requests)),
        "user": rng.integers(users, size=requests),
        "item": rng.zipf(1.5, requests) % 8,
    }
    return pd.DataFrame(log), pd.DataFrame(rows, columns=["user", "time", "x", "y"])


def recount(track, asked, price_at, deadline, wait_price, contact):
    """One request's links, or None if no position places it. `track` has rows of time, x and y."""
    rows = [row for row in track if row[0] <= asked][-1:] + [row for row in track if asked < row[0] <= asked + deadline]
    if not rows:
        return None
    begins = [max(row[0], asked) for row in rows]
    ends = [
        max(begin, min(later, row[0] + 25)) for row, begin, later in zip(rows, begins, [*begins[1:], asked + deadline])
    ]
    links = {}
    for cell in range(len(SITES)):
        stretches = []
        for (_, x, y), begin, end in zip(rows, begins, ends):
            if (price := price_at(x, y, cell) + wait_price * (begin - asked)) < math.inf:
                if stretches and stretches[-1][1] == begin:
                    earlier = stretches.pop()
                    begin, price = earlier[0], min(price, earlier[2])
                stretches.append((begin, end, price))
        if prices := [price for begin, end, price in stretches if end - begin >= contact]:
            links[cell] = min(prices)
    return links


def metres(x, y, cell):
    return math.dist((x, y), SITES.iloc[cell])


def rates(distances):
    return np.where(distances < 150, 1 + distances / distances.sum(axis=1, keepdims=True), np.inf)


COVERAGES = [
    ({"reach": 130}, lambda *at: 180 if metres(*at) <= 130 else math.inf),
    (
        {"reach": 130, "distance_price": 0.5},
        lambda *at: round(180 + metres(*at) / 2, 2) if metres(*at) <= 130 else math.inf,
    ),
    (
        {"link_price": rates, "place_size": 20},
        lambda x, y, cell: rates(np.array([[metres(20 * round(x / 20), 20 * round(y / 20), k) for k in range(5)]]))[
            0, cell
        ],
    ),
]


@pytest.mark.parametrize("patience", [(0, 0, 0), (30, 0, 0), (47, 2, 0), (60, 0, 10), (90, 0.5, 14), (5, 0, 6)])
@pytest.mark.parametrize(("coverage", "price_at"), COVERAGES)
def test_each_request_has_the_links_of_a_plain_recount(coverage, price_at, patience):
    log, tracks = random_tracks(int(sum(patience)))
    waiting = dict(zip(("deadline", "wait_price", "contact"), patience))
    scenario, _ = load_on_network(LogOptions(log, positions=tracks, sites=SITES, **coverage, **waiting))
    requests, (area, cell, price) = scenario.log.requests, scenario.network.model.links
    assert requests.time.tolist() == (log["time"] + patience[0]).tolist()
    for own, (time, user) in zip(requests.area, log[["time", "user"]].to_numpy()):
        links = dict(zip(cell[area == own].tolist(), price[area == own]))
        wanted = recount(tracks[tracks["user"] == user].to_numpy()[:, 1:].tolist(), time, price_at, *patience)
        assert len(links) == 1 if wanted is None else links == pytest.approx(wanted)


def test_a_track_that_loops_goes_on_at_its_start():
    tracks = pd.DataFrame({"user": "t", "time": [0, 10, 20], "x": [200, 400, 600], "y": 200})
    log = pd.DataFrame({"time": [1000, 1025], "user": "u", "item": "a"})
    options = {"positions": tracks, "sites": SITES, "reach": 50, "deadline": 12, "wait_price": 1, "local": 0}
    scenario, _ = load_on_network(LogOptions(log, **options))
    area, cell, price = scenario.network.model.links
    links = [dict(zip(cell[area == own], price[area == own])) for own in scenario.log.requests.area]
    assert links == [{0: 0, 1: 10}, {2: 0, 0: 5}]


def test_a_stored_plan_pays_the_least_price_among_its_holders(tmp_path):
    log, tracks = random_tracks(1)
    log = log[log["time"] > 100]
    held = {(0, 1), (1, 2), (3, 1), (4, 3)}
    pd.DataFrame(held, columns=["cell", "file"]).to_csv(tmp_path / "plan.csv", index=False)
    options = {"positions": tracks, "sites": SITES, "reach": 130, "deadline": 40, "wait_price": 3, "storage": 0}
    cost = cacheopt.replay_log(log, policies="lru", placement=tmp_path / "plan.csv", **options)["cost"][0]
    paid = 0
    for time, user, item in log.to_numpy():
        links = recount(tracks[tracks["user"] == user].to_numpy()[:, 1:].tolist(), time, COVERAGES[0][1], 40, 3, 0)
        paid += min([563, *(price for cell, price in links.items() if (cell, item) in held)])
    assert cost == pytest.approx(paid)


@pytest.mark.parametrize("fill", [0, 100])
def test_no_policy_learns_a_position_before_its_time(fill):
    """The tracks differ after second 150. The first four periods are settled by then."""
    log, tracks = random_tracks(2, users=12, requests=300)
    other = tracks.assign(x=tracks["x"].where(tracks["time"] <= 150, 900 - tracks["x"]))
    names = [name for name, entry in POLICIES.items() if not entry.foresight and name not in ("lcd", "probcache")]
    options = {
        "sites": SITES.assign(x=[-300, 400, 1100, 300, 500], y=[-300, 200, 900, 400, 400]),
        "reach": 130,
        "deadline": 30,
        "period": 29,
    }
    seen = []

    class Spy:
        def __init__(self, network):
            pass

        def plan(self, caches):
            return [[]] * 5

        def observe(self, period):
            assert period.requests.time.min() >= 30 and period.requests.time.max() <= period.end == period.crowd.time
            seen.append(np.nan_to_num(period.crowd.now).tolist())

    early, late = (
        [
            cacheopt.replay_log(log, 2, [*names, Spy], positions=own, fill=fill, stop=stop, **options)
            for own in (tracks, other)
        ]
        for stop in (4, 7)
    )
    assert set(early[0]["status"]) == {"ok"} and seen[:4] == seen[4:8]
    assert dict(zip(names, early[0]["cost"])) == pytest.approx(dict(zip(names, early[1]["cost"])))
    assert (late[0]["cost"] != late[1]["cost"]).any()


CARS = {"mobility": "manhattan", "people": 60, "duration": "20min", "rate": 200, "files": 40, "sizes": "equal"}
TOWN = CARS | {"cells": 18, "reach": 170, "capacity": 3, "speed": 15}


def test_an_area_gets_the_taste_of_its_cells_and_planning_for_trips_pays():
    moving, still = (cacheopt.learn("synthetic", method="counts", deadline=deadline, **TOWN) for deadline in (60, 0))
    assert np.linalg.matrix_rank(moving.demand, tol=1e-6) <= 18 < moving.areas
    assert moving.demand.sum() == pytest.approx(still.demand.sum())
    plans = (cacheopt.optimize(instance, "greedy").placement for instance in (moving, still))
    for_trips, unmoving = (cacheopt.evaluate(moving, plan).network_hit_ratio for plan in plans)
    assert for_trips > unmoving + 0.03


@pytest.mark.full
def test_too_many_trips_are_sampled(monkeypatch):
    whole = cacheopt.learn("synthetic", deadline=60, wait_price=1, **TOWN)
    monkeypatch.setattr("cacheopt.frpl.areas._MOST_PAIRS", 40 * 1000)
    sampled = cacheopt.learn("synthetic", deadline=60, wait_price=1, **TOWN)
    assert 500 < sampled.areas <= 1000 < whole.areas and "stand for all" in sampled.meta["notes"][-1]
    plan = cacheopt.optimize(whole, "greedy").placement
    assert cacheopt.evaluate(sampled, plan).cost == pytest.approx(cacheopt.evaluate(whole, plan).cost, rel=0.02)


def places_of(**options):
    world = World.of(WorldOptions(**options))
    return world.positions.places.reshape(world.people, -1, 2), world.step


@pytest.mark.parametrize("speed", [1.4, 25])
@pytest.mark.parametrize("mobility", ["waypoint", "manhattan"])
def test_the_mean_speed_is_as_asked_and_does_not_decay(mobility, speed):
    places, step = places_of(mobility=mobility, speed=speed, people=200, duration=20_000 / speed, step=4 / speed)
    speeds = np.linalg.norm(np.diff(places, axis=1), axis=2).mean(axis=0) / step
    assert [part.mean() for part in np.array_split(speeds, 5)] == pytest.approx([speed] * 5, rel=0.01)
    assert speed * places_of(mobility=mobility, speed=speed, people=1)[1] <= 40


@pytest.mark.parametrize("mobility", ["waypoint", "manhattan"])
def test_movement_starts_in_its_steady_state(mobility):
    places, _ = places_of(mobility=mobility, speed=20, people=20_000, duration=1200, step=300, files=1)
    spread = (places / AREA).std(axis=0)
    assert spread[0] == pytest.approx(spread[-1], abs=0.005) and (abs(spread - 12**-0.5) > 0.015).all()


def test_cars_stay_on_their_streets_and_go_straight_half_of_the_time():
    places, _ = places_of(mobility="manhattan", speed=10, people=100, duration=2000, step=1)
    assert (places % 200 == 0).any(axis=2).all() and (places >= 0).all() and (places <= AREA).all()
    straight = []
    for crossings in np.rint(places / 200):
        route = crossings[np.append(True, np.diff(crossings, axis=0).any(axis=1))]
        headings, is_inner = np.diff(route, axis=0), ((route > 0) & (route < AREA / 200)).all(axis=1)
        straight += (headings[1:] * headings[:-1]).sum(axis=1)[is_inner[1:-1]].tolist()
    assert min(straight) == 0 and np.mean(straight) == pytest.approx(0.5, abs=0.03)


def test_drift_trades_the_asked_share_of_files_and_the_true_demand_follows():
    plain, drifting = (World(people=40, files=50, hours=3, rate=3000, drift=drift) for drift in (0, 0.4))
    layout = Layout.uniform(np.array([[0, 0], AREA]), 1)
    before, after = (world.true_demand(layout, 3600, 3601)[0] for world in (plain, drifting))
    assert sorted(before) == pytest.approx(sorted(after)) and (~np.isclose(before, after)).sum() == 20
    requests = drifting.log().requests
    counted = np.bincount(requests.item[requests.time >= 7200], minlength=50)
    assert counted == pytest.approx(drifting.true_demand(layout, 7200, 10800)[0], rel=0.15, abs=40)


FCD = """<?xml version="1.0"?>
<!-- <fcd-output value="fcd.xml"/> -->
<fcd-export>
  <timestep time="28800.00"/>
  <timestep time="28800.50"><vehicle id="a" x="200" y="200"/></timestep>
  <timestep time="28801.00"><vehicle id="a" x="300" y="200"/><vehicle id="b" x="600" y="200"/></timestep>
  <timestep time="28801.50"><vehicle id="b" x="500" y="200"/></timestep>
</fcd-export>
"""
FCD_CSV = """timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_speed
28800.00;;;;
28800.50;a;200;200;9
28801.00;a;300;200;9
28801.00;b;600;200;9
28801.50;b;500;200;9
"""


@pytest.mark.parametrize("content", [FCD.encode(), gzip.compress(FCD.encode()), FCD.encode("utf-16"), FCD_CSV.encode()])
def test_sumos_cars_come_and_go_and_ask_only_while_they_are_there(cli, content):
    Path("cars").write_bytes(content)
    assert cli("world", "--positions", "cars", "--rate", 720_000, "-o", "town").status == 0
    tracks, requests = read_positions(Path("town/positions.csv")), pd.read_csv("town/requests.csv")
    assert tracks.time.tolist() == [28800.5, 28801, 28801, 28801.5] and tracks.places[:, 0].tolist() == [
        200,
        300,
        600,
        500,
    ]
    spans = requests.groupby("user")["time (s)"].agg(["min", "max"]).to_numpy() - 28800
    assert spans.ravel() == pytest.approx([0.5, 1, 1, 1.5], abs=0.05) and len(requests) == pytest.approx(200, abs=50)
    assert (
        cli("replay", "town", "--cells", 2, "--reach", 150, "--deadline", 1, "--capacity", 9, "--policy", "lru").status
        == 0
    )


def test_a_person_is_not_the_vehicle_of_the_same_id_and_degrees_are_known(tmp_path):
    geo = (
        FCD.replace("<!--", '<!-- <fcd-output.geo value="true"/>')
        .replace('00"/>', '"/>')
        .replace('vehicle id="b"', 'person id="a"')
    )
    (tmp_path / "cars.xml").write_text(geo.replace('00" y', '" y'))
    tracks = read_positions(tmp_path / "cars.xml")
    assert tracks.ids == ["a", "a (person)"] and tracks.surface.is_earth


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (FCD[:-40], "line 7: the XML ends too early; is the file cut off?"),
        (
            FCD.replace("<fcd-export>", '<!DOCTYPE fcd-export [<!ENTITY a "b">]><fcd-export>'),
            "line 3: its DOCTYPE declares",
        ),
        (FCD.replace(' x="300"', ""), "line 6: x is empty"),
        (FCD.replace("</timestep>", "</step>"), "line 5: not valid XML"),
    ],
)
def test_faulty_xml_gets_one_line_and_nothing_is_written(refused, content, said):
    Path("cars.xml").write_text(content)
    assert f"cars.xml: {said}" in refused("world", "--positions", "cars.xml", "-o", "town")
    assert not Path("town").exists()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("log.csv --deadline 60 --reach 100", "--deadline needs --positions"),
        ("synthetic --deadline 60", "--deadline needs --reach or --link-price"),
        ("synthetic --deadline 60 --topology tree", "this network has its own links"),
        ("synthetic --deadline -1", "is not a duration"),
        ("synthetic --link-price radio.py:flat", "radio.py:flat must return a price for each distance, in the shape"),
        ("synthetic --link-price radio.py:nothing", "and not None"),
        ("synthetic --link-price radio.py:negative", "radio.py:negative gives the price -"),
        ("synthetic --link-price radio.py:missing", "radio.py has no function or class 'missing'"),
        ("synthetic --link-price radio.py:flat --reach 5", "--reach is not allowed with --link-price"),
    ],
)
def test_a_fault_in_the_flags_or_the_prices_gets_one_line(refused, flags, said):
    Path("log.csv").write_text("time,user,item\n1,u,a\n")
    Path("radio.py").write_text("flat = lambda d: d.min(axis=1)\nnegative = lambda d: -d\nnothing = lambda d: None\n")
    people = ["--people", 4] if "synthetic" in flags else []
    assert said in refused("replay", *flags.split(), *people, "--capacity", 1)


def test_a_crash_in_the_prices_shows_its_traceback(cli):
    Path("crash.py").write_text("def price(metres):\n    return 1 / 0\n")
    status, _, err = cli("generate", "--topology", "coverage", "--link-price", "crash.py:price", "-o", "x.json")
    assert status == 1 and 'crash.py", line 2, in price' in err and "ZeroDivisionError" in err


def test_generate_takes_radio_prices():
    places = pd.DataFrame({"x": [212, 480], "y": [248, 333]})
    instance = cacheopt.generate(sites=SITES, places=places, link_price=rates, files=3)
    wanted = rates(np.array([[metres(*at, cell) for cell in range(5)] for at in ((210, 250), (480, 330))]))
    assert instance.links.price == pytest.approx(wanted[np.isfinite(wanted)])


def test_the_radio_example_gives_shannons_delay_and_more_with_a_neighbour():
    delay = runpy.run_path(str(ROOT / "examples" / "radio.py"))["delay"]
    alone, beside = delay(np.array([[100.0, 1e6], [100, 120]]))
    # At 100 m the loss is 104 dB, so the signal of -74 dBm is 21 dB above the noise of -95 dBm.
    assert (
        alone.tolist() == pytest.approx([0.8 / math.log2(1 + 10**2.1), math.inf]) and alone[0] < beside[0] < beside[1]
    )
