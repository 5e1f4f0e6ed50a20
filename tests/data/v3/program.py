"""A user's program for release f8776ad: all that it promises beyond the earlier ones, and its stored files. Frozen.

It leaves out what was corrected later: a sweep over the cells of a given network, the default policies, distances
between degrees, and the held-out check under limits.
"""

import contextlib
import io
import json
import shutil
from pathlib import Path

import gymnasium
import networkx as nx
import numpy as np
import pandas as pd

import cacheopt
import cacheopt.gym
from cacheopt.cli import main

STORED = Path(__file__).parent / "stored"
PLUGINS = '''
import numpy as np

import cacheopt


class CopyDown:
    """A reactive policy that uses all that it is handed."""

    def __init__(self, network):
        assert isinstance(network, cacheopt.Network) and network.areas >= 1 and network.seed == 0

    def react(self, request, caches):
        assert isinstance(request, cacheopt.Request) and isinstance(caches[0], cacheopt.Cache)
        time, file, size, area, user, links, prices, origin_price, source, price, passed = request
        assert price == (origin_price if source is None else prices[links.index(source)])
        assert (request.time, request.size, request.area, request.user) == (time, size, area, user)
        if source is not None:
            caches[source].refresh(file)
        if passed and size <= (cache := caches[passed[-1]]).capacity and file not in cache:
            while not cache.fits(file):
                cache.drop(list(cache)[0])
            assert cache.room >= size and cache.cell == passed[-1]
            cache.add(file)
            cache.admit(file)


class LastPeriod:
    def __init__(self, network):
        self.demand = np.zeros((network.areas, network.files))
        self.cells = network.cells

    def plan(self, caches):
        return cacheopt.optimize(caches.replace(demand=self.demand), "greedy-density").placement

    def observe(self, period):
        assert isinstance(period, cacheopt.Period) and len(period.rows.item) <= len(period.requests.area)
        self.demand = period.requests.demand(*self.demand.shape)
        assert period.requests.counts(self.cells, self.demand.shape[1]).sum() == self.demand.sum()


def first(instance):
    return [[0] if instance.size[0] <= room else [] for room in instance.capacity], 1.0
'''
LEFT_OUT = ("seconds", "message", "notes")


