"""A user's program for release 259973b: all that it promises beyond the first release, and its stored files. Frozen.

It leaves out what was corrected later: the status that a plug-in's own bound gives, and the last digits of a bound.
"""

import contextlib
import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

import cacheopt
from cacheopt.cli import main

STORED = Path(__file__).parent / "stored"
PLUGINS = '''
import numpy as np

import cacheopt


def densest(instance, seed, time_limit):
    """Each cell takes the files that its areas ask for most, for their size."""
    assert seed >= 0 and time_limit > 0
    placement = np.zeros((instance.cells, instance.files))
    for k in range(instance.cells):
        areas = [k] if instance.links is None else instance.links.area[instance.links.cell == k]
        order = np.argsort(-instance.demand[areas].sum(axis=0) / instance.size, kind="stable")
        placement[k, order[np.cumsum(instance.size[order]) <= instance.capacity[k]]] = 1
    return placement


def bounded(instance):
    return densest(instance, 0, 1), 1.0


def nothing(instance):
    return None


class Recent:
    """It plans for the last period's requests, and checks what it is handed."""

    def __init__(self, network):
        assert network.seed == 3 and len(network.user_ids) == 12 and network.profiles["gender"]["u1"]
        self.demand = np.zeros((network.cells, network.files))
        self.plans = {}
        self.numbers = []

    def plan(self, caches):
        assert isinstance(caches, cacheopt.Instance) and not caches.demand.any() and (caches.fill == 40).all()
        if id(caches) in self.plans:
            same, last = self.plans[id(caches)]
            assert same is caches and [list(files) for files in caches.held] == last
        placement = cacheopt.optimize(caches.replace(demand=self.demand), "greedy-density").placement
        self.plans[id(caches)] = caches, [np.flatnonzero(row).tolist() for row in placement]
        assert len(self.plans) <= 2  # one for each capacity
        return placement

    def observe(self, period):
        requests = period.requests
        self.numbers.append(period.number)
        assert (np.diff(self.numbers) == 1).all() and requests.time.max() <= period.end
        assert len(requests.item) == len(requests.cell) == len(requests.user) == len(requests.rating)
        self.demand = requests.counts(*self.demand.shape)
'''
seen = {}


