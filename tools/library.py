"""Build the instance library: python -m tools.library

It adds the instances that the index lacks. One that is there keeps its content, and its best values, which come
from `tools.results`.
"""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cacheopt
from benchmarks.roads import road, town
from benchmarks.shapes import shape
from cacheopt import optimize
from cacheopt.files.documents import write_document
from cacheopt.files.quantities import Capacity
from cacheopt.formats.instance_file import read_instance, write_instance
from cacheopt.frpl.federation import Training
from cacheopt.frpl.learn import by_frpl, to_instance
from cacheopt.generators.generate import Ground, Recipe, draw_sizes, generate, rounded
from cacheopt.generators.topology import priced_by_hops, shortest_paths
from cacheopt.harness.library import FOLDER, INDEX_FORMAT, LibraryEntry, read_index
from cacheopt.harness.records import read_runs
from cacheopt.model.instance import Instance
from cacheopt.options.network import HOP_PRICES
from cacheopt.studies.gap.theory import greedy_trap
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import make_scenario
from cacheopt.traces.world import World

QUICK = (
    "k2_m12", "k4_m50_coop", "k8_m500", "k8_m500_equal_coop", "k8_m500_lognormal", "k8_m500_lognormal_iso",
    "k8_m500_tiers", "greedy_trap",
)  # fmt: skip
NETWORKS = (
    "coverage60_m500", "femto40_m300", "tree21_m2000", "distance50_m1000", "graph24_m400", "sparse30_m20000",
    "refill10_m200",
)  # fmt: skip
"""The networks have a suite of their own, so that a plug-in that knows only cells can still run `full`."""
HARD_SHAPES = {12: "path", 22: "graph", 24: "coverage", 31: "coverage"}
"""The seeds of benchmarks/shapes.py whose gaps were widest among those small enough to ship, each with its kind."""
SIZES = {"small": "sizes 1-4", "equal": "equal sizes", "lognormal": "log-normal sizes", "bytes": "sizes in bytes"}
PEERS = {"": (0, "peer 0"), "coop": (240, "peer 240"), "iso": (None, "isolated"), "tiers": (None, "tiers 240, 330")}
# Each line gives cells, files, a key of SIZES, the capacity, and the keys of PEERS to make an instance for.
LEARNED = (
    (2, 12, "small", "25%", ("",)),
    (4, 50, "small", "10%", ("", "coop")),
    (8, 500, "small", "5%", ("coop", "iso", "tiers")),
    (8, 500, "equal", "5%", ("", "coop")),
    (8, 500, "lognormal", "5%", ("", "coop", "iso")),
    (16, 500, "equal", "5%", ("tiers",)),
    (16, 500, "lognormal", "5%", ("tiers",)),
    (8, 3952, "equal", "200", ("", "coop")),
    (8, 3952, "small", "5%", ("",)),
    (8, 3952, "lognormal", "5%", ("", "coop")),
    (8, 3952, "bytes", "5%", ("coop",)),
)
RECIPES = {
    "k32_m20000": ("recipe: log-normal sizes, peer 0", Recipe(32, 20_000, sizes="lognormal", capacity="1%")),
    "k64_m100000": ("recipe: log-normal sizes, peer 0", Recipe(64, 100_000, sizes="lognormal", capacity="0.5%")),
    "grid100_m10000": ("recipe: a 10 x 10 grid", Recipe(100, 10_000, sizes="lognormal", topology="grid")),
    "coverage60_m500": (
        "recipe: 240 areas in reach of about 4 cells",
        Recipe(60, 500, sizes="lognormal", capacity="3%", topology="coverage", local=10, origin=100),
    ),
    "femto40_m300": (
        "recipe: coverage with one taste; cost is misses",
        Recipe(40, 300, 0.6, 0, topology="coverage", distance_price=0, local=0, origin=1, storage=0),
    ),
    "tree21_m2000": (
        "recipe: a tree on three levels, priced by size",
        Recipe(21, 2000, sizes="lognormal", capacity="2%", topology="tree", per="size"),
    ),
    "distance50_m1000": (
        "recipe: peer prices by distance",
        Recipe(50, 1000, sizes="lognormal", capacity="1%", topology="distance"),
    ),
}
_COVERAGE = {"topology": "coverage", "local": 10, "origin": 100, "sizes": "lognormal"}
_MISSES = {"topology": "coverage", "distance_price": 0, "local": 0, "origin": 1, "storage": 0, "diversity": 0}
_TREE = {"topology": "tree", "per": "size", "sizes": "lognormal"}
LIMITED: dict[str, tuple[str, float, dict[str, Any]]] = {
    "k4_m30": ("sizes 1-4, peer 240", 0.4, {"cells": 4, "files": 30, "sizes": "small", "capacity": "15%", "peer": 240}),
    "k8_m500": ("log-normal sizes, peer 240", 0.4, {"sizes": "lognormal", "peer": 240}),
    "ring12_m100": ("equal sizes on a ring", 0.5, {"cells": 12, "files": 100, "topology": "ring"}),
    "coverage6_m20": ("a few cells that overlap", 0.4, _COVERAGE | {"cells": 6, "files": 20, "capacity": "15%"}),
    "coverage40_m200": ("160 areas in reach", 0.3, _COVERAGE | {"cells": 40, "files": 200, "capacity": "4%"}),
    "femto40_m300": ("one taste; cost is misses", 0.35, _MISSES | {"cells": 40, "files": 300, "zipf": 0.6}),
    "tree21_m500": ("a tree, priced by size", 0.5, _TREE | {"cells": 21, "files": 500, "capacity": "3%"}),
}
"""Each has its description, each cell's bandwidth as a share of the requested size over K, and `generate`'s options."""


