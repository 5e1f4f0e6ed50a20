"""Slow, plain versions of what the package computes, sharing no code with it, and instances to try them on."""

import gzip
import json
import math
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from cacheopt import Instance

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
TINY = [json.loads(line) for line in (DATA / "tiny.jsonl").read_text().splitlines()]
FALSE_PROOFS = [json.loads(line) for line in (DATA / "false_proofs.jsonl").read_text().splitlines()]
"""Instances on which a solver's tolerances, or rounding, can give a false optimum."""
AREAS = {
    "format": "cacheopt-instance/2",
    "size": [2, 1, 1],
    "capacity": [2, 1],
    "areas": 3,
    "links": {"area": [0, 1, 1, 2], "cell": [0, 0, 1, 1], "price": [10, 20, 30, 10]},
    "demand": {"row": [0, 0, 1, 1, 2], "file": [0, 1, 0, 2, 2], "rate": [5, 4, 3, 6, 2]},
    "cost": {"alpha": 0, "origin": 100},
}
EXAMPLE = {
    "format": "cacheopt-instance/1",
    "name": "example",
    "size": [2, 1, 1],
    "capacity": [2, 1],
    "psi": [40, 10],
    "popularity": [0.4, 0.35, 0.25],
}


def exact(number):
    return Fraction(repr(float(number)))


def fits(instance, cell, files):
    return sum(exact(instance.size[f]) for f in files) <= exact(instance.capacity[cell])


def plain_cost(instance, held):
    """`held` is a set of files for each cell."""
    scale = instance.size if instance.per == "size" else [1] * instance.files
    total = 0.0
    for k, files in enumerate(held):
        for f in files:
            total += instance.alpha[f] + instance.fill[k] * scale[f] * (
                instance.held is None or f not in instance.held[k]
            )
    for a, f in product(range(instance.areas), range(instance.files)):
        total += (
            instance.demand[a, f]
            * scale[f]
            * plain_price(instance, a, [k for k, files in enumerate(held) if f in files])
        )
    return total


def plain_price(instance, area, holders):
    if instance.links is not None:
        return min([instance.origin[area], *(p for a, k, p in zip(*instance.links) if a == area and k in holders)])
    price = instance.beta_m + instance.beta_mk[area] + instance.beta_s[area]
    for other in holders if instance.peer is not None else ():
        price = min(price, instance.peer[area, other] if instance.peer.ndim == 2 else instance.peer[area])
    return instance.beta_s[area] if area in holders else price


def brute_force(instance):
    subsets = [{f for f, bit in enumerate(bits) if bit} for bits in product((0, 1), repeat=instance.files)]
    choices = [[files for files in subsets if fits(instance, k, files)] for k in range(instance.cells)]
    return min(plain_cost(instance, held) for held in product(*choices))


def routed_cost(instance, held):
    """The cost of a placement under limits, with the routing as an LP for SciPy's dual simplex."""
    scale = instance.size if instance.per == "size" else [1] * instance.files
    copies = plain_cost(instance.replace(demand=np.zeros((instance.areas, instance.files))), held)
    demand = instance.demand
    load = instance.size if instance.load is None else instance.load
    entries = list(zip(*np.nonzero(demand)))
    columns = [
        (e, k, price, demand[a, f] * scale[f], demand[a, f] * load[f])
        for e, (a, f) in enumerate(entries)
        for k, price in plain_offers(instance, a, [k for k, files in enumerate(held) if f in files])
    ]
    if not columns:
        return copies
    entry, cell, price, rate, volume = map(np.array, zip(*columns))
    limited = np.flatnonzero(np.isfinite(instance.bandwidth))
    served, loads = entry == np.arange(len(entries))[:, None], (cell == limited[:, None]) * volume
    routed = linprog(price * rate, loads, instance.bandwidth[limited], served, np.ones(len(entries)), method="highs-ds")
    return copies + routed.fun


def plain_offers(instance, area, holders):
    """Each source that can serve an area, with its price. The origin is -1."""
    if instance.links is not None:
        return [
            (-1, instance.origin[area]),
            *((k, p) for a, k, p in zip(*instance.links) if a == area and k in holders),
        ]
    origin = instance.beta_m + instance.beta_mk + instance.beta_s if instance.origin is None else instance.origin
    offers = [(-1, origin[area])]
    for k in holders:
        if k == area:
            offers.append((k, instance.beta_s[area]))
        elif instance.peer is not None:
            offers.append((k, instance.peer[area, k] if instance.peer.ndim == 2 else instance.peer[area]))
    return [(k, price) for k, price in offers if price < math.inf]


def routed_optimum(instance):
    subsets = [{f for f, bit in enumerate(bits) if bit} for bits in product((0, 1), repeat=instance.files)]
    choices = [[files for files in subsets if fits(instance, k, files)] for k in range(instance.cells)]
    return min(routed_cost(instance, held) for held in product(*choices))


