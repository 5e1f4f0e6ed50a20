"""Tables as planners save them: units, rows that are no data, ids that do not join, and formats that are not read."""

import re
import shutil
import subprocess
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import cacheopt
from cacheopt import InputError

TWO_CELLS = "time,cell,item,size\n1,n,a,1000\n2,s,b,1000\n"


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(content, name="t.csv"):
        Path(name).write_text(content, encoding="utf-8")
        return name

    return write


def notes_of(instance):
    return "\n".join(instance.meta["notes"])


def graph(name, **options):
    return cacheopt.generate(edges=name, files=3, local=0, **options)


def gml(*attributes):
    edges = "".join(f"edge [ source 0 target {i} {text} ]\n" for i, text in enumerate(attributes, 1))
    return f"graph [\nnode [ id 0 ]\nnode [ id 1 ]\nnode [ id 2 ]\n{edges}]"


@pytest.mark.parametrize(
    ("content", "prices", "said"),
    [
        ("from,to,distance\nhub,north,80 m\nhub,south,45 m\n", [80, 45], "in the unit 'm'"),
        ("from,to,distance\nhub,north,1.2 km\nhub,south,45m\n", [1200, 45], "in the unit 'm'"),
        ("from;to;length\nhub;north;80,5 KM\nhub;south;45\n", [80.5, 45], "without a unit is taken to be in km"),
        ('from,to,length\nhub,north,"1,080 km"\nhub,south,45 km\n', [1080, 45], "read as --decimal point would"),
        ("from,to,delay\nhub,north,0.5 s\nhub,south,30 ms\n", [500, 30], "in the unit 'ms'"),
        ("from,to,cost\nhub,north,2M\nhub,south,5k\n", [2e6, 5e3], "'M' after a price is read as times 1,000,000"),
        (gml('latency "12 ms"', 'latency "30ms"'), [12, 30], "in the unit 'ms'"),
        ("hub north {'weight': 3}\nhub south {'weight': np.float64(4.0), 'hue': 'red'}\n", [3, 4], "'hue'"),
        ("# saved\n0,1,{}\n0,2,{}\n", [60, 60], ""),
    ],
)
def test_lengths_and_delays_keep_their_own_units(file, content, prices, said):
    instance = graph(file(content))
    assert instance.peer[0, 1:].tolist() == prices and said in notes_of(instance)


@pytest.mark.parametrize(
    ("prices", "said"), [(("3 GB", "4"), "only sizes take units of bytes"), (("3 km", "4 ms"), "others are in km")]
)
def test_a_unit_of_another_kind_is_refused(file, prices, said):
    with pytest.raises(InputError, match=f"line [23]: price is .*{said}"):
        graph(file("from,to,price\na,b,{}\nb,c,{}\n".format(*prices)))


def test_coordinates_and_links_take_their_own_units(file):
    sites = file("x,y\n0 m,0 m\n0.3 km,400 m\n")
    assert cacheopt.generate(sites=sites, topology="distance", distance_price=1, local=0).peer[0, 1] == 500
    links = file("area,cell,latency\nu,c,12 ms\n", "links.csv")
    instance = cacheopt.learn(file("area,file,views\nu,a,1.2m\n"), links=links, capacity=1)
    assert instance.links.price.tolist() == [12] and instance.demand.sum() == 1.2e6


@pytest.mark.parametrize(
    ("rows", "options", "capacity"),
    [
        ('cell,capacity\nn,"1,500 GB"\ns,"2,000 GB"\n', {}, [1.5e12, 2e12]),
        ('cell,capacity\nn,"1,500 GB"\ns,"2,000 GB"\n', {"decimal": "comma"}, [1.5e9, 2e9]),
        ("cell;capacity\nn;1.500 GB\ns;2,5 GB\n", {}, [1.5e12, 2.5e9]),
        ("cell,capacity\nn,1.1 kB\ns,2M\nTotal,2001100\n", {}, [1100, 2e6]),
    ],
)
def test_the_marks_are_decided_without_the_unit(file, rows, options, capacity):
    instance = cacheopt.learn(file(TWO_CELLS), capacities=file(rows, "c.csv"), **options)
    assert instance.capacity.tolist() == capacity