def learned() -> Iterator[tuple[Instance, str]]:
    """Yield the instances that FRPL learns from the synthetic world in 5-minute periods, each with its description."""
    for cells, files, sizes, capacity, models in LEARNED:
        world = World(files=files, sizes=sizes, rate=6 if files <= 500 else 48)
        scenario = make_scenario(world.log(), cells, world.positions)
        assert scenario.layout is not None
        demand = by_frpl(scenario, Periods.of(scenario.log.requests.time, seconds=300), Training(eta=0.5))
        for model in models:
            peer, words = PEERS[model]
            prices = priced_by_hops(scenario.layout.neighbours, HOP_PRICES) if model == "tiers" else peer
            name = f"k{cells}_m{files}"
            if sizes != "small":
                name += f"_{sizes}"
            if model:
                name += f"_{model}"
            meta = {"source": "learn", "trace": "synthetic", "world": asdict(world), "period_seconds": 300}
            instance = to_instance(scenario, demand, Capacity.parse(capacity), name, meta).replace(peer=prices)
            yield instance, f"FRPL: {SIZES[sizes]}, {words}"


def awkward() -> Iterator[tuple[Instance, str]]:
    """Yield the instances that are built to hurt the greedies or our own solvers, each with its description."""
    rng = np.random.default_rng(0)
    yield greedy_trap(100).replace(name="greedy_trap"), "hurts greedy: one large file hides 100 small"
    size = np.tile([51, 50, 50], 8)
    halves = Instance(size, np.full(8, 100), np.tile(np.where(size > 50, 1.03, 1), (8, 1)), name="density_trap")
    yield halves, "hurts both greedies: 51 blocks two of 50"
    size = rng.integers(10**8, 10**9, 300)
    demand = np.tile(size / 1e8 + 1, (2, 1))
    yield Instance(size, [2e10, 3e10], demand, peer=None, name="correlated"), "hurts ours: demand follows byte size"
    large = generate(Recipe(12, 150, sizes="bytes", sigma=0.3, capacity="1.6%", zipf=0.4, peer=240), "large_files")
    yield large, "hurts ours: two or three files fill a cache"
    twins = generate(Recipe(8, 200, sizes="lognormal", diversity=0), "twins")
    yield twins.replace(psi=np.full(8, 100)), "hurts ours: identical cells"
    cover = Recipe(48, 6, zipf=0, diversity=0.1, capacity="1", topology="geometric", hop_prices=(180,))
    yield generate(cover, "colouring"), "hurts ours: one slot a cell, and a loose LP"


