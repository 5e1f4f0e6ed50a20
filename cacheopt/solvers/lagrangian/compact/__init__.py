"""In a compact network `lagrangian` finds μ by Newton's method, packs a knapsack for each cell, and then searches.

A network is compact if a file's first copy saves the same wherever it is, apart from what its own cell gains.
Where the gap stays wide, subgradient steps of Polyak's length (Held, Wolfe and Crowder 1974) raise the bound.
"""

from functools import cached_property

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.cost import empty_placement
from cacheopt.model.entries import pairs_of
from cacheopt.model.units import loads
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.compact.newton import Choices, Dual
from cacheopt.solvers.lagrangian.compact.relaxation import Problem, knapsack_bound, reduced_costs
from cacheopt.solvers.lagrangian.compact.search import Search, fill
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.knapsack import QUICK, pack

_DENSE_PAIRS = 3_000_000  # the files that the multipliers settle least get matrices of this size: more are slower
_NEAR = 80  # files nearest to break-even in each cell that are searched: more find more, and slow each step
_PERTURBATIONS_PER_CELL = 10  # more give a cheaper placement, and take longer in proportion
_TIGHT = 3e-5  # below this gap, perturbing finds next to nothing
_LOOSE = 0.004  # above this gap, files are large for their caches and the LP's bound is worth raising
_THOROUGH, _THOROUGH_SECONDS = 2000, 0.02  # states in one more fill, and the most that a cell then takes
_STATES = 20_000, 200_000  # for isolated cells, at first and later: more prove harder knapsacks, and take longer


