"""Place greedily within limits on bandwidth, by adding the copy that saves most at the cells' tolls.

The cells are filled in stages. A copy is valued by the requests that would move to it, and a cell charges a toll once
it carries more than its bandwidth (see `traffic`). After each stage the requests and the tolls settle again.
"""

import heapq

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.lagrangian.limited.arcs import Arcs
from cacheopt.solvers.lagrangian.limited.relaxation import MOST_ARCS, TolledRelaxation
from cacheopt.solvers.lagrangian.limited.traffic import Traffic, add, most_saving, reroute, undo
from cacheopt.solvers.lagrangian.schedules import PICKING


def place(problem: TolledRelaxation, clock: Clock) -> Bools:
    """Return a placement of the problem's files, picked by saving for each unit of size."""
    profit = problem.first_copies().profit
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
        heap = list(zip((-density[pairs]).tolist(), pairs.tolist()))
        heapq.heapify(heap)
        placed, has_placed = 0.0, False
        while heap and placed <= stage_size and not clock.expired:
            _, p = heapq.heappop(heap)
            if size[p] > room[arcs.cell[p]]:
                continue
            rival = -heap[0][0] if heap else 0.0
            own = _add_if_best(arcs, traffic, p, weight[p], per_size[p], rival)
            if traffic.held[p]:
                room[arcs.cell[p]] -= size[p]
                placed, has_placed = placed + size[p], True
            elif own > 0:
                heapq.heappush(heap, (-own, p))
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


@lean_kernel
def _add_if_best(arcs: Arcs, traffic: Traffic, p: int, weight: float, per_size: float, rival: float) -> float:
    """Return a copy's gain for each unit of size. It stays if that is above 0 and no less than the `rival`'s."""
    traffic.logged[0] = 0
    density = (add(arcs, traffic, p) - weight) * per_size
    if density <= 0 or density < rival:
        undo(arcs, traffic, 0)
        traffic.held[p] = False
    return density