@pytest.mark.parametrize(
    ("content", "nodes", "edges"),
    [
        ("A,B\nB,C\nC,D\nD,E\n", 5, 4),
        ("a b\nc d\nd e\n", 5, 3),
        ("u,v,3\nv,w,4\n", 3, 2),
        ("Bonn,Kiel\nKiel,Ulm\n", 3, 2),
        ("a,b\nBonn,Kiel\nKiel,Ulm\n", 3, 2),
        ("u,v\na,b\nb,c\n", 3, 2),
        ("source,target\nsource,x\nx,target\n", 3, 2),
        (" 5 6 2\n 1 2 30\n 2 3 46\n 3 4 11\n 4 5 28\n 5 1 31\n 2 4 50\n", 5, 6),
        ("4 3\n0 1\n1 2\n2 3\n", 4, 3),
        ("4 3\n0 1 7\n1 2 7\n2 3 7\n", 4, 3),
        ("%%MatrixMarket matrix coordinate real symmetric\n4 4 3\n2 1 7\n3 2 7\n4 3 7\n", 4, 3),
        ("1 2\n2 3\n3 4\n4 1\n", 4, 4),
        ("from to\n4 3\n0 1\n1 2\n2 3\n", 5, 4),
    ],
)
def test_a_first_row_is_told_by_its_values(file, content, nodes, edges):
    assert graph(file(content)).meta["graph"].startswith(f"{nodes} nodes and {edges} edges")


@pytest.mark.parametrize(
    ("rows", "files", "requests", "said"),
    [
        ("/a,700\n/b,200\n/c,100\nTotal,1000\n", 3, 1000, "left out 1 row of totals, first t.csv: line 5"),
        ("Grand total:,5000\n/a,700\n/b,200\n", 2, 900, "left out 1 row"),
        ("/a,700\n/b,200\nGesamtergebnis,900\nAverage,450\n", 2, 900, "left out 2 rows"),
        ("Total Recall,1000\nUp,700\nJaws,200\n", 3, 1900, "^$"),
        ("/a,700\ntotal,3\n/b,200\n", 3, 903, "line 3: is named like a total, but is kept"),
        ("/a,700\n/b,200\n/c,100\nYhteensä,1000\n", 4, 2000, "line 5: its rate is the sum of all others"),
    ],
)
def test_a_row_of_totals_is_no_file(file, rows, files, requests, said):
    instance = cacheopt.learn(file(f"file,requests\n{rows}"), capacity=1)
    assert (instance.files, instance.demand.sum()) == (files, requests) and re.search(said, notes_of(instance))


def test_subtotals_go_with_the_total(file, replay):
    rows = "cell,file,requests\nn,a,7\nn,b,2\nn,Total,9\ns,a,1\ns,Total,1\nAll,Total,10\n"
    assert cacheopt.learn(file(rows), capacity=1).demand.tolist() == [[7, 2], [1, 0]]
    assert replay(rows, "--columns time=none").requests == 10


@pytest.mark.parametrize(
    ("field", "outer", "inner"),
    [
        ("logger", '"http.log.access.log0"', '"http.handlers.reverse_proxy"'),
        ("ClientRequestSource", '"eyeball"', '"edgeWorkerFetch"'),
        ("fastly_is_edge", "true", "false"),
    ],
)
def test_a_servers_inner_rows_are_no_requests(replay, advice, field, outer, inner):
    log = "".join(f'{{"ts":{t},"uri":"/{t}","{field}":{mark}}}\n' for t in range(4) for mark in (inner, outer))
    once = replay(log)
    assert (once.requests, once.hits) == (4, 0) and "left out 4 requests that the server made itself" in once.notes
    assert replay(log, advice(once.notes)).hits == 4