def plain(value):
    """Return a value as JSON takes it. Times differ from run to run, and so may the words of a remark."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: True if key in LEFT_OUT else plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return None if np.isnan(value) else "infinite"
    return value


def run(line, *more):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*line.split(), *map(str, more)]) == 0, line
    return json.loads(out.getvalue()) if "--json" in line else None


def table(path):
    """Return the rows of a CSV file, without the columns of times."""
    frame = pd.read_csv(path)
    return frame[[name for name in frame if not name.startswith("seconds")]]


def costs(frame):
    return frame[["policy", "capacity", "status", "cost", "network_hits", "origin_bytes", "mean_price"]]


def draws(count, seed):
    """Return numbers from 0 to 1 that are the same with every version of NumPy."""
    return np.random.RandomState(seed).random_sample(count)


Path("mine.py").write_text(PLUGINS)
mine = {}
exec(PLUGINS, mine)
seen = {}

# Stored files, in every form.
for name in ("peers", "network"):
    forms = [cacheopt.load(STORED / f"{name}.{suffix}") for suffix in ("json", "json.gz", "npz", "mat")]
    instance = forms[0]
    placements = [cacheopt.load_solution(instance, STORED / f"{name}.solution.{end}") for end in ("json", "csv", "mat")]
    score, routed = cacheopt.evaluate(instance, placements[0]), cacheopt.routing(instance, placements[0])
    bound = cacheopt.certified_bound(instance, STORED / f"{name}.bound.npz")
    assert isinstance(routed, cacheopt.Routing) and len({len(routed.area), len(routed.file), len(routed.source)}) == 1
    assert len(routed.load) == len(routed.marginal_saving) == instance.cells and 0 < routed.share.min() <= 1
    seen[name] = {
        "hashes": [form.content_hash for form in forms],
        "attributes": [instance.bandwidth, instance.storage, instance.cell_ids, instance.area_ids],
        "placements": placements,
        "cost": score.cost,
        "has both names": score.network_byte_hit_ratio == score.byte_hit_ratio,
        "certified": bool(0.8 * score.cost < bound <= score.cost),
        "optimum": cacheopt.optimize(instance, time_limit=60).cost,
    }
seen["stored hashes"] = [cacheopt.load(STORED / f"{name}.json").content_hash for name in ("generated", "learned")]
run("report --out old", STORED / "runs.jsonl", STORED / "runs.jsonl")
seen["stored runs"] = [table(f"old/{name}.csv") for name in ("solvers", "instances")]

# Limited bandwidth.
tiny = cacheopt.Instance([1], [1, 1], [[10], [2]], peer=240, bandwidth=[6, None], storage=2)
seen["routing"] = vars(cacheopt.routing(tiny, [[0], [0]]))
seen["claim"] = cacheopt.optimize(tiny, mine["first"]).bound_is_claim
solved = run("solve k2_m12 --peer 240 --bandwidth 10%,null --solver auto,greedy --out solved --debug --json")
seen["limited"] = [
    [result["cost"], len(result["load"]), len(result["marginal_saving"])] for result in solved["results"]
]
seen["limited tables"] = [list(table(f"solved/k2_m12.auto.{name}.csv")) for name in ("routing", "loads")]
seen["stay"] = run("solve k2_m12 --from solved/k2_m12.greedy.csv --fill 383 --stay 7d --solver greedy --json")
run("export k2_m12 k4_m50 --format lp -o models")
assert Path("models/k4_m50.lp").stat().st_size

# Graphs.
graph = nx.Graph([("hub", "north", {"ms": 12}), ("hub", "south", {"ms": 30}), ("south", "far", {"ms": 9})])
nx.write_graphml(graph, "star.graphml")
nx.write_gml(graph, "star.gml")
seen["graph"] = cacheopt.generate(edges=graph, columns={"edges.price": "ms"}, files=9).peer
for line in ("star.gml --columns edges.price=hops", "star.graphml --on-path --origin-at north --distance-price 2"):
    run(f"generate --files 9 -o graph.json --edges {line}")
    made = cacheopt.load("graph.json")
    seen[f"graph {line}"] = [made.peer, made.origin, made.links and made.links.price]

# Replays on networks.
count = 600
log = pd.DataFrame(
    {
        "time": 10 * np.arange(count),
        "item": (25 * draws(count, 1) ** 2.5).astype(int),
        "user": (12 * draws(count, 2)).astype(int),
    }
)
log["size"] = 1 + log["item"] % 3
log.to_csv("log.csv", index=False)
walks = pd.DataFrame({"user": np.repeat(np.arange(12), 20), "time": np.tile(300 * np.arange(20), 12)})
walks = walks.assign(x=400 * draws(240, 3), y=300 * draws(240, 4))
sites = pd.DataFrame({"cell": ["a", "b", "c"], "x": [80, 300, 200], "y": [70, 90, 260]})
reactive = ["lru", "fifo", "lfu", "sieve", "gdsf", "s3fifo", "marginal", "multi-lru", "qlru-delta", mine["CopyDown"]]
planned = ["counts", "frpl", "oga", "local", mine["LastPeriod"]]
networks = {
    "peers": {"cells": 3, "peer": 240, "bandwidth": "15%"},
    "tree": {"topology": "tree", "cells": 7, "branching": 2},
    "given": {"network": STORED / "network.json", "bandwidth": "null", "on_path": True},
    "graph": {"edges": graph, "columns": {"edges.price": "ms"}},
    "moving": {"positions": walks, "sites": sites, "reach": 180, "distance_price": 0.5},
}
for name, network in networks.items():
    policies = [*reactive, *planned, *(["lcd", "probcache"] if name in ("tree", "given") else [])]
    frame = cacheopt.replay_log(log, 8, policies, periods=6, start=1, fill=40, q=[0.1, 1], **network)
    seen[f"replay {name}"] = [costs(frame), frame.attrs["by_cell"][0], frame.attrs["by_tier"][0]]
    learned = cacheopt.learn(log, 8, periods=6, method="counts", **network)
    seen[f"learn {name}"] = learned.content_hash
seen["yardsticks"] = run("replay log.csv --capacity 8 --periods 6 --policy static,hindsight,mine.py:CopyDown --json")
seen["yardsticks"]["results"] = [[row["cost"], row["status"]] for row in seen["yardsticks"]["results"]]

# Capacities, counts and the options on reading.
budget = run("replay log.csv --cells 3 --peer null --budget 18 --periods 6 --policy lru --out split --json")
seen["budget"] = [budget["budget"]["total"], sorted(budget["budget"]), [row["split"] for row in budget["results"]]]
seen["budget tables"] = [list(table(f"split/{name}.csv")) for name in ("periods", "cells", "tiers", "capacities")]
rooms = pd.DataFrame({"cell": [0, 1, 2], "capacity": [3, 9, 6]})
seen["capacities"] = costs(cacheopt.replay_log(log, policies=["lru"], capacities=rooms, cells=3, periods=6))
seen["learn budget"] = cacheopt.learn(log, budget=18, cells=3, peer=None, periods=6, ridge=7).capacity.sum()
Path("views.csv").write_text(
    "day;url;views\n"
    + "".join(f"{1 + i // 4:02}.03. 10:00;/é{i % 4}?v={i % 2};{1 + 7 * i % 5}\n" for i in range(16))
    + "broken\n",
    encoding="cp1252",
)
reading = "--skip-bad-lines --query drop --encoding cp1252 --columns time=none"
seen["counted"] = run(f"replay views.csv --capacity 2 --policy counts,static {reading} --json")["results"][0]
Path("zoned.log").write_text("time,item\n" + "".join(f"Mar 1{i} 10:00:00,{i % 2}\n" for i in range(8)))
zoned = run("replay zoned.log --capacity 1 --policy lru --year 2024 --time-zone UTC+05:30 --json")
seen["zoned"] = [zoned["first_time"], zoned["last_time"]]

# Sweeps of policies, which go on beside stored records.
Path("sweep").mkdir()
shutil.copy(STORED / "replays.jsonl", "sweep")
run("sweep --policy lru,counts --people 40 --files 20 --cells 2 --vary capacity=10%,20% --seeds 2 --out sweep")
seen["sweep"] = [table(f"sweep/{name}.csv") for name in ("sweep", "summary", "costs")]
assert Path("sweep/replays.jsonl").read_text().startswith((STORED / "replays.jsonl").read_text())
assert all(Path(f"sweep/{name}.pdf").stat().st_size for name in ("cost_per_request", "mean_price", "origin_share"))
seen["sweep log"] = cacheopt.sweep(
    log=log, policies=["lru", mine["CopyDown"]], capacity=8, topology="tree", periods=6, vary={"cells": [3, 5]}
)
seen["sweep worlds"] = cacheopt.sweep(
    policies=["lru"], vary={"zipf": [0.6], "rate": [3]}, capacity=9, people=30, duration="2h", sizes="equal", seeds=1
)
seen["sweep bandwidth"] = cacheopt.sweep(
    "k2_m12", vary={"bandwidth": ["10%"]}, peer=240, solvers=["greedy"], seeds=1, reference_time=60
)[["cost", "best_cost", "proved"]]

# The environment.
setting = {"log": log, "cells": 3, "peer": 240, "capacity": 8, "periods": 6}
env = gymnasium.make("cacheopt.gym:cacheopt/Placement-v0", **setting, stop=3)
assert isinstance(env.unwrapped, cacheopt.gym.PlacementEnv) and env.unwrapped.caches.cells == 3


def agent(observation):
    return observation.reshape(len(cacheopt.gym.CHANNELS), 3, -1)[cacheopt.gym.CHANNELS.index("own")]


observation, _ = env.reset(seed=0)
seen["spaces"] = [env.action_space.shape, env.observation_space.shape, cacheopt.gym.CHANNELS]
for step in range(3):
    observation, *figures = env.step(agent(observation))
    seen[f"step {step}"] = [float(observation.sum(dtype=np.float64)), *figures]
seen["agent"] = costs(cacheopt.replay_log(**setting, start=3, policies=[cacheopt.gym.as_policy(agent, name="own")]))

print(json.dumps(plain(seen)))
