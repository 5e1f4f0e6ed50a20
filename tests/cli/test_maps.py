"""`solve --plot` on networks that have places."""

import itertools

import networkx as nx
import numpy as np
import pytest

import cacheopt


@pytest.fixture
def plotted(cli, drawn):
    """Draw an instance's best placement, and return the figure."""

    def plot(instance):
        cacheopt.save(instance, "network.json")
        assert cli("solve", "network.json", "--solver", "greedy-density", "--plot", "map.svg").status == 0
        return drawn[-1]

    return plot


def capitals():
    graph = nx.Graph([("Paris", "Berlin"), ("Berlin", "Rome"), ("Rome", "Atlantis")])
    for name, lat, lon in ("Paris", 48.86, 2.35), ("Berlin", 52.52, 13.4), ("Rome", 41.9, 12.5):
        graph.add_node(name, lat=lat, lon=lon)
    return graph


def test_areas_without_demand_are_grey(plotted):
    places = {"cells": [[0, 0]], "areas": [[1, 0], [2, 2]]}
    figure = plotted(cacheopt.Instance([1], [1], [[4], [0]], links=[[10], [10]], meta={"places": places}))
    grey, coloured = figure.axes[0].collections[:2]
    assert grey.get_offsets().tolist() == [[2, 2]] and grey.get_facecolor().tolist() == [[0.7, 0.7, 0.7, 1]]
    assert coloured.get_array().tolist() == [1]


@pytest.mark.parametrize("flags", [{}, {"on_path": True}, {"columns": {"edges.price": "hops"}, "bandwidth": "10%"}])
def test_a_graph_is_a_map_with_its_names_and_edges(plotted, flags):
    figure = plotted(cacheopt.generate(edges=capitals(), files=20, **flags))
    for ax in figure.axes[:2]:
        at = {text.get_text(): np.array(text.xy) for text in ax.texts}
        assert set(at) == {"Paris", "Berlin", "Rome"}
        assert at["Paris"][0] < at["Rome"][0] < at["Berlin"][0] and at["Rome"][1] < at["Paris"][1] < at["Berlin"][1]
        assert np.hypot(*at["Paris"] - at["Berlin"]) == pytest.approx(878_000, rel=0.05)
        lines = [line.tolist() for line in ax.collections[-1].get_segments() if len(line) == 2]
        assert lines == [[at["Paris"].tolist(), at["Berlin"].tolist()], [at["Berlin"].tolist(), at["Rome"].tolist()]]
    assert figure.get_supxlabel() == "1 cell without coordinates"


def test_a_learnt_instance_keeps_the_map(plotted):
    instance = cacheopt.learn("synthetic", 5, edges=capitals(), people=20, duration="1h", method="counts")
    assert len(plotted(instance).axes[0].texts) == 3


def test_names_do_not_cover_each_other_and_those_left_out_are_counted(plotted):
    graph = nx.relabel_nodes(nx.random_geometric_graph(60, 0.25, seed=1), "a long name for station {}".format)
    figure = plotted(cacheopt.generate(edges=graph, files=5))
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert 10 < len(boxes) < 60 and figure.get_supxlabel() == f"{60 - len(boxes)} cells unnamed for lack of room"


def test_coordinates_that_do_not_give_the_prices_may_be_wrong(plotted):
    graph = capitals()
    graph.add_node("Atlantis", lat=4000, lon=float("inf"))
    instance = cacheopt.generate(edges=graph, files=5, columns={"edges.price": "hops"})
    assert plotted(instance).get_supxlabel() == "1 cell without coordinates"


@pytest.mark.parametrize(
    "places",
    [
        "here",
        {"cells": [[0, 0]]},
        {"cells": [None, None]},
        {"cells": [[0, 0], [1, "x"]]},
        {"cells": [[0, 0], [1, 1]], "edges": [[0, 2]]},
        {"cells": [[0, 0], [1, 1]], "edges": [0, 1, 1]},
        {"cells": [[0, 0], [1, 1]], "edges": None},
        {"cells": [[0, 0], [1, 1]], "edges": [[0, 1e30]]},
    ],
)
def test_other_things_under_places_give_the_picture_of_files(plotted, places):
    figure = plotted(cacheopt.Instance([1], [1, 1], [[4], [2]], meta={"places": places}))
    assert figure.axes[0].get_xlabel().startswith("files")
