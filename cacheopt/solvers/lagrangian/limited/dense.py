"""Place files and bound the cost in a dense network with limits, where nearly every copy could serve every entry.

The arcs are far too many to list. So the files are swept one after another, and each improves its own copies at the
present rents and tolls, which follow the cells' loads. Their means over the last sweeps then give a bound.
"""

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.entries import Entries
from cacheopt.model.units import loads
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.annealing import Rents, between
from cacheopt.solvers.lagrangian.knapsack import pack
from cacheopt.solvers.lagrangian.limited.dense_moves import Copies, Dense, Scratch, Tolls, sweep
from cacheopt.solvers.lagrangian.limited.dense_offers import Charges, Offers, find_offers
from cacheopt.solvers.lagrangian.limited.relaxation import TolledRelaxation
from cacheopt.solvers.lagrangian.relaxation import Multipliers
from cacheopt.solvers.lagrangian.schedules import DENSE

_SLICES = 4  # of a sweep, after each of which the two threads see each other's loads
_SINGLE_ERROR = 1e-5  # the share by which prices in single precision may put a cost off


class Sweeps:
    """The state of the sweeps, which start from empty caches.

    Attributes:
        charges: each cell's rent and toll when it is just full.
        mean: the same, over the last sweeps.
    """

    def __init__(self, problem: TolledRelaxation, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._dense = dense = _laid_out(problem)
        self._demand = Entries._make(np.array(column) for column in problem.demand)
        cells, shape = len(problem.limit), dense.weight.shape
        source = np.full(len(dense.pieces.row), cells, dtype=np.int16)
        self._copies = Copies(np.zeros(shape, dtype=bool), np.zeros(shape, dtype=np.float32), source)
        self._scratch = Scratch.room_for(dense), Scratch.room_for(dense)
        self._offers = Offers.room_for(self._demand, cells), Offers.room_for(self._demand, cells)
        self._seeds = rng.integers(1, 2**63, (2, 16), dtype=np.uint64)
        self._is_packed, self._load = np.zeros(cells, dtype=bool), np.zeros(cells)
        self._saving, self.charges = _first_charges(problem)
        self.mean = self.charges

    def anneal(self, sweeps: int, clock: Clock) -> int:
        """Sweep so many times, or until time is up, as the noise falls. Returns how many sweeps there were."""
        self._is_packed[:], done, averaged = False, 0, 0
        while (progress := clock.progress(done / sweeps)) < 1:
            self._sweep(progress, clock)
            done += 1
            averaged = averaged + 1 if progress > DENSE.mean_from else 1
            self.mean = Charges(*(old + (new - old) / averaged for old, new in zip(self.mean, self.charges)))
        return done

    def multipliers(self, clock: Clock) -> Multipliers:
        """Find offers for the mean rents and tolls, and work out the exact bound. Steps get fewer if time is short."""
        t, held, steps = self._problem.top.copy(), self._copies.held, DENSE.steps

        def find(half: int) -> None:
            find_offers(halves[half], self._dense, self._demand, held, self.mean, steps, t, self._offers[half])

        slices = self._dealt(16)
        for done, halves in enumerate(slices, 1):  # noqa: B007
            began = clock.elapsed
            threads.each(find, [0, 1])
            affordable = steps * clock.remaining / ((clock.elapsed - began) * (len(slices) - done) + 1e-9)
            steps = int(np.clip(affordable, 1, DENSE.steps))
        return self._problem.tolled(t, self.mean.nu)

    def packed(self, clock: Clock) -> tuple[Bools, float]:
        """Make the cells fit, in batches, between which the others make up for the changes.

        Returns the placement as cells × files, and the cost of one way to route it within the limits.
        """
        problem, held = self._problem, self._copies.held
        for batch in np.array_split(np.argsort(-self.charges.mu, kind="stable"), DENSE.batches):
            self._pack(batch)
            self._sweep(1.0, clock)
        self._pack(np.flatnonzero(loads(held.T, problem.size) > problem.capacity))  # sweeps count room in doubles
        return held.T.copy(), self._routed_cost()

    def _routed_cost(self) -> float:
        """Return the cost if each piece keeps its source, but for the share that a cell has no bandwidth for."""
        problem, dense, (held, _, source) = self._problem, self._dense, self._copies
        file, area, cells = dense.pieces.file, dense.pieces.row, len(problem.limit)
        cell = np.minimum(source, cells - 1)
        rate = dense.pieces.value * ((source < cells) & held[file, cell])
        load = np.bincount(cell, rate * dense.use[file], cells)
        kept = np.divide(problem.limit, load, out=np.ones(cells), where=problem.is_limited & (load > problem.limit))
        saving = (rate * kept[cell]) @ np.maximum(dense.price[area, cells] - dense.price[area, cell], 0)
        return problem.form.constant + float(problem.weight.T[held].sum() - saving * (1 - _SINGLE_ERROR))

    def _pack(self, cells: Ints) -> None:
        """Give each of these cells the files that are worth most to it. What one has changed, the next leaves alone.

        An estimate of a copy's worth ignores that tolls move. So one that the sweeps have declined counts for less than
        its rent, and one that they have kept for at least that.
        """
        problem, (held, worth, _) = self._problem, self._copies
        is_changed = np.zeros(len(held), dtype=bool)
        for k in cells.tolist():
            profit = np.nan_to_num(worth[:, k] - problem.weight[k], nan=0, posinf=0)
            rent = DENSE.declined * self.charges.mu[k] * problem.size
            profit = np.where(held[:, k], np.maximum(profit, rent), np.minimum(profit, rent))
            profit[is_changed] *= np.where(held[is_changed, k], DENSE.protection, 0)
            take = pack(profit, problem.size, problem.capacity[k])[0]
            is_changed |= take != held[:, k]
            held[:, k], self._is_packed[k] = take, True

    def _dealt(self, slices: int) -> list[list[Ints]]:
        """Deal the files into slices, each with a half for each thread, in random order."""
        files, step = np.arange(len(self._dense.size)), 2 * slices
        return [[self._rng.permutation(files[first + half :: step]) for half in (0, 1)] for first in range(0, step, 2)]

    def _sweep(self, progress: float, clock: Clock) -> None:
        """Visit every file once, at this point of the schedule, and then let the rents and tolls follow the loads."""
        problem, dense, (mu, nu), limit = self._problem, self._dense, self.charges, self._problem.limit
        typical_toll = max(float(nu @ limit / (limit.sum() + 1e-100)), DENSE.least_toll * self._saving)
        unit_slope = typical_toll / np.maximum(limit, 1e-9 * limit.mean() + 1e-100) * problem.is_limited
        slope, noise = between(DENSE.slope, progress) * unit_slope, between(DENSE.noise, progress)
        softness = between(DENSE.softness, progress) * max(1.0, float(dense.size.mean()))
        softness = max(softness, DENSE.soft_capacities * float(problem.capacity.mean()))
        toll, overflow = nu + slope * (self._load - limit), dense.size @ self._copies.held - problem.capacity

        def run(half: int) -> tuple[Floats, Floats]:
            """Sweep one half of a slice. It sees the loads move as if the other half did as it does."""
            tolls, rents = Tolls(np.append(toll, 0), np.append(2 * slope, 0)), Rents(mu, overflow / 2, softness / 2)
            room = self._scratch[half], self._seeds[half]
            sweep(halves[half], dense, self._copies, tolls, rents, self._is_packed, noise, *room)
            return tolls.toll[:-1] / 2, rents.overflow

        for halves in self._dealt(_SLICES):  # noqa: B007
            if not clock.expired:
                toll, overflow = np.sum(threads.each(run, [0, 1]), axis=0)
        self._load = limit + np.divide(toll - nu, slope, out=np.zeros(len(nu)), where=slope > 0)
        if not self._is_packed.any():
            common = DENSE.common_feedback * np.clip(overflow @ mu / (problem.capacity @ mu + 1e-100), -1, 2)
            mu = mu * np.exp(common + DENSE.rent_feedback * np.clip(overflow / softness, -1, 1))
        self.charges = Charges(mu, np.maximum(0, nu + DENSE.toll_feedback * unit_slope * (self._load - limit)))


def _laid_out(problem: TolledRelaxation) -> Dense:
    network, cells = problem.form.network, len(problem.limit)
    price = np.full((len(network.top), cells + 1), np.inf, dtype=np.float32)
    price[network.links.area, network.links.cell], price[:, cells] = network.links.price, network.top
    start, area, rate = problem.pieces[0]
    pieces = Entries(start, area.astype(np.uint32), rate)
    weight = np.array(problem.weight.T, dtype=np.float32, order="C")
    return Dense(price, np.array(price.T, order="C"), pieces, problem.size.astype(np.float64), problem.use, weight)


def _first_charges(problem: TolledRelaxation) -> tuple[float, Charges]:
    """Return what a unit of bandwidth saves on average, and a first toll and rent for all cells.

    They are those at which the network would run out of bandwidth and of room, if it were one large cell.
    """
    demand, use = problem.demand, problem.use[problem.demand.file]
    saving = problem.top - problem.form.network.least[demand.row]
    volume, value = demand.sum_by_file(demand.value * use), demand.sum_by_file(demand.value * saving)
    toll = 0.0
    if problem.is_limited.all():
        toll = DENSE.first_toll * _break_even(value, volume, float(problem.limit.sum()))
    rent = _break_even(value - toll * volume, problem.size, float(problem.capacity.sum()) / 2)
    least_rent = 1e-3 * float(value.sum()) / max(1.0, float(problem.capacity.sum()))
    charges = Charges(np.full(len(problem.limit), max(rent, least_rent)), toll * problem.is_limited.astype(np.float64))
    return float(value.sum() / max(volume.sum(), 1e-100)), charges


def _break_even(value: Floats, amount: Floats | Ints, room: float) -> float:
    """Return the value for a unit of amount at which the best files fill the room, or 0 if all fit."""
    rate = value / np.maximum(amount, 1e-100)
    order = np.argsort(-rate)
    return float(np.append(rate[order], 0)[np.searchsorted(np.cumsum(amount[order], dtype=np.float64), room)])