def limited_network(seed, cells=None, files=None):
    """A seeded instance with limits, and any mix of the other fields. By default it has at most 8 pairs."""
    rng = np.random.default_rng(seed)
    cells = cells or int(rng.integers(1, 4))
    files = files or int(rng.integers(1, 8 // cells + 1))
    size = rng.integers(0, 6, files) / rng.choice([1, 10]) if rng.random() < 0.7 else np.ones(files)
    areas, fields = cells, {"beta_s": rng.integers(0, 200, cells)}
    kind = rng.integers(5)
    if kind == 0:
        areas = int(rng.integers(1, 3 * cells))
        fields = {"links": rng.choice([0, 100, 100, 240, 700, math.inf], (areas, cells))}
    elif kind == 1:
        fields["peer"] = None
    else:
        fields["peer"] = rng.choice([200, 240, 330, 700, math.inf], [(), (cells,), (cells, cells)][kind - 2])
    if kind == 0 or rng.random() < 0.4:
        fields["origin"] = rng.choice([100, 240, 563], areas)
    demand = rng.integers(0, 6, (areas, files)) if rng.random() < 0.5 else rng.exponential(3, (areas, files))
    asked = (demand @ size).sum() / cells
    bandwidth = rng.choice([0, 0.2, 0.5, 0.5, 1, math.inf], cells) * (asked or 1)
    bandwidth[0] = min(bandwidth[0], np.ceil(asked / 2))
    if rng.random() < 0.3:
        demand = sparse.csr_array(demand)
    if rng.random() < 0.3:
        fields |= {"fill": rng.choice([0, 50, 500], cells), "held": rng.random((cells, files)) < 0.4}
    capacity = (size.sum() * rng.uniform(0.2, 1, cells)).round(1)
    alpha, per = rng.choice([0, 1.5, 100], files), str(rng.choice(["request", "size"]))
    return Instance(size, capacity, demand, alpha=alpha, per=per, bandwidth=bandwidth, **fields)


def loaded_network(seed, cells=None, files=None):
    """A `limited_network` whose requests have loads of their own, some of them 0."""
    instance, rng = limited_network(seed, cells, files), np.random.default_rng([seed, 1])
    return instance.replace(load=rng.choice([0, 0.3, 1, 1, 4], instance.files) * (instance.size.mean() or 1))


def algorithm_2(instance, fill=False):
    """The picks of the paper's greedy, trying every pair at every step."""
    held, picks = [set() for _ in range(instance.cells)], []
    while True:
        options = [
            (plain_cost(instance, [files | {f} if j == k else files for j, files in enumerate(held)]), k, f)
            for k, f in product(range(instance.cells), range(instance.files))
            if f not in held[k] and fits(instance, k, held[k] | {f})
        ]
        if not options or (min(options)[0] >= plain_cost(instance, held) and not fill):
            return picks
        _, k, f = min(options)
        held[k].add(f)
        picks.append((k, f))


def close(one, other):
    return math.isclose(one, other, rel_tol=1e-7, abs_tol=1e-7)


SIZES = {
    "equal": st.just(3),
    "small": st.integers(0, 6),
    "decimal": st.integers(0, 9).map(lambda n: n / 10),
    "bytes": st.integers(10**9, 10**10),
    "near ties": st.integers(10**10, 10**10 + 2),
    "doubles": st.sampled_from([0.1 + 0.2, 0.7, 1 / 3, 1e-9 / 7, 1000.5]),
}


@st.composite
def instances(draw, pairs=10, whole=False, sizes=tuple(SIZES), peers=("number", "per cell", "matrix", "none")):
    """Small instances of every kind. With `whole`, all costs are exact in floating point, and often tie."""
    cells = draw(st.integers(1, 4))
    files = draw(st.integers(1, min(8, pairs // cells)))

    def some(values, *shape):
        return np.reshape(draw(st.lists(values, min_size=math.prod(shape), max_size=math.prod(shape))), shape)

    size = some(SIZES[draw(st.sampled_from(sizes))], files)
    # A capacity is just what some files need, or one short of it.
    capacity = [
        max(
            0.0,
            float(sum(exact(s) for s in size[some(st.booleans(), files)]) - draw(st.sampled_from([0, 0, 1]))),
        )
        for _ in range(cells)
    ]
    price = st.sampled_from([0, 100, 240, 330, 700]) if whole else st.integers(0, 700)
    peer = {
        "number": lambda: draw(price),
        "per cell": lambda: some(price, cells),
        "matrix": lambda: some(price | st.just(math.inf), cells, cells),
        "none": lambda: None,
    }[draw(st.sampled_from(peers))]()
    demand = st.integers(0, 4) if whole else st.integers(0, 10**5).map(lambda n: n / 997)
    return Instance(
        size,
        capacity,
        some(demand, cells, files),
        alpha=some(st.integers(0, 300), files),
        beta_s=some(st.integers(0, 250), cells),
        beta_mk=some(st.integers(0, 400), cells),
        peer=peer,
    )


@st.composite
def networks(draw, pairs=10, **options):
    """`instances` with any mix of areas, sparse demand, prices by size, fills and held files."""
    instance = draw(instances(pairs, **options))
    cells, files, demand = instance.cells, instance.files, instance.demand
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    if draw(st.booleans()):
        areas = draw(st.integers(1, 5))
        prices = draw(st.sampled_from([[0], [0, 100], [100, math.inf], [0, 100, 240, 330, 700, math.inf, math.inf]]))
        demand = rng.choice(demand.ravel(), (areas, files))
        origin = rng.choice([240, 563], areas)
        instance = instance.replace(links=rng.choice(prices, (areas, cells)), origin=origin, demand=demand)
    if draw(st.booleans()):
        instance = instance.replace(demand=sparse.csr_array(demand * (rng.random(demand.shape) < 0.6)))
    if draw(st.booleans()) and (
        not options.get("whole") or ((instance.size % 1 == 0).all() and instance.size.max() < 99)
    ):
        instance = instance.replace(per="size")
    if draw(st.booleans()):
        instance = instance.replace(fill=rng.choice([0, 50, 500], cells))
    return instance.replace(held=rng.random((cells, files)) < 0.4) if draw(st.booleans()) else instance


def knapsacks(folder):
    """Pisinger's instances as one cell each, with the cost at the published optimum."""
    for path in sorted((folder / "large_scale").iterdir()):
        count, capacity, *numbers = map(int, path.read_text().split())
        profit, weight = np.reshape(numbers[: 2 * count], (count, 2)).T
        optimum = int((folder / "large_scale-optimum" / path.name).read_text())
        instance = Instance(weight, capacity, profit, alpha=0, beta_s=0, beta_mk=0, beta_m=1, name=path.name)
        yield instance, int(profit.sum()) - optimum


FACILITY_OPTIMA = {
    "cap81": 838_499.288,
    "cap82": 910_889.563,
    "cap83": 975_889.563,
    "cap84": 1_069_369.525,
    "cap111": 826_124.713,
    "cap112": 901_377.213,
    "cap113": 970_567.750,
    "cap114": 1_063_356.488,
}
"""The published optima of OR-Library's capacitated facility location instances."""


def facility_location(path, origin=1e6):
    """One of those as an instance with one file: a site is a cell, and to open it is to pay a fill."""
    sites, customers, *numbers = map(float, path.read_text().split())
    bandwidth, opening = np.reshape(numbers[: 2 * int(sites)], (-1, 2)).T
    rows = np.reshape(numbers[2 * int(sites) :], (int(customers), -1))
    demand, links = rows[:, :1], rows[:, 1:] / rows[:, :1]
    prices = {"links": links, "origin": origin, "alpha": 0, "fill": opening}
    return Instance([1], np.ones(len(opening)), demand, bandwidth=bandwidth, name=path.stem, **prices)


UNCAPACITATED_OPTIMA = {
    "MO1": 1305.951,
    "MO2": 1432.36,
    "MP1": 2686.48,
    "1032GapAS": 36_127,
    "1132GapAS": 36_163,
    "1031GapBS": 42_165,
}
"""The published optima of some of UflLib's uncapacitated facility location instances."""


def uncapacitated(path):
    """One of those as an instance with one file. The Gap instances list costs by site, and the others by customer."""
    words, name = gzip.decompress(path.read_bytes()).split(), path.name.partition(".")[0]
    if "Gap" in name:
        rows = np.array(words[5:], dtype=float).reshape(int(words[2]), -1)
        opening, links = rows[:, 1], rows[:, 2:].T
    else:
        end = 2 + 2 * int(words[0])
        opening = np.array(words[3:end:2], dtype=float)
        links = np.array(words[end:], dtype=float).reshape(int(words[1]), -1)[:, 1:]
    prices = {"links": links, "origin": 1e6, "alpha": 0, "fill": opening}
    return Instance([1], np.ones(len(opening)), np.ones((len(links), 1)), name=name, **prices)


LARGE_FACILITY_OPTIMA = {"i300_1": 16_350.66, "i300_6": 11_251.19, "i300_11": 10_023.94, "i300_16": 9_158.79}
"""The published optima of some of Avella and Boccia's capacitated facility location instances."""


def large_facility_location(path):
    """One of those as an instance with one file. A customer may be split among sites."""
    sites, customers, *numbers = map(float, gzip.decompress(path.read_bytes()).split())
    demand, bandwidth, opening, price = np.split(numbers, np.cumsum([customers, sites, sites]).astype(int))
    prices = {"links": price.reshape(len(opening), -1).T, "origin": 1e6, "alpha": 0, "fill": opening}
    name = path.name.partition(".")[0]
    return Instance([1], np.ones(len(opening)), demand[:, None], bandwidth=bandwidth, name=name, **prices)
