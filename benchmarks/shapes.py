"""Seeded random instances of many shapes, so that solvers are measured on a distribution and not on a list.

A seed decides the kind of network, its 10 to 500 cells, the 2 to 100 files that a cache holds, the spread of sizes
and capacities, the skew and the noise of demand, and the prices. Seeds 0 to 59 are for tuning, and others for results.
"""

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from cacheopt import Instance

MOST_PAIRS = 1_000_000


def _log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


def _backbone(rng, cells):
    """Return the shortest paths of a growing graph, and each node's next hop towards node 0.

    A new node joins up to three earlier ones. It prefers those that are near, and those that have many edges.
    """
    apart = cdist(*[rng.random((cells, 2))] * 2)
    edges, degree = np.zeros((cells, cells)), np.ones(cells)
    joins, locality = rng.integers(1, 4), rng.uniform(3, 9)
    for node in range(1, cells):
        appeal = np.log(degree[:node]) - locality * apart[node, :node] + rng.gumbel(size=node)
        chosen = np.argsort(-appeal)[:joins]
        edges[node, chosen] = np.ceil(30 * apart[node, chosen])
        degree[chosen] += 1
        degree[node] += len(chosen)
    length, before = dijkstra(edges, directed=False, return_predecessors=True)
    return length, before[0]


def _towards_origin(parent, depth, areas, rng):
    """Link each of these nodes' areas to the caches on its way up to the root, behind which the origin lies."""
    links = np.full((len(areas), len(parent)), np.inf)
    for row, area in enumerate(areas):
        node = area
        while node >= 0:
            links[row, node] = depth[area] - depth[node]
            node = parent[node]
    return {"links": links, "origin": depth[areas] + rng.integers(10, 60)}


def one_price(rng, cells):
    return {"peer": [None, 0, 240, 400][rng.integers(4)]}


def graph(rng, cells):
    return {"beta_s": 1, "peer": 1 + _backbone(rng, cells)[0], "origin": round(_log_uniform(rng, 25, 250))}


def distance(rng, cells):
    apart = cdist(*[rng.random((cells, 2))] * 2)
    return {"peer": np.round(180 + _log_uniform(rng, 80, 2500) * apart)}


def coverage(rng, cells):
    apart = cdist(rng.random((rng.integers(2, 5) * cells, 2)), rng.random((cells, 2)))
    reach = np.quantile(apart, min(1, _log_uniform(rng, 2, 20) / cells))
    delay = np.round(rng.choice([0, 20, 50]) * apart / reach)
    return {"links": np.where(apart <= reach, delay, np.inf), "origin": 100}


def tree(rng, cells):
    parent = (np.arange(cells) - 1) // rng.integers(2, 9)
    depth = np.zeros(cells)
    for node in range(1, cells):
        depth[node] = depth[parent[node]] + 10
    return _towards_origin(parent, depth, np.setdiff1d(np.arange(cells), parent), rng)


def path(rng, cells):
    length, parent = _backbone(rng, cells)
    return _towards_origin(parent, length[0], np.arange(cells), rng)


def hops(rng, cells):
    """Peers on a grid serve each other over a few hops."""
    place = np.column_stack(np.divmod(np.arange(cells), round(cells**0.5)))
    count = cdist(place, place, "cityblock")
    return {"peer": np.where(count <= rng.integers(1, 5), 180 + 70 * count, np.inf)}


KINDS = one_price, graph, distance, coverage, tree, path, hops


def shape(seed):
    """Make the instance of a seed. Consecutive seeds take the kinds of network in turn."""
    rng, kind = np.random.default_rng([seed, 1]), KINDS[seed % len(KINDS)]
    cells = round(_log_uniform(rng, 10, 500))
    slots = _log_uniform(rng, 2, 100)
    files = round(min(slots * _log_uniform(rng, 10, 1000), 10_000, MOST_PAIRS / cells))
    prices = kind(rng, cells)
    areas = len(prices["links"]) if "links" in prices else cells

    spread = rng.choice([0, 0.5, 0.8, 1.2])
    size = np.ceil(rng.lognormal(np.log(1000), spread, files))
    capacity = np.round(slots * size.mean() * rng.lognormal(0, rng.choice([0, 0.5]), cells))
    popularity = rng.permutation(np.arange(1.0, files + 1) ** -rng.uniform(0.4, 1.2))
    taste = popularity * rng.lognormal(0, rng.choice([0, 0.5, 1.5]), (areas, files))
    demand = taste / taste.sum(axis=1, keepdims=True) * rng.lognormal(np.log(3000), 0.8, (areas, 1))
    if rng.random() < 0.3:  # counts from a short log, most of them 0
        demand = rng.poisson(demand / 10)
    per = "size" if rng.random() < 0.5 else "request"
    storage = rng.choice([0, 0, 1.5])
    name = f"seed {seed}, {kind.__name__}, {cells} cells of {slots:.0f} files"
    return Instance(size, capacity, demand, alpha=storage, per=per, name=name, **prices)


def with_limits(instance, rng):
    """Limit the bandwidth, so that all cells together can serve from a fifth of the requested size to all of it."""
    if instance.peer is not None and not np.any(instance.peer):  # limits need peers that are dearer than an own copy
        instance = instance.replace(peer=240)
    weights = rng.lognormal(0, rng.choice([0, 0.5]), instance.cells)
    served = _log_uniform(rng, 0.2, 1) * np.sum(instance.demand @ instance.size)
    return instance.replace(bandwidth=np.round(served * weights / weights.sum()), name=f"{instance.name}, limited")


def small(seed):
    """Make an instance of the size at which papers want the optimum: 4 to 25 cells, and 20 to 300 files.

    Every third has limited bandwidth. Sizes are equal, whole numbers up to 10, or log-normal.
    """
    rng, kind = np.random.default_rng([seed, 4]), KINDS[seed // 3 % len(KINDS)]
    cells, files = int(_log_uniform(rng, 4, 26)), int(_log_uniform(rng, 20, 301))
    sizes = ("equal", "whole", "log-normal")[rng.integers(3)]
    size = {
        "equal": np.ones(files),
        "whole": rng.integers(1, 11, files),
        "log-normal": np.ceil(rng.lognormal(np.log(1000), 0.8, files)),
    }[sizes]
    prices = kind(rng, cells)
    areas = len(prices["links"]) if "links" in prices else cells
    popularity = rng.permutation(np.arange(1.0, files + 1) ** -rng.uniform(0.5, 1.2))
    taste = popularity * rng.lognormal(0, rng.choice([0, 0.5, 1]), (areas, files))
    demand = taste / taste.sum(axis=1, keepdims=True) * rng.lognormal(np.log(300), 0.5, (areas, 1))
    capacity = np.ceil(max(2 * size.mean(), _log_uniform(rng, 0.02, 0.2) * size.sum()))
    name = f"small {seed}, {kind.__name__}, {sizes} sizes"
    instance = Instance(size, np.full(cells, capacity), demand, alpha=0, name=name, **prices)
    return with_limits(instance, rng) if seed % 3 == 2 else instance


def limited(seed):
    """Make a seed's shape, with limits on bandwidth."""
    return with_limits(shape(seed), np.random.default_rng([seed, 2]))
