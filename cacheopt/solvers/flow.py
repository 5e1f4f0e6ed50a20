"""`flow` solves a compact network with equal sizes exactly. It is then a min-cost flow, and so not NP-hard.

A unit of flow is a slot in a cache. It goes from its cell to a file at the pair's weight, and on to the
sink: the first unit earns the file's value, later ones nothing. Or it goes straight to the sink, unused.
"""

import math
from functools import cache, partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.errors import CacheoptError
from cacheopt.files import limits
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.cost import empty_placement
from cacheopt.model.instance import Instance
from cacheopt.runtime.clock import Clock, untimed
from cacheopt.solvers import child
from cacheopt.solvers.interface import Answer, Settings, Skip, grace
from cacheopt.solvers.precision import solve_precisely

QUICK_PAIRS = 200_000
"""Up to here a flow ends well within a second. It cannot be interrupted, so larger ones run in a child."""


def obstacle(instance: Instance) -> str | None:
    """Say why the instance is no flow problem, or return None if it is one."""
    if not (instance.size == instance.size[0]).all():
        return "it needs files of equal size"
    if instance.cells * instance.files > limits.MAX_PAIRS:
        return f"it needs at most {limits.MAX_PAIRS:,} cell-file pairs"
    if not Coverage.of(instance).network.is_compact:
        return "it needs all other cells at one price, and not a matrix or links with several"
    return None


def is_quick(instance: Instance) -> bool:
    """Say whether the instance is a flow problem, and a small one."""
    return instance.cells * instance.files <= QUICK_PAIRS and obstacle(instance) is None


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    if reason := obstacle(instance):
        raise Skip(reason)
    if instance.cells * instance.files <= QUICK_PAIRS and not _has_highspy():
        return optimum(instance)
    return child.answer(f"{__name__}:optimum", instance, timeout=clock.remaining + grace(clock.limit) / 2)


@cache
def _has_highspy() -> bool:
    """Say whether highspy is installed. A process can load it or OR-Tools, and the caller's may need highspy."""
    return find_spec("highspy") is not None


def optimum(instance: Instance) -> Answer:
    """Return the optimal placement, however long it takes."""
    return solve_precisely(instance, partial(_min_cost_flow, instance), Clock())


def _min_cost_flow(instance: Instance, ceiling: float) -> Answer:
    """Build the flow network and solve it. Costs are rounded down to whole numbers, so its cost is a true bound."""
    with untimed():
        from ortools.graph.python import min_cost_flow

    form = Coverage.of(instance, ceiling)
    cells, files = instance.cells, instance.files
    weight, value = form.weight(np.arange(files)), form.value
    unit = instance.units.size[0]
    slots = instance.units.capacity // unit if unit else np.full(cells, files)
    useful = (weight < value) & (slots > 0)[:, None]
    # Some optimum takes no pair that is beaten, in its own cell, by more first copies than there are slots
    # in all: one of those files is held nowhere, and could take its place.
    if (total := int(slots.sum())) < files:
        gain = value - weight
        useful &= gain >= np.partition(gain, files - total - 1, axis=1)[:, [files - total - 1]]
    cell, file = np.nonzero(useful)
    placement = empty_placement(instance)
    if not len(cell):
        return _answer(form, weight, placement, form.constant, 0.0)

    used, sink = np.flatnonzero(useful.any(axis=0)), cells + files
    # Each kind of arc is its tails, heads, limits and costs.
    arcs: list[tuple[Any, ...]] = [
        (cell, cells + file, 1, weight[useful]),
        (cells + used, sink, 1, -value[used]),
        (cells + used, sink, cells, 0.0),
        (np.arange(cells), sink, slots, 0.0),
    ]
    columns = zip(*(np.broadcast_arrays(*kind) for kind in arcs))
    tail, head, limit, cost = (np.concatenate(column) for column in columns)
    # The solver multiplies costs by the number of nodes, and then needs room for its own prices.
    scale = 2.0 ** min(1000, math.floor(57 - math.log2(np.abs(cost).max()) - math.log2(sink + total + 2)))
    whole = np.floor(cost * scale).astype(np.int64)
    network = min_cost_flow.SimpleMinCostFlow()
    numbers = network.add_arcs_with_capacity_and_unit_cost(tail, head, limit, whole)
    network.set_nodes_supplies(np.append(np.arange(cells), sink), np.append(slots, -total))
    if (status := network.solve()) != network.OPTIMAL:
        raise CacheoptError(f"the min-cost flow solver answered {status.name}")
    placement[useful] = network.flows(numbers[: len(cell)]) > 0
    bound = form.constant + network.optimal_cost() / scale
    return _answer(form, weight, placement, bound, rounded_away=2 * int(placement.sum()) / scale)


def _answer(form: Coverage, weight: Floats, placement: Bools, bound: float, rounded_away: float) -> Answer:
    """Return the answer with a certificate, which is worked out from the optimal placement."""
    unit, mu = form.instance.units.size[0], np.zeros(len(weight))
    if unit and (fits := np.isfinite(weight[:, 0])).any():
        mu[fits] = _slot_multipliers(weight[fits], form.value, placement[fits], form.margin) / unit
    certificate = form.compact_certificate(mu, np.clip((weight + unit * mu[:, None]).min(axis=0), 0, form.value))
    return Answer(placement, bound - form.margin, margin=form.margin + rounded_away, certificate=certificate)


def _slot_multipliers(weight: Floats, value: Floats, placement: Bools, noise: float) -> Floats:
    """Return what one more slot in each cell would save, as longest paths in the residual network (Bellman-Ford).

    The slot takes a new copy, or takes over another cell's, which frees a slot there.
    """
    placed = placement.any(axis=0)
    saving = np.where(placement, 0, value * ~placed - weight).max(axis=1, initial=0)
    placement, weight = placement.compress(placed, axis=1), weight.compress(placed, axis=1)
    leaving, arriving = np.where(placement, weight, -np.inf), np.where(placement, np.inf, weight)
    for _ in weight:
        moved = ((saving[:, None] + leaving).max(axis=0) - arriving).max(axis=1, initial=0)
        if (moved <= saving + noise / len(weight) / len(value)).all():
            break
        saving = np.maximum(saving, moved)
    return saving