def plain(value):
    """Return a value as JSON takes it. Times differ from run to run, and so may the words of a remark."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: True if key in ("seconds", "message", "notes") else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None if np.isnan(value) else "infinite"
    return value


def run(line, *more, status=0):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*line.split(), *map(str, more)]) == status, line
    return json.loads(out.getvalue()) if "--json" in line else None


def table(path):
    """Return the rows of a CSV file, without the columns of times."""
    frame = pd.read_csv(path)
    return frame[[name for name in frame if not name.startswith("seconds")]]


def has_files(folder, names):
    for name in names:
        assert (Path(folder) / name).stat().st_size > 0, name


def attributes(instance):
    names = ["cells", "files", "areas", "size", "alpha", "capacity", "fill", "beta_s", "beta_mk", "beta_m", "demand"]
    names += ["held", "peer", "psi", "popularity", "origin", "cell_ids", "file_ids", "area_ids", "per", "name"]
    found = {name: getattr(instance, name) for name in [*names, "content_hash"]}
    links = instance.links
    return found | {"links": None if links is None else [links.area, links.cell, links.price]}


def draws(count, seed):
    """Return numbers from 0 to 1 that are the same with every version of NumPy."""
    return np.random.RandomState(seed).random_sample(count)


Path("mine.py").write_text(PLUGINS)
mine = {}
exec(PLUGINS, mine)

# Instances with areas, links, fills, sparse demand and labels.
demand = [[5, 4, 0], [3, 0, 6], [0, 0, 2]]
lists = {"area": [0, 1, 1, 2], "cell": [0, 0, 1, 1], "price": [10, 20, 30, 10]}
entries = {"row": [0, 0, 1, 1, 2, 2], "file": [0, 1, 0, 2, 2, 2], "rate": [5, 4, 3, 6, 1, 1]}
seen["forms"] = [
    cacheopt.Instance([2, 1, 1], [2, 1], rates, areas=3, links=links, origin=100, alpha=0).content_hash
    for rates, links in [
        (demand, [[10, None], [20, 30], [None, 10]]),
        (np.array(demand), np.array([[10, np.inf], [20, 30], [np.inf, 10]])),
        (scipy.sparse.csr_matrix(demand), lists),
        (entries, tuple(lists.values())),
    ]
]
labelled = cacheopt.Instance(
    pd.Series({"b": 1, "a": 2, "c": 1}),
    pd.Series({"west": 1, "east": 2}),
    pd.DataFrame(demand[:2], index=["east", "west"], columns=["a", "b", "c"]),
    beta_s=[100, 120],
    beta_mk=50,
    beta_m=200,
    fill=5,
    held=np.array([[1, 0, 0], [0, 1, 0]]),
)
seen["labelled"] = [attributes(labelled), labelled.replace(per="size", held=[[1], []]).content_hash]

# Stored instances, solutions and certificates.
for name in ("peers", "network", "sparse"):
    forms = [cacheopt.load(STORED / f"{name}.{suffix}") for suffix in ("json", "json.gz", "npz", "mat")]
    instance = forms[0]
    placements = [cacheopt.load_solution(instance, STORED / f"{name}.solution.{end}") for end in ("json", "csv", "mat")]
    score = cacheopt.evaluate(instance, placements[0])
    seen[f"stored {name}"] = {
        "attributes": attributes(instance),
        "forms": [[form.content_hash, form.name, form.meta] for form in forms],
        "placements": [np.argwhere(placement) for placement in placements],
        "score": [score.cost, score.local_hit_ratio, score.network_hit_ratio, score.byte_hit_ratio, score.feasible],
        "route": cacheopt.route(instance, placements[0]),
        "bound": cacheopt.certified_bound(instance, STORED / f"{name}.bound.npz"),
        "check": run(
            "check --json",
            STORED / f"{name}.mat",
            STORED / f"{name}.solution.json",
            "--bound",
            STORED / f"{name}.bound.npz",
        ),
    }
for name in ("learned", "generated"):
    instance = cacheopt.load(STORED / f"{name}.json")
    seen[f"stored {name}"] = [instance.content_hash, instance.meta]
seen["library"] = [cacheopt.load(name).content_hash for name in ("femto40_m300", "graph24_m400", "refill10_m200")]

# Solving a network, and writing what comes of it.
network = cacheopt.load(STORED / "network.json")
for solver in ("auto", "highs", "greedy", "greedy-density", "local", "popular", "flow"):
    seen[f"network by {solver}"] = cacheopt.optimize(network, solver, time_limit=60).to_dict()
result = cacheopt.optimize(network, time_limit=60)
cacheopt.save_certificate(network, result, "own.bound.npz")
bound = cacheopt.certified_bound(network, result)
assert 0.8 * result.cost < bound <= result.cost and bound == cacheopt.certified_bound(network, "own.bound.npz")
seen["result"] = [result.placement.dtype.name, result.byte_hit_ratio, result.gap]
cacheopt.save(network, "own.mat")
cacheopt.save_solution(network, result, "own.solution.mat")
seen["matlab"] = [scipy.io.loadmat("own.mat")["links"], scipy.io.loadmat("own.solution.mat")["placement"]]
scipy.io.savemat("theirs.mat", {"size": [2, 1, 1], "capacity": [2, 1], "demand": demand[:2], "peer": 240})
seen["theirs"] = cacheopt.load("theirs.mat").content_hash
claimed = cacheopt.optimize(network, mine["bounded"])
seen["functions"] = [claimed.cost, claimed.lower_bound, cacheopt.optimize(network, mine["nothing"]).status]
seen["solve"] = run("solve own.mat --solver greedy,mine.py:densest --out solved --plot plan.png --json")
seen["changes"] = list(csv.reader(Path("solved/network.greedy.changes.csv").read_text().splitlines()))
has_files(".", ["solved/network.greedy.mat", "plan.png", "plan.pdf"])
prices = "--origin 500 --local 100 --storage 2 --per size --peer 200 --fill 30"
seen["prices"] = run(
    f"solve --solver greedy {prices} --json", STORED / "peers.json", "--from", STORED / "peers.solution.csv"
)
run("export -o exported.mat", STORED / "peers.json")
run("export own.mat -o network.mps")
seen["exported"] = cacheopt.load("exported.mat").content_hash
Path("overfull.csv").write_text("1,1,1,1,1,1,1,1\n0,0,0,0,0,0,0,0\n")
seen["overfull"] = run("check own.mat overfull.csv --json", status=1)

# Hash Code.
seen["videos"] = attributes(cacheopt.load(STORED / "videos.in"))
seen["videos solved"] = run("solve --solver auto,greedy --out solved --json", STORED / "videos.in")
seen["videos answer"] = Path("solved/videos.auto.out").read_text().split()
seen["videos checked"] = run("check --json", STORED / "videos.in", STORED / "videos.auto.out")

# Generating.
sites = pd.DataFrame({"x": [0, 300, 150], "y": [0, 0, 260]})
places = pd.DataFrame({"x": [10, 140, 290, 160], "y": [5, 20, 30, 200]})
edges = pd.DataFrame({"from": ["a", "b", "c"], "to": ["b", "c", "d"], "price": [20, 35, 50]})
recipes = {
    "grid": {"grid": (2, 3), "tiers": [200, 300], "sizes": "lognormal", "sigma": 0.5, "zipf": 1.1, "diversity": 0.2},
    "clusters": {"cells": 6, "topology": "clusters", "sizes": "bytes", "capacity": "2GB"},
    "geometric": {"cells": 5, "topology": "geometric", "origin": 600, "local": 150, "storage": 2},
    "distance": {"topology": "distance", "sites": sites, "distance_price": 0.5, "reach": 400},
    "coverage": {"topology": "coverage", "sites": sites, "places": places, "reach": 200},
    "areas": {"topology": "coverage", "cells": 4, "areas": 9},
    "tree": {"topology": "tree", "cells": 7, "branching": 2, "per": "size", "sizes": "small"},
    "graph": {"edges": edges, "capacity": 3},
}
for name, options in recipes.items():
    instance = cacheopt.generate(name=name, files=12, seed=4, **{"capacity": "25%"} | options)
    seen[f"generate {name}"] = [instance.name, instance.cells, instance.areas, instance.content_hash]
edges.to_csv("edges.csv", index=False)
run("generate --edges edges.csv --files 12 --local 100 --name mine -o graph.npz")
run("generate --topology tree --cells 5 --branching 4 --distance-price 40 --files 9 --capacity 2 -o tree.mat")
seen["generated"] = [cacheopt.load(name).content_hash for name in ("graph.npz", "tree.mat")]

# Learning, from a log of three cells with sizes, users and positions, and from a table of demand.
item = (20 * draws(600, 1) ** 2.5).astype(int)
user = (12 * draws(600, 2)).astype(int)
item = (item + user % 3) % 20
log = pd.DataFrame(
    {
        "time": pd.date_range("2024-03-01", periods=600, freq="min"),
        "user": [f"u{number}" for number in user],
        "item": [f"/f{number}" for number in item],
        "cell": [f"c{number % 3}" for number in user],
        "size": 1 + item * 7 % 4,
    }
)
users = pd.DataFrame(
    {"user": [f"u{number}" for number in range(12)], "gender": list("MFF") * 4, "age": range(15, 75, 5)}
)
positions = pd.DataFrame(
    [
        (f"u{number}", time, (25 * number + 7 * step) % 300, 20 * number)
        for step, time in enumerate(log["time"][::10])
        for number in range(12)
    ],
    columns=["user", "time", "x", "y"],
)
log.to_csv("log.csv", index=False)
users.to_csv("users.csv", index=False)


def learned(instance):
    return {"attributes": attributes(instance) | {"content_hash": None}, "meta": instance.meta}


for method in ("frpl", "frpl-paper", "counts"):
    instance = cacheopt.learn(log, "20%", method=method, name=method, users=users, period="2h", peer=240, seed=3)
    seen[f"learn {method}"] = learned(instance)
moving = {"positions": positions, "sites": sites, "periods": 5, "files": 8}
seen["learn tiers"] = learned(cacheopt.learn(log.drop(columns="cell"), 5, tiers=[240, 330], **moving))
seen["learn distance"] = cacheopt.learn(log.drop(columns="cell"), 5, method="counts", distance_price=0.3, **moving).peer
log[300:].to_csv("later.csv", index=False)
seen["learn parts"] = attributes(cacheopt.learn([log[:300], "later.csv"], 6, method="counts", periods=3, per="size"))
run("learn log.csv --users users.csv --capacity 6 --periods 4 --alpha 7 --local-steps 2 --tolerance 1e-9 -o ridge.json")
seen["learn flags"] = learned(cacheopt.load("ridge.json"))
rates = pd.DataFrame({"area": list("xxyz"), "file": list("abab"), "rate": [5, 4, 3.5, 2], "size": [2, 1, 2, 1]})
links = pd.DataFrame({"area": list("xyyz"), "cell": list("ppqq"), "price": [10, 20, 30, 10]})
seen["learn table"] = attributes(cacheopt.learn(rates, 2, links=links, origin=100, storage=0))
rows = [f"0{1 + i // 8}/02/2024 {i % 8 + 10}:00;é{i % 3};{i % 3 + 1},5" for i in range(16)]
Path("odd.csv").write_bytes("\n".join(["wann;was;gross", *rows, ""]).encode("cp1252"))
reading = {"date_order": "dmy", "decimal": "comma", "time_zone": "UTC+05:30", "encoding": "cp1252"}
columns = {"time": "wann", "item": 2, "size": "gross"}
seen["learn odd"] = attributes(cacheopt.learn("odd.csv", 4, method="counts", period="1d", columns=columns, **reading))

# Replaying, with several cells, a price for peers and one for fills.
reactive = ["lru", "fifo", "lfu", "sieve", "gdsf", "s3fifo"]
planned = ["counts", "frpl", "frpl-paper", "adaptive", "thompson", "ftpl", "oga", "local", "static"]
setting = {"users": users, "periods": 6, "peer": 240, "fill": 40, "seed": 3}
frame = cacheopt.replay_log(log, [6, "30%"], [*reactive, *planned, mine["Recent"], mine["densest"]], **setting)
seen["replay"] = [frame, frame.attrs]
seen["replay by size"] = cacheopt.replay_log(
    log, 8, ["lru", "counts", "oracle"], periods=6, stop=4, solver="greedy-density", per="size", origin=500, local=90
)
seen["replay equal"] = cacheopt.replay_log(log.drop(columns="size"), 4, ["belady", "lru", "oracle"], period="2h")
seen["replay one cell"] = cacheopt.replay_log(log.drop(columns="cell"), 8, ["oracle", "lru"], periods=6, fill=383)
seen["replay target"] = cacheopt.replay_log(log, None, ["lru", "fifo"], target=0.5, periods=6)
seen["replay named"] = cacheopt.replay_log(
    "log.csv", 6, {"ours": mine["Recent"]}, out="replayed", labels={"ours": "Ours"}, time_limit=60, **setting
)
seen["replay periods"] = table("replayed/periods.csv")
has_files("replayed", ["hits.png", "hits.pdf"])
seen["replay flags"] = run(
    "replay log.csv --users users.csv --capacity 6,30% --periods 6 --peer 240 --fill 40 --seed 3 --epsilon 0.1,0.5"
    " --policy lru,eps-greedy,mine.py:Recent --label lru=LRU --time-zone UTC+01:00 --time-limit 60 --json"
)
hits = [
    f'h{i % 2} - - [01/Mar/2024:10:{i:02}:00 +0000] "GET /{i % 3} HTTP/1.1" {404 if i == 5 else 200} 90'
    for i in range(20)
]
Path("access.log").write_text("\n".join([*hits, ""]))
seen["replay server"] = [
    run(f"replay access.log --capacity 200 --periods 2 --policy lru --requests {which} --json")
    for which in ("all", "cacheable")
]

# Campaigns and sweeps.
solvers = ["greedy", mine["densest"]]
seen["bench"] = cacheopt.bench([network, "k2_m12"], solvers, seeds=2, time_limit=60, jobs=1, capacity=5, origin=400)
seen["bench out"] = cacheopt.bench("k2_m12", {"ours": mine["densest"]}, out="runs", labels={"ours": "Ours"})
seen["bench table"] = table("runs/solvers.csv")
has_files("runs", ["runs.jsonl", "report.md", "solvers.tex", "gap_time.pdf"])
vary = {"capacity": ["20%", "40%"], "peer": [0, 240]}
frame = cacheopt.sweep(vary=vary, solvers=solvers, seeds=2, reference_time=60, time_limit=60, cells=2, files=8)
seen["sweep"] = frame
shutil.copy(STORED / "generated.json", ".")
run("sweep generated.json --vary zipf=0.6,1.2 --solver greedy --seeds 2 --reference-time 60 --label greedy=G -o sweep")
seen["sweep tables"] = [table(f"sweep/{name}.csv") for name in ("sweep", "summary", "gaps")]
has_files("sweep", ["cost.pdf", "gap.png", "local_hit_ratio.pdf", "network_hit_ratio.pdf", "seconds.pdf", "gaps.tex"])

# Stored records.
run("report --label greedy=G --out old", STORED / "runs.jsonl")
seen["stored runs"] = [table(f"old/{name}.csv") for name in ("solvers", "instances")]
seen["listed"] = {kind: dict.fromkeys(rows[0], True) for kind, rows in run("list --json").items()}

print(json.dumps(plain(seen)))
