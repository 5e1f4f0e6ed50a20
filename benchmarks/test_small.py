"""How many instances `auto` proves at the size at which papers compare a heuristic with the optimum."""

import pytest

from benchmarks.shapes import small
from cacheopt import optimize

FIRST_SEED = 1000
"""No solver was tuned on the seeds from here on."""


@pytest.mark.full
@pytest.mark.benchmark(group="auto, small instances")
def test_small_instances(benchmark, family):
    instances = [small(seed) for seed in range(FIRST_SEED, FIRST_SEED + 54)]
    results = benchmark.pedantic(lambda: [optimize(instance, time_limit=5) for instance in instances])
    family("small instances", instances, results)
