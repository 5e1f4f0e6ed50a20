"""Search for a placement under limited bandwidth: anneal, and then pack the cells.

As in `linked.annealing`, capacities are soft while the search cools, and so is bandwidth (see `traffic`). Then the
cells are packed as knapsacks, some at a time, and in between the others make up for what that changed.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.lagrangian.annealing import Rents, accepted_loss, between, random_bits, room_cost
from cacheopt.solvers.lagrangian.knapsack import pack
from cacheopt.solvers.lagrangian.limited.arcs import Arcs
from cacheopt.solvers.lagrangian.limited.relaxation import TolledRelaxation, two_halves
from cacheopt.solvers.lagrangian.limited.traffic import Traffic, add, drop, most_saving, reroute, undo
from cacheopt.solvers.lagrangian.schedules import LIMITED_ANNEALING as PLAN
from cacheopt.solvers.lagrangian.schedules import SOFT_RENTS

_TRIES = 3  # cells that are tried for each copy in a sweep


class _Pairs(NamedTuple):
    """For each pair, whether it may change, its size and weight, and its share of the common temperature."""

    is_free: Bools
    size: Ints
    weight: Floats
    scale: Floats


class Annealer:
    """One search from a start, which need not fit. Only the `free` pairs may change."""

    def __init__(
        self, problem: TolledRelaxation, start: Bools, free: Bools, mu: Floats, nu: Floats, rng: np.random.Generator
    ) -> None:
        self._problem, self._rng = problem, rng
        self._arcs = arcs = problem.arcs_in_pieces(start | free)
        self._parts = two_halves(arcs)
        self._mu, self._nu = np.maximum(mu, 1e-3 * mu.mean()), nu * problem.is_limited
        self._size, self._weight = problem.size[arcs.file], problem.weight[arcs.cell, arcs.file]
        self._is_free = free[arcs.cell, arcs.file] & (np.diff(arcs.reach_start) > 0)
        self._of_cell = np.split(np.argsort(arcs.cell, kind="stable"), np.cumsum((start | free).sum(axis=1))[:-1])
        self._is_packed = np.zeros(len(mu), dtype=bool)
        self._seeds = rng.integers(1, 2**63, (2, 16), dtype=np.uint64)

        self._unit_slope = problem.toll_slopes(arcs, self._nu)
        slope = PLAN.slope[0] * self._unit_slope
        self._traffic = Traffic.empty(arcs, problem.use, self._nu - slope * problem.limit, slope)
        held = self._traffic.held
        held[:] = start[arcs.cell, arcs.file] & (np.diff(arcs.reach_start) > 0)
        self._overflow = np.bincount(arcs.cell, self._size * held, len(mu)) - problem.capacity.astype(np.float64)
        for _ in range(3):
            reroute(arcs, self._traffic, np.concatenate(self._parts))

        # Costs, and so temperatures, vary with size. Their geometric mean with the typical cost works best.
        cost = self._weight + self._mu[arcs.cell] * self._size
        typical = held if held.any() else np.ones(len(held), dtype=bool)
        self._scale = np.sqrt(cost * cost[typical].mean())
        file_size = max(1.0, float(self._size[typical].mean()))
        self._softness = file_size * SOFT_RENTS.firmness(problem.capacity.mean() / file_size)

    def run(self, sweeps: int, heat: float, clock: Clock) -> tuple[Bools, int]:
        """Return a placement that fits, and the number of sweeps that there was time for.

        The first temperature is `heat` times the usual one.
        """
        done, seconds = 0, 0.0
        while (progress := clock.progress(done / sweeps, min(0.4 * clock.limit, PLAN.packing_sweeps * seconds))) < 1:
            self._set_slope(between(PLAN.slope, progress))
            self._sweep(between((heat * PLAN.heat[0], PLAN.heat[1]), progress), between(PLAN.softness, progress))
            done += 1
            seconds = clock.elapsed / done
        for batch in np.array_split(np.argsort(-self._mu, kind="stable"), min(PLAN.batches, len(self._mu))):
            for cell in batch.tolist():
                self._pack(cell)
            for _ in range(0 if clock.expired else PLAN.mending):
                self._sweep(PLAN.heat[1], PLAN.softness[1])
        for _ in range(PLAN.polish):
            # The sweeps count room in doubles, so it is the packing that makes sure of the fit.
            for cell in range(len(self._mu)):
                if not (clock.expired and self._room(cell) >= 0):
                    self._pack(cell)
        return self._problem.placement_of(self._arcs, self._traffic.held), done

    def _set_slope(self, slope: float) -> None:
        """Change how steeply the tolls rise, and keep the loads that they stand for."""
        toll, old = self._traffic.toll[:-1], self._traffic.slope[:-1]
        new = slope * self._unit_slope
        toll[:] = self._nu + (toll - self._nu) * np.divide(new, old, out=np.ones(len(old)), where=old > 0)
        old[:] = new

    def _sweep(self, temperature: float, softness: float) -> None:
        """Visit every free pair once, and then let the rents and tolls follow the loads."""
        count, traffic = len(self._parts), self._traffic
        softness *= self._softness
        pairs = _Pairs(self._is_free, self._size, self._weight, self._scale)

        def sweep(part: int) -> tuple[Floats, Floats]:
            own, overflow = traffic.for_one_of(count), self._overflow / count
            rents = Rents(self._mu, overflow, softness / count)
            reroute(self._arcs, own, self._parts[part])
            _sweep(self._parts[part], self._arcs, own, pairs, rents, self._is_packed, temperature, self._seeds[part])
            return own.toll / count, overflow

        tolls, overflows = zip(*threads.each(sweep, range(count)))
        traffic.toll[:], self._overflow = np.sum(tolls, axis=0), np.sum(overflows, axis=0)
        self._mu = SOFT_RENTS.followed(self._mu, self._overflow / softness)
        self._nu = traffic.follow_loads(self._nu, PLAN.toll_feedback)

    def _room(self, cell: int) -> int:
        own = self._of_cell[cell]
        return int(self._problem.capacity[cell] - self._size[own[self._traffic.held[own]]].sum())

    def _pack(self, cell: int) -> None:
        """Give a cell the files that are worth most to it, unless its own fit and turn out to be better."""
        arcs, traffic, own = self._arcs, self._traffic, self._of_cell[cell]
        did_fit, profit = self._room(cell) >= 0, np.empty(len(own))
        _profits(own, arcs, traffic, self._weight, profit)
        flips = own[pack(profit, self._size[own], self._problem.capacity[cell])[0] != traffic.held[own]]
        flips = flips[np.argsort(~traffic.held[flips], kind="stable")]  # drops first, which frees bandwidth
        if _flip(flips, arcs, traffic, self._weight) < 0 and did_fit:
            undo(arcs, traffic, 0)
            traffic.held[flips] ^= True
        self._is_packed[cell], self._overflow[cell] = True, -self._room(cell)


@lean_kernel
def _profits(own: Ints, arcs: Arcs, traffic: Traffic, weight: Floats, profit: Floats) -> None:
    """Find what each of these pairs' copies is worth, with all else as it is."""
    traffic.logged[0] = 0
    for i in range(len(own)):
        p, was_held = own[i], traffic.held[own[i]]
        profit[i] = (-drop(arcs, traffic, p) if was_held else add(arcs, traffic, p)) - weight[p]
        undo(arcs, traffic, 0)
        traffic.held[p] = was_held


