"""`generate --edges` on graphs in every format, tidy or not."""

import gzip
import json
import math
import re
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cacheopt
from cacheopt.files import graphs
from tests.cli.damage import EDITS, VALUES, check, damaged

GENERATE = "generate", "--edges", "x", "--files", 3, "-o", "out.json"
WRITERS = {
    "GraphML": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "GML": lambda graph: "\n".join(nx.generate_gml(graph)),
    "links": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "edges": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges"), indent=1),
}


@pytest.fixture
def made(cli):
    """Generate from a file's content. Gives the summary, and the price of the path between two cells."""

    def run(content, *flags):
        Path("x").write_bytes(content if isinstance(content, bytes) else content.encode())
        outcome = cli(*GENERATE, *flags)
        assert outcome.status == 0, outcome.err
        instance = cacheopt.load("out.json")
        return outcome.out, lambda a, b: instance.peer[instance.cell_ids.index(a), instance.cell_ids.index(b)] - 180

    return run


def equator():
    """Four places on a line, one degree and three degrees apart, and the last without coordinates."""
    graph = nx.path_graph("abcd")
    for node, longitude in zip("abc", (179.5, -179.5, -176.5)):
        graph.add_node(node, Latitude=0.0, Longitude=longitude)
    return graph


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_paths_are_networkxs_shortest(made, kind, pack):
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(12, 4, 0.5, seed=1), "é{}".format)
    for (_, _, edge), delay in zip(graph.edges(data=True), np.random.default_rng(0).uniform(0, 50, 24).tolist()):
        edge.update(Delay=delay, speed=10)
    out, price = made(pack(WRITERS[kind](graph).encode()))
    for a, lengths in nx.all_pairs_dijkstra_path_length(graph, weight="Delay"):
        assert all(price(a, b) == pytest.approx(length) for b, length in lengths.items() if a != b)
    assert "12 nodes and 24 edges; prices from the edges' attribute 'Delay'" in out and "not used: 'speed'" in out
    assert np.array_equal(cacheopt.generate(edges=graph, files=3).peer, cacheopt.load("out.json").peer)


@pytest.mark.parametrize("kind", WRITERS)
def test_coordinates_give_great_circles_and_a_node_without_them_the_median(made, kind):
    degree = 2 * math.pi * 6371.0088 / 360
    out, price = made(WRITERS[kind](equator()), "--distance-price", 0.001)
    assert [price(*pair) for pair in ("ab", "bc", "cd")] == pytest.approx([degree, 3 * degree, 2 * degree])
    assert "latitude and longitude, at 0.001 for each metre" in out and "no coordinates for 1 node ('d')" in out
    assert made(WRITERS[kind](equator()))[1]("c", "d") == pytest.approx(60, rel=0.05)
    out, price = made(WRITERS[kind](equator()), "--columns", "edges.price=hops")
    assert price("a", "d") == 180 and "prices from hops, at 60 for each hop" in out


def test_graphs_in_python():
    plane = nx.grid_2d_graph(2, 2)
    assert cacheopt.generate(edges=plane).peer[0, 3] == 180 + 120
    nx.set_node_attributes(plane, {node: np.array(node) * [3, 4] for node in plane}, "pos")
    instance = cacheopt.generate(edges=plane, distance_price=2)
    assert instance.peer[0, 3] == 180 + 14 and instance.cell_ids[3] == "(1, 1)"
    assert cacheopt.generate(edges=nx.path_graph(3)).cell_ids == (0, 1, 2)
    assert len(set(cacheopt.generate(edges=nx.Graph([(1, "1"), (1, "1 (1)")])).cell_ids)) == 3
    for graph, options, message in [
        (nx.empty_graph(3), {}, "edges: the graph has no edges"),
        (nx.path_graph(5001), {}, "5,001 cells is over the limit"),
        (plane, {"columns": {"price": "x"}}, "did you mean 'edges.price'"),
    ]:
        with pytest.raises(cacheopt.InputError, match=message):
            cacheopt.generate(edges=graph, **options)


