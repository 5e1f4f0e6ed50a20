"""Release 259973b wrote the files in stored/ with this script. Frozen.

Of the folders bench and gap, only runs.jsonl of the first and gap.json of the second are kept.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import cacheopt
from cacheopt.cli import main


def run(line):
    assert main(line.split()) == 0, line


rng = np.random.default_rng(1)
size = rng.integers(1, 5, 8)
peers = cacheopt.Instance(
    size,
    [5, 4, 6],
    psi=[30, 12, 20],
    popularity=rng.dirichlet(np.ones(8), 3).round(3),
    peer=[[0, 240, None], [250, 0, 330], [None, 300, 0]],
    name="peers",
    cell_ids=["north", "=mid", "Süd"],
    file_ids=list(range(101, 109)),
    meta={"by": "a user"},
)
network = cacheopt.Instance(
    size,
    [5, 4],
    (rng.random((3, 8)) * 9 * (rng.random((3, 8)) < 0.7)).round(2),
    links=[[10, None], [20, 30], [None, 15]],
    origin=[100, 110, 120],
    alpha=rng.random(8).round(2),
    per="size",
    fill=[7, 9],
    held=[[0], [1]],
    name="network",
    cell_ids=["a", "b"],
    area_ids=["x", "y", "z"],
)
sparse = cacheopt.Instance(
    np.ones(60), [2, 1], {"row": [0, 0, 1, 1, 1], "file": [3, 59, 3, 7, 7], "rate": [5, 4, 3, 2, 2.5]}, name="sparse"
)
for instance in (peers, network, sparse):
    result = cacheopt.optimize(instance, "auto", time_limit=60)
    for suffix in ("json", "json.gz", "npz", "mat"):
        cacheopt.save(instance, f"{instance.name}.{suffix}")
    for suffix in ("json", "csv", "mat"):
        cacheopt.save_solution(instance, result, f"{instance.name}.solution.{suffix}")
    cacheopt.save_certificate(instance, result, f"{instance.name}.bound.npz")

Path("videos.in").write_text(
    "4 2 5 2 90\n40 55 30 70\n900 2\n0 100\n1 250\n600 1\n1 150\n0 0 700\n1 0 900\n2 1 400\n3 1 1100\n2 0 300\n"
)
run("solve videos.in --solver auto --out .")

log = pd.DataFrame({"time": 60 * np.arange(200), "item": rng.zipf(1.5, 200) % 9, "cell": rng.integers(0, 2, 200)})
cacheopt.save(cacheopt.learn(log, 3, periods=4, peer=240, name="learned"), "learned.json")
run("generate --cells 3 --files 10 --sizes small --capacity 25% --topology ring --seed 2 -o generated.json")

run("bench peers.json network.json --solver auto,greedy,flow,random --seeds 2 --out bench")
run("gap --seeds 1 --time-limit 0.2 --search 5 --out gap")