@lean_kernel
def _flip(pairs: Ints, arcs: Arcs, traffic: Traffic, weight: Floats) -> float:
    """Add or drop each of these pairs' copies, and return what that saves."""
    saved = 0.0
    for p in pairs:
        saved += drop(arcs, traffic, p) + weight[p] if traffic.held[p] else add(arcs, traffic, p) - weight[p]
    return saved


@lean_kernel
def _sweep(
    files: Ints,
    arcs: Arcs,
    traffic: Traffic,
    pairs: _Pairs,
    rents: Rents,
    is_packed: Bools,
    temperature: float,
    seed: Ints,
) -> None:
    """Try to flip each free pair of these files, and to move each free copy to a few other cells."""
    is_free, size, weight, scale = pairs
    overflow, held = rents.overflow, traffic.held
    for f in files:
        for p in range(arcs.pair_start[f], arcs.pair_start[f + 1]):
            if not is_free[p]:
                continue
            k, g, heat = arcs.cell[p], float(size[p]), temperature * scale[p]
            traffic.logged[0] = 0
            if not held[p]:
                if _try_adding(
                    arcs, traffic, p, weight[p] + room_cost(rents, is_packed, k, g) - accepted_loss(heat, seed)
                ):
                    overflow[k] += g
                continue
            loss = room_cost(rents, is_packed, k, -g) - weight[p] - drop(arcs, traffic, p)
            is_gone = loss < accepted_loss(heat, seed)
            for _ in range(0 if is_gone else _TRIES):
                q = _rival(arcs, p, seed)
                if q == p or held[q] or not is_free[q]:
                    continue
                cost = loss + weight[q] + room_cost(rents, is_packed, arcs.cell[q], g)
                if _try_adding(arcs, traffic, q, cost - accepted_loss(heat, seed)):
                    overflow[arcs.cell[q]] += g
                    is_gone = True
                    break
            if is_gone:
                overflow[k] -= g
            else:
                undo(arcs, traffic, 0)
                held[p] = True


@lean_kernel
def _try_adding(arcs: Arcs, traffic: Traffic, p: int, cost: float) -> bool:
    """Add a copy if it saves more than `cost`, and say whether it did."""
    if cost == np.inf or most_saving(arcs, traffic, p) <= cost:
        return False
    kept = traffic.logged[0]
    if add(arcs, traffic, p) > cost:
        return True
    undo(arcs, traffic, kept)
    traffic.held[p] = False
    return False


@lean_kernel
def _rival(arcs: Arcs, p: int, seed: Ints) -> int:
    """Draw a pair that could serve one of the same pieces as pair p."""
    bits = random_bits(seed)
    e = arcs.reach_entry[arcs.reach_start[p] + ((bits >> 26) * (arcs.reach_start[p + 1] - arcs.reach_start[p]) >> 26)]
    choices = arcs.choice_start[e + 1] - arcs.choice_start[e]
    return int(np.int64(arcs.choice_pair[arcs.choice_start[e] + ((bits & (2**26 - 1)) * choices >> 26)]))
