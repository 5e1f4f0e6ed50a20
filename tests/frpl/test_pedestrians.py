import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cacheopt.frpl.context import Context
from cacheopt.frpl.federation import Federation, Training
from cacheopt.frpl.netflow import NetFlow
from cacheopt.traces.layout import Layout
from cacheopt.traces.positions import Crowd, read_positions
from tools.studies.frpl_accuracy import pedestrians

TWO = Layout.uniform(np.array([[0.0, 0], [200, 100]]), 2)


def crowd(now, velocity, time=0.0):
    now, velocity = np.broadcast_arrays(np.array(now, dtype=float), np.array(velocity, dtype=float))
    return Crowd(time, now, now - velocity, velocity, np.ones(len(now)))


def watched(layout, people):
    federation = Federation(len(layout), 3, Context.of({}, (), len(layout), 3))
    federation.watch(layout, people, np.empty(0, dtype=int))
    assert federation.train(Training()).converged
    return federation


def test_equation_4_counts_groups_that_approach_and_never_subtracts():
    east, west, leaving, alone, far = [[90, 10]] * 5, [[110, 50]] * 3, [[90, 90]] * 3, [[110, 95]], [[10, 50]] * 4
    heading = [[1, 0]] * 5 + [[-1, 0]] * 3 + [[-1, 0]] * 3 + [[1, 0]] + [[1, 0]] * 4
    federation = watched(TWO, crowd(east + west + leaving + alone + far, heading))
    assert federation.present().tolist() == [12, 4]
    assert federation.literal_density(TWO).tolist() == [12, 4 + 5 - 3]


def test_a_lone_walker_is_no_cluster():
    assert watched(TWO, crowd([[90, 50]], [1, 0])).literal_density(TWO).tolist() == [1, 0]


@given(st.integers(0, 10**6), st.integers(0, 80))
def test_proposition_1_and_the_shared_centroids(seed, count):
    rng, layout = np.random.default_rng(seed), Layout.uniform(np.array([[0.0, 0], [300, 200]]), 6)
    federation = watched(layout, crowd(rng.uniform(-20, 320, (count, 2)), rng.normal(0, 3, (count, 2))))
    p, present = federation.popularity(), federation.present()
    clustered = [sum(size.sum() for border, size in federation.clusters().items() if k in border) for k in range(6)]
    demand = federation.literal_density(layout)[:, None] * p
    assert (present[:, None] * p <= demand).all() and (demand <= (present + clustered)[:, None] * p).all()


def test_centroids_are_those_of_k_means_on_both_sides_pooled():
    now = np.random.default_rng(1).uniform([76, 0], [124, 100], (60, 2))
    centre = watched(TWO, crowd(now, [1, 0])).centroids[0, 1][:, :2]
    label = np.linalg.norm(now[:, None] - centre, axis=2).argmin(axis=1)
    assert centre == pytest.approx(np.array([now[label == i].mean(axis=0) for i in range(len(centre))]))


def test_net_flow_says_same_as_now_until_it_has_seen_people_cross():
    flow, walking = NetFlow(TWO), crowd([[95, 50]] * 3 + [[30, 50]], [[1, 0]] * 3 + [[0, 0]])
    assert flow.forecast(walking, 10).tolist() == [4, 0]
    for _ in range(10):
        flow.calibrate(walking, crowd([[105, 50]] * 3 + [[30, 50]], [0, 0], time=10))
    assert flow.forecast(walking, 10).tolist() == [1, 3]


@pytest.mark.full
def test_on_real_tracks_only_the_literal_forecast_is_biased(data):
    rows = {row["forecast"]: row for row in pedestrians(read_positions(data("kaist")), 2)}
    assert rows["literal"]["bias"] > 0.5 > abs(rows["net-flow"]["bias"])
    assert rows["net-flow"]["error"] < rows["same as now"]["error"]
