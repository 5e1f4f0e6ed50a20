import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt import InputError
from cacheopt.generators.topology import grid_neighbours
from cacheopt.options.reading import LogOptions
from cacheopt.traces.inputs import load_scenario
from cacheopt.traces.layout import Layout, usual_area
from cacheopt.traces.periods import Periods
from cacheopt.traces.positions import Positions, read_positions
from cacheopt.traces.scenario import make_scenario, stable_hash
from cacheopt.traces.world import World


@pytest.fixture
def write(tmp_path):
    def file(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return file


@given(st.integers(1, 60), st.integers(0, 60))
def test_request_i_of_n_is_in_period_floor_i_p_over_n(count, extra):
    total = count + extra
    assert Periods.of(np.arange(float(total)), count).index.tolist() == [i * count // total for i in range(total)]


def test_timed_periods_may_be_empty_but_not_countless():
    assert Periods.of(np.array([5.0, 14, 15, 40]), seconds=10).start.tolist() == [0, 2, 3, 3, 4]
    with pytest.raises(InputError, match="over the limit"):
        Periods.of(np.array([0, 1e9]), seconds=1)


def test_users_go_to_cells_by_zip_code_else_by_a_stable_hash(write):
    log = write("log.csv", "time,user,item\n1,a,x\n2,b,x\n3,c,x\n4,d,x\n5,e,x\n")
    users = write("users.csv", "user,zip\na,90210\nb,02139\nc,94301\nd,10001\n")
    cells = load_scenario(LogOptions(str(log), cells=2, users=users)).log.requests.cell
    assert cells.tolist() == [1, 0, 1, 0, stable_hash("e") % 2]


def test_a_request_is_in_the_cell_where_its_user_was_last_seen(write):
    log = write("log.csv", "time,user,item\n5,a,x\n19,a,x\n20,a,x\n")
    positions = write("p.csv", "user,time,lat,lon\na,20,48.0,9.01\na,0,48.0,9.0\n")
    sites = write("s.csv", "name,latitude,longitude\nwest,48,9.001\neast,48,9.009\n")
    scenario = load_scenario(LogOptions(str(log), positions=positions, sites=sites))
    assert [scenario.log.cell_ids[k] for k in scenario.log.requests.cell] == ["west", "west", "east"]
    assert np.ptp(scenario.positions.xy[:, 0]) == pytest.approx(744, abs=1)  # 0.01 degrees at 48 north


def test_a_crowd_uses_no_later_sample_and_leaves_out_who_is_away():
    time = np.array([0.0, 10, 20, 500, 100, 110])
    positions = Positions.of(["a", "b"], np.array([0, 0, 0, 0, 1, 1]), time, np.column_stack([2 * time, time]))
    early, in_gap = positions.crowd(19), positions.crowd(110)
    assert early.now[0].tolist() == [20, 10] and early.velocity[0].tolist() == [2, 1] and np.isnan(early.now[1]).all()
    assert np.isnan(in_gap.now[0]).all() and in_gap.before[1].tolist() == [200, 100]


def test_users_without_positions_are_laid_on_tracks_by_seed(write):
    for name, x in ("p", 0), ("q", 100):
        folder = write(f"tracks/{name}.txt", f"  0.0e+000\t {x}\t 0\t\n  3.0e+001\t {x}\t 1\t\n").parent
    log = World(people=40, files=5, hours=0.2).log()
    first, again, other = (make_scenario(log, 2, read_positions(folder), seed=seed) for seed in (0, 0, 1))
    assert first.laid_on_tracks and first.crowd(600).people.sum() == 40
    assert (first.track == again.track).all() and (first.track != other.track).any()
    assert (first.log.requests.cell == first.track[log.requests.user]).all()


def test_a_uniform_layout_and_its_neighbours():
    layout = Layout.uniform(np.array([[0.0, 0], [30, 20]]), 6)
    assert layout.locate(np.array([[1, 1], [29, 19], [31, 5], [np.nan, 0]])).tolist() == [0, 5, -1, -1]
    assert [np.flatnonzero(row).tolist() for row in layout.neighbours[:2]] == [[1, 3], [0, 2, 4]]


def test_a_stray_fix_does_not_stretch_the_area():
    xy = np.vstack([np.random.default_rng(0).uniform(0, 100, (500, 2)), [[20_000, 0]]])
    assert usual_area(xy).max() < 110


def test_the_worlds_requests_follow_its_true_demand():
    world = World(people=40, files=6, hours=1, rate=3000)
    scenario = make_scenario(world.log(), 2, world.positions)
    expected = world.true_demand(scenario.layout, 0, 3600)
    assert (np.abs(scenario.log.requests.counts(2, 6) - expected) < 4 * np.sqrt(expected)).all()


def test_the_world_reads_back_from_its_files(tmp_path):
    world = World(people=30, files=400, hours=0.5, rate=30)
    world.write(tmp_path)
    read, made = load_scenario(LogOptions(str(tmp_path), cells=4)), make_scenario(world.log(), 4, world.positions)
    for name, column in vars(made.log.requests).items():
        assert np.array_equal(getattr(read.log.requests, name), column), name
    assert read.log.profiles == made.log.profiles and (read.log.size == made.log.size).all()


@given(st.sampled_from([(1, 2), (2, 2), (2, 3), (2, 4), (4, 4), (5, 6)]), st.floats(1.01, 3), st.floats(-999, 999))
def test_cells_of_a_grid_that_meet_at_a_corner_are_no_neighbours(shape, width, offset):
    layout = Layout.uniform(offset + np.array([[0, 0], [777 * width, 777]]), shape[0] * shape[1])
    assert (layout.neighbours == grid_neighbours(*shape)).all()