def networks() -> Iterator[tuple[Instance, str]]:
    """Yield the networks that `generate` needs a file for, or does not make, each with its description."""
    rng = np.random.default_rng(1)
    node = np.arange(24)
    one = np.append(node, rng.integers(24, size=12))
    other = np.append(np.roll(node, 1), rng.integers(24, size=12))
    ground = Ground(paths=shortest_paths(24, one, other, rng.integers(20, 120, 36).astype(float)))
    graph = Recipe(24, 400, sizes="lognormal", capacity="2%", topology="graph")
    yield generate(graph, "graph24_m400", ground), "a ring with chords, by shortest paths"

    file = np.minimum(rng.zipf(1.15, 60_000), 10**9) % 20_000
    demand = {"row": rng.integers(30, size=len(file)), "file": file, "rate": np.ones(len(file))}
    size = draw_sizes("lognormal", 20_000, rng)
    yield (
        Instance(size, np.full(30, size.sum() // 300), demand, peer=240, name="sparse30_m20000"),
        "sparse counts, peer 240",
    )

    yesterday, today = (generate(Recipe(10, 200, sizes="lognormal", topology="ring", seed=seed)) for seed in (1, 2))
    held = optimize(yesterday, "greedy-density").placement
    refill = yesterday.replace(demand=rounded((yesterday.demand + today.demand) / 2), fill=100, held=held, meta=None)
    yield refill.replace(name="refill10_m200"), "a ring whose demand has drifted, with fills"


def shapes() -> Iterator[tuple[Instance, str]]:
    """Yield the hardest of the random shapes, and caches on the path to an origin, each with its description."""
    for seed, kind in HARD_SHAPES.items():
        drawn = shape(seed)
        name = f"hard_{kind}{drawn.cells}_m{drawn.files}"
        yield drawn.replace(demand=rounded(drawn.demand, 4), name=name), f"a random shape: {drawn.name}"

    rng, node = np.random.default_rng(2), np.arange(1, 40)
    edges = pd.DataFrame({"from": np.tile(node, 2), "to": rng.integers(np.tile(node, 2))}).drop_duplicates()
    edges["price"] = rng.integers(10, 60, len(edges))
    options: dict[str, Any] = {"files": 500, "sizes": "lognormal", "capacity": "1%", "name": "path40_m500"}
    yield cacheopt.generate(edges=edges, on_path=True, **options), "a graph's caches on the way to the origin"


def roads() -> Iterator[tuple[Instance, str]]:
    """Yield cars on a grid of streets, whose requests can wait for a minute, each with its description."""
    for speed in 5, 10, 20:
        drawn = town(speed, side=5, files=60, slots=4, trips=1500)
        yield drawn.replace(demand=rounded(drawn.demand, 3), name=f"road25_v{speed}"), f"cars at {speed} m/s, one taste"
    drawn = road(3)
    yield drawn.replace(demand=rounded(drawn.demand, 3), name="road25_sizes"), "cars at 6 m/s, unequal sizes"


def limited() -> Iterator[tuple[Instance, str]]:
    """Yield the instances with limited bandwidth, each with its description."""
    for name, (about, share, options) in LIMITED.items():
        instance = cacheopt.generate(name=f"bw_{name}", **options)
        requested = instance.demand.sum(axis=0) @ instance.size
        yield instance.replace(bandwidth=rounded(np.full(instance.cells, share * requested / instance.cells), 3)), about

    # Sites that cost something to open, and can serve three times the demand in all (Cornuéjols et al. 1991).
    rng = np.random.default_rng(3)
    distance = np.linalg.norm(rng.random((60, 1, 2)) - rng.random((25, 2)), axis=2)
    demand, bandwidth = rng.integers(5, 36, (60, 1)), rng.integers(10, 161, 25)
    bandwidth = np.rint(bandwidth * 3 * demand.sum() / bandwidth.sum())
    fill = np.rint(rng.uniform(0, 90, 25) + rng.uniform(100, 110, 25) * np.sqrt(bandwidth))
    prices: dict[str, Any] = {"links": (10 * distance).round(2), "origin": 1000, "storage": 0, "fill": fill}
    yield Instance([1], np.ones(25), demand, bandwidth=bandwidth, name="bw_sites25", **prices), "facility location"

    # Services that take memory where they stand, and computing for each request (after Poularakis et al. 2019).
    rng = np.random.default_rng(4)
    sites = (np.indices((3, 3)).reshape(2, -1).T + 0.5) / 3
    in_reach = np.linalg.norm(rng.random((400, 1, 2)) - sites, axis=2) < 0.3
    links, users = np.unique(np.where(in_reach, 0, np.inf), axis=0, return_counts=True)
    popularity = np.arange(1, 101) ** -0.8
    demand = np.array([rng.multinomial(5 * count, popularity / popularity.sum()) for count in users])
    size, load = rng.integers(20, 101, 100), rng.integers(1, 6, 100) / 10
    prices = {"links": links, "origin": 1, "storage": 0, "bandwidth": 35, "load": load}
    services = Instance(size, np.full(9, 500), demand, name="bw_services9_m100", **prices)
    yield services, "services with a limit on computing; cost is misses"


def write_index(entries: Iterable[LibraryEntry], folder: Path = FOLDER) -> None:
    """Write the library's index, without the fields that have no value."""
    lines = {}
    for entry in entries:
        lines[entry.name] = {key: value for key, value in asdict(entry).items() if key != "name" and value is not None}
    write_document(folder / "index.json", {"format": INDEX_FORMAT, **lines})


def _suites_of(name: str) -> list[str]:
    if name.startswith(("hard_", "path")):
        return ["shapes"]
    if name.startswith("road"):
        return ["roads"]
    if name.startswith("bw_"):
        return ["bandwidth"]
    if name in NETWORKS:
        return ["networks"]
    return ["full", "quick"] if name in QUICK else ["full"]


def enter(
    instance: Instance, about: str, index: dict[str, LibraryEntry], folder: Path = FOLDER, recipe: Recipe | None = None
) -> LibraryEntry:
    """Return the instance's line for the index, and write its file if it is new and has no recipe.

    A name keeps its content even if it is now drawn differently, as it can be under another version of NumPy.
    """
    name, suites = instance.name, _suites_of(instance.name)
    if name in index:
        if index[name].hash != instance.content_hash:
            print(f"{name} comes out differently here, so the library's own copy is kept.")
        return replace(index[name], about=about, suites=suites)

    entry = LibraryEntry(name, about, instance.cells, instance.files, instance.content_hash, suites)
    if recipe is not None:
        return replace(entry, recipe=asdict(recipe))
    file = name + (".json" if instance.demand.size <= 4000 else ".json.gz")
    write_instance(instance, folder / file)
    return replace(entry, file=file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--open", type=Path, metavar="RUNS", help="only name the instances that these runs do not prove"
    )
    args, old = parser.parse_args(), read_index(FOLDER)
    if args.open:
        proved = {run["instance_hash"] for run in read_runs(args.open) if run["status"] == "optimal"}
        print(*(entry.name for entry in old.values() if entry.hash not in proved))
        return
    entries = [enter(read_instance(FOLDER / "k8_m500.json"), "FRPL: sizes 1-4, peer 0", old)]
    for instance, about in (*learned(), *awkward(), *networks(), *shapes(), *roads(), *limited()):
        entries.append(enter(instance, about, old))
    for name, (about, recipe) in RECIPES.items():
        entries.append(enter(generate(recipe, name), about, old, recipe=recipe))
    write_index(entries)


if __name__ == "__main__":
    main()
