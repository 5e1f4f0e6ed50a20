"""`genetic`: a plain genetic algorithm, with the repair that Chu and Beasley (1998) use for knapsacks.

A gene is the set of cells that hold one file. Parents are picked by tournaments of two, and crossed gene by gene.
Mutation adds, drops or moves a few copies, and repair makes each cell fit and fills it. The best of parents and
children survive.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.entries import pairs_of
from cacheopt.model.instance import Instance
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel
from cacheopt.solvers.expectation import Expectation
from cacheopt.solvers.interface import Answer, Settings, Skip

_POPULATION = 40
_PATIENCE = 20, 400  # generations without a better placement, least and most: one for each pair between them
_MOST_PAIRS = 2_000_000  # a generation copies each of them for each child
_MUTATIONS = 3  # at most, in a child


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    cells, files = instance.cells, np.arange(instance.files)
    if cells * len(files) > _MOST_PAIRS:
        raise Skip(f"it needs at most {_MOST_PAIRS:,} cell-file pairs")
    expectation, rng, units = Expectation(instance), np.random.default_rng(settings.seed), instance.units
    nothing = np.zeros((len(files), cells))
    # Repair goes by a copy's gain for its size: as the only copy, or else as one beside a copy in the next cell.
    utility = np.zeros((2, cells, len(files)))
    for k in range(cells):
        if clock.elapsed > clock.limit + 0.5:
            return Answer(None, message="stopped at the time limit")
        beside = np.broadcast_to(np.arange(cells) == (k + 1) % cells, nothing.shape)
        utility[:, k] = [expectation.gains(k, files, own) / np.maximum(units.size, 1e-9) for own in (nothing, beside)]
    order = np.argsort(-utility.transpose(1, 0, 2).reshape(cells, -1), axis=1, kind="stable")

    def varied(children: Bools, costs: Floats, mutations: int) -> tuple[Bools, Floats]:
        """Only the genes that change are costed again."""
        changed = np.zeros(costs.shape, dtype=bool)
        _vary(children, changed, mutations, utility, order, units.size, units.capacity, rng)
        child, file = pairs_of(changed)
        costs[child, file] = expectation.costs(file, children[child, file])
        return children, costs

    empty = np.zeros((_POPULATION, *nothing.shape), dtype=bool)
    population, costs = varied(empty, np.tile(expectation.costs(files, nothing), (_POPULATION, 1)), _MUTATIONS * cells)
    best, stalled = costs.sum(axis=1).min(), 0
    while stalled < np.clip(cells * len(files), *_PATIENCE) and not clock.expired:
        entrants = rng.integers(len(population), size=(2, 2, _POPULATION))
        fitness = costs.sum(axis=1)[entrants]
        mother, father = np.where(fitness[0] <= fitness[1], entrants[0], entrants[1])
        gene = (
            np.where(rng.random((_POPULATION, len(files))) < 0.5, mother[:, None], father[:, None]) * len(files) + files
        )
        children, own = varied(population.reshape(-1, cells).take(gene, axis=0), costs.take(gene), _MUTATIONS)
        population, costs = np.concatenate([population, children]), np.concatenate([costs, own])
        totals, survivors = np.unique(costs.sum(axis=1), return_index=True)  # duplicates would crowd the others out
        population, costs = population[survivors[:_POPULATION]], costs[survivors[:_POPULATION]]
        best, stalled = (totals[0], 0) if totals[0] < best * (1 - 1e-9) else (best, stalled + 1)
    placement = np.ascontiguousarray(population[costs.sum(axis=1).argmin()].T)
    return Answer(placement, message="stopped at the time limit" if clock.expired else None)


@kernel
def _vary(
    children: Bools, changed: Bools, mutations: int, utility: Floats, order: Ints, size: Ints, capacity: Ints, rng: Any
) -> None:
    """`order` ranks each cell's first copies, as f, and its further copies, as M + f, in one list."""
    (files, cells), smallest = children.shape[1:], size.min()
    copies, load, kept = (
        np.empty(files, dtype=np.int64),
        np.empty(cells, dtype=np.int64),
        np.zeros(files, dtype=np.bool_),
    )
    for number, child in enumerate(children):
        kept[:] = False  # repair does not undo a mutation, unless nothing else fits
        for _ in range(rng.integers(1, mutations + 1)):
            k = rng.integers(0, cells)
            f, other = order[k, int(2 * files * rng.random() ** 3)] % files, rng.integers(0, cells)
            if rng.random() < 0.5 and child[f, other] != child[f, k]:
                child[f, other] = child[f, k]
                child[f, k] = not child[f, k]
            else:
                child[f, k] = not child[f, k]
            kept[f] = changed[number, f] = True
        copies[:], load[:] = 0, 0
        for f in range(files):
            for k in range(cells):
                copies[f] += child[f, k]
                load[k] += child[f, k] * size[f]
        first = rng.integers(0, cells)
        for turn in range(2 * cells):
            k = (first + turn) % cells
            for entry in order[k, ::-1]:
                f = entry - files * (entry >= files)
                if load[k] <= capacity[k]:
                    break
                if child[f, k] and (turn >= cells or (not kept[f] and (copies[f] > 1) == (entry >= files))):
                    child[f, k], copies[f], load[k] = False, copies[f] - 1, load[k] - size[f]
                    changed[number, f] = True
        for turn in range(cells):
            k = (first + turn) % cells
            for entry in order[k]:
                f = entry - files * (entry >= files)
                if load[k] + smallest > capacity[k] or utility[int(entry >= files), k, f] <= 0:
                    break
                fits = load[k] + size[f] <= capacity[k]
                if fits and not child[f, k] and not kept[f] and (copies[f] > 0) == (entry >= files):
                    child[f, k], copies[f], load[k] = True, copies[f] + 1, load[k] + size[f]
                    changed[number, f] = True
