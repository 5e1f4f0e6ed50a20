"""A user's program for the first release: its API, flags, JSON fields, plug-in contracts and stored files. Frozen."""

import contextlib
import csv
import io
import json
from pathlib import Path

import cacheopt
from cacheopt.cli import main

HERE, seen = Path(__file__).parent, {}
PLUGINS = """
import numpy as np

def smallest(instance, seed, time_limit):
    order = np.argsort(instance.size, kind="stable")
    return [order[np.cumsum(instance.size[order]) <= room] for room in instance.capacity], 0.0

class Last:
    def __init__(self, network):
        self.shape, self.known = (network.cells, network.files), {}
        self.counts = np.zeros(self.shape)
        assert network.seed == 0 and len(network.user_ids) == 40 and "age" in network.profiles

    def plan(self, caches):
        assert not caches.demand.any() and caches.demand.shape == self.shape
        self.known[id(caches)] = caches
        caches.replace(size=[1], alpha=0, capacity=[1], demand=[[1]], beta_s=1, beta_mk=1, peer=None)
        assert len(self.known) <= 2
        order = np.argsort(-self.counts.sum(axis=0), kind="stable")
        return [order[np.cumsum(caches.size[order]) <= room] for room in caches.capacity]

    def observe(self, period):
        requests = period.requests
        assert requests.time.max() <= period.end and len(requests.user) == len(requests.rating) == len(requests.cell)
        self.counts = requests.counts(*self.shape)
"""


def run(line, *more):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*line.split(), *map(str, more)]) == 0, line
    return timeless(json.loads(out.getvalue())) if "--json" in line else None


def timeless(value):
    """Times differ from run to run, and so may the words of a remark."""
    if isinstance(value, dict):
        return {
            key: item >= 0 if key == "seconds" else timeless(item) for key, item in value.items() if key != "message"
        }
    return list(map(timeless, value)) if isinstance(value, list) else value


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


instance = cacheopt.Instance(size=[3, 1, 2], capacity=[3, 2], demand=[[15, 9, 6], [6, 4, 2]], peer=240, name="small")
for (
    solver
) in "auto lagrangian flow cbc cpsat highs greedy greedy-fill greedy-density local eps-greedy lru random".split():  # noqa: SIM905
    result = cacheopt.optimize(instance, solver, time_limit=60, seed=1, gap=0, warm_start=False, epsilon=0.5)
    seen[solver] = timeless(result.to_dict())
score = cacheopt.evaluate(instance.replace(peer=None), [[0, 1], [1]])
seen["score"] = [score.cost, score.local_hit_ratio, score.network_hit_ratio, score.feasible, score.overflow[0]]
seen["route"] = cacheopt.route(instance, result.placement).tolist()
seen["function"] = cacheopt.optimize(instance, lambda _: [[0], [1]]).cost
cacheopt.save(instance, "small.npz")
cacheopt.save_solution(instance, result, "small.csv")
seen["saved"] = [cacheopt.load("small.npz").content_hash, cacheopt.load_solution(instance, "small.csv").tolist()]
seen["stored"] = [cacheopt.load(HERE / f"instance.{form}").content_hash for form in ("json", "json.gz", "npz")]
seen["library"] = [cacheopt.load(name).content_hash for name in ("k8_m500", "k4_m50_coop", "twins")]
try:
    cacheopt.Instance([1], [-1], [1])
except cacheopt.InputError as error:
    seen["error"] = [isinstance(error, ValueError), isinstance(error, cacheopt.CacheoptError)]

Path("mine.py").write_text(PLUGINS)
run(
    "generate --grid 2x2 --tiers 200,300 --files 12 --sizes small --zipf 1 --diversity 0.2"
    " --capacity 20% --seed 3 -o g.json"
)
seen["generate"] = cacheopt.load("g.json").content_hash
seen["solve"] = run("solve g.json --peer 240 --solver greedy,local,mine.py:smallest --time-limit 60 --out s --json")
seen["check"] = [run("check --json", HERE / "instance.json", HERE / f"solution.{form}") for form in ("json", "csv")]
run("export g.json -o g.lp")
run("world --people 40 --files 20 --duration 2h --rate 8 -o town")
run("learn town --method counts --cells 2 --capacity 20% --period 20min --peer 240 -o counts.json")
seen["learn"] = cacheopt.load("counts.json").content_hash
run("learn town --cells 2 --capacity 5 --periods 6 --forecast literal --eta 0.5 --alpha 50 --rounds 50 -o frpl.json")
seen["frpl"] = [cacheopt.load("frpl.json").psi.tolist(), cacheopt.load("frpl.json").meta["method"]]
policies = "counts,local,eps-greedy,random,lru,fifo,lfu,sieve,mine.py:Last,mine.py:smallest"
seen["replay"] = run(
    f"replay town --cells 2 --capacity 4,30% --periods 6 --stop 5 --peer 240 --policy {policies} --out r --json"
)
seen["periods"] = [
    {key: value if key == "policy" else float(value) for key, value in row.items()}
    for row in table("r/periods.csv")[:9]
]
run("bench k2_m12 --solver greedy,mine.py:smallest --seeds 2 --time-limit 60 --out runs")
run("report runs")
seen["report"] = [
    {key: row[key] for key in ("solver", "runs", "failed", "proved")} | {"gap": float(row["gap"])}
    for row in table("runs/solvers.csv")
]
run("report --out old", HERE / "runs.jsonl")
seen["files"] = {
    name: Path(name).exists()
    for name in ("r/hits.png", "r/capacity.png", "runs/report.md", "old/gap_time.png", "s/g.greedy.csv")
}
print(json.dumps(seen))
