"""`auto`'s proved gap over a distribution of shapes, on an idle machine and on a busy one, and its time limits."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

from benchmarks.networks import networks
from benchmarks.shapes import shape
from cacheopt import Instance, generate, load, optimize

pytestmark = pytest.mark.full
SECONDS = 10
FIRST_SEED = int(os.environ.get("CACHEOPT_FIRST_SHAPE", "1000"))
"""The 60 shapes from this seed on are measured. No solver was tuned on them."""
BUSY = "proved gap on a busy machine"


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """Compile the solvers, so that the wall times below hold no compilation."""
    for name in "k8_m500_tiers", "k8_m500":
        optimize(load(name), time_limit=0.5)
    optimize(load("k2_m12"), "genetic")


@contextmanager
def busy_cores():
    """Keep every core that this process may use busy with a loop."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    loops = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(cores)]
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()


def gap_of(instance):
    """Return `auto`'s proved gap in percent."""
    result = optimize(instance, time_limit=SECONDS)
    assert result.gap is not None and result.lower_bound <= result.cost, result.message
    return 100 * result.gap


def sprint(data, files_in_a_cache=2, seed=0):
    edges, capacity = data("rocketfuel/sprint.latencies.intra"), str(files_in_a_cache)
    return generate(edges=edges, local=1, origin=60, capacity=capacity, files=1000, storage=0, seed=seed)


def many_sites():
    return generate(topology="coverage", cells=1999, areas=8000, sizes="lognormal")


@pytest.mark.benchmark(group="auto, shapes")
def test_shapes(benchmark, row, family):
    """The ten widest are solved again on a busy machine, since they have most to lose."""
    instances = [shape(seed) for seed in range(FIRST_SEED, FIRST_SEED + 60)]
    results = benchmark.pedantic(lambda: [optimize(instance, time_limit=SECONDS) for instance in instances])
    family("random shapes", instances, results, median=0.05, ninth_decile=0.7)
    with busy_cores():
        for instance, idle in sorted(zip(instances, results), key=lambda pair: pair[1].gap)[-10:]:
            row("random shapes", instance.name)(BUSY, gap_of(instance), "%", at_most=max(1, 300 * idle.gap))


@pytest.mark.benchmark(group="auto, shapes")
@pytest.mark.parametrize(("files_in_a_cache", "seed"), [(2, 100), (2, 101), (5, 102), (10, 103)])
def test_sprint(benchmark, data, row, files_in_a_cache, seed):
    gap = benchmark.pedantic(gap_of, (sprint(data, files_in_a_cache, seed),))
    row("Sprint", f"{files_in_a_cache} files in a cache")("proved gap", gap, "%", at_most=0.6)


@pytest.mark.benchmark(group="auto, a busy machine")
@pytest.mark.parametrize("name", ["1,999 sites", "Sprint's backbone", "mesh"])
def test_busy_machine(benchmark, data, row, name):
    if name == "mesh":
        instance = networks(data("melbourne"), 6)["mesh"]
    else:
        instance = many_sites() if name == "1,999 sites" else sprint(data, seed=100)
    idle = gap_of(instance)
    with busy_cores():
        ours = benchmark.pedantic(optimize, (instance,), {"time_limit": SECONDS})
        greedy = optimize(instance, "greedy-density", time_limit=SECONDS)
    figure = row("busy", name)
    figure("proved gap", idle, "%")
    figure(BUSY, 100 * ours.gap, "%", at_most=max(1, 3 * idle))
    figure("cost then, over greedy-density's", ours.cost / greedy.cost, "x", at_most=1, is_quality=True)


def dense_peers(cells, files, files_in_a_cache):
    rng = np.random.default_rng(0)
    places, size = rng.random((cells, 2)), np.ceil(rng.lognormal(np.log(1000), 0.8, files))
    peer = 180 + 200 * np.linalg.norm(places[:, None] - places, axis=2)
    demand = np.arange(1, files + 1) ** -0.8 * rng.lognormal(0, 0.5, (cells, files))
    return Instance(size, np.full(cells, round(files_in_a_cache * size.mean())), demand, peer=peer, alpha=0)


def two_million_files(*, whole):
    rng = np.random.default_rng(0)
    size = rng.lognormal(np.log(1000), 0.8, 2_000_000)
    if whole:
        size = np.ceil(size)
    return Instance(size, [round(0.05 * size.sum())], [100 * rng.random(len(size))])


AWKWARD = {
    "600 x 600 peers, 2,000 files": ("auto", lambda: dense_peers(600, 2000, 40)),
    "3,000 x 3,000 peers, 3 files": ("auto", lambda: dense_peers(3000, 3, 1.5)),
    "two million fractional sizes": ("auto", lambda: two_million_files(whole=False)),
    "two million files": ("genetic", lambda: two_million_files(whole=True)),
}


@pytest.mark.benchmark(group="time limits")
@pytest.mark.parametrize("name", AWKWARD)
def test_time_limit(benchmark, row, name):
    """A run may end 2 s after its limit."""
    solver, make = AWKWARD[name]
    instance, began = make(), time.perf_counter()
    result = benchmark.pedantic(optimize, (instance, solver), {"time_limit": 2})
    wall = time.perf_counter() - began
    assert result.status in ("feasible", "optimal"), result.message
    figure = row("time limits", f"{solver} on {name}")
    figure("time", result.seconds, "s", at_most=4)
    figure("time with scoring", wall, "s")