class Compact:
    """This is the `Method` for compact networks.

    Beyond _DENSE_PAIRS, the files that the multipliers settle best are fixed by rounding.
    """

    def __init__(self, best: Incumbent, rng: np.random.Generator, clock: Clock) -> None:
        form = best.form
        self.best, self._rng = best, rng
        self._dual = Dual(form)
        self._mu = self._dual.maximise(Clock(0.7 * clock.remaining), max(1e-6, best.gap / 10))
        self._choices = self._dual.choices(self._mu)
        share = np.clip(self._choices.cheapest, 0, form.value)
        best.offer_own_bound(self._choices.bound, form.compact_certificate(self._mu, share))
        self._is_whole = form.instance.cells * form.instance.files <= _DENSE_PAIRS
        self._is_isolated = not form.value.any()
        self._stride = 1.0
        self._states = list(_STATES)
        if self._is_isolated:
            self._pack_isolated(clock)
            return

        problem = self._core[2]
        self._cost, self._share = np.inf, self._relaxed[1]
        self._offer(self._fill_dearest_first(QUICK))
        if self._is_whole and not (best.done or clock.expired):
            self._pack_separately()
        per_cell = _PERTURBATIONS_PER_CELL if best.cost > best.bound * (1 + _TIGHT) else 2
        self._improve(per_cell * problem.cells, clock)
        if best.cost > best.bound * (1 + _LOOSE):
            self._raise_bound(min(150, int(3e6 / problem.weight.size)), clock)
            self._improve(3 * _PERTURBATIONS_PER_CELL * problem.cells, clock)

    def resume(self, clock: Clock) -> bool:
        if not self._is_isolated and self._states:
            # Where all files only just fit, one cell that is not exactly full loses a file.
            self._states.clear()
            if clock.remaining > _THOROUGH_SECONDS * len(self._mu):
                self._offer(self._fill_dearest_first(_THOROUGH))
        elif not self._is_isolated:
            self._improve(max(20, 2 * len(self._mu)), clock)
            self._raise_bound(3, clock)
        elif self._states:
            self._pack_isolated(clock)
        return not self._is_isolated or bool(self._states)

    def reduced_costs(self) -> tuple[Floats, float] | None:
        return (self._relaxed[0], self._choices.bound) if self._is_whole else None

    def _pack_isolated(self, clock: Clock) -> None:
        """Pack cells that share nothing, which are separate knapsacks."""
        form, states = self.best.form, self._states.pop(0)
        units, placement = form.instance.units, empty_placement(form.instance)
        cost = bound = form.constant
        for row, (files, gain), capacity in zip(placement, self._dual.own_copies(), units.capacity):
            take, most = pack(gain, units.size[files], capacity, QUICK if clock.expired else states)
            row[files[take]], cost, bound = True, cost - float(gain[take].sum()), bound - most
        self.best.offer(placement, cost)
        self.best.offer_own_bound(bound)

    @cached_property
    def _core(self) -> tuple[Ints, Bools, Problem]:
        """Choose the files that get dense matrices. Returns them, the others' placement, and the problem that is
        left.
        """
        form, cells = self.best.form, len(self._mu)
        size, capacity = form.instance.units.size, form.instance.units.capacity
        files: Ints = np.arange(len(size))
        outside, constant = empty_placement(form.instance), form.constant
        if not self._is_whole:
            files = _least_settled(self._choices, form.value, _DENSE_PAIRS // cells, self._rng)
            others = np.setdiff1d(np.arange(len(size)), files, assume_unique=True)
            outside = self._dual.rounded(others[np.argsort(-size[others], kind="stable")], self._mu)
            capacity = capacity - loads(outside, size)
            constant += float(form.weight_of(*pairs_of(outside)).sum() - form.value[outside.any(axis=0)].sum())
        return files, outside, Problem(constant, form.weight(files), form.value[files], size[files], capacity.copy())

    @cached_property
    def _relaxed(self) -> tuple[Floats, Floats]:
        return reduced_costs(self._core[2], self._mu)

    def _offer(self, placement: Bools) -> None:
        """Keep a placement of the core's files, if it is better."""
        files, outside, problem = self._core
        if (cost := problem.cost(placement)) < self._cost:
            self._placement, self._cost = placement, cost
            if not self._is_whole:
                placement = outside.copy()
                placement[:, files] = self._placement
            self.best.offer(placement, cost)

    def _fill_dearest_first(self, states: int) -> Bools:
        """Fill the cells by falling μ. The cheapest come last, since what they leave unused costs least."""
        problem, order = self._core[2], np.argsort(-self._mu, kind="stable")
        placement = np.empty(problem.weight.shape, dtype=bool)
        placement[order] = fill(
            problem.weight[order], problem.value, problem.size, problem.capacity[order], self._mu[order], states
        )
        return placement

    def _pack_separately(self) -> tuple[float, Bools]:
        """Let each cell pack for itself at the files' shares, and offer the bound and the placement that result."""
        bound, placement = knapsack_bound(self._core[2], self._share)
        self._offer(placement)
        self.best.offer_own_bound(bound)
        return bound, placement

    def _improve(self, perturbations: int, clock: Clock, start: Bools | None = None) -> None:
        """Search from the best placement, or from `start`, on the files with the least reduced costs."""
        best, reduced_cost = self.best, self._relaxed[0]
        if best.done or clock.expired:
            return
        if self._is_whole and best.cost < self._cost:
            self._placement, self._cost = best.placement, best.cost
        placement = (self._placement if start is None else start).copy()
        searched = (placement != (reduced_cost < 0)).any(axis=0)
        nearest = min(_NEAR, len(searched)) - 1
        searched[np.argpartition(np.abs(reduced_cost), nearest, axis=1)[:, : nearest + 1]] = True
        files = np.flatnonzero(searched)
        search = Search(self._core[2].only(files, placement), placement.take(files, axis=1), self._mu, self._rng)
        search.polish(clock)
        search.perturb(perturbations, clock, enough=best.bound * (1 + best.gap))
        placement[:, files] = search.placement
        self._offer(placement)

    def _raise_bound(self, steps: int, clock: Clock) -> None:
        """Take subgradient steps on the shares in `knapsack_bound`, which can pass the LP's bound."""
        value, top, stalled = self._core[2].value, -np.inf, 0
        for step in range(steps if self._is_whole else 0):
            if self.best.done or clock.expired:
                return
            bound, placement = self._pack_separately()
            if step % 10 == 9:
                self._improve(0, clock, start=placement)
            slope = 1.0 - placement.sum(axis=0)
            slope[np.where(slope > 0, self._share >= value, self._share <= 0)] = 0
            if not slope.any():
                return
            stalled = 0 if bound > top else stalled + 1
            top = max(top, bound)
            if stalled % 8 == 7:
                self._stride /= 2
            move = self._stride * (self.best.cost - bound) / np.vdot(slope, slope) * slope
            self._share = np.clip(self._share + move, 0, value)


def _least_settled(choices: Choices, value: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Choose `count` files: half are the nearest to gaining or losing a copy, the rest the nearest to moving one."""
    shuffled = rng.permutation(len(value))  # so that ties are spread over the cells
    cheapest, second, value = choices.cheapest[shuffled], choices.second[shuffled], value[shuffled]
    marginal = np.minimum(np.abs(np.maximum(cheapest, 0) - value), np.abs(second))
    moving = np.subtract(second, cheapest, out=np.full(len(value), np.inf), where=cheapest < value)
    moving[np.argsort(marginal, kind="stable")[: count // 2]] = -np.inf
    return np.sort(shuffled[np.argsort(np.minimum(moving, marginal), kind="stable")[:count]])
