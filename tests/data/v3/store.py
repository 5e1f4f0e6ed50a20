"""Release f8776ad wrote the files in stored/ with this script. Frozen.

Of the folders bench and sweep, only runs.jsonl and replays.jsonl are kept.
"""

import numpy as np

import cacheopt
from cacheopt.cli import main


def run(line):
    assert main(line.split()) == 0, line


rng = np.random.default_rng(3)
size = rng.integers(1, 5, 8)
peers = cacheopt.Instance(
    size,
    [5, 4, 6],
    (rng.random((3, 8)) * 9).round(2),
    peer=[[0, 240, None], [250, 0, 330], [None, 300, 0]],
    bandwidth=[30, None, 25],
    name="peers",
    cell_ids=["north", "=mid", "Süd"],
    file_ids=list(range(101, 109)),
)
network = cacheopt.Instance(
    size,
    [5, 4],
    (rng.random((3, 8)) * 9 * (rng.random((3, 8)) < 0.7)).round(2),
    links=[[10, None], [20, 30], [None, 15]],
    origin=[100, 110, 120],
    per="size",
    fill=[7, 9],
    held=[[0], [1]],
    bandwidth=20,
    name="network",
    cell_ids=["a", "b"],
    area_ids=["x", "y", "z"],
)
for instance in (peers, network):
    result = cacheopt.optimize(instance, "auto", time_limit=60)
    for suffix in ("json", "json.gz", "npz", "mat"):
        cacheopt.save(instance, f"{instance.name}.{suffix}")
    for suffix in ("json", "csv", "mat"):
        cacheopt.save_solution(instance, result, f"{instance.name}.solution.{suffix}")
    cacheopt.save_certificate(instance, result, f"{instance.name}.bound.npz")

run("generate --cells 4 --files 10 --topology coverage --areas 7 --reach 200 --capacity 20% --seed 2 -o generated.json")
run("learn synthetic --cells 4 --reach 500 --files 12 --capacity 20% --periods 8 -o learned.json")
run("bench peers.json network.json --solver auto,greedy-routing,random --seeds 2 --out bench")
run("sweep --policy lru,counts --people 40 --files 20 --cells 2 --vary capacity=10%,20% --seeds 2 --out sweep")
