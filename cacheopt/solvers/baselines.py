"""The baselines fill each cell by a simple rule, and ignore prices and peers."""

from collections.abc import Callable, Iterator

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.model.cost import empty_placement
from cacheopt.model.instance import Instance
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import Answer, Settings


def local(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Each cell keeps its own most requested files."""
    return _fill_cells(instance, clock, lambda _, demand: most_wanted(demand))


def popular(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Every cell keeps the files that the whole network requests most."""
    order = most_wanted(instance.entries.sum_by_file(instance.entries.value))
    return _fill_cells(instance, clock, lambda *_: order)


def random(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Each cell takes files in random order."""
    rng = np.random.default_rng(settings.seed)
    return _fill_cells(instance, clock, lambda *_: rng.permutation(instance.files))


def eps_greedy(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Each cell follows the paper's rule: with probability ε it takes random files, else its most requested."""
    rng = np.random.default_rng(settings.seed)
    return _fill_cells(instance, clock, lambda _, demand: explore_or_exploit(demand, settings.epsilon, rng))


def lru(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Each cell holds what an LRU cache would after a long Poisson stream of requests at the demand's rates.

    LRU holds the most recently requested files, up to the first that does not fit. So the stream is drawn backwards
    from its end, and only as far as each file's last request.
    """
    rng = np.random.default_rng(settings.seed)
    size, capacity = instance.units.size, instance.units.capacity

    def recent(k: int, demand: Floats) -> Ints:
        asked = np.flatnonzero((demand > 0) & (size <= capacity[k]))
        log_age = -rng.gumbel(size=len(asked)) - np.log(demand[asked])
        order = asked[np.argsort(log_age)]
        return order[np.cumsum(size[order]) <= capacity[k]]

    return _fill_cells(instance, clock, recent)


def own_demand(instance: Instance) -> Iterator[Floats]:
    """Yield each cell's requests for each file.

    An area counts at its cheapest link, and on a tie at the lowest cell.
    """
    if not instance.prices.has_areas and not instance.is_sparse:
        yield from instance.demand
        return
    entries = instance.entries
    cell, file = instance.prices.home[entries.row].astype(np.int16), entries.file
    order = np.argsort(cell, kind="stable")
    for own in np.split(order, np.searchsorted(cell[order], np.arange(instance.cells)))[1:]:
        yield np.bincount(file[own], entries.value[own], instance.files).astype(float)


def most_wanted(demand: Floats) -> Ints:
    """Return the files with any demand, the most requested first, and on a tie the lowest index."""
    wanted = np.flatnonzero(demand > 0)
    return wanted[np.argsort(-demand[wanted], kind="stable")]


def explore_or_exploit(demand: Floats, epsilon: float, rng: np.random.Generator) -> Ints:
    """Return all files in random order with probability ε, and else `most_wanted`."""
    return rng.permutation(len(demand)) if rng.random() < epsilon else most_wanted(demand)


def first_fit(order: Ints, size: Ints, residual: int) -> Ints:
    """Go through the files in `order`, and return those that still fit when their turn comes."""
    taken = [order[:0]]
    order = order[size[order] <= residual]
    while len(order):
        used = np.cumsum(size[order])
        count = int(np.searchsorted(used, residual, side="right"))
        taken.append(order[:count])
        residual -= used[count - 1]
        order = order[count:]
        order = order[size[order] <= residual]
    return np.concatenate(taken)


def _fill_cells(instance: Instance, clock: Clock, order: Callable[[int, Floats], Ints]) -> Answer:
    """Fill each cell by `first_fit`, in the order that `order` gives for the cell's index and its demand."""
    placement = empty_placement(instance)
    for k, (capacity, demand) in enumerate(zip(instance.units.capacity, own_demand(instance))):
        if k and clock.elapsed > clock.limit + 1:
            return Answer(placement, message="stopped at the time limit")
        placement[k, first_fit(order(k, demand), instance.units.size, capacity)] = True
    return Answer(placement)
