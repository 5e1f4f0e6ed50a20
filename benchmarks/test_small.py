"""How many instances `auto` proves at the size at which papers compare a heuristic with the optimum."""

import pytest

from benchmarks.shapes import small
from cacheopt import optimize

FIRST_SEED = 1000
"""No solver was tuned on the seeds from here on."""


@pytest.mark.full
@pytest.mark.benchmark(group="auto, small instances")
def test_small_instances(benchmark, target):
    instances = [small(seed) for seed in range(FIRST_SEED, FIRST_SEED + 54)]
    results = benchmark.pedantic(lambda: [optimize(instance, time_limit=5) for instance in instances])
    for kind in "", "equal sizes", "whole sizes", "log-normal sizes", "limited":
        proved = [result.status == "optimal" for own, result in zip(instances, results) if kind in own.name]
        which = {"": "all", "limited": "those with limits"}.get(kind, f"those with {kind}")
        target(f"small instances: proved in 5 s, of {which} ({len(proved)})", sum(proved), "")
    target("small instances: auto's widest proved gap at 5 s", 100 * max(result.gap for result in results), "%")
