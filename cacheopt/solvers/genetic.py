"""`genetic` is a plain genetic algorithm, with the repair that Chu and Beasley (1998) use for knapsacks.

A gene is the set of cells that hold one file. Parents are picked by tournaments of two, and crossed gene by gene.
Mutation adds, drops or moves a few copies, and repair makes each cell fit and fills it. The best of parents and
children survive.
"""

from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.coverage import Coverage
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
_BATCH_PAIRS = 2_000_000  # in all the children that are made between two looks at the clock
_STOPPED = "stopped at the time limit"


class _Population(NamedTuple):
    """A population is placements × files × cells in `genes`, with each placement's cost of each file in `costs`."""

    genes: Bools
    costs: Floats


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Breed placements until the best one stalls or time is up."""
    pairs = instance.cells * instance.files
    if pairs > _MOST_PAIRS:
        raise Skip(f"it needs at most {_MOST_PAIRS:,} cell-file pairs")
    expectation = Expectation(Coverage.of(instance))
    utility = _utility(instance, expectation, clock)
    if utility is None:
        return Answer(None, message=_STOPPED)
    breeder = _Breeder(instance, expectation, utility, np.random.default_rng(settings.seed))
    population = breeder.founders(clock)
    best, stalled = population.costs.sum(axis=1).min(), 0
    while stalled < np.clip(pairs, *_PATIENCE) and not clock.expired:
        population = breeder.next_generation(population, clock)
        cheapest = population.costs.sum(axis=1).min()
        if cheapest < best * (1 - 1e-9):
            best, stalled = cheapest, 0
        else:
            stalled += 1
    placement = np.ascontiguousarray(population.genes[population.costs.sum(axis=1).argmin()].T)
    return Answer(placement, message=_STOPPED if clock.expired else None)


def _utility(instance: Instance, expectation: Expectation, clock: Clock) -> Floats | None:
    """Return each copy's gain for its size, by which repair goes, or None if time runs out.

    It is 2 × K × M: first as the file's only copy, and then beside a copy in the next cell.
    """
    cells, files = instance.cells, np.arange(instance.files)
    size = np.maximum(instance.units.size, 1e-9)
    nothing = np.zeros((len(files), cells))
    utility = np.zeros((2, cells, len(files)))
    for k in range(cells):
        if clock.elapsed > clock.limit + 0.5:
            return None
        beside = np.broadcast_to(np.arange(cells) == (k + 1) % cells, nothing.shape)
        utility[0, k] = expectation.gains(k, files, nothing) / size
        utility[1, k] = expectation.gains(k, files, beside) / size
    return utility


class _Breeder:
    """A breeder makes placements in batches, and looks at the clock between them."""

    def __init__(self, instance: Instance, expectation: Expectation, utility: Floats, rng: np.random.Generator) -> None:
        self._instance, self._expectation, self._utility, self._rng = instance, expectation, utility, rng
        self._order = np.argsort(-utility.transpose(1, 0, 2).reshape(instance.cells, -1), axis=1, kind="stable")
        at_once = max(1, _BATCH_PAIRS // (instance.cells * instance.files))
        self._batches = [min(at_once, _POPULATION - made) for made in range(0, _POPULATION, at_once)]

    def founders(self, clock: Clock) -> _Population:
        """Make the first population, by mutating and repairing empty placements."""
        cells, files = self._instance.cells, self._instance.files
        empty_costs = self._expectation.costs(np.arange(files), np.zeros((files, cells)))
        batches = []
        for count in self._batches:
            empty = _Population(np.zeros((count, files, cells), dtype=bool), np.tile(empty_costs, (count, 1)))
            batches.append(self._varied(empty, _MUTATIONS * cells))
            if clock.expired:
                break
        return _joined(batches)

    def next_generation(self, parents: _Population, clock: Clock) -> _Population:
        """Breed children, and return the best of them and their parents."""
        batches = [parents]
        totals = parents.costs.sum(axis=1)
        for count in self._batches:
            batches.append(self._varied(self._crossed(parents, totals, count), _MUTATIONS))
            if clock.expired:
                break
        everyone = _joined(batches)
        # Duplicates would crowd the others out.
        survivors = np.unique(everyone.costs.sum(axis=1), return_index=True)[1][:_POPULATION]
        return _Population(everyone.genes[survivors], everyone.costs[survivors])

    def _crossed(self, parents: _Population, totals: Floats, count: int) -> _Population:
        """Make children that take each gene from one of two parents, each the winner of a tournament."""
        cells, files = self._instance.cells, self._instance.files
        first, second = self._rng.integers(len(totals), size=(2, 2, count))
        mother, father = np.where(totals[first] <= totals[second], first, second)
        parent = np.where(self._rng.random((count, files)) < 0.5, mother[:, None], father[:, None])
        gene = parent * files + np.arange(files)
        return _Population(parents.genes.reshape(-1, cells).take(gene, axis=0), parents.costs.take(gene))

    def _varied(self, children: _Population, mutations: int) -> _Population:
        """Mutate and repair the children in place. Only the genes that change are costed again."""
        units, changed = self._instance.units, np.zeros(children.costs.shape, dtype=bool)
        _vary(children.genes, changed, mutations, self._utility, self._order, units.size, units.capacity, self._rng)
        child, file = pairs_of(changed)
        children.costs[child, file] = self._expectation.costs(file, children.genes[child, file])
        return children


def _joined(batches: list[_Population]) -> _Population:
    genes, costs = zip(*batches)
    return _Population(np.concatenate(genes), np.concatenate(costs))


@kernel
def _vary(
    children: Bools, changed: Bools, mutations: int, utility: Floats, order: Ints, size: Ints, capacity: Ints, rng: Any
) -> None:
    """Mutate each child, drop copies until every cell fits, and then fill the cells.

    `order` ranks each cell's first copies, as f, and its further copies, as M + f, in one list.
    """
    (files, cells), smallest = children.shape[1:], size.min()
    copies = np.empty(files, dtype=np.int64)
    load = np.empty(cells, dtype=np.int64)
    kept = np.zeros(files, dtype=np.bool_)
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