UNTIDY = """Creator "a tool" # not a graph [
graph
[ directed 1
  node [ id 1 label "Paris" ] node [ id 2 label "Paris" ] node [ id 3 label "Köln [West]" ]
  node [ id 4 label "paris" ] node [ id 5 ]
  edge [ source 1 target 2 cost 9 ] edge [ source 1 target 2 cost 2e-1 ] edge [ source 2 target 1 cost 5 ]
  edge [ source 3 target 2 cost 1 ] edge [ source 3 target 3 cost 1 ] edge [ source 4 target 5 cost 1 ]
]"""


def test_an_untidy_graph_is_read_and_the_summary_says_how(made):
    out, price = made(UNTIDY)
    assert price("Paris (1)", "Köln [West]") == pytest.approx(1.2) and price("Paris (1)", "5") == np.inf
    for said in "2 nodes share a label", "is directed", "either direction: 2", "to itself", "2 parts that are not":
        assert said in out


def test_graphml_defaults_count_and_what_networkx_drops_is_said(made):
    out, price = made(
        '<graphml><key id="w" for="edge" attr.name="weight" attr.type="double"><default>4</default></key><graph>'
        '<node id="a"/><node id="b"/><node id="c"><graph><node id="inner"/></graph></node>'
        '<edge source="a" target="b"/><edge source="b" target="c"><data key="w">1</data></edge></graph></graphml>'
    )
    assert price("a", "c") == 5 and "not read: 1 of its nodes" in out


