"""Place greedily within limits on bandwidth, by adding the copy that saves most at the cells' tolls.

The cells are filled in stages. A copy is valued by the requests that would move to it, and a cell charges a toll once
it carries more than its bandwidth (see `traffic`). After each stage the requests and the tolls settle again.
"""

import heapq

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel, lean_kernel
from cacheopt.solvers.lagrangian.limited.arcs import Arcs
from cacheopt.solvers.lagrangian.limited.relaxation import MOST_ARCS, TolledRelaxation
from cacheopt.solvers.lagrangian.limited.traffic import Traffic, add, most_saving, reroute, undo
from cacheopt.solvers.lagrangian.schedules import PICKING


def place(problem: TolledRelaxation, clock: Clock) -> Bools:
    """Return a placement of the problem's files, picked by saving for each unit of size."""
    profit = problem.multipliers(problem.top).profit  # of a first copy, without tolls
    arcs = problem.arcs_in_pieces(problem.best_pairs(profit, profit > 0, PICKING.fills, MOST_ARCS // 2))
    nu = np.zeros(len(problem.limit))
    slope = PICKING.slope * problem.toll_slopes(arcs, nu)
    traffic = Traffic.empty(arcs, problem.use, -slope * problem.limit, slope)
    size, weight = problem.size[arcs.file], problem.weight[arcs.cell, arcs.file]
    per_size = 1 / np.maximum(size, 1e-9)
    room, savings = problem.capacity.copy(), np.empty(len(size))
    files, stage_size = np.arange(len(problem.files)), float(room.sum(dtype=np.float64)) / PICKING.stages
    while not clock.expired:
        _most_savings(arcs, traffic, savings)
        density = (savings - weight) * per_size
        pairs = np.flatnonzero((density > 0) & ~traffic.held & (size <= room[arcs.cell]))
        has_placed = _fill_stage(arcs, traffic, -density[pairs], pairs, size, weight, room, stage_size)
        if not has_placed:
            break
        for _ in range(PICKING.settling):
            reroute(arcs, traffic, files)
            nu = traffic.follow_loads(nu, 0.5)
    return problem.placement_of(arcs, traffic.held)


@lean_kernel
def _most_savings(arcs: Arcs, traffic: Traffic, savings: Floats) -> None:
    for p in range(len(savings)):
        savings[p] = most_saving(arcs, traffic, p)


@kernel
def _fill_stage(
    arcs: Arcs, traffic: Traffic, key: Floats, pairs: Ints, size: Ints, weight: Floats, room: Ints, stage_size: float
) -> bool:
    """Add the best of these pairs until the stage is full, and say whether there was any.

    A pair's `key` is minus the most that it could gain for a unit of size. One that turns out to gain less waits again.
    """
    heap, placed, has_placed = [(key[i], pairs[i]) for i in range(len(pairs))], 0.0, False
    heapq.heapify(heap)
    while len(heap) and placed <= stage_size:
        p = heapq.heappop(heap)[1]
        if size[p] > room[arcs.cell[p]]:
            continue
        traffic.logged[0] = 0
        density = (add(arcs, traffic, p) - weight[p]) * (1 / max(size[p], 1e-9))
        if density > 0 and density >= (-heap[0][0] if len(heap) else 0.0):
            room[arcs.cell[p]] -= size[p]
            placed, has_placed = placed + size[p], True
            continue
        undo(arcs, traffic, 0)
        traffic.held[p] = False
        if density > 0:
            heapq.heappush(heap, (-density, p))
    return has_placed
