"""`--edges` with `--on-path`: caches on the way to an origin."""

import json
from pathlib import Path

import networkx as nx
import pytest

import cacheopt

EDGES = "from,to,price\na,b,10\nb,c,20\na,c,50\nc,d,5\n"


def links_of(instance):
    names = instance.cell_ids
    return {(names[area], names[cell]): price for area, cell, price in zip(*instance.links)}


@pytest.mark.parametrize("seed", range(3))
def test_each_area_is_linked_to_the_nodes_on_its_cheapest_path(seed):
    graph = nx.connected_watts_strogatz_graph(15, 4, 0.3, seed=seed)
    nx.set_edge_attributes(graph, {edge: 1 + i**0.5 for i, edge in enumerate(graph.edges)}, "weight")
    instance = cacheopt.generate(edges=graph, on_path=True, origin_at=7, local=2, origin=100, files=5)
    length, paths = nx.single_source_dijkstra(graph, 7)
    wanted = {(node, cell): 2 + length[node] - length[cell] for node, path in paths.items() for cell in path}
    assert links_of(instance) == pytest.approx(wanted) and instance.area_ids == instance.cell_ids
    assert instance.origin.tolist() == pytest.approx([100 + length[node] for node in graph])


def test_the_origin_is_behind_the_first_node_by_default(cli):
    Path("edges.csv").write_text(EDGES)
    outcome = cli("generate", "--edges", "edges.csv", "--on-path", "--files", 5, "-o", "path.json")
    instance = cacheopt.load("path.json")
    assert outcome.status == 0 and "the origin is behind 'a'" in outcome.out
    assert instance.origin.tolist() == [563, 573, 593, 598] and links_of(instance)["d", "b"] == 180 + 25


def test_replay_gets_the_same_network(cli):
    Path("edges.csv").write_text(EDGES)
    Path("log.csv").write_text("time,item,area\n1,x,d\n2,x,b\n")
    flags = "--edges", "edges.csv", "--on-path", "--storage", 0, "--fill", 0, "--capacity", 1, "--periods", 1
    outcome = cli("replay", "log.csv", *flags, "--policy", "lru", "--json")
    assert outcome.status == 0, outcome.err
    assert json.loads(outcome.out)["results"][0]["cost"] == 598 + 180  # the answer to d left a copy at b


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--on-path"], "--on-path needs --edges"),
        (["--edges", "edges.csv", "--origin-at", "a"], "--origin-at needs --edges and --on-path"),
        (["--edges", "edges.csv", "--on-path", "--origin-at", "z"], "has no node 'z'"),
        (["--edges", "apart.csv", "--on-path"], "no path leads to the origin at 'a' from"),
    ],
)
def test_what_cannot_be_a_path_is_refused(cli, flags, message):
    Path("edges.csv").write_text(EDGES)
    Path("apart.csv").write_text(EDGES + "x,y,1\n")
    outcome = cli("generate", *flags, "-o", "path.json")
    assert outcome.status == 2 and message in outcome.err and not Path("path.json").exists()