def test_json_whose_links_go_by_position_in_a_zip(made):
    document = {"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1, "length": "5000"}]}
    with zipfile.ZipFile("x.zip", "w") as archive:
        archive.writestr("graph.json", json.dumps(document))
    out, price = made(Path("x.zip").read_bytes())
    assert price("a", "b") == 5000 and "100% of the paths cost at least the origin's 563" in out


def test_an_attribute_that_some_edges_lack_is_passed_over_aloud(made):
    out, price = made(WRITERS["GML"](nx.Graph([("a", "b", {"weight": 3}), ("b", "c", {})])))
    assert price("a", "c") == 120 and "'weight' is not taken as the price, as it is missing on 1 edge" in out


@pytest.mark.parametrize(
    ("edge", "node", "error", "expected"),
    [
        ({"cost": 2, "delay": 3}, {}, "both 'cost' and 'delay' could be the price", 2),
        ({"cost": -2}, {}, "the edge from 'a' to 'b': its 'cost' is -2", 60),
        ({"delay": "3 hops"}, {}, "its 'delay' is '3 hops'", 60),
        ({}, {"lat": 120, "lon": 3}, "node 'a': its latitude and longitude, 120 and 3, are out of range", 60),
    ],
)
def test_the_advice_in_an_error_works(made, refused, edge, node, error, expected):
    graph = nx.Graph([("a", "b", edge)])
    graph.add_node("a", **node)
    Path("x").write_text(text := WRITERS["GraphML"](graph))
    assert error in (message := refused(*GENERATE))
    assert made(text, *re.search(r"--columns \S+", message)[0].split())[1]("a", "b") == expected


FAULTS = {
    "entities": (
        '<?xml version="1.0"?>\n<!DOCTYPE graphml [<!ENTITY a "aa">]><graphml>&a;</graphml>',
        "line 2: its DOC",
    ),
    "namespace": (f'<graphml xmlns:a="{"a" * 999}"/>', "namespace is over the limit"),
    "many names": ("<graphml>" + "".join(f"<a{i}/>" for i in range(1001)), "1,000 different names"),
    "deep XML": ("<graphml>" + "<a>" * 10**5, "nested deeper"),
    "deep GML": ("graph [ " + "a [ " * 10**5, "nested deeper"),
    "deep JSON": ('{"nodes": ' + "[" * 10**5, "nested deeper"),
    "other XML": ('<?xml version="1.0"?><gexf/>', "of the kind 'gexf'"),
    "cut XML": ("<graphml><graph>", "line 1: not valid XML"),
    "two graphs": ("<graphml><graph/>\n<graph/></graphml>", "line 2: a second graph"),
    "no such node": ('<graphml><graph><node id="a"/><edge source="a" target="A"/></graph></graphml>', "ends at 'A'"),
    "no such node in JSON": ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": "1"}]}', "links[0]: its target"),
    "repeated id": ('{"nodes": [{"id": 1}, {"id": 1}], "links": []}', "nodes[1]: a second node"),
    "other JSON": ('{\n"size": [1]\n}', "not a node-link graph"),
    "cut GML": ("graph [ node [ id 1 ]", "cannot read it as GML: expected ']'"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(refused, fault):
    Path("x").write_text(FAULTS[fault][0])
    assert FAULTS[fault][1] in refused(*GENERATE)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("limit", ["MAX_VALUES", "MAX_BYTES"])
def test_the_limits_on_size(refused, monkeypatch, kind, limit):
    monkeypatch.setattr(graphs, limit, 100)
    Path("x").write_bytes(gzip.compress(WRITERS[kind](nx.path_graph(40)).encode()))
    assert "over the limit" in refused(*GENERATE)


@pytest.mark.parametrize("kind", [*WRITERS, "untidy", "packed"])
@given(edits=EDITS)
def test_damaged_bytes(cli, kind, edits):
    content = WRITERS[kind](equator()).encode() if kind in WRITERS else UNTIDY.encode()
    Path("x").write_bytes(damaged(gzip.compress(content, mtime=0) if kind == "packed" else content, edits))
    check(cli(*GENERATE))


@given(data=st.data(), value=VALUES)
def test_any_value_under_any_key(cli, data, value):
    document = nx.node_link_data(equator(), edges="links")
    holder = data.draw(st.sampled_from([document, document["nodes"][0], document["links"][0]]))
    holder[data.draw(st.sampled_from([*holder, "label", "weight", "pos", "key"]))] = value
    Path("x").write_text(json.dumps(document))
    check(cli(*GENERATE))


def test_a_table_with_commas_in_its_names(made):
    out, price = made("Alda,+North1 Brix,+North2 7\nBrix,+North2 Cole,+South3 2\nCole,+South3 Alda,+North1 4\n")
    assert "3 cells" in out and price("Alda,+North1", "Brix,+North2") == 6


def test_ids_that_look_alike_are_noted_across_both_columns(made):
    out, price = made("from,to,price\nhub,North,1\nnorth,south,2\n")
    assert "differ only in case are kept apart, as 'North' and 'north'" in out and price("hub", "south") == np.inf
    assert made("from,to,price\nNorth,hub,1\nnorth,hub,2\n")[0].count("differ only in case") == 1


def test_a_bad_price_on_the_first_edge_is_named_and_the_edge_is_kept(made, refused):
    Path("x").write_text(text := "from,to,price\na,b,n/a\nb,c,2\n")
    error = refused(*GENERATE)
    assert "line 2: price is 'n/a', not a finite number" in error and "delete" not in error
    assert made(text.replace("n/a", "5"))[1]("a", "c") == 7


def test_a_tables_unused_columns_are_named_and_one_without_prices_goes_by_hops(made, refused):
    assert "not used: owner" in made("from,to,price,owner\na,b,1,us\n")[0]
    assert made("source,target\nx,y\ny,z\n")[1]("x", "z") == made("1 2\n2 3\n")[1](1, 3) == 120
    Path("x").write_text(text := "from,to,ms\na,b,7\n")
    error = refused(*GENERATE)
    assert "no price column among 'ms'" in error
    named, hops = (advice.replace("NAME", "ms").split() for advice in re.findall(r"--columns [\w.=]+", error))
    assert (made(text, *named)[1]("a", "b"), made(text, *hops)[1]("a", "b")) == (7, 60)


def test_a_flag_without_effect_gets_a_note(cli):
    Path("x").write_text(WRITERS["GML"](equator()))
    for flags in ("--sheet", "links"), ("--columns", "edges.from=a"), ("--columns", "sites.x=1"):
        assert "has no effect" in cli(*GENERATE, *flags).out
    assert "has no effect" in cli("generate", "--columns", "edges.price=ms", "-o", "out.json").out


def test_unused_columns_of_sites_are_named(cli):
    Path("sites.csv").write_text("x,y,height\n0,0,5\n9,9,5\n")
    Path("log.csv").write_text("time,item\n1,a\n2,b\n")
    for command in ["generate"], ["learn", "log.csv", "--capacity", 1]:
        assert "columns of the sites not used: height" in cli(*command, "--sites", "sites.csv", "-o", "x.json").out