@pytest.mark.parametrize("flags", ["", "--columns time=date", "--columns time=time"])
@pytest.mark.parametrize("first", [15619, 41188])
def test_numbers_of_days_join_their_time_of_day(cli, file, flags, first):
    log = file(f"date,time,item\n{first},00:52:07,a\n{first + 81},02:00:00,a\n")
    out = cli("replay", log, "--capacity", 1, "--policy", "lru", *flags.split()).out
    assert "2012-10-06 00:52:07 to 2012-12-26 02:00:00" in out


def test_days_since_1970_alone_are_dates(cli, file):
    out = cli("replay", file("date,item\n15619,a\n15700,a\n"), "--capacity", 1, "--policy", "lru").out
    assert "2012-10-06 00:00:00 to 2012-12-26 00:00:00" in out


def test_days_without_a_row_get_a_note(file):
    log = file(
        "time,item\n" + "".join(f"2024-01-{day:02} {hour:02}:00,a\n" for day in (1, 2, 10) for hour in range(10))
    )
    assert "7 of the 10 periods have no request" in notes_of(cacheopt.learn(log, capacity=1, period="1d"))
    assert "81% of the log's time is one pause" in notes_of(cacheopt.learn(log, capacity=1))


def test_ids_that_do_not_join_are_counted_and_named(file):
    links = file("area,cell,price\n1067,x,10\n10115,y,20\n", "links.csv")
    notes = notes_of(cacheopt.learn(file("area,file,rate\n01067,a,10\n10115,b,20\n"), links=links, capacity=2))
    assert "links.csv lacks 1 of the 2 areas in t.csv ('01067')" in notes and "it has '1067'" in notes
    log, users = file("time,user,item\n1,ann,a\n2,Bob,a\n"), file("user,age\nann,30\nbob,40\n", "users.csv")
    assert "1 of the 2 users in t.csv ('Bob')" in notes_of(cacheopt.learn(log, users=users, capacity=1))
    with pytest.raises(InputError, match="no capacity for the cell 'n'; it has 'N'"):
        cacheopt.learn(file(TWO_CELLS), capacities=file("cell,capacity\nN,1\ns,1\n", "c.csv"))


def test_the_notes_on_capacities_reach_learn(cli, file):
    sizes = file("site,capacity\nn,2 TB\ns,500\nw,1 TB\n", "c.csv")
    out = cli("learn", file(TWO_CELLS), "--method", "counts", "--capacities", sizes, "-o", "x.json").out
    assert "a capacity without a unit is taken to be in bytes" in out and "1 of the 3 cells in c.csv ('w')" in out


def test_bad_lines_are_skipped_in_every_table(file, replay, not_replayed, advice):
    flags = "--positions " + file("time;user;x;y\n0;;;\n1;;;\n2;u;14.5;100\n3;u;;\n")
    log = "time,user,item\n2,u,a\n"
    assert "positions: skipped 3 lines" in replay(log, f"{flags} {advice(not_replayed(log, flags))}").notes


def test_a_key_of_several_columns(file, replay):
    rows = [("a", "1.0"), ("a", "1.1"), ("a", "1.0"), ("a+b", "c"), ("a", "b+c")]
    table = "time,package,version\n" + "".join(f"{t},{name},{version}\n" for t, (name, version) in enumerate(rows))
    lines = "".join(f'{{"time":{t},"package":"{name}","version":"{v}"}}\n' for t, (name, v) in enumerate(rows))
    for log in table, lines:
        replayed = replay(log, "--columns item=package+version")
        assert (replayed.hits, replayed.columns["item"]) == (1, "package+version")
    assert replay(table.partition("\n")[2], "--columns time=1,item=2+3").hits == 1
    demand = file("site,sector,name,c++,rate\nn,1,a,x,5\nn,2,a,y,7\n")
    instance = cacheopt.learn(demand, columns={"cell": "site+sector", "file": "c++"}, capacity=1)
    assert (instance.cell_ids, instance.file_ids) == (("n+1", "n+2"), ("x", "y"))


