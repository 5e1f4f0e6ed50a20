"""Find the greedy's worst cases, and test the paper's Theorem 1 and Proposition 2."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.files.output import safe_name
from cacheopt.formats.instance_file import to_document
from cacheopt.generators.generate import generate
from cacheopt.model.cost import empty_cost
from cacheopt.model.instance import Instance
from cacheopt.runtime.crashes import show_traceback
from cacheopt.runtime.progress import track
from cacheopt.solvers.interface import Settings, Solver
from cacheopt.solvers.registry import SOLVERS
from cacheopt.solvers.run import Result, open_solver, run_function, run_solver
from cacheopt.studies.gap.sweeps import BASE, Rows

_CELLS, _FILES, _LARGEST = 2, 6, 8  # of the instances searched


def _solved(instance: Instance, solver: str) -> tuple[Result, float]:
    result = run_solver(instance, solver, Settings())
    assert result.cost is not None, result.message
    return result, result.cost


def against_optimum(instance: Instance, name: str, solver: Solver) -> dict[str, Any]:
    """Return a solver's cost over the optimum's, and its share of the optimal saving. A failure saves nothing."""
    best, optimum = _solved(instance, "auto")
    result, empty = run_function(instance, name, solver, Settings(), built_in=name in SOLVERS), empty_cost(instance)
    show_traceback(name, result.traceback)
    cost = empty if result.cost is None else result.cost
    return {
        "greedy": name,
        "cost_ratio": cost / optimum,
        "saving": (empty - cost) / (empty - optimum) if optimum < empty else 1.0,
        "proved": best.status == "optimal",
        "fault": (result.message or result.status) if result.cost is None else None,
    }


def search_worst(name: str, steps: int, seed: int) -> dict[str, Any]:
    """Climb, by random changes to sizes, capacities and demand, towards the least share of the saving.

    The search ends at an instance on which the solver fails.
    """
    rng = np.random.default_rng(seed)
    size = rng.integers(1, _LARGEST + 1, _FILES)
    capacity = rng.integers(1, _LARGEST + 1, _CELLS)
    demand = rng.integers(1, 20, (_CELLS, _FILES))
    instance = Instance(size, capacity, demand, peer=240, name=f"worst_{safe_name(Path(name).name)}")
    with open_solver(name) as solver:
        worst = against_optimum(instance, name, solver)
        for _ in track(range(steps), f"searching {name}'s worst case"):
            if worst["fault"]:
                break
            trial = _changed(instance, rng)
            outcome = against_optimum(trial, name, solver)
            if outcome["fault"] or (outcome["proved"] and outcome["saving"] <= worst["saving"]):
                instance, worst = trial, outcome
    return worst | {"steps": steps, "instance": to_document(instance)}


def _changed(instance: Instance, rng: np.random.Generator) -> Instance:
    """Draw one to three of the instance's numbers anew."""
    arrays = {key: getattr(instance, key).copy() for key in ("size", "capacity", "demand")}
    for key in rng.choice(list(arrays), rng.integers(1, 4), p=(0.3, 0.1, 0.6)):
        value = rng.integers(0, 21) if key == "demand" else rng.integers(1, _LARGEST + 1)
        arrays[key].flat[rng.integers(arrays[key].size)] = value
    return instance.replace(**arrays)


def greedy_trap(n: int) -> Instance:
    """Make a cell of capacity n, where the greedy takes one file that fills it over n that are a little less wanted."""
    return Instance([n] + [1] * n, [n], [1.01] + [1] * n, name=f"greedy_trap_{n}")


def vanishing_family() -> Rows:
    """Show that the greedy's share of the saving falls towards 0 as its trap grows."""
    with open_solver("greedy") as greedy:
        return [{"n": n} | against_optimum(greedy_trap(n), "greedy", greedy) for n in (2, 10, 100, 1000, 10_000)]


def theorem_1(seeds: Sequence[int]) -> Rows:
    """Measure both sides of Theorem 1, which says that with d = 0 the greedy costs at most L times the optimum.

    d is the price of a request that its own cell does not serve, and L is the most users that any cell has.
    """
    rows = []
    for seed in seeds:
        instance = generate(replace(BASE, sizes="equal", seed=seed)).replace(origin=0, peer=0)
        assert instance.psi is not None
        costs = {solver: _solved(instance, solver)[1] for solver in ("auto", "greedy", "greedy-fill")}
        rows.append({"seed": seed, "L": float(instance.psi.max()), "optimum": costs.pop("auto")} | costs)
    return rows


def proposition_2(seeds: Sequence[int]) -> Rows:
    """Measure both sides of eq. (17), which Proposition 2 says are equal, with each user making one request.

    The left is the price of storage for every cached file. The right is that only for the files which a user of their
    cell asks for.
    """
    rows = []
    for peer in 0, 240:
        for seed in seeds:
            instance = generate(replace(BASE, cells=8, files=500, sizes="equal", peer=peer, seed=seed))
            held = _solved(instance, "greedy")[0].placement
            assert held is not None and instance.psi is not None
            popularity = instance.demand / instance.demand.sum(axis=1, keepdims=True)
            asked = np.random.default_rng(seed).multinomial(instance.psi.astype(int), popularity) > 0
            left, right = (float(pairs.sum(axis=0) @ instance.alpha) for pairs in (held, held & asked))
            rows.append({"peer": peer, "seed": seed, "left": left, "right": right})
    return rows
