"""Bound the cost with whole copies of each file, where the LP would spread a file thinly over many cells.

At any rents μ the files are independent. The sum of their least costs, less Σ μ·C, is a bound, and so is that sum with
any lower bound for each file. Column generation finds good rents, and branching then raises the files' bounds.
"""

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.facility.effort import Effort
from cacheopt.solvers.lagrangian.facility.layout import Files
from cacheopt.solvers.lagrangian.facility.solver import Bounds, FileSolver
from cacheopt.solvers.lagrangian.linked.pool import Pool
from cacheopt.solvers.lagrangian.relaxation import Multipliers, Relaxation
from cacheopt.solvers.lagrangian.schedules import WHOLE_FILES as PLAN

_NOISE = 1e-12  # a smaller share of a file's cost is no doubt


class WholeFiles:
    """The state of the bound.

    Attributes:
        mu: the rents.
        pool: the sets that have been met.
        work: the arcs that have been visited.
    """

    def __init__(self, problem: Relaxation, multipliers: Multipliers, rng: np.random.Generator) -> None:
        self._problem, self._multipliers, self._rng = problem, multipliers, rng
        self._solver = FileSolver(files := Files.of(problem))
        self._size, self._capacity = files.size, problem.capacity.astype(np.float64)
        empty_cost = problem.demand.sum_by_file(problem.demand.value * problem.top)
        self._others = problem.form.constant - float(empty_cost.sum())  # what the files cost that no cell can help
        self.pool, self.mu, self.work = Pool(empty_cost, self._size, self._capacity, rng), multipliers.mu, 0
        self._t = multipliers.t.copy()
        self._temperature = np.inf
        self._restart()

    @property
    def bound(self) -> float:
        """The bound that has been proved at these rents."""
        return self._others + float(self._lower.sum() - self.mu @ self._capacity)

    @property
    def estimate(self) -> float:
        """The most that branching could raise the bound to, at these rents."""
        return self._others + self.pool.estimate(self.mu)

    def add_placement(self, placement: Bools, clock: Clock) -> None:
        """Improve each file's set in a placement of cells × files by itself, and put it in the pool."""
        self._price(np.arange(len(self._size)), np.array(placement.T[:, None], order="C"), clock)

    def find_rents(self, cost: float, most_work: float, clock: Clock) -> bool:
        """Move the rents, and look for better sets at them, by turns. Says whether they have settled.

        They have settled when a round changes the estimate little, compared with its distance from the best `cost`.
        """
        calm, until = 0, self.work + most_work
        while calm < PLAN.calm_rounds and self.work < until and not clock.expired:
            before, best = self.estimate, self.pool.cheapest(self.mu)
            precision = PLAN.precision * max(cost - before, 1e-9 * cost)
            self.mu = self._next_rents(cost)
            hoped = self.estimate
            self._price_all(clock)
            error = hoped - self.estimate
            calm = calm + 1 if max(error, self.estimate - before) < precision else 0
            wanted = PLAN.smoothing * max(error, precision) / max(1, int(best.any(axis=1).sum()))
            self._temperature = min(self._temperature, max(wanted, self._temperature / 3))
        self._restart()
        return calm == PLAN.calm_rounds

    def reachable(self, cost: float) -> float:
        """Return about the most that the bound could reach, at the rents that the pool asks for now."""
        blur = self._temperature * len(self.mu)
        return max(self.estimate, self._others + self.pool.estimate(self._next_rents(cost))) + blur

    def draw(self, cost: float) -> tuple[Bools, Floats]:
        """Return a set for each file, drawn by its chance at the rents that the pool asks for now, and those rents."""
        mu = self._next_rents(cost)
        return self.pool.cheapest(mu, self._temperature * self._rng.gumbel(size=len(self.pool.file))), mu

    def _next_rents(self, cost: float) -> Floats:
        """Return the rents that the pool asks for now."""
        scale = max(float(self.mu.mean()), 0.01 * cost / max(1.0, self._capacity.sum()))
        self._temperature = min(self._temperature, PLAN.first_temperature * scale * max(1.0, self._size.mean()))
        return self.pool.rents(self.mu, self._temperature, PLAN.reach * scale)

    def _price_all(self, clock: Clock) -> None:
        """Search from each file's cheapest set. One with several copies also tries a changed and a borrowed one."""
        best, rng = self.pool.cheapest(self.mu), self._rng
        files, copies = np.arange(len(best)), best.sum(axis=1)
        few, many = files[copies < 2], files[copies >= 2]
        self._price(few, best[few, None], clock)
        kept = rng.random((len(many), best.shape[1])) > (PLAN.kick / copies[many, None]).clip(max=0.6)
        kicked = best[many] & kept
        kicked[np.arange(len(many)), rng.integers(best.shape[1], size=len(many))] = True
        borrowed = best[np.clip(many + rng.integers(-PLAN.neighbours, PLAN.neighbours + 1, len(many)), 0, files[-1])]
        self._price(many, np.stack([best[many], kicked, borrowed], axis=1), clock)

    def _price(self, files: Ints, sets: Bools, clock: Clock) -> None:
        if len(files):
            values = self._solver.improve(files, sets, self.mu, clock)
            found = np.isfinite(values)
            self.pool.add(files[np.nonzero(found)[0]], sets[found], values[found], self.mu)
            self.work += PLAN.pricing_work * sets.shape[1] * int(self._solver.files.arcs[files].sum() + sets[:, 0].size)

    def _restart(self) -> None:
        """Forget what was proved at other rents. The LP's offers give each file a first bound."""
        multipliers, demand = self._multipliers, self._problem.demand
        surplus = np.maximum(multipliers.profit - self.mu[:, None] * self._size, 0).sum(axis=0)
        self._lower = demand.sum_by_file(demand.value * multipliers.t) - surplus
        self._effort = Effort(self._solver.files.arcs + len(self.mu))

    def branch(self, budget: float, clock: Clock) -> bool:
        """Raise the files' bounds by about that much work. Says whether any was still in doubt."""
        upper = self.pool.least(self.mu)
        doubt = (upper - self._lower) * (self._lower < upper * (1 - _NOISE))
        if not doubt.any():
            return False
        rise, most_work = self._effort.plan(doubt, budget)
        files = np.flatnonzero(rise)
        files = files[np.argsort(-rise[files] / most_work[files], kind="stable")]
        cutoff = np.where(rise == doubt, upper, self._lower + rise)
        proofs = self._solver.prove(files, self.mu, self._t, Bounds(self._lower, upper), cutoff, most_work, clock)
        for f, proof in proofs.items():
            if proof.is_finished or proof.work >= most_work[f]:  # or else time ran out, which tells nothing
                self._effort.learn(f, rise[f], proof.work, proof.upper - proof.lower, proof.is_finished)
            self._lower[f], self.work = proof.lower, self.work + proof.work
        if better := {f: proof for f, proof in proofs.items() if proof.better_set is not None}:
            held, values = zip(*((proof.better_set, proof.upper) for proof in better.values()))
            self.pool.add(np.array(list(better)), np.array(held), np.array(values), self.mu)
        return True