def test_a_table_that_keeps_its_replaced_files_is_refused(file, not_replayed):
    Path("table/_delta_log").mkdir(parents=True)
    file(TWO_CELLS, "table/part-0.csv")
    file("{}", "table/_delta_log/0.json")
    for name in "table", shutil.make_archive("table", "zip", "table"):
        assert "is a Delta Lake table" in not_replayed(Path(name))


def test_igraphs_numbers_name_the_nodes_and_default_weights_get_a_note(file):
    network = nx.path_graph(3)
    for node, name in zip(network, (101.0, 205.0, 309.0)):
        network.nodes[node].update(name=name, Latitude=50.0, Longitude=8.0 + node**3)
    nx.set_edge_attributes(network, 1.0, "weight")
    nx.write_graphml(network, "g.graphml")
    instance = graph("g.graphml")
    assert instance.cell_ids == (101, 205, 309) and "edges.price=none goes by the nodes' coord" in notes_of(instance)
    peer = graph("g.graphml", columns={"edges.price": "none"}).peer
    assert peer[1, 2] / peer[0, 1] == pytest.approx(7, rel=0.01)


SNDLIB = "?SNDlib native format\nNODES (\n  W ( 8 50 )\n)\nLINKS (\n  L1 ( W M ) 0.0 ( )\n  L2 ( M E ) 0.0 ( )\n)\n"
DIMACS = "c roads\nc\np sp 3 2\na 1 2 7\na 2 3 9\n"
PAJEK = '% by hand\n*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Edges\n1 2 1.5\n2 3 2.5\n'
PREFIXED = 'caddy-1  | {"ts":1,"uri":"/a","n":1}\ncaddy-1  | {"ts":2,"uri":"/a","n":2}\n'


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (SNDLIB, "SNDlib"),
        (DIMACS, "DIMACS"),
        (PAJEK, "Pajek"),
        ('/* a net */\nstrict digraph "my net"\n{\n graph [rankdir=LR];\n a -> b;\n}\n', "DOT"),
        ("graph {\n a -- b\n b -- c\n}\n", "DOT"),
        ("#\n# nodes: 2\n$node_(0) set X_ 1.5\n$node_(0) set Y_ 2.5\n", "ns-2"),
        ("0.0 1.5 2.5 10.25 3.5 4.5 20.5 1.0 1.0\n0.0 7.5 2.5 12.0 3.5 4.5\n", "BonnMotion"),
        (PREFIXED, "prefix, such as 'caddy-1  | '"),
        ('2025-06-15T15:06:40Z stdout F {"ts":1,"uri":"/a"}\n', "prefix, such as '2025-06-15T15:06:40Z stdout F '"),
    ],
)
def test_a_format_that_is_not_read_is_named_wherever_it_is_given(file, content, name):
    table, log = file(content), file(TWO_CELLS, "log.csv")
    for read in (
        lambda: graph(table),
        lambda: cacheopt.learn(table, capacity=1),
        lambda: cacheopt.learn(log, positions=table, capacity=1),
    ):
        with pytest.raises(InputError, match=re.escape(name)):
            read()


@pytest.mark.skipif(not (shutil.which("awk") and shutil.which("sed")), reason="the advice is for a Unix shell")
@pytest.mark.parametrize("content", [SNDLIB, DIMACS, PREFIXED])
def test_the_command_that_an_error_advises_works(file, content):
    with pytest.raises(InputError) as error:
        graph(file(content))
    subprocess.run(re.search("`(.*)`", str(error.value))[1] + " t.csv > new.txt", shell=True, check=True)
    if content == PREFIXED:
        assert np.sum(cacheopt.learn("new.txt", capacity=1, columns={"count": "none"}).demand) == 2
    else:
        assert graph("new.txt").meta["graph"].startswith("3 nodes and 2 edges")


def test_the_advice_on_pajek_works(file):
    nx.write_graphml(nx.read_pajek(file(PAJEK.partition("\n")[2])), "graph.graphml")
    assert graph("graph.graphml").peer[0, 2] == 4
