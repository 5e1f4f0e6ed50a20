"""Five seeded networks of the kinds that the field uses, and a large request log.

The first three stand on the 125 base stations and 816 users of the EUA data set's Melbourne files.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv
from scipy import sparse

from cacheopt import Instance
from cacheopt.generators.generate import draw_sizes
from cacheopt.generators.topology import tree_paths


def _metres(path, columns):
    return (pd.read_csv(path, dtype=str).iloc[:, columns].to_numpy(float) - (-37.81, 144.96)) * (111e3, 87.8e3)


def _tastes(rng, rows, files):
    """Zipf 0.8 over shuffled files, with a taste and a volume of its own in each row."""
    shares = rng.permutation(np.arange(1, files + 1) ** -0.8) * np.exp(0.6 * rng.standard_normal((rows, files)))
    return rng.lognormal(np.log(120), 0.6, (rows, 1)) * shares / shares.sum(axis=1, keepdims=True)


def networks(melbourne, seed):
    """The instances by name. They draw on one stream of random numbers, in this order."""
    rng, made = np.random.default_rng(seed), {}
    sites, users = _metres(melbourne / "sites.csv", [1, 2]), _metres(melbourne / "users.csv", [0, 1])
    between, to_site = (np.linalg.norm(places[:, None] - sites, axis=2) for places in (sites, users))

    def add(name, size, share, cells, demand, alpha=0, **prices):
        capacity = share if share >= 1 else int(share * size.sum())
        made[name] = Instance(size, np.full(cells, capacity), demand, alpha=alpha, name=name, **prices)

    long, short = (draw_sizes("lognormal", files, rng) for files in (2000, 1000))
    add("distance", long, 0.005, 125, _tastes(rng, 125, 2000), alpha=0.1, peer=np.round(200 + between / 4, 1))
    out_of_reach = np.where(to_site < 150, 0, np.inf)
    delay = np.round(10 + to_site / 5) + out_of_reach
    add("coverage", short, 0.03, 125, _tastes(rng, 816, 1000) / 100, links=delay, origin=100)
    add("misses", np.ones(1000), 30, 125, np.tile(np.arange(1, 1001) ** -0.6, (816, 1)), links=out_of_reach, origin=1)

    area, file, count = (rng.integers(low, high, 200_000) for low, high in ((0, 1000), (0, 10_000), (1, 10_000)))
    unlinked = rng.random((1000, 500)) >= rng.uniform(0.4, 1, (1000, 1))
    delay = rng.integers(1, 500, (1000, 500)) + np.where(unlinked, np.inf, 0)
    demand = sparse.coo_array((count, (area, file)), shape=(1000, 10_000))
    add("mesh", rng.integers(1, 1001, 10_000), 6000, 500, demand, links=delay, origin=rng.integers(600, 1500, 1000))

    (area, cell, hops), size = tree_paths(85, 4), draw_sizes("lognormal", 5000, rng)
    add("tree", size, 0.02, 85, _tastes(rng, 64, 5000) / 700, links=(area, cell, 10 * hops), origin=60, per="size")
    return made


def write_log(path, rows, *, cells=True, words=False):
    """100 cells, Zipf 0.9 over half as many objects as rows, and log-normal sizes in bytes.

    With `words`, times are ISO dates and objects are URLs.
    """
    rng, objects = np.random.default_rng(0), rows // 2
    popularity = np.cumsum(np.arange(1, objects + 1) ** -0.9)
    item = rng.permutation(objects)[np.searchsorted(popularity, popularity[-1] * rng.random(rows))]
    size = np.maximum(1, rng.lognormal(np.log(50_000), 1.2, objects)).astype(np.int64)
    columns = {"time": np.arange(rows) // 100, "item": item, "cell": rng.integers(100, size=rows), "size": size[item]}
    columns["time"] += 1_700_000_000
    if not cells:
        del columns["cell"]
    if words:
        columns["time"] = pc.replace_substring(pa.array(columns["time"], pa.timestamp("s")).cast(pa.string()), " ", "T")
        columns["item"] = pc.binary_join_element_wise("/video/", pa.array(item).cast(pa.string()), ".mp4", "")
    with path.open("wb") as stream:
        stream.write(f"{','.join(columns)}\n".encode())
        csv.write_csv(pa.table(columns), stream, csv.WriteOptions(include_header=False, quoting_style="none"))
